#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/ct/evaluate.hpp"
#include "hybridpki/hybrid/form.hpp"
#include "hybridpki/hybrid/handshake.hpp"
#include "hybridpki/hybrid/protection.hpp"
#include "hybridpki/x509/cause.hpp"

namespace hybridpki {

/// In the order they run.
enum class Step {
  chain,          ///< A path to an anchor is valid for the time, host and purpose.
  extensions,     ///< Each certificate has a form that the scope accepts.
  sidecar,        ///< A well signed sidecar is found for each that needs one.
  merkle,         ///< Its leaves give the certificate's root.
  alt_signature,  ///< The issuer's alternative signature verifies.
  key_binding,    ///< That signature covers the PQ keys.
  revocation,     ///< Nothing is revoked.
  sct,            ///< Enough logs gave valid SCTs.
  pq_proof,       ///< The TLS peer signed with its PQ key.
};

/// The last that every verification takes. `pq_proof` follows only for a TLS peer.
inline constexpr Step last_step = Step::sct;

/// As the JSON reports spell it.
constexpr std::string_view to_string(Step step) {
  switch (step) {
    case Step::chain: return "chain";
    case Step::extensions: return "extensions";
    case Step::sidecar: return "sidecar";
    case Step::merkle: return "merkle";
    case Step::alt_signature: return "alt-signature";
    case Step::key_binding: return "key-binding";
    case Step::revocation: return "revocation";
    case Step::pq_proof: return "pq-proof";
    case Step::sct: break;
  }
  return "sct";
}

/// How a step ended.
enum class Verdict {
  passed,   ///< It ran, and found nothing wrong.
  failed,   ///< It ended the verification.
  skipped,  ///< It did not apply, or was not asked for.
};

/// "passed", "failed" or "skipped".
constexpr std::string_view to_string(Verdict verdict) {
  return verdict == Verdict::passed ? "passed" : verdict == Verdict::failed ? "failed" : "skipped";
}

/// One step, over the whole chain.
struct Check {
  Step step;           ///< Which step.
  Verdict verdict;     ///< How it ended.
  std::string detail;  ///< What it found, for people.
};

namespace detail {
class Verification;
}

/// The result of a verification, which only the verifier can make. The checks end at the first failure.
class Report {
 public:
  /// Whether it got through every step.
  bool ok() const { return complete_; }
  /// The same as `ok`.
  explicit operator bool() const { return ok(); }

  /// Empty after a success.
  std::optional<Step> failed_step() const { return ok() ? std::nullopt : std::optional(checks_.back().step); }
  /// Why it failed. Empty if it did not.
  std::string error() const { return ok() ? "" : checks_.back().detail; }
  /// Why it failed, as a stable code. Empty after a success.
  std::optional<Cause> cause() const { return cause_; }
  /// The certificate that the failure is about.
  const std::optional<Certificate>& failed_certificate() const { return failed_certificate_; }

  /// The steps that were reached, in order.
  const std::vector<Check>& checks() const { return checks_; }
  /// What was accepted, but should be known.
  const std::vector<std::string>& warnings() const { return warnings_; }
  /// From the target to its anchor. Empty if the chain step failed.
  const std::vector<Certificate>& chain() const { return chain_; }
  /// Each SCT that was checked, with its status.
  const std::vector<ct::CheckedSct>& scts() const { return scts_; }

  /// The copy of the target's sidecar that was verified, as it was received. Empty if there is none.
  const std::string& sidecar() const { return sidecar_; }

  /// That of the weakest link, as far as it was checked. Empty after a failure.
  std::optional<Protection> protection() const { return ok() ? std::optional(protection_) : std::nullopt; }

  /// The one in the options, if any.
  const std::optional<Handshake>& handshake() const { return handshake_; }
  /// Whether the peer signed that handshake with the target's verified post-quantum key.
  bool peer_proved_pq_key() const { return ok() && peer_proved_pq_key_; }

  /// False after a failure, after a classical verification, and for a plain certificate with no PQ signing key.
  bool has_pq_keys() const { return keys_.has_value(); }

  /// The target's keys. Throws unless `has_pq_keys()`.
  const PqKeys& pq_keys() const {
    if (!ok()) throw Error(Errc::refused, cat("not verified: ", error()));
    if (keys_) return *keys_;
    throw Error(Errc::refused, protection_ == Protection::classical ? "a classical verification gives no PQ keys"
                                                                    : "the certificate has no PQ signing key");
  }

 private:
  friend class detail::Verification;
  Report() = default;

  bool complete_ = false;
  std::vector<Check> checks_;
  std::vector<std::string> warnings_;
  std::vector<Certificate> chain_;
  std::vector<ct::CheckedSct> scts_;
  std::optional<PqKeys> keys_;
  std::string sidecar_;
  std::optional<Cause> cause_;
  std::optional<Certificate> failed_certificate_;
  Protection protection_ = Protection::classical;
  std::optional<Handshake> handshake_;
  bool peer_proved_pq_key_ = false;
};

}  // namespace hybridpki
