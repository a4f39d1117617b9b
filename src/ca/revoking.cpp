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

bool store_singly(store::CaStore& records, const Revocation& entry, const store::AuditEvent& event) {
  if (records.revoke(entry, event)) return true;
  const std::optional<Revocation> earlier = revocation_of(records, entry.serial);
  if (earlier && store::outranks(entry.reason, earlier->reason)) {
    throw Error(Errc::unsupported, cat("it is revoked for ", to_string(earlier->reason),
                                       ", and a store that is no RevocationMerger cannot change that"));
  }
  return false;
}

/// In one commit, if the store can do that.
bool store_revocations(store::CaStore& records, const std::vector<Revocation>& entries,
                       const store::AuditEvent& event) {
  if (auto* merger = dynamic_cast<store::RevocationMerger*>(&records)) {
    return merger->merge(entries, std::nullopt, event);
  }
  bool changed = false;
  for (const Revocation& entry : entries) changed = store_singly(records, entry, event) || changed;
  return changed;
}

/// Of this certificate and those that it was renewed from, the earliest that has one of its keys. Whoever stole the
/// keys may have renewed from any of them.
std::string first_with_keys_of(store::CaStore& records, const std::string& serial) {
  std::string first = serial;
  std::optional<store::CertificateRecord> record = records.find(serial);
  if (!record || record->origin.renewed_from.empty()) return first;
  const std::vector<Digest> stolen = store::proved_keys(*record);
  while (!record->origin.renewed_from.empty()) {
    record = records.find(record->origin.renewed_from);
    if (!record) break;
    const std::vector<Digest> keys = store::proved_keys(*record);
    if (std::find_first_of(keys.begin(), keys.end(), stolen.begin(), stolen.end()) != keys.end())
      first = record->serial;
  }
  return first;
}

/// This serial, what was renewed from it, and from those in turn, leaving out what is `known`.
std::vector<std::string> new_in_family(store::OriginIndex& index, const std::string& serial,
                                       std::set<std::string>& known) {
  std::vector<std::string> family{serial};
  for (std::size_t i = 0; i < family.size(); ++i) {
    for (std::string& renewal : index.renewals_of(family[i])) family.push_back(std::move(renewal));
  }
  std::erase_if(family, [&](const std::string& each) { return !known.insert(each).second; });
  return family;
}

}  // namespace

bool Authority::revoke_together(const SerialNumber& serial, const std::vector<std::string>& relatives,
                                RevocationReason reason) const {
  store::AuditEvent revoking = event("revoke", applicant_of(records(), serial), serial.hex(), to_string(reason));
  std::vector<Revocation> entries{{serial, revoking.time, reason}};
  for (const std::string& each : relatives) {
    const SerialNumber relative = SerialNumber::from_hex(each);
    const std::optional<Revocation> earlier = revocation_of(records(), relative);
    if (!earlier || store::outranks(reason, earlier->reason)) entries.push_back({relative, revoking.time, reason});
  }
  if (entries.size() > 1) revoking.detail += cat(", with ", entries.size() - 1, " related by renewal");
  if (!store_revocations(records(), entries, revoking)) return false;
  announce(revoking);
  const std::string cause = cat(to_string(reason), " of ", serial.hex(), ", to which it is related by renewal");
  for (std::size_t i = 1; i < entries.size(); ++i) {
    audit(event("revoke", applicant_of(records(), entries[i].serial), entries[i].serial.hex(), cause));
  }
  return true;
}

bool Authority::revoke(const SerialNumber& serial, RevocationReason reason) const {
  account_for(serial);
  // A store that has no index cannot have renewed anything.
  auto* index = store::is_compromise(reason) ? dynamic_cast<store::OriginIndex*>(&records()) : nullptr;
  const std::string first = index == nullptr ? "" : first_with_keys_of(records(), serial.hex());
  std::set<std::string> known{serial.hex()};
  const auto new_relatives = [&] {
    return index == nullptr ? std::vector<std::string>() : new_in_family(*index, first, known);
  };
  const bool changed = revoke_together(serial, new_relatives(), reason);
  // A renewal looks at its predecessor again once it is on record. So one that this misses revokes itself.
  for (std::vector<std::string> late; !(late = new_relatives()).empty();) revoke_together(serial, late, reason);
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
  if (mtc::draft_of(certificate)) {
    throw Error(Errc::invalid_argument,
                "a Merkle Tree Certificate needs no SCTs; ask the OCSP responder for its status");
  }
  return ct::ocsp_response(certificate, issuer_.certificate(), *issuer_.keys().classical,
                           {now(), now() + std::chrono::hours(config_.crl_hours), record->revocation, scts, arc});
}

}  // namespace hybridpki::ca
