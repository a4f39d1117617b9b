#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"

namespace hybridpki {

/// Object identifiers. Each header adds those that it needs.
namespace oid {
/// rsaEncryption: RFC 3279.
inline constexpr Oid rsa("1.2.840.113549.1.1.1");
/// id-ecPublicKey: RFC 5480.
inline constexpr Oid ec("1.2.840.10045.2.1");
/// id-Ed25519: RFC 8410.
inline constexpr Oid ed25519("1.3.101.112");
/// The SM2 curve.
inline constexpr Oid sm2("1.2.156.10197.1.301");
}  // namespace oid

/// A kind of key, whatever its size or parameters.
enum class KeyFamily {
  rsa,        ///< RSA.
  ecdsa,      ///< An elliptic curve other than SM2's.
  eddsa,      ///< An Edwards curve.
  sm2,        ///< GB/T 32918.
  ml_dsa,     ///< FIPS 204.
  slh_dsa,    ///< FIPS 205.
  ml_kem,     ///< FIPS 203. It cannot sign.
  other,      ///< Any other.
  composite,  ///< ML-DSA and a traditional key as one.
};

/// Whether it is meant to withstand a quantum computer. A composite key is, through its ML-DSA half.
constexpr bool is_post_quantum(KeyFamily family) {
  return family == KeyFamily::ml_dsa || family == KeyFamily::slh_dsa || family == KeyFamily::ml_kem ||
         family == KeyFamily::composite;
}

/// A kind of key that can be generated.
struct KeyAlgorithm {
  std::string_view name;       ///< As the tool spells it, such as "ml-dsa-65".
  KeyFamily family;            ///< The kind of key.
  const char* openssl_name;    ///< For ECDSA, the curve's.
  Oid oid;                     ///< The algorithm in its SubjectPublicKeyInfo.
  Oid curve;                   ///< The named curve there. Empty if it has none.
  unsigned bits;               ///< For post-quantum keys, of the encoded public key, with any RSA exponent 65537.
  std::string_view signature;  ///< The JCA name of what such a key signs with. Empty for a KEM.
};

/// Every kind of key that can be generated.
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
    {"mldsa44-rsa2048-pss-sha256", KeyFamily::composite, "MLDSA44-RSA2048-PSS-SHA256", Oid("1.3.6.1.5.5.7.6.37"), {}, 8 * 1582, "MLDSA44-RSA2048-PSS-SHA256"},
    {"mldsa44-rsa2048-pkcs15-sha256", KeyFamily::composite, "MLDSA44-RSA2048-PKCS15-SHA256", Oid("1.3.6.1.5.5.7.6.38"), {}, 8 * 1582, "MLDSA44-RSA2048-PKCS15-SHA256"},
    {"mldsa44-ed25519-sha512", KeyFamily::composite, "MLDSA44-Ed25519-SHA512", Oid("1.3.6.1.5.5.7.6.39"), {}, 8 * 1344, "MLDSA44-Ed25519-SHA512"},
    {"mldsa44-ecdsa-p256-sha256", KeyFamily::composite, "MLDSA44-ECDSA-P256-SHA256", Oid("1.3.6.1.5.5.7.6.40"), {}, 8 * 1377, "MLDSA44-ECDSA-P256-SHA256"},
    {"mldsa65-rsa3072-pss-sha512", KeyFamily::composite, "MLDSA65-RSA3072-PSS-SHA512", Oid("1.3.6.1.5.5.7.6.41"), {}, 8 * 2350, "MLDSA65-RSA3072-PSS-SHA512"},
    {"mldsa65-rsa3072-pkcs15-sha512", KeyFamily::composite, "MLDSA65-RSA3072-PKCS15-SHA512", Oid("1.3.6.1.5.5.7.6.42"), {}, 8 * 2350, "MLDSA65-RSA3072-PKCS15-SHA512"},
    {"mldsa65-rsa4096-pss-sha512", KeyFamily::composite, "MLDSA65-RSA4096-PSS-SHA512", Oid("1.3.6.1.5.5.7.6.43"), {}, 8 * 2478, "MLDSA65-RSA4096-PSS-SHA512"},
    {"mldsa65-rsa4096-pkcs15-sha512", KeyFamily::composite, "MLDSA65-RSA4096-PKCS15-SHA512", Oid("1.3.6.1.5.5.7.6.44"), {}, 8 * 2478, "MLDSA65-RSA4096-PKCS15-SHA512"},
    {"mldsa65-ecdsa-p256-sha512", KeyFamily::composite, "MLDSA65-ECDSA-P256-SHA512", Oid("1.3.6.1.5.5.7.6.45"), {}, 8 * 2017, "MLDSA65-ECDSA-P256-SHA512"},
    {"mldsa65-ecdsa-p384-sha512", KeyFamily::composite, "MLDSA65-ECDSA-P384-SHA512", Oid("1.3.6.1.5.5.7.6.46"), {}, 8 * 2049, "MLDSA65-ECDSA-P384-SHA512"},
    {"mldsa65-ecdsa-brainpoolp256r1-sha512", KeyFamily::composite, "MLDSA65-ECDSA-brainpoolP256r1-SHA512", Oid("1.3.6.1.5.5.7.6.47"), {}, 8 * 2017, "MLDSA65-ECDSA-brainpoolP256r1-SHA512"},
    {"mldsa65-ed25519-sha512", KeyFamily::composite, "MLDSA65-Ed25519-SHA512", Oid("1.3.6.1.5.5.7.6.48"), {}, 8 * 1984, "MLDSA65-Ed25519-SHA512"},
    {"mldsa87-ecdsa-p384-sha512", KeyFamily::composite, "MLDSA87-ECDSA-P384-SHA512", Oid("1.3.6.1.5.5.7.6.49"), {}, 8 * 2689, "MLDSA87-ECDSA-P384-SHA512"},
    {"mldsa87-ecdsa-brainpoolp384r1-sha512", KeyFamily::composite, "MLDSA87-ECDSA-brainpoolP384r1-SHA512", Oid("1.3.6.1.5.5.7.6.50"), {}, 8 * 2689, "MLDSA87-ECDSA-brainpoolP384r1-SHA512"},
    {"mldsa87-ed448-shake256", KeyFamily::composite, "MLDSA87-Ed448-SHAKE256", Oid("1.3.6.1.5.5.7.6.51"), {}, 8 * 2649, "MLDSA87-Ed448-SHAKE256"},
    {"mldsa87-rsa3072-pss-sha512", KeyFamily::composite, "MLDSA87-RSA3072-PSS-SHA512", Oid("1.3.6.1.5.5.7.6.52"), {}, 8 * 2990, "MLDSA87-RSA3072-PSS-SHA512"},
    {"mldsa87-rsa4096-pss-sha512", KeyFamily::composite, "MLDSA87-RSA4096-PSS-SHA512", Oid("1.3.6.1.5.5.7.6.53"), {}, 8 * 3118, "MLDSA87-RSA4096-PSS-SHA512"},
    {"mldsa87-ecdsa-p521-sha512", KeyFamily::composite, "MLDSA87-ECDSA-P521-SHA512", Oid("1.3.6.1.5.5.7.6.54"), {}, 8 * 2725, "MLDSA87-ECDSA-P521-SHA512"},
});
// clang-format on

/// A way to sign: a family of key, with a hash where it needs one.
struct SignatureAlgorithm {
  std::string_view name;         ///< As JCA spells it.
  KeyFamily family{};            ///< The keys that it takes.
  Oid oid;                       ///< In its AlgorithmIdentifier.
  const char* digest = nullptr;  ///< Null where the algorithm takes the whole message. Its OID is then the key's.

  /// The DER AlgorithmIdentifier.
  Bytes identifier() const {
    return der::encode(der::sequence,
                       {der::encode(der::oid, {oid}), family == KeyFamily::rsa ? der::encode(der::null, {}) : Bytes()});
  }
};

/// Every signature algorithm that the library knows.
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
      const bool takes_whole_message = key.family == KeyFamily::eddsa || is_post_quantum(key.family);
      if (takes_whole_message && !key.signature.empty()) rows.push_back({key.signature, key.family, key.oid});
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

/// By name. Throws `Errc::invalid_argument` if there is none.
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
      {"composite", "mldsa65ecdsap256sha512"},
  });
  std::string wanted = algorithm_spelling(name);
  if (wanted.starts_with("id")) wanted.erase(0, 2);  // As ASN.1 modules write it.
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

/// By name. Throws `Errc::invalid_argument` if there is none.
inline const KeyAlgorithm& key_algorithm(std::string_view name) {
  if (const KeyAlgorithm* found = find_key_algorithm(name)) return *found;
  std::vector<std::string_view> names;
  names.reserve(key_algorithms.size());
  for (const KeyAlgorithm& row : key_algorithms) names.push_back(row.name);
  throw Error(Errc::invalid_argument, cat("unknown algorithm '", name, "'; use one of ", join(names, ", ")));
}

/// Which superseded drafts of composite signatures a dotted OID is from. Empty if it is from none.
inline std::string_view earlier_composite_drafts(std::string_view dotted) {
  constexpr auto arcs = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"2.16.840.1.114027.80.9.1.", "drafts 06 to 12"},
      {"2.16.840.1.114027.80.8.1.", "drafts 00 to 05"},
      {"2.16.840.1.114027.80.7.1.", "the individual drafts"},
      {"2.16.840.1.114027.80.5.1.", "the individual drafts"},
      {"2.16.840.1.114027.80.4.1.", "the individual drafts"},
      {"1.3.6.1.4.1.18227.2.1.", "the individual drafts"},
  });
  for (const auto& [arc, drafts] : arcs) {
    if (cat(dotted, ".").starts_with(arc)) return drafts;
  }
  return {};
}

/// The error for an algorithm that is not in the tables, given the contents of its OID.
inline Error unknown_algorithm(ByteView id) {
  const std::string dotted = oid_text(id);
  if (const std::string_view drafts = earlier_composite_drafts(dotted); !drafts.empty()) {
    return Error(Errc::unsupported, cat("algorithm ", dotted, " is a pre-standard composite signature, from ", drafts,
                                        ", and is incompatible with Composite ML-DSA; make a new key, such as "
                                        "mldsa65-ecdsa-p256-sha512"));
  }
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
