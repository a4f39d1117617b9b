#pragma once

#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

/// Whether this is the record's certificate, and not only one with its serial. A Merkle Tree Certificate is the same
/// one whichever proof it has.
inline bool is_record_of(const store::CertificateRecord& record, const Certificate& certificate) {
  if (equal(record.certificate, certificate.der())) return true;
  if (record.certificate.empty()) return false;
  const Certificate recorded(record.certificate);
  return mtc::draft_of(recorded) && equal(recorded.envelope().body, certificate.envelope().body);
}

}  // namespace hybridpki::ca
