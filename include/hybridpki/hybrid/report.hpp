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
enum class Step { chain, extensions, sidecar, merkle, alt_signature, key_binding, revocation, sct, pq_proof };

/// The last that every verification takes. `pq_proof` follows only for a TLS peer.
inline constexpr Step last_step = Step::sct;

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

enum class Verdict { passed, failed, skipped };

constexpr std::string_view to_string(Verdict verdict) {
  return verdict == Verdict::passed ? "passed" : verdict == Verdict::failed ? "failed" : "skipped";
}

/// One step, over the whole chain.
struct Check {
  Step step;
  Verdict verdict;
  std::string detail;
};

namespace detail {
class Verification;
}

/// The result of a verification, which only the verifier can make. The checks end at the first failure.
class Report {
 public:
  bool ok() const { return complete_; }
  explicit operator bool() const { return ok(); }

  std::optional<Step> failed_step() const { return ok() ? std::nullopt : std::optional(checks_.back().step); }
  /// Why it failed. Empty if it did not.
  std::string error() const { return ok() ? "" : checks_.back().detail; }
  std::optional<Cause> cause() const { return cause_; }
  /// The certificate that the failure is about.
  const std::optional<Certificate>& failed_certificate() const { return failed_certificate_; }

  const std::vector<Check>& checks() const { return checks_; }
  const std::vector<std::string>& warnings() const { return warnings_; }
  /// From the target to its anchor. Empty if the chain step failed.
  const std::vector<Certificate>& chain() const { return chain_; }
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
