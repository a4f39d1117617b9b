// Taking a hybrid anchor's alternative key as the anchor of plain post-quantum certificates.
#include "hybrid/verification.hpp"

namespace hybridpki::detail {

/// Adds the anchors' alternative keys to the anchors. The report names the anchor itself, not its stand-in.
Report Verification::with_pq_anchors(const Certificate& target, const VerifierState& state,
                                     const VerifyOptions& options) {
  std::vector<PqAnchor> pq_anchors;
  std::optional<Report> unreadable_anchor;
  for (const Anchor& anchor : state.trust.anchors) {
    const Certificate& own = anchor.certificate;
    if (!own.is_ca() || !is_alt_key_named(own, target, options.untrusted)) continue;
    for (const PublicKey& key : alt_keys_of_anchor(anchor, state, options, unreadable_anchor)) {
      if (!is_pq_signing_key(key)) continue;
      const Digest id = hash(HashAlgorithm::sha256, {own.digest(), key.digest()});
      try {
        pq_anchors.push_back({state.stand_ins.get(id, [&] { return stand_in_for(own, key); }), own});
      } catch (const Error&) {  // A key that this build cannot encode anchors nothing.
      }
    }
  }
  if (pq_anchors.empty() && !unreadable_anchor) return best_of_paths(target, state.paths, state, options);
  std::vector<Certificate> anchors = state.paths.anchors();
  for (const PqAnchor& pq : pq_anchors) {
    if (pq.stand_in != target) anchors.push_back(pq.stand_in);
  }
  Report report = best_of_paths(target, state.paths.with_anchors(std::move(anchors)), state, options, pq_anchors);
  const bool lacked_anchor = report.cause_ == Cause::unknown_issuer || report.cause_ == Cause::classical_link;
  if (lacked_anchor && unreadable_anchor) return *std::move(unreadable_anchor);
  for (const PqAnchor& pq : pq_anchors) {
    std::replace(report.chain_.begin(), report.chain_.end(), pq.stand_in, pq.anchor);
    if (report.failed_certificate_ == pq.stand_in) report.failed_certificate_ = pq.anchor;
  }
  return report;
}

/// An anchor in the sidecar form shows its key only when it is verified, and `failure` says why it was not.
std::vector<PublicKey> Verification::alt_keys_of_anchor(const Anchor& anchor, const VerifierState& state,
                                                        const VerifyOptions& options, std::optional<Report>& failure) {
  try {
    const std::optional<HybridExtensions> hybrid = state.extensions_of_ca(anchor.certificate);
    if (!hybrid) return anchor.alt_keys;
    if (hybrid->keys) return {hybrid->keys->signature};
  } catch (const Error&) {  // The verification below reports it.
  }
  const VerifyOptions alone{
      .sidecars = options.sidecars, .untrusted = options.untrusted, .at = options.at, .min_scts = 0};
  Report report = best_of_paths(anchor.certificate, state.paths, state, alone);
  if (report.ok()) return {report.pq_keys().signature};
  failure = std::move(report);
  return {};
}

bool Verification::is_pq_signing_key(const PublicKey& key) {
  return is_post_quantum(key.family()) && key.family() != KeyFamily::ml_kem;
}

}  // namespace hybridpki::detail
