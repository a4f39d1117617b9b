// Revoking a certificate, and what follows for its keys and its status.
#include <set>

#include "ca/status.hpp"
#include "hybridpki/ca/authority.hpp"
#include "hybridpki/ct/delivery.hpp"
#include "hybridpki/store/compromise.hpp"

namespace hybridpki::ca {
namespace {

/// Whose certificate it is. Refuses a serial of which there is no trace.
std::string applicant_of(store::CaStore& records, const SerialNumber& serial) {
  if (const std::optional<store::CertificateRecord> record = records.find(serial.hex())) return record->applicant.id;
  // A precertificate that was logged and abandoned has only its events, and needs revoking as much as any.
  const std::vector<store::AuditEvent> history = records.events_of(serial.hex());
  if (!history.empty()) return history.front().applicant;
  if (revocation_of(records, serial)) return "";
  throw Refusal(Reason::not_found, "",
                cat("this CA has no certificate with serial ", serial.hex(), "; if it signed one, give its file"));
}

/// A store that keeps no list of banned keys has the records of its compromised certificates searched.
std::optional<std::string> serial_that_banned(store::CaStore& records, const Digest& fingerprint) {
  if (auto* merger = dynamic_cast<store::RevocationMerger*>(&records)) return merger->banned_by(fingerprint);
  for (const Revocation& entry : records.revocations()) {
    if (!store::is_compromise(entry.reason)) continue;
    const std::optional<store::CertificateRecord> record = records.find(entry.serial.hex());
    const std::vector<Digest> keys = record ? store::proved_keys(*record) : std::vector<Digest>();
    if (std::find(keys.begin(), keys.end(), fingerprint) != keys.end()) return entry.serial.hex();
  }
  return std::nullopt;
}

bool store_revocation(store::CaStore& records, const Revocation& entry, const store::AuditEvent& event) {
  if (auto* merger = dynamic_cast<store::RevocationMerger*>(&records)) {
    return merger->merge({entry}, std::nullopt, event);
  }
  if (records.revoke(entry, event)) return true;
  const std::optional<Revocation> earlier = revocation_of(records, entry.serial);
  if (earlier && store::outranks(entry.reason, earlier->reason)) {
    throw Error(Errc::unsupported, cat("it is revoked for ", to_string(earlier->reason),
                                       ", and a store that is no RevocationMerger cannot change that"));
  }
  return false;
}

/// What was renewed from this serial, and from those in turn, leaving out what is `known`.
std::vector<std::string> new_descendants(store::OriginIndex& index, const std::string& serial,
                                         std::set<std::string>& known) {
  std::vector<std::string> family{serial};
  for (std::size_t i = 0; i < family.size(); ++i) {
    for (std::string& renewal : index.renewals_of(family[i])) family.push_back(std::move(renewal));
  }
  std::erase_if(family, [&](const std::string& each) { return !known.insert(each).second; });
  return family;
}

}  // namespace

/// A renewal looks at its predecessor again once it is on record. So one that this misses revokes itself.
void Authority::revoke_renewals_of(const SerialNumber& serial, RevocationReason reason) const {
  auto* index = dynamic_cast<store::OriginIndex*>(&records());
  if (index == nullptr) return;  // Such a store cannot have renewed anything.
  const std::string cause = cat(to_string(reason), " of ", serial.hex(), ", from which it was renewed");
  std::set<std::string> known{serial.hex()};
  for (std::vector<std::string> found; !(found = new_descendants(*index, serial.hex(), known)).empty();) {
    // The newest first, since a thief would go on from there. After a crash, revoking again does the rest.
    std::reverse(found.begin(), found.end());
    for (const std::string& each : found) {
      const SerialNumber renewal = SerialNumber::from_hex(each);
      const store::AuditEvent revoking = event("revoke", applicant_of(records(), renewal), each, cause);
      if (store_revocation(records(), {renewal, revoking.time, reason}, revoking)) announce(revoking);
    }
  }
}

bool Authority::revoke(const SerialNumber& serial, RevocationReason reason) const {
  const store::AuditEvent revoking = event("revoke", applicant_of(records(), serial), serial.hex(), to_string(reason));
  const bool changed = store_revocation(records(), {serial, revoking.time, reason}, revoking);
  if (changed) announce(revoking);
  if (store::is_compromise(reason)) revoke_renewals_of(serial, reason);
  publish_crl();
  return changed;
}

void Authority::require_not_compromised(const PublicKey& key, std::string_view field) const {
  if (!resources_.records) return;
  for (const Digest& fingerprint : store::key_fingerprints(key)) {
    const std::optional<std::string> serial = serial_that_banned(records(), fingerprint);
    if (!serial) continue;
    throw Refusal(
        Reason::compromised_key, field,
        cat(fingerprint == store::key_fingerprint(key) ? "" : "a half of ", "the ", key.name(),
            " key was revoked as compromised, with the certificate of serial ", *serial, "; generate a new key"));
  }
}

Bytes Authority::ocsp_response(const Certificate& certificate, const std::vector<ct::Sct>& scts, ct::Suite arc) const {
  const std::string serial = certificate.serial().hex();
  const std::optional<store::CertificateRecord> record = records().find(serial);
  if (!record) throw Refusal(Reason::not_found, "", cat("this CA has no certificate with serial ", serial));
  if (!equal(record->certificate, certificate.der())) {
    throw Refusal(Reason::not_found, "", "this CA did not issue that certificate");
  }
  return ct::ocsp_response(certificate, issuer_.certificate(), *issuer_.keys().classical,
                           {now(), now() + std::chrono::hours(config_.crl_hours), record->revocation, scts, arc});
}

}  // namespace hybridpki::ca
