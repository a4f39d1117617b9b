#include "hybridpki/ca/ocsp_responder.hpp"

#include "ca/final_scts.hpp"
#include "ca/status.hpp"
#include "ca/twin_crl.hpp"
#include "hybridpki/hybrid/companion.hpp"
#include "hybridpki/x509/ocsp_request.hpp"

namespace hybridpki::ca {
namespace {

/// One name and key under which a CA issues. A hybrid CA has two.
struct OcspIssuer {
  Authority authority;
  Name name;
  PublicKey key;
  SharedSigner signer;
  std::shared_ptr<FinalScts> scts;
  /// A root's own certificate. nginx seeks the signer only in the response and in the chain that it sends.
  Bytes enclosed{};

  /// Empty for "unknown". As on the CRLs, a revoked serial is revoked under both of a CA's names, with or without a
  /// record. Only a certificate on record is "good", so that one forged with the CA's key is not.
  std::optional<OcspStatus> status_of(const OcspCertId& id) const {
    if (!id.is_under(name, key)) return std::nullopt;
    const std::optional<store::CertificateRecord> record = authority.records().find(id.serial.hex());
    const std::optional<Revocation> revocation =
        record ? record->revocation : revocation_of(authority.records(), id.serial);
    if (revocation) return OcspStatus{.revocation = revocation};
    if (!record) return std::nullopt;
    for (const Bytes* der : {&record->certificate, &record->companion}) {
      if (der->empty()) continue;
      const Certificate certificate(*der);
      if (certificate.issuer().matches(name)) return OcspStatus{.extensions = scts->extensions_for(certificate)};
    }
    return std::nullopt;
  }

  OcspResponder::Answer sign(const OcspRequest& request, const std::vector<std::optional<OcspStatus>>& statuses) const {
    const Time now = authority.now();
    const Validity period{now, now + std::chrono::hours(authority.config().crl_hours)};
    Bytes singles;
    for (std::size_t i = 0; i < statuses.size(); ++i) {
      OcspStatus status = statuses[i].value_or(OcspStatus());
      status.this_update = now;
      // What is unknown now may be imported at any time.
      if (statuses[i]) status.next_update = period.not_after;
      append(singles, encode_single_response(request.certificates[i].der, status, statuses[i].has_value()));
    }
    Extensions extensions;
    if (request.nonce) extensions.add(*request.nonce);
    return {sign_single_responses(singles, key, *signer, now, extensions, enclosed), period};
  }
};

}  // namespace

struct OcspResponder::State {
  std::vector<OcspIssuer> issuers;
  Memo<Digest, Answer> signed_answers{2048};  ///< By the hash of the CertID and of what is said of it.

  /// The first that the request names. Null if it names none.
  const OcspIssuer* issuer_for(const OcspRequest& request) const {
    for (const OcspCertId& id : request.certificates) {
      for (const OcspIssuer& issuer : issuers) {
        if (id.is_under(issuer.name, issuer.key)) return &issuer;
      }
    }
    return nullptr;
  }
};

OcspResponder::OcspResponder(const std::vector<Authority>& cas) : state_(std::make_shared<State>()) {
  for (const Authority& ca : cas) {
    const Certificate& own = ca.issuer().certificate();
    const IssuerKeys& keys = ca.issuer().keys();
    const auto scts = std::make_shared<FinalScts>(ca);
    state_->issuers.push_back({ca, own.subject(), own.public_key(), keys.classical, scts,
                               own.is_self_signed() ? to_bytes(own.der()) : Bytes()});
    if (const auto& mtc = ca.resources().mtc; mtc && can_sign(*mtc, ca.resources().events)) {
      state_->issuers.push_back(
          {ca, mtc->certificate().subject(), mtc->certificate().public_key(), mtc->signer(), scts});
    }
    if (!ca.has_pq_issuer()) continue;
    state_->issuers.push_back({ca, pq_name_of(own.subject()), keys.alternative->public_key(), keys.alternative, scts});
  }
}

OcspResponder::Answer OcspResponder::answer(ByteView request) const {
  OcspRequest asked;
  try {
    asked = OcspRequest::parse(request);
  } catch (const Error&) {
    return {encode_ocsp_failure(OcspFailure::malformed_request)};
  }
  // RFC 5019 section 2.2.3. No key of ours could vouch for any status under another issuer.
  const OcspIssuer* issuer = state_->issuer_for(asked);
  if (issuer == nullptr) return {encode_ocsp_failure(OcspFailure::unauthorized)};
  issuer->authority.records().revocation_count();  // It throws if the records have moved, and these are stale.

  std::vector<std::optional<OcspStatus>> statuses;
  statuses.reserve(asked.certificates.size());
  for (const OcspCertId& id : asked.certificates) statuses.push_back(issuer->status_of(id));
  const std::optional<OcspStatus> first = statuses.front();
  if (asked.nonce || statuses.size() > 1 || !first) return {issuer->sign(asked, statuses).der};

  // The status is read each time, so a revocation shows at once. Only the signature is saved.
  const Digest statement = sha256(encode_single_response(asked.certificates.front().der, *first));
  const Time now = issuer->authority.now();
  std::optional<Answer> found = state_->signed_answers.find(statement);
  const Time signed_at = found && found->period ? found->period->not_before : Time();
  if (found && signed_at <= now && now < signed_at + reuse) {
    found->max_age = signed_at + reuse - now;
    return *std::move(found);
  }
  Answer fresh = issuer->sign(asked, statuses);
  fresh.max_age = reuse;
  state_->signed_answers.put(statement, fresh);
  return fresh;
}

}  // namespace hybridpki::ca
