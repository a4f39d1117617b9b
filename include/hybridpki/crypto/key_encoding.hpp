#pragma once

#include <optional>
#include <vector>

#include "hybridpki/crypto/key_store.hpp"
#include "hybridpki/crypto/pkcs12.hpp"

/// @file
/// From the bytes of a key file to a key that OpenSSL holds.

namespace hybridpki::detail {

inline bool has_seed(const KeyAlgorithm& algorithm) {
  return algorithm.family == KeyFamily::ml_dsa || algorithm.family == KeyFamily::ml_kem;
}

/// The fields of a OneAsymmetricKey (RFC 5958 section 2), which point into its bytes.
struct KeyInfo {
  ByteView identifier;   ///< The whole AlgorithmIdentifier.
  ByteView oid;          ///< Its first field.
  ByteView private_key;  ///< The contents of the OCTET STRING.
  const KeyAlgorithm* algorithm = nullptr;

  /// Empty for a traditional key.
  static std::optional<KeyInfo> parse(ByteView key) {
    der::Reader fields = der::Reader(key, "private key").enter(der::sequence);
    if (fields.read_optional(der::integer).whole.empty()) return std::nullopt;
    const der::Element identifier = fields.read_optional(der::sequence);
    const der::Element private_key = fields.read_optional(der::octet_string);
    if (identifier.contents.empty() || private_key.whole.empty()) return std::nullopt;
    KeyInfo info{identifier.whole, der::Reader(identifier.contents, "private key").read(der::oid).contents,
                 private_key.contents};
    for (const KeyAlgorithm& row : key_algorithms) {
      if (row.oid == info.oid) info.algorithm = &row;
    }
    return info;
  }
};

/// A version 1 PrivateKeyInfo.
inline SecretBytes encode_key_info(ByteView identifier, ByteView private_key) {
  const SecretBytes wrapped = der::encode(der::octet_string, {private_key});
  return der::encode(der::sequence, {der::encode_unsigned(0), identifier, wrapped});
}

/// RFC 9881 section 6: the CHOICE of seed, expanded key or both. ML-KEM has the same. One of the two may be empty.
inline SecretBytes encode_lattice_key(const KeyAlgorithm& algorithm, ByteView seed, ByteView expanded) {
  const SecretBytes seed_field = der::encode(expanded.empty() ? der::context_primitive(0) : der::octet_string, {seed});
  const SecretBytes expanded_field = der::encode(der::octet_string, {expanded});
  const SecretBytes both = der::encode(der::sequence, {seed_field, expanded_field});
  const Bytes identifier = der::encode(der::sequence, {der::encode(der::oid, {algorithm.oid})});
  if (expanded.empty()) return encode_key_info(identifier, seed_field);
  return encode_key_info(identifier, seed.empty() ? expanded_field : both);
}

/// FIPS 204 table 2 and FIPS 203 table 3.
inline std::size_t expanded_key_size(const KeyAlgorithm& algorithm) {
  const std::size_t public_size = algorithm.bits / 8;
  if (algorithm.family == KeyFamily::ml_kem) return 2 * public_size + 32;
  if (algorithm.name == "ml-dsa-44") return 2560;
  return algorithm.name == "ml-dsa-65" ? 4032 : 4896;
}

/// The drafts of RFC 9881, and the libraries that followed them, wrapped the same few values in many ways: bare, in an
/// OCTET STRING, under a context tag, in a SEQUENCE, or with the public key after them. Their sizes tell them apart.
class LatticeKeyParts {
 public:
  ByteView seed, expanded, public_key;

  explicit LatticeKeyParts(const KeyAlgorithm& algorithm)
      : seed_size_(algorithm.family == KeyFamily::ml_dsa ? 32 : 64),
        expanded_size_(expanded_key_size(algorithm)),
        public_size_(algorithm.bits / 8) {}

  /// False unless all of `bytes` is understood, and no part comes twice.
  bool take(ByteView bytes, int levels_left = 3) {
    if (bytes.size() == seed_size_) return set(seed, bytes);
    if (bytes.size() == expanded_size_) return set(expanded, bytes);
    if (bytes.size() == public_size_) return set(public_key, bytes);
    if (bytes.size() == expanded_size_ + public_size_) {
      return set(expanded, bytes.first(expanded_size_)) && set(public_key, bytes.last(public_size_));
    }
    while (levels_left > 0 && !bytes.empty()) {
      const std::optional<der::Element> element = der::peek(bytes);
      if (!element || !take(element->contents, levels_left - 1)) return false;
      bytes = bytes.subspan(element->whole.size());
    }
    return bytes.empty();
  }

 private:
  static bool set(ByteView& part, ByteView value) { return std::exchange(part, value).empty(); }

  std::size_t seed_size_, expanded_size_, public_size_;
};

inline openssl::Key decode_earlier_lattice_key(const KeyAlgorithm& algorithm, ByteView private_key) {
  LatticeKeyParts parts(algorithm);
  if (!parts.take(private_key) || (parts.seed.empty() && parts.expanded.empty())) {
    throw Error(Errc::unsupported, cat("the ", algorithm.name, " key's encoding, of ", private_key.size(),
                                       " bytes, is not supported: it holds neither a seed nor an expanded key"));
  }
  const SecretBytes standard = encode_lattice_key(algorithm, parts.seed, parts.expanded);
  openssl::Key key = KeyStore(standard).next_key();
  const auto has_stated_public_key = [&] {
    return parts.public_key.empty() || equal(PublicKey(openssl::encode(i2d_PUBKEY, key.get())).raw(), parts.public_key);
  };
  if (!key || !has_stated_public_key()) {
    throw Error(Errc::malformed, cat("the ", algorithm.name, " key is damaged: its parts do not agree"));
  }
  return key;
}

/// PKCS#8 or a traditional key, in clear.
inline openssl::Key decode_clear_key(ByteView bytes) {
  const std::optional<KeyInfo> info = KeyInfo::parse(bytes);
  // A missing or pre-standard algorithm gets its own message, where OpenSSL would only fail to decode.
  if (info && info->algorithm != nullptr) {
    openssl::require(*info->algorithm);
    if (info->algorithm->family == KeyFamily::composite) {
      return openssl::Key(composite::import_private_key(*info->algorithm, bytes));
    }
  } else if (info && OBJ_txt2nid(oid_text(info->oid).c_str()) == NID_undef) {
    throw unknown_algorithm(info->oid);
  }
  openssl::Key key = KeyStore(bytes).next_key();
  if (!key && info) {
    if (info->algorithm != nullptr && has_seed(*info->algorithm)) {
      return decode_earlier_lattice_key(*info->algorithm, info->private_key);
    }
    // Older OpenSSL reads no version 2 key. Some SM2 tools give the curve's OID as the algorithm.
    const Bytes sm2 = der::encode(der::sequence, {der::encode(der::oid, {oid::ec}), der::encode(der::oid, {oid::sm2})});
    const SecretBytes usual =
        encode_key_info(oid::sm2 == info->oid ? ByteView(sm2) : info->identifier, info->private_key);
    key = KeyStore(usual).next_key();
  }
  if (!key) throw Error(Errc::malformed, "cannot decode a private key");
  return key;
}

/// A block of the kind `private_key` or `pkcs12`.
inline openssl::Key decode_key(const PemBlock& block, const Passphrase& passphrase) {
  if (kind_of(block) == ObjectKind::pkcs12) return decode_clear_key(Pkcs12Reader(block.der, passphrase).key());
  if (block.label == "OPENSSH PRIVATE KEY") {
    throw Error(Errc::unsupported, "OpenSSH keys are not supported; convert a copy with 'ssh-keygen -p -m PKCS8'");
  }
  const bool traditional = !block.dek_info.empty();
  const bool sealed_pkcs8 =
      !traditional && !der::fields(block.der, "private key").read_optional(der::sequence).whole.empty();
  if (!traditional && !sealed_pkcs8) return decode_clear_key(block.der);

  Decryptor decryptor(passphrase, "the key");
  using Sealed = openssl::Owner<X509_SIG, X509_SIG_free>;
  const std::optional<SecretBytes> clear =
      traditional
          ? decryptor.decrypt_traditional(block.dek_info, block.der, is_plausible_key)
          : decrypt_pkcs8(decryptor, openssl::decode<Sealed>(d2i_X509_SIG, block.der, "the encrypted key").get());
  if (!clear) throw decryptor.wrong_passphrase();
  return decode_clear_key(*clear);
}

}  // namespace hybridpki::detail
