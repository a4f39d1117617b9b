#pragma once

#include <openssl/bio.h>
#include <openssl/crypto.h>
#include <openssl/err.h>

#include <memory>
#include <string>
#include <string_view>

#include "hybridpki/base/bytes.hpp"
#include "hybridpki/base/error.hpp"

/// Ownership and error handling for OpenSSL's C interface.
namespace hybridpki::openssl {

/// A deleter for `std::unique_ptr` that calls an OpenSSL function.
template <auto Free>
struct Deleter {
  /// Frees the object.
  template <class T>
  void operator()(T* object) const noexcept {
    Free(object);
  }
};

/// Owns an OpenSSL object, and frees it with `Free`.
template <class T, auto Free>
using Owner = std::unique_ptr<T, Deleter<Free>>;

/// OPENSSL_free, which is a macro, as a function.
inline void free_memory(void* memory) noexcept { OPENSSL_free(memory); }

/// Owns a buffer that OpenSSL allocated.
template <class T>
using Memory = Owner<T, free_memory>;
/// Owns a BIO.
using Bio = Owner<BIO, BIO_free>;

/// Throws with OpenSSL's first reason appended, and leaves this thread's error queue empty.
[[noreturn]] inline void fail(Errc code, std::string_view what) {
  std::string message(what);
  if (const char* reason = ERR_reason_error_string(ERR_peek_error())) message.append(" (").append(reason).append(")");
  ERR_clear_error();
  throw Error(code, message);
}

/// For calls that return a positive number on success.
inline void check(long result, std::string_view what) {
  if (result <= 0) fail(Errc::crypto, what);
}

/// Returns the pointer, or throws `Errc::crypto` if it is null.
template <class T>
T* check(T* object, std::string_view what = "OpenSSL could not allocate an object") {
  if (object == nullptr) fail(Errc::crypto, what);
  return object;
}

/// Calls a d2i function on the whole of `der`. Leftover bytes are an error.
template <class Owned, class Decoder>
Owned decode(Decoder d2i, ByteView der, std::string_view what) {
  const std::uint8_t* cursor = der.data();
  Owned object(der.empty() ? nullptr : d2i(nullptr, &cursor, static_cast<long>(der.size())));
  if (!object || cursor != der.data() + der.size()) fail(Errc::malformed, std::string("cannot decode ").append(what));
  return object;
}

/// Calls an i2d function.
template <class Encoder, class T>
Bytes encode(Encoder i2d, T* object) {
  std::uint8_t* raw = nullptr;
  const int size = i2d(object, &raw);
  const Memory<std::uint8_t> owned(raw);
  check(size, "cannot encode an object");
  Bytes der(raw, raw + size);
  OPENSSL_cleanse(raw, der.size());  // It may be a private key.
  return der;
}

/// Returns what `write` puts into a memory BIO.
template <class Write>
std::string capture(const Write& write) {
  const Bio bio(check(BIO_new(BIO_s_mem())));
  write(bio.get());
  char* data = nullptr;
  const long size = BIO_get_mem_data(bio.get(), &data);
  return size > 0 ? std::string(data, static_cast<std::size_t>(size)) : std::string();
}

}  // namespace hybridpki::openssl
