// The one path that every certificate takes: authorise, plan, sign, record.
#include "ca/folder_layout.hpp"
#include "ca/pipeline.hpp"
#include "hybridpki/hybrid/companion.hpp"

namespace hybridpki::ca {
namespace {

/// Of a fixed size, and plain text whatever the key is.
std::string stored_once_key(std::string_view key) { return key.empty() ? "" : to_hex(sha256(bytes_of(key))); }

store::CertificateRecord record_of(const Order& order, const std::optional<PqKeys>& keys, const Issued& issued) {
  const IssueOptions& options = order.options;
  const std::optional<PublicKey> kem = order.key.family() == KeyFamily::ml_kem ? order.key
                                       : keys                                  ? keys->kem
                                                                               : std::nullopt;
  const Terms terms{profile_named_in(options), options.granted.patterns(), options.granted_profiles, order.renewable,
                    order.request_digest};
  return {.applicant = options.applicant,
          .classical_csr = order.classical_csr,
          .pq_csr = order.pq_csr,
          .pq_signature_key = keys ? to_bytes(keys->signature.der()) : Bytes(),
          .pq_kem_key = kem ? to_bytes(kem->der()) : Bytes(),
          .companion = issued.companion ? to_bytes(issued.companion->der()) : Bytes(),
          .origin = {stored_once_key(order.once_key), order.renewed_from, terms.to_json()}};
}

template <class Action>
auto recording_refusals(const Authority& authority, const IssueOptions& options, const Action& action) {
  try {
    return action();
  } catch (const Refusal& refusal) {
    authority.record_refusal(refusal, options.applicant.id);
    throw;
  }
}

}  // namespace

Authority::Setup::Setup(const Authority& authority) : signers(authority.chain(), authority.resources().records) {
  const Config& config = authority.config();
  const Resources& resources = authority.resources();
  for (const Certificate& ca : authority.chain()) {
    issuer_names.insert(issuer_names.end(), {ca.subject(), pq_name_of(ca.subject())});
  }
  // An applicant is waiting, so a log gets little time.
  const log::ClientOptions impatient{
      .http = {config.tls_anchors()}, .attempts = 2, .clock = resources.clock, .events = resources.events};
  for (const std::string& name : config.profile_names()) {
    Offer& offer = offers.emplace(name, Offer{config.profile(name)}).first->second;
    for (const CtLog& log : offer.profile.policy.value().ct_logs) {
      offer.logs.emplace_back(log.url, load(log.key, ct::LogKey::read), impatient);
    }
  }
}

Issued Authority::issue(const DualCsr& csrs, const IssueOptions& options) const {
  return fulfil(recording_refusals(*this, options, [&] { return order_from(csrs, options); }));
}

Issued Authority::issue(const Csr& csr, const IssueOptions& options) const {
  return fulfil(recording_refusals(*this, options, [&] { return order_from(csr, options); }));
}

Issued Authority::issue_ca(const Name& subject, const PublicKey& key, const PublicKey& alt_key, Form form,
                           const Lifetime& lifetime) const {
  return fulfil({.subject = subject,
                 .key = key,
                 .pq_keys = PqKeys{alt_key},
                 .options = {.form = form, .lifetime = lifetime, .profile = intermediate_profile},
                 .possession = Possession::challenge});
}

void Authority::check(const Order& order) const {
  const Offer& offer = offer_for(order.options);
  plan_for(completed(order, offer), offer);
}

Issued Authority::fulfil(const Order& order) const {
  if (std::optional<Issued> earlier = issued_for(order.once_key, order.request_digest)) return *std::move(earlier);
  const Offer& offer = *recording_refusals(*this, order.options, [&] { return &offer_for(order.options); });
  const Order whole = completed(order, offer);
  const Plan plan = recording_refusals(*this, order.options, [&] { return plan_for(whole, offer); });

  if (offer.profile.role == Role::ca && resources_.records) {
    // Publishing comes after the commit, and must not fail then and leave a CA's certificate that nobody received.
    publish_crl();
    if (!config_.publish_dir.empty()) layout::make_writable_folder(config_.publish_dir / "sidecar");
  }
  Issued issued = plan.certificate.sign(plan.now);
  issued.warnings.insert(issued.warnings.end(), plan.warnings.begin(), plan.warnings.end());
  if (plan.companion) {
    const Issued companion = plan.companion->sign(plan.now);
    issued.companion = companion.certificate;
    issued.companion_chain = companion.chain;
  }
  try {
    record(issued, record_of(order, pq_keys_to_certify(whole, offer.profile), issued));
  } catch (const Error& error) {
    // Another process was first with the same order. What was signed here is never sent to the applicant.
    std::optional<Issued> first =
        error.code() == Errc::refused ? issued_for(order.once_key, order.request_digest) : std::nullopt;
    if (!first) throw;
    // But anyone can make a certificate of an entry in an issuance log.
    const SerialNumber serial = issued.certificate.serial();
    if (mtc::draft_of(issued.certificate) && serial != first->certificate.serial()) {
      revoke(serial, RevocationReason::superseded);
    }
    return *std::move(first);
  }
  return issued;
}

std::optional<Issued> Authority::issued_for(std::string_view once_key, std::string_view request_digest) const {
  if (once_key.empty()) return std::nullopt;
  auto* index = dynamic_cast<store::OriginIndex*>(&records());
  if (index == nullptr) throw Error(Errc::unsupported, "a store that is no OriginIndex cannot issue exactly once");
  const std::optional<std::string> serial = index->serial_for(stored_once_key(once_key));
  if (!serial) return std::nullopt;
  if (!request_digest.empty()) {
    const std::optional<store::CertificateRecord> record = records().find(*serial);
    if (record && Terms::read(record->origin.terms).request_digest != request_digest) {
      throw Refusal(Reason::key_reused, "", cat("serial ", *serial, " was issued under this key; use a new one"));
    }
  }
  return issued(SerialNumber::from_hex(*serial));
}

std::optional<Issued> Authority::issued(const SerialNumber& serial) const {
  const std::optional<store::CertificateRecord> record = records().find(serial.hex());
  if (!record) return std::nullopt;
  Issued out{Certificate(record->certificate), record->sidecar};
  if (mtc::draft_of(out.certificate)) return out;
  out.chain = out.certificate.names_as_issuer(issuer_.certificate()) ? chain_to_send() : pq_chain_to_send();
  if (!record->companion.empty()) {
    out.companion = Certificate(record->companion);
    out.companion_chain = pq_chain_to_send();
  }
  return out;
}

}  // namespace hybridpki::ca
