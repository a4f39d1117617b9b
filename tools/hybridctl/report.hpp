#pragma once

#include <string>

#include "hybridpki/hybrid/report.hpp"

namespace hybridctl {

/// A line for each step, and the verdict.
inline std::string report_text(const hybridpki::Report& report) {
  using namespace hybridpki;
  std::string text;
  for (const Check& check : report.checks()) {
    std::string step(to_string(check.step));
    step.resize(15, ' ');
    text += cat(check.verdict == Verdict::passed   ? "  ok    "
                : check.verdict == Verdict::failed ? "  FAIL  "
                                                   : "  -     ",
                step, printable(check.detail), "\n");
  }
  if (!report.ok()) return cat(text, "NOT VERIFIED\n");
  if (!report.has_pq_keys()) return cat(text, "verified, classical only\n");
  const PqKeys& keys = report.pq_keys();
  return cat(text, "verified, with ", keys.signature.name(), keys.kem ? cat(" and ", keys.kem->name()) : "", "\n");
}

}  // namespace hybridctl
