// An authority's records: the certificates and events that it keeps.
#include "hybridpki/ca/authority.hpp"

#include "ca/pipeline.hpp"

namespace hybridpki::ca {

Authority::Authority(Issuer issuer, Config config, Resources resources)
    : issuer_(std::move(issuer)), config_(std::move(config)), resources_(std::move(resources)) {
  config_.validate();
  if (const SharedSigner& alternative = issuer_.keys().alternative) {
    require_own_alt_key(issuer_.certificate(), alternative->public_key(), resources_.sidecar);
  }
  setup_ = std::make_shared<const Setup>(*this);
}

std::vector<Certificate> Authority::chain() const {
  std::vector<Certificate> all{issuer_.certificate()};
  all.insert(all.end(), resources_.issuers.begin(), resources_.issuers.end());
  return all;
}

std::vector<Certificate> Authority::chain_to_send() const { return without_roots(chain()); }

std::vector<Certificate> Authority::without_roots(std::vector<Certificate> path) const {
  // Some clients fail on an expired cross-certificate even though they have the new root.
  const std::vector<Certificate>& cross = resources_.cross_certificates;
  if (!cross.empty() && now() <= cross.front().validity().not_after)
    path.insert(path.end(), cross.begin(), cross.end());
  std::erase_if(path, [](const Certificate& certificate) { return certificate.is_self_signed(); });
  return path;
}

store::CaStore& Authority::records() const {
  if (!resources_.records) throw Error(Errc::invalid_argument, "this CA keeps no records");
  return *resources_.records;
}

Issuer Authority::current_issuer() const {
  return resources_.sidecar_signer ? issuer_.with_sidecar_signer(resources_.sidecar_signer()) : issuer_;
}

store::AuditEvent Authority::event(std::string action, std::string applicant, std::string serial,
                                   std::string_view detail) const {
  constexpr std::size_t longest_detail = 1024;
  return {now(), std::move(action), std::move(applicant), std::move(serial),
          std::string(detail.substr(0, longest_detail))};
}

void Authority::announce(const store::AuditEvent& event) const {
  // Quoted, so that a name cannot pass for another field.
  resources_.events.write(Severity::info, cat(config_.name, " ", event.action, " serial=", event.serial,
                                              " applicant=", dump_json(event.applicant), " ", dump_json(event.detail)));
}

void Authority::audit(const store::AuditEvent& event) const {
  if (resources_.records) resources_.records->audit(event);
  announce(event);
}

void Authority::record_refusal(const Refusal& refusal, const std::string& applicant) const {
  if (!(applicant.empty() ? setup_->anonymous_refusals : setup_->applicants_refusals).admit()) return;
  record_refusals_left_out();
  audit(event("refuse", applicant, "", cat(info(refusal.reason()).code, ": ", refusal.what())));
}

void Authority::record_refusals_left_out() const {
  const std::uint64_t count = setup_->anonymous_refusals.take_left_out() + setup_->applicants_refusals.take_left_out();
  if (count > 0) audit(event("refusals-left-out", "", "", cat(count, " more refusals were left out of this record")));
}

void Authority::record(const Issued& issued, store::CertificateRecord record) const {
  record.serial = issued.certificate.serial().hex();
  record.certificate = to_bytes(issued.certificate.der());
  record.sidecar = issued.sidecar;
  const store::AuditEvent issuing = event("issue", record.applicant.id, record.serial, issued.certificate.label());
  if (resources_.records) resources_.records->add(record, issuing);
  // A failure from here on leaves a record of a certificate that nobody received, which is harmless.
  announce(issuing);
  if (!issued.sidecar.empty())
    publish(sidecar_url(config_.base_url, issued.certificate.serial()), bytes_of(issued.sidecar));
}

void Authority::keep(const Issued& issued, const PqKeys& keys) const {
  record(issued, {.pq_signature_key = to_bytes(keys.signature.der()),
                  .pq_kem_key = keys.kem ? to_bytes(keys.kem->der()) : Bytes()});
}

void Authority::keep_signer(const Certificate& signer) const { record({signer}, {}); }

}  // namespace hybridpki::ca
