#pragma once

#include <memory>

#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/crypto/signature.hpp"

namespace hybridpki {

/// Whatever holds a private key: implement it to put an HSM behind the library. It is called from several threads.
class Signer {
 public:
  virtual ~Signer() = default;

  /// The key that verifies its signatures.
  virtual const PublicKey& public_key() const = 0;

  /// How it signs. By default, the usual algorithm for its key.
  virtual const SignatureAlgorithm& algorithm() const { return default_signature_algorithm(public_key()); }

  /// Signs the whole message, not a hash of it, and returns the bytes that X.509 puts in the BIT STRING: DER for ECDSA
  /// and SM2, the latter with `standard_sm2_id`.
  virtual Bytes sign(ByteView message) const = 0;

  /// What the library calls. It verifies the result, so that a wrong key slot or encoding is caught before use.
  virtual Bytes sign_checked(ByteView message) const {
    Bytes signature = sign(message);
    if (!verify_signature(algorithm(), public_key(), message, signature)) {
      throw Error(Errc::crypto, cat("the signer's ", algorithm().name, " signature does not match its public key"));
    }
    return signature;
  }
};

/// A signer that issuers and threads share.
using SharedSigner = std::shared_ptr<const Signer>;

/// Signs through OpenSSL.
class KeySigner final : public Signer {
 public:
  /// With the usual algorithm for the key.
  explicit KeySigner(const PrivateKey& key) : KeySigner(key, default_signature_algorithm(key.public_key())) {}

  /// Throws if the key cannot sign with that algorithm.
  KeySigner(PrivateKey key, const SignatureAlgorithm& algorithm) : key_(std::move(key)), algorithm_(algorithm) {
    if (!suits(algorithm_, key_.public_key())) {
      throw Error(Errc::invalid_argument,
                  cat("an ", key_.public_key().name(), " key cannot sign with ", algorithm.name));
    }
  }

  /// The key that it was given.
  const PrivateKey& private_key() const { return key_; }
  const PublicKey& public_key() const override { return key_.public_key(); }
  const SignatureAlgorithm& algorithm() const override { return algorithm_; }

  Bytes sign(ByteView message) const override {
    const auto context = openssl::start_signature(EVP_DigestSignInit_ex, algorithm_, key_.handle(), standard_sm2_id);
    return openssl::finish_signature(context.get(), key_.handle(), message);
  }

  /// A token keeps the public key as an object of its own, which may be the wrong one. Otherwise they cannot differ.
  Bytes sign_checked(ByteView message) const override {
    return key_.is_external() ? Signer::sign_checked(message) : sign(message);
  }

 private:
  PrivateKey key_;
  SignatureAlgorithm algorithm_;
};

/// A `KeySigner` with the usual algorithm for the key.
inline SharedSigner make_signer(const PrivateKey& key) { return std::make_shared<KeySigner>(key); }

}  // namespace hybridpki
