#pragma once

#include "hybridpki/crypto/signer.hpp"

// Signatures that are bound to a context string, which keeps one key's uses apart (FIPS 204 section 5.2). X.509 uses
// the empty context, as `Signer` and `verify_signature` do.
namespace hybridpki {

inline constexpr std::size_t max_signature_context_size = 255;  ///< In bytes: FIPS 204 section 5.2.

namespace detail {

template <class Init>
openssl::DigestContext start_in_context(Init init, const PublicKey& public_key, EVP_PKEY* key, ByteView context) {
  const SignatureAlgorithm& algorithm = default_signature_algorithm(public_key);
  if (!is_post_quantum(algorithm.family)) {
    throw Error(Errc::invalid_argument, cat(algorithm.name, " takes no context; use ML-DSA, SLH-DSA or a composite"));
  }
  if (context.size() > max_signature_context_size) {
    throw Error(Errc::invalid_argument, cat("the context is over the limit of ", max_signature_context_size, " bytes"));
  }
  openssl::DigestContext operation = openssl::start_signature(init, algorithm, key, "");
  if (context.empty()) return operation;
  Bytes copy = to_bytes(context);
  const std::array parameters{OSSL_PARAM_construct_octet_string("context-string", copy.data(), copy.size()),
                              OSSL_PARAM_construct_end()};
  openssl::check(EVP_PKEY_CTX_set_params(EVP_MD_CTX_get_pkey_ctx(operation.get()), parameters.data()),
                 "cannot set the context");
  return operation;
}

}  // namespace detail

/// Signs under a context string, which a verifier must give too.
inline Bytes sign_with_context(const PrivateKey& key, ByteView message, ByteView context) {
  const auto operation = detail::start_in_context(EVP_DigestSignInit_ex, key.public_key(), key.handle(), context);
  return openssl::finish_signature(operation.get(), key.handle(), message);
}

/// Whether the signature is good under this context string.
inline bool verify_with_context(const PublicKey& key, ByteView message, ByteView signature, ByteView context) {
  const auto operation = detail::start_in_context(EVP_DigestVerifyInit_ex, key, key.handle(), context);
  return openssl::finish_verification(operation.get(), message, signature);
}

}  // namespace hybridpki
