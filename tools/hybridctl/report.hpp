#pragma once

#include <string>

#include "hybridpki/hybrid/report.hpp"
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
  if (!report.has_pq_keys()) return cat(text, coloured("verified", true), ", classical only\n");
  const PqKeys& keys = report.pq_keys();
  return cat(text, coloured("verified", true), ", with ", keys.signature.name(),
             keys.kem ? cat(" and ", keys.kem->name()) : "", "\n");
}

/// The option that would most likely get past a failure. Empty if there is none.
inline std::string_view remedy(const Report& report) {
  const auto failed = [&](Step step, std::string_view words) {
    return report.failed_step() == step && report.error().find(words) != std::string::npos;
  };
  if (failed(Step::chain, "unable to get")) return "give that intermediate with --untrusted, or that root with --trust";
  if (failed(Step::chain, "self-signed")) return "if you trust that root, give it with --trust";
  if (failed(Step::extensions, "plain certificate")) return "--classical verifies it without anything post-quantum";
  if (failed(Step::sidecar, "")) return "if you have its sidecar, give the file or its folder with --sidecar";
  if (failed(Step::alt_signature, "is classical")) return "give the CA's alternative public key with --trust-alt-key";
  if (failed(Step::revocation, "no usable CRL"))
    return "give a current CRL of each CA with --crl, or use --check-revocation";
  return "";
}

}  // namespace hybridctl
