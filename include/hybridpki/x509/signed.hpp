#pragma once

#include <openssl/x509.h>

#include "hybridpki/crypto/signature.hpp"

namespace hybridpki {

enum class SignatureStatus {
  bad,
  good,
  empty_sm2_id,  ///< Good under the empty ID that the stock openssl program uses. Worth a warning.
};

/// The envelope of certificates, requests and CRLs. It does not own its bytes.
/// SEQUENCE { toBeSigned SEQUENCE, signatureAlgorithm AlgorithmIdentifier, signature BIT STRING }
struct SignedView {
  ByteView body;
  ByteView algorithm;
  ByteView signature;

  static SignedView parse(ByteView der, std::string_view what) {
    der::Reader fields = der::fields(der, what);
    const SignedView view{fields.read(der::sequence).whole, fields.read(der::sequence).whole, fields.read_bits()};
    fields.finish();
    return view;
  }

  Bytes encode() const { return der::encode(der::sequence, {body, algorithm, der::encode_bits(signature)}); }

  /// The JCA name, or else OpenSSL's, or else the OID.
  std::string algorithm_name() const {
    if (const SignatureAlgorithm* known = identify_signature_algorithm(algorithm)) return std::string(known->name);
    const std::string dotted = oid_text(der::fields(algorithm, "AlgorithmIdentifier").read(der::oid).contents);
    const int nid = OBJ_txt2nid(dotted.c_str());
    return nid == NID_undef ? dotted : OBJ_nid2ln(nid);
  }

  /// Made over MD5 or SHA-1, for which collisions can be found.
  bool has_broken_hash() const {
    const std::string name = to_lower(algorithm_name());
    return name.starts_with("md") || name.find("sha1") != std::string::npos;
  }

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
