// Putting on record a certificate that was issued before the CA was adopted, or that a restore has lost.
#include "hybridpki/ca/authority.hpp"
#include "hybridpki/store/compromise.hpp"
#include "hybridpki/store/ledger.hpp"

namespace hybridpki::ca {
namespace {

/// Adds the PQ keys that the certificate holds, or that `sidecar` does if it is the certificate's.
void add_pq_keys(store::CertificateRecord& record, const Certificate& certificate, ByteView sidecar) {
  try {
    const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
    if (!hybrid) return;
    std::optional<PqKeys> keys = hybrid->keys;
    if (!keys) {
      const Sidecar found = Sidecar::read(sidecar);
      if (!found.commits_to(hybrid->merkle_root)) return;
      keys = found.leaves.keys();
      record.sidecar = text_of(sidecar);
    }
    record.pq_signature_key = to_bytes(keys->signature.der());
    if (keys->kem) record.pq_kem_key = to_bytes(keys->kem->der());
  } catch (const Error&) {  // Without its sidecar, or with extensions that we cannot read, it must still be revocable.
    return;
  }
}

}  // namespace

bool Authority::import_certificate(const Certificate& certificate) const {
  const Certificate& own = issuer_.certificate();
  if (!certificate.names_as_issuer(own) || certificate.check_signature(own.public_key()) == SignatureStatus::bad) {
    throw Refusal(Reason::not_found, "",
                  cat("this CA did not sign ", certificate.label(), ", whose issuer is '",
                      certificate.issuer().to_string(), "'; use the CA that has that name and key"));
  }
  const SerialNumber serial = certificate.serial();
  store::CertificateRecord record{.serial = store::read_stored_serial(serial.hex()).hex(),
                                  .certificate = to_bytes(certificate.der())};
  add_pq_keys(record, certificate, published(sidecar_url(config_.base_url, serial)));
  // Under this policy nobody may have proved the key, and on record without its request it would count as proved.
  if (config_.policy.possession == Possession::gateway && !certificate.is_ca()) record.pq_signature_key.clear();

  const store::AuditEvent importing = event("import", "", record.serial, certificate.label());
  const bool is_new = !records().find(record.serial);
  if (is_new) {
    records().add(record, importing);
    announce(importing);
  }

  // It may have been revoked while its keys were unknown.
  const std::optional<store::CertificateRecord> kept = records().find(record.serial);
  const std::optional<Revocation> revocation = kept ? kept->revocation : std::nullopt;
  auto* merger = dynamic_cast<store::RevocationMerger*>(&records());
  if (merger != nullptr && revocation && store::is_compromise(revocation->reason)) {
    merger->merge({*revocation}, std::nullopt, event("ban", "", record.serial, to_string(revocation->reason)));
  }
  return is_new;
}

}  // namespace hybridpki::ca
