// An authority's records: what it keeps, publishes and revokes.
#include "hybridpki/ca/authority.hpp"

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/ct/delivery.hpp"
#include "hybridpki/hybrid/crl.hpp"

namespace hybridpki::ca {
namespace {

store::CertificateRecord recorded(store::CaStore& records, const SerialNumber& serial) {
  std::optional<store::CertificateRecord> record = records.find(serial.hex());
  if (!record) throw Refusal(Reason::not_found, "", cat("this CA has no certificate with serial ", serial.hex()));
  return *std::move(record);
}

}  // namespace

Authority::Authority(Issuer issuer, Config config, Resources resources)
    : issuer_(std::move(issuer)), config_(std::move(config)), resources_(std::move(resources)) {
  config_.validate();
  // An applicant is waiting, so a log gets little time.
  const log::ClientOptions impatient{
      .http = {config_.tls_anchors()}, .attempts = 2, .clock = resources_.clock, .events = resources_.events};
  for (const auto& [url, key] : config_.policy.ct_logs)
    policy_logs_.emplace_back(url, load(key, ct::LogKey::read), impatient);
}

std::vector<Certificate> Authority::chain() const {
  std::vector<Certificate> all{issuer_.certificate()};
  all.insert(all.end(), resources_.issuers.begin(), resources_.issuers.end());
  return all;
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
  audit(event("refuse", applicant, "", cat(info(refusal.reason()).code, ": ", refusal.what())));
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

void Authority::publish(const std::string& url, ByteView content) const {
  if (config_.publish_dir.empty()) return;
  const Path file = config_.publish_dir / url.substr(url::trimmed(config_.base_url).size() + 1);
  const Bytes there = ::access(file.c_str(), F_OK) == 0 ? read_file(file, SIZE_MAX) : Bytes();
  if (equal(there, content)) return;
  if (kind_of({"", there}) == ObjectKind::crl && Crl(there).issuer() != issuer_.certificate().subject()) {
    throw Error(Errc::io, cat(file.string(), " is another CA's CRL; give one of them another crlName or publishDir"));
  }
  make_folder(file.parent_path());
  write_file(file, content, Overwrite::allow);
}

bool Authority::revoke(const SerialNumber& serial, RevocationReason reason) const {
  // A precertificate that was logged and abandoned has only its events, and needs revoking as much as any.
  const std::vector<store::AuditEvent> history =
      records().find(serial.hex()) ? std::vector<store::AuditEvent>() : records().events_of(serial.hex());
  const std::string applicant = history.empty() ? recorded(records(), serial).applicant.id : history.front().applicant;
  const store::AuditEvent revoking = event("revoke", applicant, serial.hex(), to_string(reason));
  const bool changed = records().revoke({serial, revoking.time, reason}, revoking);
  if (changed) announce(revoking);
  publish_crl();
  return changed;
}

store::StoredCrl Authority::crl() const {
  // Whoever loses the race to store a CRL looks at the winner's.
  for (;;) {
    store::StoredCrl stored = records().crl();
    const Time at = now();
    const Time half_way = stored.this_update + (stored.next_update - stored.this_update) / 2;
    if (stored.revocations == records().revocation_count() && stored.this_update <= at && at < half_way) return stored;

    // Dated back for clients whose clocks are slow, but not to before a revocation that it lists.
    CrlProfile profile{stored.number + 1, at - std::chrono::minutes(5), at + std::chrono::hours(config_.crl_hours),
                       records().revocations()};
    for (const Revocation& entry : profile.revoked)
      profile.this_update = std::clamp(entry.time, profile.this_update, at);
    const Crl made =
        sign_hybrid_crl(profile, issuer_.certificate(), *issuer_.keys().classical, *issuer_.keys().alternative);
    stored = {profile.number, profile.revoked.size(), profile.this_update, profile.next_update, to_bytes(made.der())};
    if (records().replace_crl(stored)) return stored;
  }
}

store::StoredCrl Authority::publish_crl() const {
  // Another process may have published a later one just before this one wrote.
  for (;;) {
    store::StoredCrl current = crl();
    publish(config_.crl_url(), current.der);
    if (records().crl().number == current.number) return current;
  }
}

Bytes Authority::ocsp_response(const Certificate& certificate, const std::vector<ct::Sct>& scts, ct::Suite arc) const {
  const store::CertificateRecord record = recorded(records(), certificate.serial());
  if (!equal(record.certificate, certificate.der()))
    throw Refusal(Reason::not_found, "", "this CA did not issue that certificate");
  return ct::ocsp_response(certificate, issuer_.certificate(), *issuer_.keys().classical,
                           {now(), now() + std::chrono::hours(config_.crl_hours), record.revocation, scts, arc});
}

std::uint64_t Authority::resign_sidecars() const {
  const SidecarSigner signer = current_issuer().sidecar_signer();
  const std::string signer_pem = signer.certificate.pem();
  std::uint64_t count = 0;
  for (store::Page page;;) {
    const std::vector<store::CertificateRecord> listed = records().list(std::nullopt, page);
    if (listed.empty()) break;
    page.after = listed.back().number;
    std::vector<std::string> texts(listed.size());
    parallel_for(listed.size(), core_count(), [&](std::size_t i) {
      if (listed[i].sidecar.empty()) return;
      in_context(cat("the sidecar of serial ", listed[i].serial), [&] {
        Sidecar sidecar = Sidecar::read(bytes_of(listed[i].sidecar));
        const auto hybrid = HybridExtensions::read(Certificate(listed[i].certificate).extensions());
        if (!hybrid || !sidecar.commits_to(hybrid->merkle_root)) throw Error(Errc::malformed, "it is damaged");
        if (sidecar.signer_pem != signer_pem) sidecar.sign(signer, now());
        texts[i] = sidecar.published();
      });
    });
    std::map<std::string, std::string> changed;
    for (std::size_t i = 0; i < listed.size(); ++i) {
      if (texts[i] != listed[i].sidecar) changed[listed[i].serial] = texts[i];
    }
    if (!changed.empty()) records().replace_sidecars(changed);
    count += changed.size();
    for (std::size_t i = 0; i < listed.size(); ++i) {
      if (!texts[i].empty())
        publish(sidecar_url(config_.base_url, SerialNumber::from_hex(listed[i].serial)), bytes_of(texts[i]));
    }
  }
  audit(event("resign", "", "", cat(count, " sidecars, by ", signer.certificate.label())));
  return count;
}

}  // namespace hybridpki::ca
