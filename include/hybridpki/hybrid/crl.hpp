#pragma once

#include "hybridpki/hybrid/form.hpp"
#include "hybridpki/x509/crl.hpp"

// Whatever the form of its certificates, a hybrid CA signs CRLs as ITU-T X.509 (2019) does: extensions 2.5.29.73 and
// 2.5.29.74, over the TBSCertList without the latter and without its signature field.
namespace hybridpki {

/// What a CRL's alternative signature covers: all but that signature and the `signature` field.
inline Bytes template_of(TbsCrl tbs) {
  tbs.signature.clear();
  tbs.extensions.remove(oid::catalyst_signature);
  return tbs.encode();
}

/// Adds the Catalyst extensions. Call it when all else is in place.
inline void add_alt_signature(TbsCrl& tbs, const Signer& alt_signer) {
  tbs.extensions.add({oid::catalyst_algorithm, alt_signer.algorithm().identifier()});
  tbs.extensions.add({oid::catalyst_signature, der::encode_bits(alt_signer.sign_checked(template_of(tbs)))});
}

/// A CRL with both of the issuer's signatures.
inline Crl sign_hybrid_crl(const CrlProfile& profile, const Certificate& issuer, const Signer& signer,
                           const Signer& alt_signer) {
  TbsCrl tbs = build_tbs_crl(profile, issuer, signer.algorithm());
  add_alt_signature(tbs, alt_signer);
  return Crl(sign_body(tbs.encode(), signer));
}

/// False also when the CRL has no alternative signature.
inline bool has_alt_signature_of(const Crl& crl, const PublicKey& alt_key) {
  const Extension* algorithm = crl.tbs().extensions.find(oid::catalyst_algorithm);
  const Extension* signature = crl.tbs().extensions.find(oid::catalyst_signature);
  return algorithm != nullptr && signature != nullptr &&
         verify_signature(alt_signature_algorithm(algorithm->value()), alt_key, template_of(crl.tbs()),
                          der::Reader(signature->value(), "alternative signature").read_bits());
}

}  // namespace hybridpki
