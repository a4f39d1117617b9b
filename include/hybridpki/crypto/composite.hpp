#pragma once

#include <openssl/evp.h>

#include "hybridpki/crypto/algorithm.hpp"

/// Composite ML-DSA (draft-ietf-lamps-pq-composite-sigs-19): what each algorithm is made of, and the OpenSSL provider
/// that makes a composite key an ordinary EVP_PKEY. Programs need only `PrivateKey`, `PublicKey` and `Signer`.
namespace hybridpki::composite {

/// Section 4, table 1.
struct MlDsaHalf {
  const char* name;            ///< OpenSSL's name for the parameter set.
  std::size_t key_size;        ///< Of a public key, in bytes.
  std::size_t signature_size;  ///< In bytes.
  int security_bits;           ///< Its security strength.
};

/// How the traditional half signs.
enum class Scheme {
  rsa_pss,    ///< RSASSA-PSS.
  rsa_pkcs1,  ///< RSASSA-PKCS1-v1_5.
  ecdsa,      ///< ECDSA.
  eddsa,      ///< Ed25519 or Ed448.
};

/// The half of a composite algorithm that is not ML-DSA.
struct TraditionalHalf {
  Scheme scheme;       ///< How it signs.
  const char* type;    ///< OpenSSL's name for the kind of key.
  const char* digest;  ///< Null for EdDSA.
  unsigned bits;       ///< Of the modulus, of a coordinate, or of an EdDSA public key.
  Oid oid;             ///< The algorithm in its SubjectPublicKeyInfo.
  Oid curve;           ///< For ECDSA, the named curve.

  /// With either padding.
  bool is_rsa() const { return scheme == Scheme::rsa_pss || scheme == Scheme::rsa_pkcs1; }

  /// The AlgorithmIdentifier that such a key has on its own.
  Bytes identifier() const;
};

/// One composite algorithm.
struct Parameters {
  std::string_view name;        ///< As the tool spells it.
  std::string_view label;       ///< Goes into what is signed, to set this algorithm apart from the others.
  const char* prehash;          ///< OpenSSL's name for the hash of the message.
  MlDsaHalf ml_dsa;             ///< The post-quantum half.
  TraditionalHalf traditional;  ///< The other half.
};

/// Section 6. `algorithm` must be of the composite family.
const Parameters& parameters_of(const KeyAlgorithm& algorithm);

/// The two halves of a public key, each as a SubjectPublicKeyInfo. They are for examining a key and for telling whether
/// a half is used elsewhere. Section 3.1 forbids using either as a key of its own.
struct PublicHalves {
  Bytes ml_dsa;       ///< The ML-DSA key.
  Bytes traditional;  ///< The RSA, ECDSA or EdDSA key.
};

/// Section 4.1. Throws unless each half has the size and the one encoding that the algorithm gives it.
PublicHalves split_public_key(const KeyAlgorithm& algorithm, ByteView raw);

inline constexpr std::string_view provider_name = "hybridpki";  ///< What OpenSSL calls the provider.

/// Adds the provider to OpenSSL's default library context, once, and for the life of the process. The library calls it
/// when it first meets a composite algorithm. Call it yourself before OpenSSL parses such an object for you. False if
/// this OpenSSL has no ML-DSA, in which case nothing is changed.
bool load_provider();

/// Loads the provider if `der` starts with the AlgorithmIdentifier of a composite algorithm.
void load_provider_for(ByteView der);

/// These need the provider, and throw with the cause. The caller owns the result.
EVP_PKEY* import_public_key(const KeyAlgorithm& algorithm, ByteView raw);
/// The same for a private key, from its PKCS#8.
EVP_PKEY* import_private_key(const KeyAlgorithm& algorithm, ByteView pkcs8);

}  // namespace hybridpki::composite
