#pragma once

#include <openssl/evp.h>

#include <array>

#include "hybridpki/crypto/private_key.hpp"

namespace hybridpki {

/// Wiped when it ends.
struct SharedSecret {
  std::array<std::uint8_t, 32> bytes{};  ///< The secret. Derive keys from it with a KDF.

  ~SharedSecret() { OPENSSL_cleanse(bytes.data(), bytes.size()); }
};

/// What the sender has after encapsulating.
struct Encapsulation {
  Bytes ciphertext;     ///< To send to the key's holder.
  SharedSecret secret;  ///< To keep.
};

namespace detail {

inline openssl::KeyContext kem_context(const PublicKey& key, EVP_PKEY* handle) {
  if (key.family() != KeyFamily::ml_kem)
    throw Error(Errc::invalid_argument, cat(key.name(), " is not a KEM; use ML-KEM"));
  return openssl::KeyContext(openssl::check(EVP_PKEY_CTX_new_from_pkey(nullptr, handle, nullptr)));
}

}  // namespace detail

/// Makes a new secret that only the holder of this ML-KEM key can recover.
inline Encapsulation encapsulate(const PublicKey& key) {
  const openssl::KeyContext context = detail::kem_context(key, key.handle());
  openssl::check(EVP_PKEY_encapsulate_init(context.get(), nullptr), "cannot encapsulate");
  Encapsulation result{Bytes(static_cast<std::size_t>(EVP_PKEY_get_size(key.handle())))};
  std::size_t size = result.ciphertext.size();
  std::size_t secret_size = result.secret.bytes.size();
  openssl::check(
      EVP_PKEY_encapsulate(context.get(), result.ciphertext.data(), &size, result.secret.bytes.data(), &secret_size),
      "cannot encapsulate");
  result.ciphertext.resize(size);
  return result;
}

/// A ciphertext made for another key gives an unrelated secret, not an error.
inline SharedSecret decapsulate(const PrivateKey& key, ByteView ciphertext) {
  const openssl::KeyContext context = detail::kem_context(key.public_key(), key.handle());
  openssl::check(EVP_PKEY_decapsulate_init(context.get(), nullptr), "cannot decapsulate");
  SharedSecret secret;
  std::size_t size = secret.bytes.size();
  if (EVP_PKEY_decapsulate(context.get(), secret.bytes.data(), &size, ciphertext.data(), ciphertext.size()) <= 0) {
    openssl::fail(Errc::malformed, "the ciphertext does not fit the key");
  }
  return secret;
}

}  // namespace hybridpki
