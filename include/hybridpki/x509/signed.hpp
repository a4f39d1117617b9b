#pragma once

#include <openssl/rsa.h>
#include <openssl/x509.h>

#include "hybridpki/crypto/signature.hpp"

namespace hybridpki {

/// What checking a signature found.
enum class SignatureStatus {
  bad,           ///< It does not verify.
  good,          ///< It verifies.
  empty_sm2_id,  ///< Good under the empty ID that the stock openssl program uses. Worth a warning.
};

/// How far a hash or a key can be relied on.
enum class Strength {
  broken,  ///< Forged in practice: MD5, or RSA under 1024 bits.
  weak,    ///< Within a rich attacker's reach: SHA-1, or RSA under 2048 bits.
  sound,   ///< Neither of those.
};

/// The limits are those for 80 and 112 bits of security, in NIST SP 800-57 part 1, table 2.
inline Strength key_strength(const PublicKey& key) {
  if (key.algorithm() != nullptr) return Strength::sound;
  const auto is_a = [&](const char* type) { return EVP_PKEY_is_a(key.handle(), type) != 0; };
  const auto by_size = [&](unsigned weak_from, unsigned sound_from) {
    if (key.bits() < weak_from) return Strength::broken;
    return key.bits() < sound_from ? Strength::weak : Strength::sound;
  };
  const bool has_modulus = is_a("RSA") || is_a("RSA-PSS") || is_a("DSA");
  if (has_modulus) return by_size(1024, 2048);
  return is_a("EC") ? by_size(160, 224) : Strength::sound;
}

/// The envelope of certificates, requests and CRLs. It does not own its bytes.
/// SEQUENCE { toBeSigned SEQUENCE, signatureAlgorithm AlgorithmIdentifier, signature BIT STRING }
struct SignedView {
  ByteView body;       ///< The DER that is signed.
  ByteView algorithm;  ///< The DER of the AlgorithmIdentifier.
  ByteView signature;  ///< The bytes in the BIT STRING.

  /// Cuts the DER into the three. `what` names it in errors.
  static SignedView parse(ByteView der, std::string_view what) {
    der::Reader fields = der::fields(der, what);
    const SignedView view{fields.read(der::sequence).whole, fields.read(der::sequence).whole, fields.read_bits()};
    fields.finish();
    composite::load_provider_for(view.algorithm);
    return view;
  }

  /// Puts the three together again.
  Bytes encode() const { return der::encode(der::sequence, {body, algorithm, der::encode_bits(signature)}); }

  /// The JCA name, or else OpenSSL's, or else the OID.
  std::string algorithm_name() const {
    if (const SignatureAlgorithm* known = identify_signature_algorithm(algorithm)) return std::string(known->name);
    const std::string dotted = oid_text(der::fields(algorithm, "AlgorithmIdentifier").read(der::oid).contents);
    const int nid = OBJ_txt2nid(dotted.c_str());
    return nid == NID_undef ? dotted : OBJ_nid2ln(nid);
  }

  /// How far the signature's hash can be relied on.
  Strength hash_strength() const {
    if (identify_signature_algorithm(algorithm) != nullptr) return Strength::sound;  // The table has no other kind.
    switch (hash_nid()) {
      case NID_md2:
      case NID_md4:
      case NID_md5:
      case NID_md5_sha1:
      case NID_mdc2:
      case NID_sha: return Strength::broken;
      case NID_sha1:
      case NID_ripemd160: return Strength::weak;
      default: return Strength::sound;
    }
  }

  /// Made over MD5 or SHA-1, for which collisions can be found.
  bool has_broken_hash() const { return hash_strength() != Strength::sound; }

  /// OpenSSL's name for the hash that is signed, such as SHA1.
  std::string hash_name() const { return OBJ_nid2sn(hash_nid()); }

  /// Takes every algorithm that OpenSSL knows, old ones too.
  SignatureStatus verify(const PublicKey& key) const {
    const SignatureAlgorithm* known = identify_signature_algorithm(algorithm);
    if (known != nullptr ? verify_signature(*known, key, body, signature) : openssl_verifies(key))
      return SignatureStatus::good;
    const bool sm2 = known != nullptr && known->family == KeyFamily::sm2;
    return sm2 && verify_signature(*known, key, body, signature, "") ? SignatureStatus::empty_sm2_id
                                                                     : SignatureStatus::bad;
  }

 private:
  /// NID_undef if the algorithm is unknown, or takes the whole message.
  int hash_nid() const {
    using openssl::decode;
    using openssl::Owner;
    const auto identifier =
        decode<Owner<X509_ALGOR, X509_ALGOR_free>>(d2i_X509_ALGOR, algorithm, "the signature algorithm");
    const int signature_nid = OBJ_obj2nid(identifier->algorithm);
    if (signature_nid != NID_rsassaPss) {
      int nid = NID_undef;
      return OBJ_find_sigid_algs(signature_nid, &nid, nullptr) == 1 ? nid : NID_undef;
    }
    // RFC 4055 section 3.1: RSASSA-PSS names its hash in the parameters, where SHA-1 is the default.
    const Owner<RSA_PSS_PARAMS, RSA_PSS_PARAMS_free> parameters(
        static_cast<RSA_PSS_PARAMS*>(ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(RSA_PSS_PARAMS), identifier->parameter)));
    ERR_clear_error();
    return parameters && parameters->hashAlgorithm != nullptr ? OBJ_obj2nid(parameters->hashAlgorithm->algorithm)
                                                              : NID_sha1;
  }

  bool openssl_verifies(const PublicKey& key) const {
    using openssl::decode;
    using openssl::Owner;
    const auto identifier =
        decode<Owner<X509_ALGOR, X509_ALGOR_free>>(d2i_X509_ALGOR, algorithm, "the signature algorithm");
    const auto bits = decode<Owner<ASN1_BIT_STRING, ASN1_BIT_STRING_free>>(
        d2i_ASN1_BIT_STRING, der::encode_bits(signature), "the signature");
    const auto any = decode<Owner<ASN1_TYPE, ASN1_TYPE_free>>(d2i_ASN1_TYPE, body, "the signed data");
    const int result =
        ASN1_item_verify(ASN1_ITEM_rptr(ASN1_ANY), identifier.get(), bits.get(), any.get(), key.handle());
    ERR_clear_error();
    return result == 1;
  }
};

}  // namespace hybridpki
