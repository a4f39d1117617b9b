#pragma once

#include <openssl/evp.h>

#include "hybridpki/crypto/algorithm.hpp"

/// Composite ML-DSA (draft-ietf-lamps-pq-composite-sigs-19): what each algorithm is made of, and the OpenSSL provider
/// that makes a composite key an ordinary EVP_PKEY. Programs need only `PrivateKey`, `PublicKey` and `Signer`.
namespace hybridpki::composite {

/// Section 4, table 1.
struct MlDsaHalf {
  const char* name;
  std::size_t key_size;
  std::size_t signature_size;
  int security_bits;
};

enum class Scheme { rsa_pss, rsa_pkcs1, ecdsa, eddsa };

struct TraditionalHalf {
  Scheme scheme;
  const char* type;    ///< OpenSSL's name for the kind of key.
  const char* digest;  ///< Null for EdDSA.
  unsigned bits;       ///< Of the modulus, of a coordinate, or of an EdDSA public key.
  Oid oid;
  Oid curve;

  bool is_rsa() const { return scheme == Scheme::rsa_pss || scheme == Scheme::rsa_pkcs1; }

  /// The AlgorithmIdentifier that such a key has on its own.
  Bytes identifier() const;
};

struct Parameters {
  std::string_view name;
  std::string_view label;
  const char* prehash;
  MlDsaHalf ml_dsa;
  TraditionalHalf traditional;
};

/// Section 6. `algorithm` must be of the composite family.
const Parameters& parameters_of(const KeyAlgorithm& algorithm);

/// The two halves of a public key, each as a SubjectPublicKeyInfo. They are for examining a key and for telling whether
/// a half is used elsewhere. Section 3.1 forbids using either as a key of its own.
struct PublicHalves {
  Bytes ml_dsa;
  Bytes traditional;
};

/// Section 4.1. Throws unless each half has the size and the one encoding that the algorithm gives it.
PublicHalves split_public_key(const KeyAlgorithm& algorithm, ByteView raw);

inline constexpr std::string_view provider_name = "hybridpki";

/// Adds the provider to OpenSSL's default library context, once, and for the life of the process. The library calls it
/// when it first meets a composite algorithm. Call it yourself before OpenSSL parses such an object for you. False if
/// this OpenSSL has no ML-DSA, in which case nothing is changed.
bool load_provider();

/// Loads the provider if `der` starts with the AlgorithmIdentifier of a composite algorithm.
void load_provider_for(ByteView der);

/// These need the provider, and throw with the cause. The caller owns the result.
EVP_PKEY* import_public_key(const KeyAlgorithm& algorithm, ByteView raw);
EVP_PKEY* import_private_key(const KeyAlgorithm& algorithm, ByteView pkcs8);

}  // namespace hybridpki::composite
