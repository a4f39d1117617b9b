#pragma once

#include <openssl/evp.h>
#include <openssl/x509.h>

#include <memory>
#include <mutex>
#include <string>

#include "hybridpki/base/pem.hpp"
#include "hybridpki/crypto/algorithm.hpp"
#include "hybridpki/crypto/composite.hpp"
#include "hybridpki/crypto/hash.hpp"

namespace hybridpki {
namespace openssl {

/// Owns an EVP_PKEY.
using Key = Owner<EVP_PKEY, EVP_PKEY_free>;
/// Owns an EVP_PKEY_CTX.
using KeyContext = Owner<EVP_PKEY_CTX, EVP_PKEY_CTX_free>;

/// Whether the OpenSSL in this process has the algorithm.
inline bool provides(const KeyAlgorithm& algorithm) {
  if (!is_post_quantum(algorithm.family)) return true;
  if (algorithm.family == KeyFamily::composite) return composite::load_provider();
  const KeyContext context(EVP_PKEY_CTX_new_from_name(nullptr, algorithm.openssl_name, nullptr));
  ERR_clear_error();
  return context != nullptr;
}

/// Throws `Errc::unsupported`, saying what to install, unless it `provides` the algorithm.
inline void require(const KeyAlgorithm& algorithm) {
  if (provides(algorithm)) return;
  throw Error(Errc::unsupported, cat(algorithm.openssl_name, " needs OpenSSL 3.5 or later, but this is ",
                                     OpenSSL_version(OPENSSL_VERSION_STRING),
                                     "; install OpenSSL 3.5, or build with -DHYBRIDPKI_PRIVATE_OPENSSL=ON"));
}

}  // namespace openssl

/// A SubjectPublicKeyInfo. Constant, cheap to copy, and handed to OpenSSL only when first used.
class PublicKey {
 public:
  /// `loaded` is the same key, if OpenSSL already holds it.
  explicit PublicKey(ByteView spki, openssl::Key loaded = nullptr) : data_(std::make_shared<Data>()) {
    data_->der = to_bytes(spki);
    data_->handle = std::move(loaded);
    // SubjectPublicKeyInfo ::= SEQUENCE { algorithm AlgorithmIdentifier, subjectPublicKey BIT STRING }
    der::Reader fields = der::fields(data_->der, "public key");
    der::Reader identifier = fields.enter(der::sequence);
    data_->oid = identifier.read(der::oid).contents;
    const ByteView curve = identifier.read_optional(der::oid).contents;
    data_->raw = fields.read_bits();
    fields.finish();
    for (const KeyAlgorithm& row : key_algorithms) {
      if (row.family != KeyFamily::rsa && row.oid == data_->oid && row.curve == curve) data_->algorithm = &row;
    }
    const KeyAlgorithm* known = data_->algorithm;
    if (known == nullptr || !is_post_quantum(known->family)) return;
    const bool is_composite = known->family == KeyFamily::composite;
    if (is_composite) composite::split_public_key(*known, data_->raw);
    const bool has_its_size = is_composite || 8 * data_->raw.size() == known->bits;
    if (!has_its_size || !identifier.empty()) {
      fields.fail(cat("it does not have the size and shape of an ", known->name, " key"));
    }
  }

  /// From a file in any form that `read_blocks` takes.
  static PublicKey read(ByteView file) { return PublicKey(read_object(ObjectKind::public_key, file)); }

  /// The DER, valid as long as this object.
  ByteView der() const { return data_->der; }
  /// The SHA-256 of the DER, computed once.
  Digest digest() const { return data_->digest.of(der()); }
  /// One PEM block.
  std::string pem() const { return to_pem("PUBLIC KEY", der()); }
  /// The contents of the BIT STRING.
  ByteView raw() const { return data_->raw; }

  /// The table's row. Null for RSA, whose size is free, and for other curves and encodings.
  const KeyAlgorithm* algorithm() const { return data_->algorithm; }

  /// Throws if neither the table nor OpenSSL knows the algorithm.
  KeyFamily family() const {
    if (algorithm() != nullptr) return algorithm()->family;
    if (oid::rsa == data_->oid) return KeyFamily::rsa;
    if (EVP_PKEY_is_a(handle(), "SM2") != 0) return KeyFamily::sm2;
    return EVP_PKEY_is_a(handle(), "EC") != 0 ? KeyFamily::ecdsa : KeyFamily::other;
  }

  /// The size of the key, such as that of an RSA modulus.
  unsigned bits() const {
    return algorithm() != nullptr ? algorithm()->bits : static_cast<unsigned>(EVP_PKEY_get_bits(handle()));
  }

  /// Such as "ml-dsa-65" or "rsa-2048".
  std::string name() const {
    if (algorithm() != nullptr) return std::string(algorithm()->name);
    if (family() == KeyFamily::sm2) return "sm2";
    const char* type = EVP_PKEY_get0_type_name(handle());
    return cat(to_lower(type != nullptr ? type : "unknown"), "-", bits());
  }

  /// Owned by this key. Throws if the key is not valid or its algorithm is not available.
  EVP_PKEY* handle() const {
    const std::lock_guard lock(data_->mutex);
    if (!data_->handle) data_->handle = import();
    return data_->handle.get();
  }

  /// Whether they are the same key, however each is encoded.
  friend bool operator==(const PublicKey& a, const PublicKey& b) {
    if (equal(a.der(), b.der())) return true;
    if (is_post_quantum(a.family()) || a.family() != b.family()) return false;
    return EVP_PKEY_eq(a.handle(), b.handle()) == 1;  // A point may be written compressed or not.
  }

 private:
  struct Data {
    Bytes der;
    ByteView oid;
    ByteView raw;
    const KeyAlgorithm* algorithm = nullptr;
    std::mutex mutex;
    openssl::Key handle;
    detail::LazyDigest digest;
  };

  openssl::Key import() const {
    const KeyAlgorithm* known = algorithm();
    if (known != nullptr && known->family == KeyFamily::composite) {
      openssl::require(*known);
      return openssl::Key(composite::import_public_key(*known, raw()));
    }
    if (known != nullptr && is_post_quantum(known->family)) {
      openssl::Key key(
          EVP_PKEY_new_raw_public_key_ex(nullptr, known->openssl_name, nullptr, raw().data(), raw().size()));
      if (key) return key;
      openssl::require(*known);
      openssl::fail(Errc::malformed, cat("not a valid ", known->name, " key"));
    }
    try {
      return openssl::decode<openssl::Key>(d2i_PUBKEY, der(), "the public key");
    } catch (const Error&) {
      if (known != nullptr || oid::rsa == data_->oid) throw;
      throw unknown_algorithm(data_->oid);
    }
  }

  std::shared_ptr<Data> data_;
};

}  // namespace hybridpki
