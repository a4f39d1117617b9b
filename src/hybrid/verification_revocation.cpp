// The step `revocation`.
#include "hybrid/verification.hpp"

namespace hybridpki::detail {

Verification::Outcome Verification::revocation() {
  check_ocsp_response();
  if (!crls_.was_asked_for()) return skipped("no CRLs were given or asked for");
  check_as(Cause::crl_unusable, trusted_certificate(), [&] {
    if (const std::optional<VerifyError> failure = crls_.find_revoked_anchor(trusted_certificate())) {
      throw VerifyError(*failure);
    }
  });
  check_each_link(Cause::crl_unusable, [&](const Link& link) {
    if (is_anchor(link)) return;
    if (link.issuer_alt_key) require_not_on_twin_crl(link.certificate, *link.issuer_alt_key);
    require_clear(link.certificate, crls_.check(path_from(link), link.issuer_alt_key));
  });
  // The sidecar step has refused signers that are listed. One that names a CRL must be covered as well.
  check_each_link(Cause::crl_unusable, [&](const Link& link) {
    const AcceptedSigner* signer = link.search.signer.get();
    if (signer == nullptr || signer->path.size() < 2) return;
    if (is_on_path(signer->certificate) || signer->certificate.crl_urls().empty()) return;
    require_clear(signer->certificate, check_signer_crls(signer->path));
  });
  return links_.size() == 1 ? skipped("it is itself an anchor") : passed("not on a current CRL");
}

/// The path's anchor, or the certificate that it stands in for.
const Certificate& Verification::trusted_certificate() const {
  for (const PqAnchor& pq : pq_anchors_) {
    if (pq.stand_in == path_.chain.back()) return pq.anchor;
  }
  return path_.chain.back();
}

/// The certificate whose OCSP responses speak for this link. For an anchor that is another trusted one, or null.
const Certificate* Verification::ocsp_issuer_of(const Link& link) const {
  if (!is_anchor(link)) return &issuer_of(link).certificate;
  for (const Certificate& other : state_.paths.anchors()) {
    if (other == link.certificate || !link.certificate.names_as_issuer(other)) continue;
    try {
      if (link.certificate.check_signature(other.public_key()) != SignatureStatus::bad) return &other;
    } catch (const Error&) {  // A key that cannot be used has signed nothing.
    }
  }
  return nullptr;
}

/// A CA's two CRLs have the same entries, and its alternative key signs both. So the newer one revokes, whichever it
/// is. It clears nothing.
void Verification::require_not_on_twin_crl(const Certificate& certificate, const PublicKey& alt_key) const {
  for (const Crl& crl : options_.crls) {
    const std::optional<Revocation> entry = twin_entry_for(certificate, crl);
    if (!entry || options_.at < crl.this_update()) continue;
    if (has_alt_signature_of(crl, alt_key) || crl.check_signature(alt_key) == SignatureStatus::good) {
      throw VerifyError(Cause::revoked, certificate, cat(revocation_text(*entry), ", says its CA's other CRL"));
    }
  }
}

void Verification::require_clear(const Certificate& certificate, const CrlVerdict& verdict) {
  if (!verdict.clear) throw verdict.failure(certificate);
  for (const std::string& warning : verdict.warnings) warn(certificate, warning);
}

/// Whether the issuer, or a responder that it certified, signed the stapled response.
bool Verification::is_signed_for(const OcspResponse& stapled, const Certificate& issuer) const {
  std::vector<Digest> inputs = digests_of(options_.untrusted);
  inputs.push_back(issuer.digest());
  inputs.push_back(sha256(options_.delivered_scts.ocsp_response));
  return state_.signatures.passes("OCSP", inputs, [&] { return stapled.is_signed_for(issuer, options_.untrusted); });
}

/// A response can revoke but not clear, since its signature is only classical.
void Verification::check_ocsp_response() {
  const Bytes& stapled = options_.delivered_scts.ocsp_response;
  if (stapled.empty()) return;
  bool is_accounted_for = false;
  check_each_link(Cause::invalid_path, [&](const Link& link) {
    const Certificate* issuer = ocsp_issuer_of(link);
    if (issuer == nullptr) return;
    std::optional<Revocation> revoked;
    bool authentic = false;
    try {
      const OcspResponse response(stapled);
      revoked = response.revocation_of(link.certificate, *issuer, options_.at);
      authentic = response.speaks_of(link.certificate, *issuer) && is_signed_for(response, *issuer);
      is_accounted_for = is_accounted_for || authentic || revoked;
    } catch (const Error& error) {
      is_accounted_for = true;
      warn(target().certificate, cat("the OCSP response was not used: ", error.what()));
    }
    if (!revoked) return;
    if (authentic) {
      throw VerifyError(Cause::revoked, link.certificate, cat(revocation_text(*revoked), ", says the OCSP response"));
    }
    warn(link.certificate, cat("an OCSP response that its issuer did not authorise says that ",
                               link.certificate.label(), " was revoked"));
  });
  if (is_accounted_for) return;
  warn(target().certificate, "the OCSP response is about another certificate, or its signer is not authorised");
}

}  // namespace hybridpki::detail
