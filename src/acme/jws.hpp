#pragma once

#include <array>

#include "../ca/jose.hpp"
#include "hybridpki/crypto/hash.hpp"

/// Signed requests and the keys that sign them (RFC 8555 6.2). Whatever is wrong with them is thrown as a Problem.
namespace hybridpki::acme {

inline constexpr std::array signature_algorithms{"ES256", "ES384", "ES512", "EdDSA", "RS256",
                                                 "RS384", "RS512", "PS256", "PS384", "PS512"};

/// A JWS in the flattened JSON serialization (RFC 7515 7.2.2). Nothing in it is verified.
struct FlatJws {  // NOLINT(bugprone-exception-escape): destroying a Json allocates.
  Json header;
  std::string algorithm;
  std::string url;
  std::string payload;  ///< Decoded.
  std::string compact;  ///< The same JWS in the compact serialization.

  static FlatJws read(const JsonView& json);

  /// Throws badSignatureAlgorithm unless it is one of `signature_algorithms`.
  void require_signature_algorithm() const;
  /// Throws unless the payload is a JSON object.
  Json payload_object() const;
};

/// The public key of an account, or of a certificate that is to be revoked.
class SigningKey {
 public:
  static constexpr unsigned least_rsa_bits = 2048;
  static constexpr unsigned most_rsa_bits = 8192;

  /// Throws badPublicKey.
  static SigningKey read(const JsonView& jwk);

  const PublicKey& public_key() const { return public_key_; }
  /// In the one spelling of RFC 7638 section 3.
  const std::string& jwk() const { return jwk_; }
  std::string thumbprint() const { return to_base64url(sha256(bytes_of(jwk_))); }

  /// Throws unless this key made the signature.
  void require_signed(const FlatJws& jws) const;

 private:
  SigningKey(const Json& canonical_jwk, PublicKey public_key);

  std::string jwk_;
  PublicKey public_key_;
  std::optional<ca::jose::Key> verifier_;  ///< Empty for Ed25519, which cjose lacks.
};

}  // namespace hybridpki::acme
