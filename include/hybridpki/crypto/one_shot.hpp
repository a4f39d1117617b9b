#pragma once

#include <openssl/evp.h>

#include "hybridpki/base/openssl.hpp"

/// @file
/// The last step of a signature operation that has been started.

namespace hybridpki::openssl {

/// Signs the whole message.
inline Bytes finish_signature(EVP_MD_CTX* operation, const EVP_PKEY* key, ByteView message) {
  Bytes signature(static_cast<std::size_t>(EVP_PKEY_get_size(key)));
  std::size_t size = signature.size();
  check(EVP_DigestSign(operation, signature.data(), &size, message.data(), message.size()), "cannot sign");
  signature.resize(size);
  return signature;
}

/// Whether the signature is good. It leaves OpenSSL's error queue empty.
inline bool finish_verification(EVP_MD_CTX* operation, ByteView message, ByteView signature) {
  if (signature.empty()) return false;
  if (EVP_DigestVerify(operation, signature.data(), signature.size(), message.data(), message.size()) == 1) return true;
  ERR_clear_error();
  return false;
}

}  // namespace hybridpki::openssl
