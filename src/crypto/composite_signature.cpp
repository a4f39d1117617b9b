// The signature combiner of draft-ietf-lamps-pq-composite-sigs-19.
#include <openssl/rsa.h>

#include "crypto/composite_key.hpp"
#include "hybridpki/crypto/one_shot.hpp"

namespace hybridpki::composite {
namespace {

constexpr std::string_view message_prefix = "CompositeAlgorithmSignatures2025";
constexpr std::string_view prehash_failed = "cannot hash the message";
constexpr std::string_view half_failed = "cannot use a half of the composite key";

}  // namespace

std::size_t Key::max_signature_size() const {
  return parameters_->ml_dsa.signature_size + static_cast<std::size_t>(EVP_PKEY_get_size(traditional_.get()));
}

openssl::DigestContext Key::start_prehash() const {
  const openssl::Owner<EVP_MD, EVP_MD_free> digest(
      openssl::check(EVP_MD_fetch(library_, parameters_->prehash, nullptr), prehash_failed));
  openssl::DigestContext prehash(openssl::check(EVP_MD_CTX_new()));
  openssl::check(EVP_DigestInit_ex2(prehash.get(), digest.get(), nullptr), prehash_failed);
  return prehash;
}

/// Section 2.2: M' = Prefix || Label || len(ctx) || ctx || PH(M).
Bytes Key::representative(EVP_MD_CTX* prehash, ByteView context) const {
  if (context.size() > UINT8_MAX) throw Error(Errc::invalid_argument, "the context is over the limit of 255 bytes");
  Bytes digest(64);  // Section 6 takes this much from SHAKE256.
  if ((EVP_MD_get_flags(EVP_MD_CTX_get0_md(prehash)) & EVP_MD_FLAG_XOF) != 0) {
    openssl::check(EVP_DigestFinalXOF(prehash, digest.data(), digest.size()), prehash_failed);
  } else {
    unsigned size = 0;
    openssl::check(EVP_DigestFinal_ex(prehash, digest.data(), &size), prehash_failed);
    digest.resize(size);
  }
  const Bytes context_size{static_cast<std::uint8_t>(context.size())};
  return concat({bytes_of(message_prefix), bytes_of(parameters_->label), context_size, context, digest});
}

/// Pure ML-DSA, with the label as its context.
template <class Init>
openssl::DigestContext Key::start_ml_dsa(Init init) const {
  std::string label(parameters_->label);
  const std::array parameters{OSSL_PARAM_construct_octet_string("context-string", label.data(), label.size()),
                              OSSL_PARAM_construct_end()};
  openssl::DigestContext operation(openssl::check(EVP_MD_CTX_new()));
  openssl::check(init(operation.get(), nullptr, nullptr, library_, nullptr, ml_dsa_.get(), parameters.data()),
                 half_failed);
  return operation;
}

template <class Init>
openssl::DigestContext Key::start_traditional(Init init) const {
  const TraditionalHalf& half = parameters_->traditional;
  openssl::DigestContext operation(openssl::check(EVP_MD_CTX_new()));
  EVP_MD_CTX_set_flags(operation.get(), EVP_MD_CTX_FLAG_FINALISE);  // Spares OpenSSL a copy.
  EVP_PKEY_CTX* settings = nullptr;
  openssl::check(init(operation.get(), &settings, half.digest, library_, nullptr, traditional_.get(), nullptr),
                 half_failed);
  if (half.scheme == Scheme::rsa_pss) {
    // Section 6.1: the salt is as long as the hash. MGF1 uses the same hash, as it does by default.
    openssl::check(EVP_PKEY_CTX_set_rsa_padding(settings, RSA_PKCS1_PSS_PADDING), half_failed);
    openssl::check(EVP_PKEY_CTX_set_rsa_pss_saltlen(settings, RSA_PSS_SALTLEN_DIGEST), half_failed);
  }
  return operation;
}

Bytes Key::sign(EVP_MD_CTX* prehash, ByteView context) const {
  if (private_.empty()) throw Error(Errc::invalid_argument, "a public key cannot sign");
  const Bytes message = representative(prehash, context);
  return concat(
      {openssl::finish_signature(start_ml_dsa(EVP_DigestSignInit_ex).get(), ml_dsa_.get(), message),
       openssl::finish_signature(start_traditional(EVP_DigestSignInit_ex).get(), traditional_.get(), message)});
}

bool Key::verify(EVP_MD_CTX* prehash, ByteView context, ByteView signature) const {
  // Section 4.3. Only ECDSA varies in size. OpenSSL would take a PSS signature that has lost a leading zero.
  const std::size_t split = parameters_->ml_dsa.signature_size;
  const bool has_its_size = parameters_->traditional.scheme == Scheme::ecdsa ? signature.size() > split
                                                                             : signature.size() == max_signature_size();
  if (!has_its_size) return false;
  const Bytes message = representative(prehash, context);
  const auto holds = [&](const openssl::DigestContext& operation, ByteView half) {
    return EVP_DigestVerify(operation.get(), half.data(), half.size(), message.data(), message.size()) == 1;
  };
  return holds(start_ml_dsa(EVP_DigestVerifyInit_ex), signature.first(split)) &&
         holds(start_traditional(EVP_DigestVerifyInit_ex), signature.subspan(split));
}

}  // namespace hybridpki::composite
