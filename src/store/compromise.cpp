#include "hybridpki/store/compromise.hpp"

#include <openssl/core_names.h>

#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/hybrid/request.hpp"
#include "store/big_number.hpp"

namespace hybridpki::store {
namespace {

/// Empty if this kind of key has no such number.
Bytes number_in_key(const PublicKey& key, const char* name) {
  BIGNUM* raw = nullptr;
  EVP_PKEY_get_bn_param(key.handle(), name, &raw);
  const BigNumber number(raw);
  ERR_clear_error();
  return number ? big_endian(number) : Bytes();
}

/// Empty unless it is on a curve that has a name, even if the key spells the curve out.
std::string curve_of(const PublicKey& key) {
  std::array<char, 80> name{};
  EVP_PKEY_get_group_name(key.handle(), name.data(), name.size(), nullptr);
  ERR_clear_error();
  return name.data();
}

/// Whether OpenSSL can take the key apart. Post-quantum keys have one encoding, and need not be.
bool has_parts(const PublicKey& key) {
  try {
    return !is_post_quantum(key.family());
  } catch (const Error& error) {
    if (error.code() != Errc::unsupported) throw;
    return false;
  }
}

/// With an RSA exponent of 1, anyone can sign under anyone's modulus.
bool signature_proves_possession(const PublicKey& key) {
  return !has_parts(key) || number_in_key(key, OSSL_PKEY_PARAM_RSA_E) != Bytes{1};
}

// A request on record has passed `check_request`, so a proof in one of our schemes that it carries is a good one.

bool proved_pq_signing_key(const CertificateRecord& record) {
  if (record.pq_csr.empty()) return true;
  const Csr csr(record.pq_csr);
  return csr.public_key() == PublicKey(record.pq_signature_key) ||
         detail::proof_text(csr, oid::request_signature_proof).starts_with(detail::signature_proof.prefix);
}

bool proved_kem_key(const CertificateRecord& record) {
  return !record.pq_csr.empty() &&
         detail::proof_text(Csr(record.pq_csr), oid::request_kem_proof).starts_with(detail::challenge_prefix);
}

}  // namespace

bool outranks(RevocationReason later, RevocationReason earlier) {
  if (earlier == RevocationReason::certificate_hold) return later != earlier;
  return is_compromise(later) && !is_compromise(earlier);
}

Digest key_fingerprint(const PublicKey& key) {
  const auto digest = [](std::string_view kind, ByteView value) {
    return hash(HashAlgorithm::sha256, {bytes_of(kind), Bytes{0}, value});
  };
  if (has_parts(key)) {
    // Whoever has the factors of a modulus has the key for every exponent and padding.
    if (const Bytes modulus = number_in_key(key, OSSL_PKEY_PARAM_RSA_N); !modulus.empty()) {
      return digest("rsa", modulus);
    }
    // The other point with this x has the negated secret.
    if (const Bytes x = number_in_key(key, OSSL_PKEY_PARAM_EC_PUB_X); !x.empty()) {
      return digest(cat("ec ", curve_of(key)), x);
    }
  }
  return digest("raw", key.raw());
}

std::vector<Digest> key_fingerprints(const PublicKey& key) {
  std::vector<Digest> fingerprints{key_fingerprint(key)};
  for (const PublicKey& half : halves_of(key)) fingerprints.push_back(key_fingerprint(half));
  return fingerprints;
}

std::vector<Digest> proved_keys(const CertificateRecord& record) {
  std::vector<Digest> fingerprints;
  const auto add = [&](const std::function<std::optional<PublicKey>()>& proved_key) {
    try {
      const std::optional<PublicKey> key = proved_key();
      if (!key || !signature_proves_possession(*key)) return;
      fingerprints.push_back(key_fingerprint(*key));
      for (const PublicKey& half : halves_of(*key)) {
        if (signature_proves_possession(half)) fingerprints.push_back(key_fingerprint(half));
      }
    } catch (const Error& error) {
      // A damaged field names no key, and must not stand in the way of the revocation or the other bans.
      if (error.code() != Errc::malformed) throw;
    }
  };
  add([&] {
    // A KEM key cannot have signed its request.
    const PublicKey own = Certificate(record.certificate).public_key();
    const bool is_kem = own.algorithm() != nullptr && own.algorithm()->family == KeyFamily::ml_kem;
    return is_kem ? std::nullopt : std::optional(own);
  });
  if (!record.pq_signature_key.empty()) {
    add([&] {
      return proved_pq_signing_key(record) ? std::optional(PublicKey(record.pq_signature_key)) : std::nullopt;
    });
  }
  if (!record.pq_kem_key.empty()) {
    add([&] { return proved_kem_key(record) ? std::optional(PublicKey(record.pq_kem_key)) : std::nullopt; });
  }
  // A composite key can be both the certificate's key and its PQ signing key.
  std::sort(fingerprints.begin(), fingerprints.end());
  fingerprints.erase(std::unique(fingerprints.begin(), fingerprints.end()), fingerprints.end());
  return fingerprints;
}

}  // namespace hybridpki::store
