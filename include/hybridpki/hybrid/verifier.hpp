#pragma once

#include <memory>

#include "hybridpki/hybrid/verification.hpp"

namespace hybridpki {

/// Verifies hybrid certificates against fixed trust. Keep one and share it between threads: it remembers the CA keys,
/// CA links and sidecar signers that it has already checked.
class Verifier {
 public:
  /// With anchors, pinned signers and logs.
  explicit Verifier(Trust trust) : state_(std::make_shared<const detail::VerifierState>(std::move(trust))) {}
  /// With one anchor, and nothing else trusted.
  explicit Verifier(const Certificate& anchor) : Verifier(Trust{{anchor}}) {}

  /// Every failure, an exception from a source included, comes back in the report.
  [[nodiscard]] Report verify(const Certificate& target, const VerifyOptions& options = {}) const {
    return detail::verify_steps(target, *state_, options);
  }

 private:
  std::shared_ptr<const detail::VerifierState> state_;
};

}  // namespace hybridpki
