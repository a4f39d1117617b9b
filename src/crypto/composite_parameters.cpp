// The algorithms of draft-ietf-lamps-pq-composite-sigs-19, and the shape of their public keys.
#include "hybridpki/crypto/composite.hpp"

namespace hybridpki::composite {
namespace {

constexpr MlDsaHalf ml_dsa_44{"ML-DSA-44", 1312, 2420, 128};
constexpr MlDsaHalf ml_dsa_65{"ML-DSA-65", 1952, 3309, 192};
constexpr MlDsaHalf ml_dsa_87{"ML-DSA-87", 2592, 4627, 256};

// clang-format off
constexpr TraditionalHalf rsa2048_pss{Scheme::rsa_pss, "RSA", "SHA256", 2048, oid::rsa, {}};
constexpr TraditionalHalf rsa3072_pss{Scheme::rsa_pss, "RSA", "SHA256", 3072, oid::rsa, {}};
constexpr TraditionalHalf rsa4096_pss{Scheme::rsa_pss, "RSA", "SHA384", 4096, oid::rsa, {}};
constexpr TraditionalHalf rsa2048_pkcs15{Scheme::rsa_pkcs1, "RSA", "SHA256", 2048, oid::rsa, {}};
constexpr TraditionalHalf rsa3072_pkcs15{Scheme::rsa_pkcs1, "RSA", "SHA256", 3072, oid::rsa, {}};
constexpr TraditionalHalf rsa4096_pkcs15{Scheme::rsa_pkcs1, "RSA", "SHA384", 4096, oid::rsa, {}};
constexpr TraditionalHalf p256{Scheme::ecdsa, "EC", "SHA256", 256, oid::ec, Oid("1.2.840.10045.3.1.7")};
constexpr TraditionalHalf p384{Scheme::ecdsa, "EC", "SHA384", 384, oid::ec, Oid("1.3.132.0.34")};
constexpr TraditionalHalf p521{Scheme::ecdsa, "EC", "SHA512", 521, oid::ec, Oid("1.3.132.0.35")};
constexpr TraditionalHalf brainpool_p256{Scheme::ecdsa, "EC", "SHA256", 256, oid::ec, Oid("1.3.36.3.3.2.8.1.1.7")};
constexpr TraditionalHalf brainpool_p384{Scheme::ecdsa, "EC", "SHA384", 384, oid::ec, Oid("1.3.36.3.3.2.8.1.1.11")};
constexpr TraditionalHalf ed25519{Scheme::eddsa, "ED25519", nullptr, 8 * 32, oid::ed25519, {}};
constexpr TraditionalHalf ed448{Scheme::eddsa, "ED448", nullptr, 8 * 57, Oid("1.3.101.113"), {}};

constexpr auto all_parameters = std::to_array<Parameters>({
    {"MLDSA44-RSA2048-PSS-SHA256", "COMPSIG-MLDSA44-RSA2048-PSS-SHA256", "SHA256", ml_dsa_44, rsa2048_pss},
    {"MLDSA44-RSA2048-PKCS15-SHA256", "COMPSIG-MLDSA44-RSA2048-PKCS15-SHA256", "SHA256", ml_dsa_44, rsa2048_pkcs15},
    {"MLDSA44-Ed25519-SHA512", "COMPSIG-MLDSA44-Ed25519-SHA512", "SHA512", ml_dsa_44, ed25519},
    {"MLDSA44-ECDSA-P256-SHA256", "COMPSIG-MLDSA44-ECDSA-P256-SHA256", "SHA256", ml_dsa_44, p256},
    {"MLDSA65-RSA3072-PSS-SHA512", "COMPSIG-MLDSA65-RSA3072-PSS-SHA512", "SHA512", ml_dsa_65, rsa3072_pss},
    {"MLDSA65-RSA3072-PKCS15-SHA512", "COMPSIG-MLDSA65-RSA3072-PKCS15-SHA512", "SHA512", ml_dsa_65, rsa3072_pkcs15},
    {"MLDSA65-RSA4096-PSS-SHA512", "COMPSIG-MLDSA65-RSA4096-PSS-SHA512", "SHA512", ml_dsa_65, rsa4096_pss},
    {"MLDSA65-RSA4096-PKCS15-SHA512", "COMPSIG-MLDSA65-RSA4096-PKCS15-SHA512", "SHA512", ml_dsa_65, rsa4096_pkcs15},
    {"MLDSA65-ECDSA-P256-SHA512", "COMPSIG-MLDSA65-ECDSA-P256-SHA512", "SHA512", ml_dsa_65, p256},
    {"MLDSA65-ECDSA-P384-SHA512", "COMPSIG-MLDSA65-ECDSA-P384-SHA512", "SHA512", ml_dsa_65, p384},
    {"MLDSA65-ECDSA-brainpoolP256r1-SHA512", "COMPSIG-MLDSA65-ECDSA-BP256-SHA512", "SHA512", ml_dsa_65, brainpool_p256},
    {"MLDSA65-Ed25519-SHA512", "COMPSIG-MLDSA65-Ed25519-SHA512", "SHA512", ml_dsa_65, ed25519},
    {"MLDSA87-ECDSA-P384-SHA512", "COMPSIG-MLDSA87-ECDSA-P384-SHA512", "SHA512", ml_dsa_87, p384},
    {"MLDSA87-ECDSA-brainpoolP384r1-SHA512", "COMPSIG-MLDSA87-ECDSA-BP384-SHA512", "SHA512", ml_dsa_87, brainpool_p384},
    {"MLDSA87-Ed448-SHAKE256", "COMPSIG-MLDSA87-Ed448-SHAKE256", "SHAKE256", ml_dsa_87, ed448},
    {"MLDSA87-RSA3072-PSS-SHA512", "COMPSIG-MLDSA87-RSA3072-PSS-SHA512", "SHA512", ml_dsa_87, rsa3072_pss},
    {"MLDSA87-RSA4096-PSS-SHA512", "COMPSIG-MLDSA87-RSA4096-PSS-SHA512", "SHA512", ml_dsa_87, rsa4096_pss},
    {"MLDSA87-ECDSA-P521-SHA512", "COMPSIG-MLDSA87-ECDSA-P521-SHA512", "SHA512", ml_dsa_87, p521},
});
// clang-format on

/// RFC 8017 appendix A.1.1 in DER: SEQUENCE { modulus INTEGER, publicExponent INTEGER }, with a modulus of this size.
bool is_rsa_public_key(ByteView key, unsigned bits) {
  const std::optional<der::Element> sequence = der::peek(key);
  const std::optional<der::Element> modulus = sequence ? der::peek(sequence->contents) : std::nullopt;
  if (!modulus || modulus->contents.size() != 1 + bits / 8 || modulus->contents[0] != 0) return false;
  const std::optional<der::Element> exponent = der::peek(sequence->contents.subspan(modulus->whole.size()));
  if (!exponent || exponent->contents.size() > modulus->contents.size()) return false;
  return equal(key, der::encode(der::sequence,
                                {der::encode_unsigned(modulus->contents), der::encode_unsigned(exponent->contents)}));
}

/// Empty if `key` is encoded as section 4 requires. Otherwise what it should be.
std::string unmet_encoding(const TraditionalHalf& half, ByteView key) {
  const std::size_t size = (half.bits + 7) / 8;
  if (half.is_rsa()) return is_rsa_public_key(key, half.bits) ? "" : cat("an RSA key of ", half.bits, " bits in DER");
  if (half.scheme == Scheme::eddsa) return key.size() == size ? "" : cat(size, " bytes");
  constexpr std::uint8_t uncompressed = 4;
  return key.size() == 1 + 2 * size && key[0] == uncompressed
             ? ""
             : cat("an uncompressed point of ", 1 + 2 * size, " bytes");
}

}  // namespace

Bytes TraditionalHalf::identifier() const {
  Bytes parameters;
  if (is_rsa()) parameters = der::encode(der::null, {});
  if (scheme == Scheme::ecdsa) parameters = der::encode(der::oid, {curve});
  return der::encode(der::sequence, {der::encode(der::oid, {oid}), parameters});
}

const Parameters& parameters_of(const KeyAlgorithm& algorithm) {
  for (const Parameters& row : all_parameters) {
    if (row.name == algorithm.signature) return row;
  }
  throw Error(Errc::invalid_argument, cat(algorithm.name, " is not a composite algorithm"));
}

PublicHalves split_public_key(const KeyAlgorithm& algorithm, ByteView raw) {
  const Parameters& parameters = parameters_of(algorithm);
  const std::size_t split = std::min(parameters.ml_dsa.key_size, raw.size());
  if (const std::string expected = unmet_encoding(parameters.traditional, raw.subspan(split)); !expected.empty()) {
    throw Error(Errc::malformed, cat("malformed public key: an ", algorithm.name, " key is ",
                                     parameters.ml_dsa.key_size, " bytes of ML-DSA and then ", expected));
  }
  const auto ml_dsa = std::find_if(key_algorithms.begin(), key_algorithms.end(),
                                   [&](const KeyAlgorithm& row) { return row.signature == parameters.ml_dsa.name; });
  const Bytes ml_dsa_identifier = der::encode(der::sequence, {der::encode(der::oid, {ml_dsa->oid})});
  return {der::encode(der::sequence, {ml_dsa_identifier, der::encode_bits(raw.first(split))}),
          der::encode(der::sequence, {parameters.traditional.identifier(), der::encode_bits(raw.subspan(split))})};
}

}  // namespace hybridpki::composite
