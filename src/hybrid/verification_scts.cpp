// The step `sct`.
#include "hybrid/verification.hpp"

namespace hybridpki::detail {

Verification::Outcome Verification::sct() {
  const Certificate& certificate = target().certificate;
  const std::vector<ct::TrustedLog>& logs = state_.trust.logs;
  const std::size_t needed = options_.min_scts.value_or(logs.empty() ? 0 : 1);
  if (logs.empty() && needed > 0) {
    throw VerifyError(Cause::invalid_option, certificate, "SCTs are required, but no logs were given");
  }
  // Clause 11.1 of the GM/T draft: a client says clearly that a certificate is not logged. One with a proof is in its
  // issuer's log.
  const bool may_pass_unlogged = needed == 0 && options_.expect_scts && !path_.proof;
  if (may_pass_unlogged && !has_any_sct()) {
    warn(certificate, cat(certificate.label(), " came with no SCT, so nothing shows that it is in a transparency log"));
  }
  if (logs.empty()) return skipped("no logs were given");

  check_as(Cause::sct_malformed, certificate, [&] {
    const Certificate* issuer = links_.size() > 1 ? &links_[1].certificate : nullptr;
    report_.scts_ =
        ct::detail::check_scts_with(state_.signatures, certificate, issuer, options_.delivered_scts, logs, options_.at);
  });
  const std::size_t count = ct::count_logs(report_.scts_);
  std::string tally = cat("logs with a valid SCT: ", count, ", of ", needed, " needed");
  for (const ct::CheckedSct& found : report_.scts_) {
    if (found.status == ct::SctStatus::future) {
      throw VerifyError(Cause::sct_in_future, certificate, cat("the SCT from ", found.log, " is dated in the future"));
    }
    if (found.status != ct::SctStatus::valid) {
      tally += cat("; one is ", to_string(found.status));
    } else if (found.log_has_retired) {
      tally += "; one is from a retired log, which counts only beside a running one";
    }
    if (found.status == ct::SctStatus::bad_signature) {
      warn(certificate, cat("an SCT from ", found.log, " has a bad signature"));
    }
  }
  if (count < needed) throw VerifyError(Cause::too_few_scts, certificate, tally);
  return passed(tally);
}

bool Verification::has_any_sct() const {
  try {
    return !ct::check_scts(target().certificate, nullptr, options_.delivered_scts, {}, options_.at).empty();
  } catch (const Error&) {  // What cannot be read shows nothing.
    return false;
  }
}

}  // namespace hybridpki::detail
