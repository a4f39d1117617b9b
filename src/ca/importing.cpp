// Certificates that are not on record: they were issued before the CA was adopted, or a restore has lost them.
#include "ca/recorded.hpp"
#include "hybridpki/ca/authority.hpp"
#include "hybridpki/hybrid/companion.hpp"
#include "hybridpki/store/compromise.hpp"
#include "hybridpki/store/ledger.hpp"

namespace hybridpki::ca {
namespace {

/// Those that the certificate holds, or else its sidecar. Empty if they cannot be had from either.
std::optional<PqKeys> known_pq_keys(const Certificate& certificate, ByteView sidecar) {
  try {
    const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
    if (!hybrid) return std::nullopt;
    if (hybrid->keys) return hybrid->keys;
    const Sidecar found = Sidecar::read(sidecar);
    return found.commits_to(hybrid->merkle_root) ? std::optional(found.leaves.keys()) : std::nullopt;
  } catch (const Error&) {  // Without its sidecar, or with extensions that we cannot read, it must still be revocable.
    return std::nullopt;
  }
}

/// Other software may have used a serial twice. A companion shares its serial by design, under another issuer's name.
void require_same_holder(const Certificate& certificate, const store::CertificateRecord& record) {
  const Certificate kept(record.certificate);
  const bool is_same = kept.subject() == certificate.subject() && kept.public_key() == certificate.public_key();
  if (is_same || !kept.issuer().matches(certificate.issuer())) return;
  throw Refusal(Reason::invalid_field, "",
                cat(certificate.label(), " has serial ", record.serial, ", which is on record for ", kept.label(),
                    "; revoking that serial revokes both"));
}

}  // namespace

bool Authority::import_certificate(const Certificate& certificate) const {
  const store::CertificateRecord record = reconstructed_record(certificate, {});
  const bool is_new = import_record(record);
  if (!is_new) require_same_holder(certificate, records().find(record.serial).value());
  ban_keys_if_compromised(record);
  return is_new;
}

bool Authority::revoke_certificate(const Certificate& certificate, RevocationReason reason, ByteView sidecar) const {
  const store::CertificateRecord record = reconstructed_record(certificate, sidecar);
  if (!sidecar.empty() && record.sidecar.empty()) {
    throw Error(Errc::invalid_argument, "the sidecar is not this certificate's; give its own, or none");
  }
  import_record(record);
  const bool changed = revoke(certificate.serial(), reason);
  ban_keys_if_compromised(record);
  return changed;
}

bool Authority::has_signed(const Certificate& certificate) const {
  const auto is_from = [&](const Name& name, const PublicKey& key) {
    return certificate.issuer().matches(name) && certificate.check_signature(key) != SignatureStatus::bad;
  };
  if (mtc::draft_of(certificate)) {
    // A landmark-relative one has no signature, and its log may be damaged or given up.
    const std::optional<store::CertificateRecord> record = records().find(certificate.serial().hex());
    if (record && is_record_of(*record, certificate)) return true;
    return resources_.mtc && resources_.mtc->has_certified(certificate);
  }
  const Certificate& own = issuer_.certificate();
  return is_from(own.subject(), own.public_key()) ||
         (has_pq_issuer() && is_from(pq_name_of(own.subject()), issuer_.keys().alternative->public_key()));
}

store::CertificateRecord Authority::reconstructed_record(const Certificate& certificate, ByteView sidecar) const {
  if (!has_signed(certificate)) {
    throw Refusal(Reason::not_found, "",
                  cat("this CA did not sign ", certificate.label(), ", whose issuer is '",
                      hybridpki::detail::readable(certificate.issuer()), "'; use the CA that has that name and key"));
  }
  const SerialNumber serial = store::read_stored_serial(certificate.serial().hex());
  store::CertificateRecord record{.serial = serial.hex(), .certificate = to_bytes(certificate.der())};
  const Bytes file = sidecar.empty() ? published(sidecar_url(config_.base_url, serial)) : to_bytes(sidecar);
  const std::optional<PqKeys> keys = known_pq_keys(certificate, file);
  if (!keys) return record;

  if (certificate.extensions().has(oid::merkle_root)) record.sidecar = Sidecar::read(file).published();
  if (keys->kem) record.pq_kem_key = to_bytes(keys->kem->der());
  // On record without its request, the key counts as proved. Behind a gateway it may never have been.
  if (config_.policy.possession != Possession::gateway || certificate.is_ca()) {
    record.pq_signature_key = to_bytes(keys->signature.der());
  }
  return record;
}

bool Authority::import_record(const store::CertificateRecord& record, const char* action) const {
  if (records().find(record.serial)) return false;
  const store::AuditEvent importing =
      event(action, record.applicant.id, record.serial, Certificate(record.certificate).label());
  try {
    records().add(record, importing);
  } catch (const Error& error) {
    const bool another_was_first = error.code() == Errc::refused && records().find(record.serial);
    if (another_was_first) return false;
    throw;
  }
  announce(importing);
  return true;
}

void Authority::ban_keys_if_compromised(const store::CertificateRecord& reconstructed) const {
  auto* merger = dynamic_cast<store::RevocationMerger*>(&records());
  const std::optional<store::CertificateRecord> kept = records().find(reconstructed.serial);
  if (merger == nullptr || !kept || !kept->revocation) return;
  const RevocationReason reason = kept->revocation->reason;
  if (!store::is_compromise(reason)) return;
  // Where the request is on record, it alone says what was proved.
  merger->ban(store::proved_keys(kept->pq_csr.empty() ? reconstructed : *kept),
              event("ban", "", reconstructed.serial, to_string(reason)));
}

}  // namespace hybridpki::ca
