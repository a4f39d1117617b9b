#pragma once

#include <string>

#include "hybridpki/hybrid/report.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "terminal.hpp"

namespace hybridctl {

/// A line for each step, and the verdict.
inline std::string report_text(const Report& report) {
  std::string text;
  for (const Check& check : report.checks()) {
    std::string step(to_string(check.step));
    step.resize(15, ' ');
    const bool passed = check.verdict == Verdict::passed;
    text += cat("  ", check.verdict == Verdict::skipped ? "-   " : coloured(passed ? "ok  " : "FAIL", passed), "  ",
                step, printable(check.detail), "\n");
  }
  if (!report.ok()) return cat(text, coloured("NOT VERIFIED", false), "\n");
  const bool classical = report.protection() == Protection::classical;
  if (report.handshake() && !report.peer_proved_pq_key() && report.has_pq_keys()) {
    return cat(text, coloured("verified", true), ", but the peer proved no post-quantum key\n");
  }
  if (!report.has_pq_keys()) {
    return cat(text, coloured("verified", true),
               classical ? ", classical only" : cat(", with ", report.chain().front().public_key().name()), "\n");
  }
  const PqKeys& keys = report.pq_keys();
  return cat(text, coloured("verified", true), ", with ", keys.signature.name(),
             keys.kem ? cat(" and ", keys.kem->name()) : "", "\n");
}

inline std::string protection_text(const Report& report) {
  const std::optional<Protection> protection = report.protection();
  return protection ? cat("protection: ", to_string(*protection), "\n") : "";
}

/// Whether the target has one signature, and that post-quantum.
inline bool is_plain_post_quantum(const Report& report) {
  const SignatureAlgorithm* algorithm =
      report.chain().empty() ? nullptr : identify_signature_algorithm(report.chain().front().envelope().algorithm);
  return algorithm != nullptr && is_post_quantum(algorithm->family);
}

/// The option that would most likely get past a failure. Empty if there is none.
inline std::string_view remedy(const Report& report) {
  const std::optional<Cause> cause = report.cause();
  if (!cause) return "";
  const auto& failed = report.failed_certificate();
  const bool is_merkle_tree = failed && mtc::draft_of(*failed);
  if (is_merkle_tree && *cause == Cause::crl_missing) {
    return "give its Merkle Tree CA's own CRL with --crl: NAME.mtc.crl, or one from 'crl --mtc'";
  }
  if (*cause == Cause::classical_link && failed && report.chain().size() == 1 && mtc::ca_draft_of(*failed)) {
    return "this is the Merkle Tree CA's own certificate, which is only trusted; verify those that it issued";
  }
  switch (*cause) {
    case Cause::unknown_issuer:
      if (is_merkle_tree) {
        return "give its Merkle Tree CA's certificate with --trust, in the same draft; 'inspect' shows both drafts";
      }
      return "give that intermediate with --untrusted, or that root with --trust";
    case Cause::untrusted_root: return "if you trust that root, give it with --trust";
    case Cause::search_limit: return "give fewer certificates with --untrusted";
    case Cause::warning: return "without --strict this is only a warning";
    case Cause::classical_link: return "give the post-quantum chain, or trust a CA that is below the classical link";
    case Cause::no_pq_proof:
      if (const auto& seen = report.handshake(); seen && seen->signature.starts_with("mldsa")) {
        return "the server's two certificates are not a pair; give it both from one 'issue --companion'";
      }
      return "the server needs the companion certificate, from 'issue --companion'";
    case Cause::bad_companion: return "give the server the P.pq.fullchain.pem that was issued with its certificate";
    case Cause::not_hybrid:
      if (mtc::draft_of(report.chain().front())) return "--post-quantum accepts Merkle Tree Certificates";
      if (is_plain_post_quantum(report)) return "--post-quantum accepts plain post-quantum certificates";
      if (report.failed_certificate() == report.chain().front()) {
        return "--classical verifies it without anything post-quantum";
      }
      return "give that CA with --trust and its alternative key with --trust-alt-key, or use --classical";
    case Cause::sidecar_unavailable:
    case Cause::sidecar_malformed:
    case Cause::sidecar_wrong_serial:
    case Cause::sidecar_signer_refused:
    case Cause::sidecar_bad_signature: return "if you have its sidecar, give the file or its folder with --sidecar";
    case Cause::sidecar_signer_revoked: return "ask the CA for a sidecar from its new signer";
    case Cause::no_alt_key: return "give the CA's alternative public key with --trust-alt-key";
    case Cause::crl_missing:
    case Cause::crl_not_current:
    case Cause::crl_bad_signature:
    case Cause::crl_out_of_scope:
    case Cause::crl_unusable:
    case Cause::crl_no_alt_signature: return "give a current CRL of each CA with --crl, or use --check-revocation";
    case Cause::crl_unavailable: return "give a current CRL of that CA with --crl";
    case Cause::mtc_unknown_landmark:
    case Cause::mtc_no_ca_cosignature:
      return "run 'mtc landmarks' and give its file with --landmarks, or verify the standalone certificate";
    case Cause::mtc_no_quorum: return "check --cosigner and --quorum; 'mtc landmarks' needs the same ones";
    default: return "";
  }
}

}  // namespace hybridctl
