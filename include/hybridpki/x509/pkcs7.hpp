#pragma once

#include <openssl/pkcs7.h>
#include <openssl/x509.h>

#include <vector>

#include "hybridpki/base/oid.hpp"
#include "hybridpki/base/openssl.hpp"

namespace hybridpki::detail {

/// What a SignedData (RFC 2315 section 9.1) carries, each in DER.
struct Pkcs7Contents {
  std::vector<Bytes> certificates;
  std::vector<Bytes> crls;
};

/// Empty for another type of content. Signatures are not looked at.
inline Pkcs7Contents read_pkcs7(ByteView ber) {
  const auto bundle = openssl::decode<openssl::Owner<PKCS7, PKCS7_free>>(d2i_PKCS7, ber, "the PKCS#7 bundle");
  const PKCS7_SIGNED* data = PKCS7_type_is_signed(bundle) ? bundle->d.sign : nullptr;
  // GM/T 0010 gives the same SignedData an OID of its own.
  openssl::Owner<PKCS7_SIGNED, PKCS7_SIGNED_free> gm_data;
  if (Oid("1.2.156.10197.6.1.4.2.2") == ByteView(OBJ_get0_data(bundle->type), OBJ_length(bundle->type))) {
    gm_data.reset(static_cast<PKCS7_SIGNED*>(ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(PKCS7_SIGNED), bundle->d.other)));
    if (!gm_data) openssl::fail(Errc::malformed, "cannot decode the PKCS#7 bundle");
    data = gm_data.get();
  }
  Pkcs7Contents contents;
  if (data == nullptr) return contents;
  for (int i = 0; i < sk_X509_num(data->cert); ++i) {
    contents.certificates.push_back(openssl::encode(i2d_X509, sk_X509_value(data->cert, i)));
  }
  for (int i = 0; i < sk_X509_CRL_num(data->crl); ++i) {
    contents.crls.push_back(openssl::encode(i2d_X509_CRL, sk_X509_CRL_value(data->crl, i)));
  }
  return contents;
}

}  // namespace hybridpki::detail
