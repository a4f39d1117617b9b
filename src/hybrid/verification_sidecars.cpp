// The steps `sidecar`, `merkle` and `key-binding`.
#include <set>

#include "hybrid/verification.hpp"

namespace hybridpki::detail {

Verification::Outcome Verification::sidecar() {
  if (!any_sidecar()) return skipped("no certificate has the sidecar form");
  std::set<std::string> sources;
  check_each_link(Cause::sidecar_malformed, [&](Link& link) {
    if (!link.has_sidecar()) return;
    SidecarSearch& search = link.search;
    search.run(link.certificate.serial(), *link.hybrid, options_.sidecars, state_.sidecars,
               [&](const std::string& pem) { return accept_signer(link, pem); });
    if (!search.reached_merkle()) throw VerifyError(search.cause, link.certificate, join(search.problems, "; "));
    for (const std::string& warning : search.warnings) warn(link.certificate, warning);
    sources.insert(search.source);
  });
  return passed(target().search.found ? cat("well signed, from ", join(sources, " and ")) : "well signed");
}

std::shared_ptr<const AcceptedSigner> Verification::accept_signer(const Link& link, const std::string& pem) {
  // A trusted intermediate's sidecar was signed beyond our anchors. The Merkle root in the anchor vouches for it.
  if (is_anchor(link) && !link.certificate.is_self_signed()) {
    return std::make_shared<const AcceptedSigner>(AcceptedSigner{Certificate::read(bytes_of(pem))});
  }
  return state_.signers.accept(pem, options_.untrusted, options_.at,
                               [&](const std::vector<Certificate>& path) { return find_revoked_signer(path); });
}

/// A signer may name no distribution point, so the CRLs of the certificates that it serves are consulted too.
CrlVerdict Verification::check_signer_crls(std::span<const Certificate> signer_path) {
  return crls_.check(signer_path, std::nullopt, std::span(path_.chain).first(links_.size() - 1));
}

std::optional<VerifyError> Verification::find_revoked_signer(std::span<const Certificate> signer_path) {
  if (!crls_.was_asked_for()) return std::nullopt;
  for (; signer_path.size() > 1; signer_path = signer_path.subspan(1)) {
    if (is_on_path(signer_path.front())) return std::nullopt;  // The revocation step speaks for these.
    const CrlVerdict verdict = check_signer_crls(signer_path);
    if (verdict.revocation) return verdict.failure(signer_path.front());
  }
  const bool has_other_anchor = !signer_path.empty() && !is_on_path(signer_path.back());
  return has_other_anchor ? crls_.find_revoked_anchor(signer_path.back()) : std::nullopt;
}

Verification::Outcome Verification::merkle() {
  if (!any_sidecar()) return skipped("no certificate has the sidecar form");
  check_each_link(Cause::sidecar_malformed, [&](Link& link) {
    if (!link.has_sidecar()) return;
    const SidecarSearch& search = link.search;
    if (!search.found) throw VerifyError(Cause::merkle_mismatch, link.certificate, join(search.problems, "; "));
    const SidecarLeaves& leaves = search.found->sidecar.leaves;
    link.hybrid->keys = search.found->keys ? *search.found->keys : leaves.keys();
    link.hybrid->keys->require_roles();
    link.hybrid->alt_signature = leaves.alt_signature();
  });
  return passed("the four leaves give the certificate's root");
}

Verification::Outcome Verification::key_binding() {
  if (!any_sidecar()) return skipped("the keys are inside the signed certificates");
  bool all_bound = true;
  check_each_link(Cause::key_binding_mismatch, [&](Link& link) {
    if (!link.has_sidecar()) return;
    const std::optional<std::string> binding = key_binding_in(link.hybrid->sidecar_url);
    if (binding && *binding != link.search.found->sidecar.proven_key_binding()) {
      throw VerifyError(Cause::key_binding_mismatch, link.certificate);
    }
    // An anchor's root is trusted as it stands, so its keys need no binding.
    if (binding || is_anchor_above_target(link)) return;
    if (options_.scope != Scope::hybrid) throw VerifyError(Cause::key_binding_missing, link.certificate);
    warn(link.certificate, cat(link.certificate.label(), ": ", cause_info(Cause::key_binding_missing).message));
    link.protection = Protection::classical;
    all_bound = false;
  });
  return all_bound ? passed("the alternative signature covers the PQ keys")
                   : skipped("a certificate has no key binding");
}

}  // namespace hybridpki::detail
