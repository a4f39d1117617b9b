#pragma once

#include "hybridpki/ca/mtc_issuer.hpp"
#include "hybridpki/x509/crl.hpp"

/// A CA has one list of revocations, and signs it under each name that it issues under.
namespace hybridpki::ca {

/// Another name and key of a CA's.
struct CrlSigner {
  Name name;
  SubjectKeyId key_id;
  SharedSigner signer;
};

inline CrlSigner crl_signer_of(const MtcIssuer& issuer) {
  return {issuer.certificate().subject(), key_id_of(issuer.certificate()), issuer.signer()};
}

/// Tells the operator if not. The CA's other CRLs and OCSP responses must not depend on that key.
inline bool can_sign(const MtcIssuer& issuer, const EventLog& events) try {
  issuer.signer();
  return true;
} catch (const Error& error) {
  events.write(Severity::error, cat("cannot sign the status of Merkle Tree Certificates: ", error.what()));
  return false;
}

/// The same entries, times and number, from that signer.
Crl twin_of(const Crl& crl, const CrlSigner& from);

/// Brings the twin in a file up to date. Throws if the file is another's CRL.
void publish_twin(const Crl& crl, const CrlSigner& from, const Path& file);

}  // namespace hybridpki::ca
