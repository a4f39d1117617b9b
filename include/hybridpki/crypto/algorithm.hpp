#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"

namespace hybridpki {

namespace oid {
inline constexpr Oid rsa("1.2.840.113549.1.1.1");
inline constexpr Oid ec("1.2.840.10045.2.1");
inline constexpr Oid ed25519("1.3.101.112");
inline constexpr Oid sm2("1.2.156.10197.1.301");
}  // namespace oid

enum class KeyFamily { rsa, ecdsa, eddsa, sm2, ml_dsa, slh_dsa, ml_kem, other };

constexpr bool is_post_quantum(KeyFamily family) {
  return family == KeyFamily::ml_dsa || family == KeyFamily::slh_dsa || family == KeyFamily::ml_kem;
}

/// A kind of key that can be generated.
struct KeyAlgorithm {
  std::string_view name;
  KeyFamily family;
  const char* openssl_name;  ///< For ECDSA, the curve's.
  Oid oid;
  Oid curve;
  unsigned bits;               ///< For post-quantum keys, of the encoded public key.
  std::string_view signature;  ///< The JCA name of what such a key signs with. Empty for a KEM.
};

// clang-format off
inline constexpr auto key_algorithms = std::to_array<KeyAlgorithm>({
    {"rsa-2048", KeyFamily::rsa, "RSA", oid::rsa, {}, 2048, "SHA256withRSA"},
    {"rsa-3072", KeyFamily::rsa, "RSA", oid::rsa, {}, 3072, "SHA256withRSA"},
    {"rsa-4096", KeyFamily::rsa, "RSA", oid::rsa, {}, 4096, "SHA256withRSA"},
    {"ecdsa-p256", KeyFamily::ecdsa, "P-256", oid::ec, Oid("1.2.840.10045.3.1.7"), 256, "SHA256withECDSA"},
    {"ecdsa-p384", KeyFamily::ecdsa, "P-384", oid::ec, Oid("1.3.132.0.34"), 384, "SHA384withECDSA"},
    {"ecdsa-p521", KeyFamily::ecdsa, "P-521", oid::ec, Oid("1.3.132.0.35"), 521, "SHA512withECDSA"},
    {"ed25519", KeyFamily::eddsa, "ED25519", oid::ed25519, {}, 256, "Ed25519"},
    {"sm2", KeyFamily::sm2, "SM2", oid::ec, oid::sm2, 256, "SM3withSM2"},
    {"ml-dsa-44", KeyFamily::ml_dsa, "ML-DSA-44", Oid("2.16.840.1.101.3.4.3.17"), {}, 8 * 1312, "ML-DSA-44"},
    {"ml-dsa-65", KeyFamily::ml_dsa, "ML-DSA-65", Oid("2.16.840.1.101.3.4.3.18"), {}, 8 * 1952, "ML-DSA-65"},
    {"ml-dsa-87", KeyFamily::ml_dsa, "ML-DSA-87", Oid("2.16.840.1.101.3.4.3.19"), {}, 8 * 2592, "ML-DSA-87"},
    {"slh-dsa-sha2-128s", KeyFamily::slh_dsa, "SLH-DSA-SHA2-128s", Oid("2.16.840.1.101.3.4.3.20"), {}, 256, "SLH-DSA-SHA2-128S"},
    {"slh-dsa-sha2-128f", KeyFamily::slh_dsa, "SLH-DSA-SHA2-128f", Oid("2.16.840.1.101.3.4.3.21"), {}, 256, "SLH-DSA-SHA2-128F"},
    {"slh-dsa-sha2-192s", KeyFamily::slh_dsa, "SLH-DSA-SHA2-192s", Oid("2.16.840.1.101.3.4.3.22"), {}, 384, "SLH-DSA-SHA2-192S"},
    {"slh-dsa-sha2-192f", KeyFamily::slh_dsa, "SLH-DSA-SHA2-192f", Oid("2.16.840.1.101.3.4.3.23"), {}, 384, "SLH-DSA-SHA2-192F"},
    {"slh-dsa-sha2-256s", KeyFamily::slh_dsa, "SLH-DSA-SHA2-256s", Oid("2.16.840.1.101.3.4.3.24"), {}, 512, "SLH-DSA-SHA2-256S"},
    {"slh-dsa-sha2-256f", KeyFamily::slh_dsa, "SLH-DSA-SHA2-256f", Oid("2.16.840.1.101.3.4.3.25"), {}, 512, "SLH-DSA-SHA2-256F"},
    {"slh-dsa-shake-128s", KeyFamily::slh_dsa, "SLH-DSA-SHAKE-128s", Oid("2.16.840.1.101.3.4.3.26"), {}, 256, "SLH-DSA-SHAKE-128S"},
    {"slh-dsa-shake-128f", KeyFamily::slh_dsa, "SLH-DSA-SHAKE-128f", Oid("2.16.840.1.101.3.4.3.27"), {}, 256, "SLH-DSA-SHAKE-128F"},
    {"slh-dsa-shake-192s", KeyFamily::slh_dsa, "SLH-DSA-SHAKE-192s", Oid("2.16.840.1.101.3.4.3.28"), {}, 384, "SLH-DSA-SHAKE-192S"},
    {"slh-dsa-shake-192f", KeyFamily::slh_dsa, "SLH-DSA-SHAKE-192f", Oid("2.16.840.1.101.3.4.3.29"), {}, 384, "SLH-DSA-SHAKE-192F"},
    {"slh-dsa-shake-256s", KeyFamily::slh_dsa, "SLH-DSA-SHAKE-256s", Oid("2.16.840.1.101.3.4.3.30"), {}, 512, "SLH-DSA-SHAKE-256S"},
    {"slh-dsa-shake-256f", KeyFamily::slh_dsa, "SLH-DSA-SHAKE-256f", Oid("2.16.840.1.101.3.4.3.31"), {}, 512, "SLH-DSA-SHAKE-256F"},
    {"ml-kem-512", KeyFamily::ml_kem, "ML-KEM-512", Oid("2.16.840.1.101.3.4.4.1"), {}, 8 * 800, ""},
    {"ml-kem-768", KeyFamily::ml_kem, "ML-KEM-768", Oid("2.16.840.1.101.3.4.4.2"), {}, 8 * 1184, ""},
    {"ml-kem-1024", KeyFamily::ml_kem, "ML-KEM-1024", Oid("2.16.840.1.101.3.4.4.3"), {}, 8 * 1568, ""},
});
// clang-format on

struct SignatureAlgorithm {
  std::string_view name;  ///< As JCA spells it.
  KeyFamily family{};
  Oid oid;
  const char* digest = nullptr;  ///< Null where the algorithm takes the whole message. Its OID is then the key's.

  /// The DER AlgorithmIdentifier.
  Bytes identifier() const {
    return der::encode(der::sequence,
                       {der::encode(der::oid, {oid}), family == KeyFamily::rsa ? der::encode(der::null, {}) : Bytes()});
  }
};

inline const std::vector<SignatureAlgorithm>& signature_algorithms() {
  static const std::vector<SignatureAlgorithm> table = [] {
    std::vector<SignatureAlgorithm> rows{
        {"SHA256withRSA", KeyFamily::rsa, Oid("1.2.840.113549.1.1.11"), "SHA256"},
        {"SHA384withRSA", KeyFamily::rsa, Oid("1.2.840.113549.1.1.12"), "SHA384"},
        {"SHA512withRSA", KeyFamily::rsa, Oid("1.2.840.113549.1.1.13"), "SHA512"},
        {"SHA256withECDSA", KeyFamily::ecdsa, Oid("1.2.840.10045.4.3.2"), "SHA256"},
        {"SHA384withECDSA", KeyFamily::ecdsa, Oid("1.2.840.10045.4.3.3"), "SHA384"},
        {"SHA512withECDSA", KeyFamily::ecdsa, Oid("1.2.840.10045.4.3.4"), "SHA512"},
        {"SM3withSM2", KeyFamily::sm2, Oid("1.2.156.10197.1.501"), "SM3"},
    };
    for (const KeyAlgorithm& key : key_algorithms) {
      if (key.family == KeyFamily::eddsa || key.family == KeyFamily::ml_dsa || key.family == KeyFamily::slh_dsa) {
        rows.push_back({key.signature, key.family, key.oid});
      }
    }
    return rows;
  }();
  return table;
}

/// A name with case and punctuation removed, so that ECDSA_P256 equals ecdsa-p256.
inline std::string algorithm_spelling(std::string_view name) {
  std::string folded = to_lower(name);
  std::erase_if(folded, [](char c) { return c == '-' || c == '_' || c == ' '; });
  return folded;
}

/// Null if the name is unknown.
inline const SignatureAlgorithm* find_signature_algorithm(std::string_view name) {
  const std::vector<SignatureAlgorithm>& table = signature_algorithms();
  auto found = std::find_if(table.begin(), table.end(), [&](const auto& row) { return row.name == name; });
  if (found == table.end()) {
    const std::string wanted = algorithm_spelling(name);
    found = std::find_if(table.begin(), table.end(),
                         [&](const auto& row) { return algorithm_spelling(row.name) == wanted; });
  }
  return found == table.end() ? nullptr : &*found;
}

inline const SignatureAlgorithm& signature_algorithm(std::string_view name) {
  if (const SignatureAlgorithm* found = find_signature_algorithm(name)) return *found;
  throw Error(Errc::invalid_argument, cat("unknown signature algorithm '", name, "'"));
}

/// Null if the DER AlgorithmIdentifier is not in the table. Parameters may be absent or NULL.
inline const SignatureAlgorithm* identify_signature_algorithm(ByteView identifier) {
  // AlgorithmIdentifier ::= SEQUENCE { algorithm OBJECT IDENTIFIER, parameters ANY OPTIONAL }
  der::Reader fields = der::fields(identifier, "AlgorithmIdentifier");
  const ByteView id = fields.read(der::oid).contents;
  if (!fields.read_optional(der::null).contents.empty() || !fields.empty()) return nullptr;
  for (const SignatureAlgorithm& row : signature_algorithms()) {
    if (row.oid == id) return &row;
  }
  return nullptr;
}

/// Null if the name is unknown. Also takes JCA and curve names, and a signature algorithm for its usual key.
inline const KeyAlgorithm* find_key_algorithm(std::string_view name) {
  constexpr auto aliases = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"rsa", "rsa2048"},
      {"ec", "p256"},
      {"ecdsa", "p256"},
      {"secp256r1", "p256"},
      {"prime256v1", "p256"},
      {"secp384r1", "p384"},
      {"secp521r1", "p521"},
      {"eddsa", "ed25519"},
      {"sm2p256v1", "sm2"},
      {"mldsa", "mldsa65"},
      {"mlkem", "mlkem768"},
  });
  std::string wanted = algorithm_spelling(name);
  for (const auto& [alias, meaning] : aliases) {
    if (wanted == alias) wanted = meaning;
  }
  for (const KeyAlgorithm& row : key_algorithms) {
    for (const std::string_view spelling : {row.name, std::string_view(row.openssl_name), row.signature}) {
      if (!spelling.empty() && algorithm_spelling(spelling) == wanted) return &row;
    }
  }
  return nullptr;
}

inline const KeyAlgorithm& key_algorithm(std::string_view name) {
  if (const KeyAlgorithm* found = find_key_algorithm(name)) return *found;
  std::vector<std::string_view> names;
  names.reserve(key_algorithms.size());
  for (const KeyAlgorithm& row : key_algorithms) names.push_back(row.name);
  throw Error(Errc::invalid_argument, cat("unknown algorithm '", name, "'; use one of ", join(names, ", ")));
}

/// The error for an algorithm that is not in the tables, given the contents of its OID.
inline Error unknown_algorithm(ByteView id) {
  const std::string dotted = oid_text(id);
  // The arcs under which IBM, Open Quantum Safe and Bouncy Castle numbered the NIST candidates.
  for (const std::string_view arc :
       {"1.3.6.1.4.1.2.267.", "1.3.9999.", "1.3.6.1.4.1.22554.2.", "1.3.6.1.4.1.22554.5."}) {
    if (dotted.starts_with(arc)) {
      return Error(Errc::unsupported, cat("algorithm ", dotted,
                                          " is a pre-standard Dilithium, Kyber or other draft "
                                          "algorithm; make a new key with ML-DSA, ML-KEM or SLH-DSA"));
    }
  }
  return Error(Errc::unsupported, cat("algorithm ", dotted, " is not supported"));
}

}  // namespace hybridpki
