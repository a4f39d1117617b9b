#pragma once

#include <optional>
#include <span>
#include <string>

#include "hybridpki/x509/certificate.hpp"

namespace hybridpki {

/// What a valid proof showed.
struct ProofFinding {
  bool post_quantum = false;  ///< Whether every signature that it relies on is.
  std::string detail;         ///< For people.
};

/// Stands in for the signature check of RFC 5280 section 6.1.3 (a)(1), where a certificate carries a proof in place of
/// a signature. `mtc::relying_party` makes one. Threads may share one.
class ProofChecker {
 public:
  virtual ~ProofChecker() = default;

  /// Whether the certificate says that it carries a proof. Its signature is then left to `check`.
  virtual bool has_proof(const Certificate& certificate) const = 0;
  /// Whether `check` applies the critical extension with this OID.
  virtual bool understands(ByteView extension) const = 0;
  /// Is given each path that is otherwise valid, from its target to its anchor. Returns what the target's proof showed,
  /// if it has one. Throws `VerifyError` unless every proof below the anchor is good.
  virtual std::optional<ProofFinding> check(std::span<const Certificate> path) const = 0;
};

}  // namespace hybridpki
