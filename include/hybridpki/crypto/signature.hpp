#pragma once

#include <openssl/evp.h>

#include "hybridpki/crypto/hash.hpp"
#include "hybridpki/crypto/one_shot.hpp"
#include "hybridpki/crypto/public_key.hpp"

namespace hybridpki {

/// The GM/T 0009 default, which real CAs use. OpenSSL's own default is empty.
inline constexpr std::string_view standard_sm2_id = "1234567812345678";

/// Whether `key` is of the kind that makes such signatures.
inline bool suits(const SignatureAlgorithm& algorithm, const PublicKey& key) {
  if (algorithm.digest != nullptr) return key.family() == algorithm.family;
  return key.algorithm() != nullptr && key.algorithm()->signature == algorithm.name;
}

/// What a key signs with unless told otherwise. Throws for a key that cannot sign.
inline const SignatureAlgorithm& default_signature_algorithm(const PublicKey& key) {
  for (const SignatureAlgorithm& row : signature_algorithms()) {
    if (key.algorithm() != nullptr ? key.algorithm()->signature == row.name : suits(row, key)) return row;
  }
  throw Error(Errc::invalid_argument, cat("an ", key.name(), " key cannot sign"));
}

namespace openssl {

/// `init` is EVP_DigestSignInit_ex or EVP_DigestVerifyInit_ex. ML-DSA and SLH-DSA run in pure mode with no context.
template <class Init>
DigestContext start_signature(Init init, const SignatureAlgorithm& algorithm, EVP_PKEY* key, std::string_view sm2_id) {
  DigestContext context(check(EVP_MD_CTX_new()));
  EVP_PKEY_CTX* key_context = nullptr;
  if (init(context.get(), &key_context, algorithm.digest, nullptr, nullptr, key, nullptr) != 1) {
    fail(Errc::crypto, cat("cannot use ", algorithm.name, " with this key"));
  }
  if (algorithm.family == KeyFamily::sm2 && !sm2_id.empty()) {
    check(EVP_PKEY_CTX_set1_id(key_context, sm2_id.data(), static_cast<int>(sm2_id.size())), "cannot set the SM2 ID");
  }
  return context;
}

}  // namespace openssl

/// False for a bad signature, or a key of another kind. Throws if the key is invalid or unsupported.
inline bool verify_signature(const SignatureAlgorithm& algorithm, const PublicKey& key, ByteView message,
                             ByteView signature, std::string_view sm2_id = standard_sm2_id) {
  if (signature.empty() || !suits(algorithm, key)) return false;
  const auto context = openssl::start_signature(EVP_DigestVerifyInit_ex, algorithm, key.handle(), sm2_id);
  return openssl::finish_verification(context.get(), message, signature);
}

}  // namespace hybridpki
