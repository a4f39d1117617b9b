#pragma once

#include <functional>

#include "hybridpki/store/ca_store.hpp"

/// @file
/// Going through a CA's records, however many there are, in flat memory.

namespace hybridpki::ca {

/// A certificate must meet every condition that is set.
struct RecordFilter {
  std::optional<std::string> applicant;  ///< The ID of the applicant who got it.
  std::optional<Time> expires_from;      ///< It expires at this time or later.
  std::optional<Time> expires_before;    ///< It expires before this time.
  std::string name;                      ///< Part of the subject or of an alternative name, in either ASCII case.

  /// Whether the record meets them all.
  bool matches(const store::CertificateRecord& record) const;
};

/// Visits the records that match, in order. The page's limit counts only those.
void for_each_record(store::CaStore& records, const RecordFilter& filter, store::Page page,
                     const std::function<void(const store::CertificateRecord&)>& visit);

/// Visits the audit events of a page in order, reading a few at a time.
void for_each_event(store::CaStore& records, store::Page page,
                    const std::function<void(const store::AuditEvent&)>& visit);

}  // namespace hybridpki::ca
