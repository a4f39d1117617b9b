#include "hybridpki/ca/listing.hpp"

namespace hybridpki::ca {
namespace {

constexpr std::size_t rows_in_memory = 100;

bool has_name_with(const Certificate& certificate, std::string_view part) {
  std::vector<std::string> names{certificate.subject().to_string()};
  // Unlike the subject's text, these have no escapes.
  for (const NameAttribute& attribute : certificate.subject().attributes()) names.push_back(attribute.value);
  for (const AltName& name : certificate.alt_names()) {
    if (name.kind != AltName::Kind::other) names.push_back(name.value);
  }
  return std::any_of(names.begin(), names.end(), [wanted = to_lower(part)](const std::string& name) {
    return to_lower(name).find(wanted) != std::string::npos;
  });
}

/// `read` gives a page of rows, and `take` says whether a row counts towards the limit.
template <class Read, class Take>
void for_each_row(store::Page page, const Read& read, const Take& take) {
  while (page.limit > 0) {
    const auto rows = read(store::Page{page.after, rows_in_memory});
    if (rows.empty()) return;
    for (const auto& row : rows) {
      if (take(row) && --page.limit == 0) return;
    }
    page.after = rows.back().number;
  }
}

}  // namespace

bool RecordFilter::matches(const store::CertificateRecord& record) const {
  if (applicant && record.applicant.id != *applicant) return false;
  const bool needs_certificate = expires_from || expires_before || !name.empty();
  if (!needs_certificate) return true;
  return in_context(cat("the certificate of serial ", record.serial), [&] {
    const Certificate certificate(record.certificate);
    const Time end = certificate.validity().not_after;
    if (expires_from && end < *expires_from) return false;
    if (expires_before && end >= *expires_before) return false;
    return name.empty() || has_name_with(certificate, name);
  });
}

void for_each_record(store::CaStore& records, const RecordFilter& filter, store::Page page,
                     const std::function<void(const store::CertificateRecord&)>& visit) {
  for_each_row(
      page, [&](store::Page part) { return records.list(filter.applicant, part); },
      [&](const store::CertificateRecord& record) {
        const bool wanted = filter.matches(record);
        if (wanted) visit(record);
        return wanted;
      });
}

void for_each_event(store::CaStore& records, store::Page page,
                    const std::function<void(const store::AuditEvent&)>& visit) {
  for_each_row(
      page, [&](store::Page part) { return records.events(part); },
      [&](const store::AuditEvent& event) {
        visit(event);
        return true;
      });
}

}  // namespace hybridpki::ca
