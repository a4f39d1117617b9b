#include "c/boundary.hpp"

#include <openssl/crypto.h>
#include <openssl/err.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <filesystem>

#include "hybridpki/base/version.hpp"
#include "hybridpki/ca/refusal.hpp"
#include "hybridpki/hybrid/inspect.hpp"

struct hybridpki_error {
  hybridpki_code code;
  std::string cause;
  std::string message;
};

namespace hybridpki::c {
namespace {

#ifdef HYBRIDPKI_HIDDEN_OPENSSL
/// OpenSSL would free its state at exit, while the program's other threads and its exit handlers may still use
/// it. The program cannot reach the hidden copy to prevent that. Only the first call to OpenSSL can ask for this.
[[gnu::constructor]] void keep_openssl_through_exit() {
  static_cast<void>(OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, nullptr));
}
#endif

/// The one error that needs no memory, and is never freed. Its strings are short enough to need none either.
hybridpki_error* out_of_memory() noexcept {
  static hybridpki_error error{HYBRIDPKI_NO_MEMORY, "", "out of memory"};
  return &error;
}

constexpr hybridpki_code code_of(Errc code) {
  switch (code) {
    case Errc::malformed: return HYBRIDPKI_MALFORMED;
    case Errc::unsupported: return HYBRIDPKI_UNSUPPORTED;
    case Errc::invalid_argument: return HYBRIDPKI_INVALID_ARGUMENT;
    case Errc::io: return HYBRIDPKI_IO;
    case Errc::refused: return HYBRIDPKI_REFUSED;
    case Errc::unavailable: return HYBRIDPKI_UNAVAILABLE;
    case Errc::crypto: break;
  }
  return HYBRIDPKI_CRYPTO;
}

hybridpki_error* new_error(hybridpki_code code, std::string_view cause, std::string_view message) {
  return new hybridpki_error{code, std::string(cause), printable(message)};
}

hybridpki_error* translate_current_exception() {
  try {
    throw;
  } catch (const NotVerified& failure) {
    return new_error(HYBRIDPKI_REFUSED, failure.cause(), failure.what());
  } catch (const ca::Refusal& refusal) {
    return new_error(code_of(refusal.code()), ca::info(refusal.reason()).code, refusal.what());
  } catch (const Error& error) {
    return new_error(code_of(error.code()), "", error.what());
  } catch (const std::filesystem::filesystem_error& error) {
    return new_error(HYBRIDPKI_IO, "", error.what());
  } catch (const std::bad_alloc&) {
    return out_of_memory();
  } catch (const std::exception& error) {
    return new_error(HYBRIDPKI_INTERNAL, "", error.what());
  } catch (...) {
    return new_error(HYBRIDPKI_INTERNAL, "", "an unknown exception");
  }
}

}  // namespace

hybridpki_error* current_error() noexcept {
  // Where the system's OpenSSL is new enough, the program shares this queue.
  ERR_clear_error();
  try {
    return translate_current_exception();
  } catch (...) {
    return out_of_memory();
  }
}

ByteView view_of(hybridpki_bytes bytes, std::string_view name) {
  if (bytes.size == 0) return bytes_of("");
  const auto* data = static_cast<const std::uint8_t*>(bytes.data);
  required(data, name);
  if (bytes.size > max_file_size) {
    throw Error(Errc::malformed, cat(name, " is over the limit of ", max_file_size, " bytes"));
  }
  return {data, bytes.size};
}

std::vector<ByteView> views_of(const hybridpki_bytes* list, std::size_t count, std::string_view name) {
  std::vector<ByteView> views;
  for (std::size_t i = 0; i < count; ++i) views.push_back(view_of((&required(list, name))[i], name));
  return views;
}

bool looks_like_file_name(ByteView value) {
  constexpr std::array endings{".pem", ".crt", ".cer", ".der", ".csr", ".crl", ".key", ".pub", ".json"};
  const std::string_view text = text_of(value);
  const auto ends_it = [&](const char* ending) { return text.ends_with(ending); };
  return text.find('\n') == std::string_view::npos && std::any_of(endings.begin(), endings.end(), ends_it);
}

std::string warning_lines(const std::vector<std::string>& warnings) {
  std::string lines;
  for (const std::string& warning : warnings) lines += cat(printable(warning), "\n");
  return lines;
}

}  // namespace hybridpki::c

using namespace hybridpki;

// `version` gives a view of a literal, so a terminator follows it.
const char* hybridpki_version() { return version().data(); }

const char* hybridpki_openssl_version() { return OpenSSL_version(OPENSSL_VERSION_STRING); }

hybridpki_code hybridpki_error_code(const hybridpki_error* error) {
  return error != nullptr ? error->code : HYBRIDPKI_OK;
}

const char* hybridpki_error_cause(const hybridpki_error* error) { return error != nullptr ? error->cause.c_str() : ""; }

const char* hybridpki_error_message(const hybridpki_error* error) {
  return error != nullptr ? error->message.c_str() : "";
}

void hybridpki_error_free(hybridpki_error* error) {
  if (error != c::out_of_memory()) delete error;
}

hybridpki_bytes hybridpki_text(const char* text) {
  return text != nullptr ? hybridpki_bytes{text, std::strlen(text)} : hybridpki_bytes{"", 0};
}

hybridpki_bytes hybridpki_buffer_bytes(const hybridpki_buffer* buffer) {
  return c::lend(buffer, &hybridpki_buffer::contents);
}

void hybridpki_buffer_free(hybridpki_buffer* buffer) { delete buffer; }

hybridpki_bytes hybridpki_bundle_get(const hybridpki_bundle* bundle, int part) {
  if (bundle == nullptr) return {"", 0};
  const auto found = bundle->parts.find(part);
  if (found == bundle->parts.end()) return {"", 0};
  return {found->second.c_str(), found->second.size()};
}

void hybridpki_bundle_free(hybridpki_bundle* bundle) { delete bundle; }

hybridpki_error* hybridpki_inspect(hybridpki_bytes file, hybridpki_buffer** json) {
  return c::making(json, [&] { return hybridpki_buffer{dump_json(inspect(c::view_of(file, "file")))}; });
}
