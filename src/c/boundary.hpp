#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "hybridpki.h"
#include "hybridpki/base/secret.hpp"

struct hybridpki_buffer {
  hybridpki::SecretText contents;
};

struct hybridpki_bundle {
  std::map<int, hybridpki::SecretText> parts;
};

/// What every C function needs: its arguments checked, its results handed over, and its exceptions kept in.
namespace hybridpki::c {

/// Something did not verify. It becomes `HYBRIDPKI_REFUSED`, with a cause.
class NotVerified : public Error {
 public:
  /// `cause` must be a literal.
  NotVerified(std::string_view cause, const std::string& message) : Error(Errc::refused, message), cause_(cause) {}

  std::string_view cause() const noexcept { return cause_; }

 private:
  std::string_view cause_;
};

/// The error for the exception that is being handled.
hybridpki_error* current_error() noexcept;

/// Runs the body of a C function.
template <class Body>
hybridpki_error* guarded(const Body& body) noexcept {
  try {
    body();
    return nullptr;
  } catch (...) {
    return current_error();
  }
}

/// What an argument points to. `name` is the argument's.
template <class T>
T& required(T* pointer, std::string_view name) {
  if (pointer == nullptr) throw Error(Errc::invalid_argument, cat(name, " is NULL"));
  return *pointer;
}

/// Runs the body of a C function that makes a handle. `make` returns the handle's contents.
template <class Handle, class Make>
hybridpki_error* making(Handle** out, const Make& make) noexcept {
  return guarded([&] {
    required(out, "the place for the result") = nullptr;
    *out = new Handle(make());  // NOLINT(bugprone-unhandled-exception-at-new): `guarded` catches it.
  });
}

inline std::string required_text(const char* text, std::string_view name) { return &required(text, name); }

/// Checks an argument's pointer and size.
ByteView view_of(hybridpki_bytes bytes, std::string_view name);
std::vector<ByteView> views_of(const hybridpki_bytes* list, std::size_t count, std::string_view name);

/// Whether it is one line that ends as the names of our files do.
bool looks_like_file_name(ByteView value);

/// Gives a value to `reader`, naming its argument or option in any error.
template <class Reader>
auto read_value(ByteView value, std::string_view name, const Reader& reader) {
  try {
    return in_context(name, [&] { return reader(value); });
  } catch (const Error& error) {
    if (error.code() != Errc::malformed || !looks_like_file_name(value)) throw;
    throw Error(error.code(), cat(error.what(), "; give the file's contents, not its name"));
  }
}

/// The same, after checking an argument's pointer and size.
template <class Reader>
auto read_argument(hybridpki_bytes bytes, std::string_view name, const Reader& reader) {
  return read_value(view_of(bytes, name), name, reader);
}

/// What an accessor returns for a member of a handle, which may be NULL.
template <class Handle, class Text>
hybridpki_bytes lend(const Handle* handle, Text Handle::*member) noexcept {
  if (handle == nullptr) return {"", 0};
  return {(handle->*member).c_str(), (handle->*member).size()};
}

inline hybridpki_buffer buffer_of(ByteView bytes) { return {std::string(text_of(bytes))}; }

/// The text of `HYBRIDPKI_WARNINGS`.
std::string warning_lines(const std::vector<std::string>& warnings);

}  // namespace hybridpki::c
