#pragma once

#include "hybridpki/base/secret.hpp"
#include "hybridpki/crypto/hash.hpp"
#include "hybridpki/crypto/public_key.hpp"

namespace hybridpki::composite {

/// Both halves of a key, which never leave it. Constant. Its primitives come from `library`, null being the default.
/// Sections are those of draft-ietf-lamps-pq-composite-sigs-19.
class Key {
 public:
  /// Section 3.1.
  static Key generate(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm);
  /// Section 4.1.
  static Key from_public(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm, ByteView raw);
  /// Section 4.2. `stated_public` must be the key's own, or empty.
  static Key from_private(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm, ByteView raw, ByteView stated_public);
  /// Section 5.3.
  static Key from_pkcs8(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm, ByteView der);

  const KeyAlgorithm& algorithm() const { return *algorithm_; }
  const Parameters& parameters() const { return *parameters_; }
  /// The AlgorithmIdentifier of the key and of its signatures.
  Bytes identifier() const;
  ByteView raw_public() const { return public_; }
  /// Empty for a public key.
  ByteView raw_private() const { return private_; }
  Bytes spki() const;
  SecretBytes pkcs8() const;
  std::size_t max_signature_size() const;

  /// Whether OpenSSL's checks of both halves pass.
  bool is_valid() const;

  /// A hash to feed the message to, for `sign` or `verify` to finish.
  openssl::DigestContext start_prehash() const;
  /// Section 3.2.
  Bytes sign(EVP_MD_CTX* prehash, ByteView context) const;
  /// Section 3.3.
  bool verify(EVP_MD_CTX* prehash, ByteView context, ByteView signature) const;

 private:
  Key(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm);

  void take_private_halves(ByteView seed, openssl::Key traditional);
  Bytes representative(EVP_MD_CTX* prehash, ByteView context) const;
  template <class Init>
  openssl::DigestContext start_ml_dsa(Init init) const;
  template <class Init>
  openssl::DigestContext start_traditional(Init init) const;

  OSSL_LIB_CTX* library_;
  const KeyAlgorithm* algorithm_;
  const Parameters* parameters_;
  openssl::Key ml_dsa_;
  openssl::Key traditional_;
  Bytes public_;
  SecretBytes private_;
};

}  // namespace hybridpki::composite
