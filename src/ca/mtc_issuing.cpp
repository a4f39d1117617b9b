// An authority's Merkle Tree Certificates: planning them, accounting for their entries, and their CRL.
#include "ca/issuer_limits.hpp"
#include "ca/pipeline.hpp"
#include "ca/recorded.hpp"
#include "ca/status.hpp"
#include "hybridpki/store/compromise.hpp"

namespace hybridpki::ca {
namespace {

/// A Merkle Tree Certificate has one key, no signature and no issuer but its log.
void require_plain_order(const Order& order, const CertificateProfile& profile) {
  const auto refuse_if = [](bool asked, std::string_view source, std::string_view what) {
    if (!asked) return;
    throw Refusal(Reason::invalid_field, source, cat("a Merkle Tree Certificate ", what), Errc::invalid_argument);
  };
  const IssueOptions& options = order.options;
  refuse_if(profile.role == Role::ca, field::profile, "cannot be a CA's");
  refuse_if(order.pq_keys.has_value(), field::pq_csr, "has one key; give it one plain CSR");
  refuse_if(options.companion, field::certify, "has no companion");
  refuse_if(!options.logs.empty() || options.min_scts.has_value(), "", "has no SCTs, since its issuer is a log");
}

/// A default lifetime is cut short, and a stated one is refused.
void keep_within_lifetime(Validity& validity, const Lifetime& asked, Time latest) {
  if (validity.not_after > latest && (asked.days || asked.not_after)) {
    throw Refusal(
        Reason::validity_not_allowed, field::not_after,
        cat("maxLifetimeSeconds in mtc.json lets a Merkle Tree Certificate last until ", format_time(latest)));
  }
  validity.not_after = std::min(validity.not_after, latest);
}

}  // namespace

MerkleTreeProof::MerkleTreeProof(const Authority& authority, const Order& order)
    : authority_(authority), note_{order.options.applicant.id} {
  if (!order.once_key.empty()) note_.once_key = cat(order.request_digest, " ", order.once_key);
  if (!order.renewed_from.empty()) note_.renewed_from = SerialNumber::from_hex(order.renewed_from);
}

// An entry is certified whether or not its certificate left, so an order that is tried again takes up its earlier
// entry. One that has been accounted for, or is about to be, is no longer the order's. Cosigning it all the same keeps
// the order from logging another until the quorum is back.
Issued MerkleTreeProof::sign(const Profile& contents, Time now, const Logging& /*logging*/) const {
  log::IssuanceLog& issuance_log = authority_.mtc_issuer().log();
  if (const auto earlier = note_.once_key.empty() ? std::nullopt : issuance_log.cosign_again(note_.once_key)) {
    const bool is_young = now + std::chrono::minutes(1) < earlier->time + log::IssuanceLog::settling_time;
    if (!is_young) authority_.account_for(*earlier);
    // A process that is answering the same order may have recorded it since `fulfil` looked.
    const std::optional<store::CertificateRecord> record = authority_.records().find(earlier->serial.hex());
    if (record && !is_record_of(*record, Certificate(earlier->certificate))) {
      throw log::Halt(cat("serial ", record->serial, " is on record for another certificate; run 'mtc check'"));
    }
    if (!record || !record->origin.once_key.empty()) return {Certificate(earlier->certificate)};
    // Anyone can make a certificate of an entry. It is revoked first, so that no crash leaves the order with two.
    authority_.revoke(earlier->serial, RevocationReason::superseded);
  }
  return {issuance_log.certify(contents, note_)};
}

const MtcIssuer& Authority::mtc_issuer() const {
  if (resources_.mtc) return *resources_.mtc;
  throw Refusal(Reason::invalid_field, field::profile,
                "this CA issues no Merkle Tree Certificates; its operator must run 'mtc init'", Errc::invalid_argument);
}

Authority::Plan Authority::mtc_plan(const Order& order, const Offer& offer) const {
  const MtcIssuer& issuer = mtc_issuer();
  require_plain_order(order, offer.profile);
  authorise(order, offer.profile);
  if (order.subject.matches(issuer.certificate().subject())) {
    throw Refusal(Reason::name_not_allowed, field::classical_csr, "the subject is its issuer's own");
  }
  // Relying parties see none of the CA's other certificates, but what limits the CA limits this side of it too.
  const Time at = now();
  const std::vector<Certificate> issuers = chain();
  setup_->installed_crls.require_none_revoked(issuers, resources_);
  std::vector<Certificate> bounds = issuers;
  bounds.push_back(issuer.certificate());
  Draft draft = prepare_draft(order, offer.profile, bounds, at);
  Profile& contents = draft.contents;
  keep_within_lifetime(contents.validity, order.options.lifetime, at + issuer.terms().max_lifetime);
  require_within_limits(contents, issuers);

  contents.crl_url = mtc_crl_url_of(contents.crl_url);
  // The profile's issuer URLs lead to another certificate.
  std::erase_if(contents.more_extensions,
                [](const Extension& each) { return oid::authority_info_access == each.id(); });
  if (const AuthorityInfoAccess ocsp{.ocsp_urls = offer.profile.access.ocsp_urls}; !ocsp.empty()) {
    contents.more_extensions.push_back(ocsp.extension());
  }
  if (!offer.logs.empty()) draft.warnings.emplace_back("the policy's CT logs are not asked, since its issuer is a log");
  if (!is_post_quantum(contents.key.family())) {
    draft.warnings.emplace_back("the certificate's key is classical; only the proof of it is post-quantum");
  }
  return {.now = at,
          .certificate = {std::move(contents), std::make_unique<MerkleTreeProof>(*this, order)},
          .warnings = std::move(draft.warnings)};
}

log::LandmarkRelative Authority::landmark_relative(const SerialNumber& serial) const {
  const std::optional<store::CertificateRecord> record = records().find(serial.hex());
  if (!record) throw Refusal(Reason::not_found, "", cat("this CA has no certificate with serial ", serial.hex()));
  return mtc_issuer().log().landmark_relative(Certificate(record->certificate));
}

mtc::Landmark Authority::publish_landmarks(bool from_start) const {
  const auto account = [&](const log::LoggedOrder& order) {
    if (resources_.records) account_for(order);
  };
  return mtc_issuer().log().publish(account, from_start);
}

/// Section 5.4: the CA answers for every entry, whether or not a certificate left.
void Authority::account_for(const log::LoggedOrder& order) const {
  const std::string serial = order.serial.hex();
  const std::optional<store::CertificateRecord> known = records().find(serial);
  if (known && (!known->origin.terms.empty() || !is_record_of(*known, Certificate(order.certificate)))) return;
  import_record({.serial = serial,
                 .applicant = {order.applicant},
                 .certificate = order.certificate,
                 .origin = {.renewed_from = order.renewed_from ? order.renewed_from->hex() : ""}},
                "account");
  // Whoever reported its key, or the certificate that it renews, could not know of this serial.
  const std::optional<Revocation> earlier =
      order.renewed_from ? revocation_of(records(), *order.renewed_from) : std::nullopt;
  if (earlier && store::is_compromise(earlier->reason)) revoke(order.serial, earlier->reason);
  try {
    require_not_compromised(Certificate(order.certificate).public_key(), "");
  } catch (const Refusal&) {
    revoke(order.serial, RevocationReason::key_compromise);
  }
}

void Authority::account_for(const SerialNumber& serial) const {
  const std::optional<mtc::Position> position = mtc::Position::from_serial(serial);
  const bool may_be_logged = resources_.mtc && position && position->log == resources_.mtc->terms().number;
  if (!may_be_logged || records().find(serial.hex())) return;
  if (const std::optional<log::LoggedOrder> order = resources_.mtc->log().find(serial)) account_for(*order);
}

// Section 5.4 lets the CA cosigner's key sign CRLs.
Crl Authority::mtc_crl() const {
  const MtcIssuer& issuer = mtc_issuer();
  const Bytes current = crl().der;
  return setup_->mtc_crls.get(sha256(current), [&] { return twin_of(Crl(current), crl_signer_of(issuer)); });
}

}  // namespace hybridpki::ca
