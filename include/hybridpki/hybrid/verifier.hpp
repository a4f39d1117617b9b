#pragma once

#include <concepts>
#include <memory>

#include "hybridpki/hybrid/verification.hpp"

namespace hybridpki {

/// Verifies hybrid certificates against fixed trust. Keep one and share it between threads: it and its copies remember
/// the signatures and sidecars that they have found good. That saves time, and changes no report.
class Verifier {
 public:
  static constexpr std::size_t usual_remembered_chains = 256;  ///< About 8 MB, if each has a sidecar.

  /// With anchors, pinned signers and logs.
  explicit Verifier(Trust trust) : Verifier(std::move(trust), usual_remembered_chains) {}
  /// The same, with room for about this many chains. With 0 it remembers nothing. It is a template so that
  /// `Verifier({{anchor}, {}})` can only mean a `Trust`.
  template <std::integral Count>
  Verifier(Trust trust, Count remembered_chains)
      : state_(std::make_shared<const detail::VerifierState>(std::move(trust),
                                                             static_cast<std::size_t>(remembered_chains))) {}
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
