#pragma once

#include "hybridpki/x509/extension.hpp"

namespace hybridpki {

/// A TBSCertificate cut into its fields. Each keeps its own tag and bytes, so `encode` changes only what was edited.
struct Tbs {
  Bytes version;          ///< [0] EXPLICIT INTEGER DEFAULT v1
  Bytes serial;           ///< INTEGER
  Bytes signature;        ///< AlgorithmIdentifier
  Bytes issuer;           ///< Name
  Bytes validity;         ///< SEQUENCE { notBefore Time, notAfter Time }
  Bytes subject;          ///< Name
  Bytes public_key;       ///< SubjectPublicKeyInfo
  Bytes unique_ids;       ///< [1] and [2] IMPLICIT BIT STRING OPTIONAL
  Extensions extensions;  ///< [3] EXPLICIT Extensions OPTIONAL

  /// The `version` field of a v3 certificate.
  static Bytes version3() { return der::encode(der::context(0), {der::encode_unsigned(2)}); }

  /// Throws if the DER is not of that shape.
  static Tbs parse(ByteView der) {
    der::Reader fields = der::fields(der, "TBSCertificate");
    Tbs tbs;
    tbs.version = to_bytes(fields.read_optional(der::context(0)).whole);
    tbs.serial = to_bytes(fields.read(der::integer).whole);
    for (Bytes* field : {&tbs.signature, &tbs.issuer, &tbs.validity, &tbs.subject, &tbs.public_key}) {
      *field = to_bytes(fields.read(der::sequence).whole);
    }
    for (const unsigned number : {1U, 2U})
      append(tbs.unique_ids, fields.read_optional(der::context_primitive(number)).whole);
    tbs.extensions = Extensions(fields.read_optional(der::context(3)).contents);
    fields.finish();
    return tbs;
  }

  /// The DER to sign.
  Bytes encode() const {
    return der::encode(der::sequence, {version, serial, signature, issuer, validity, subject, public_key, unique_ids,
                                       extensions.encode(der::context(3))});
  }
};

}  // namespace hybridpki
