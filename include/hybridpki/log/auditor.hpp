#pragma once

#include "hybridpki/base/file.hpp"
#include "hybridpki/log/client.hpp"

namespace hybridpki::log {

/// Two heads that one log signed and does not reconcile.
struct Conflict {
  ct::TreeHead smaller;  ///< The head with no more entries than the other.
  ct::TreeHead larger;   ///< The head that should extend it.
  /// If the log gave them: the last leaf of the smaller size as the larger tree has it, with its audit path there.
  /// They fix the root that the larger tree had at that size.
  std::optional<Digest> leaf_hash;
  merkle::Proof path;  ///< The audit path of `leaf_hash`.

  /// Whether it shows the log's fault to anyone with the key. If not, the log may only have been behind.
  bool is_proof(const ct::LogKey& key) const;

  /// The evidence file.
  std::string to_json(const ct::LogKey& key) const;
  /// From an evidence file. It is not verified.
  static Conflict read(ByteView file);
  /// Writes that file, and returns its path. Other evidence is never replaced: if `wanted` is taken or empty, the file
  /// is conflict-HASH.json, in the same folder.
  Path save(const ct::LogKey& key, const Path& wanted = {}) const;
};

/// Writes any evidence file as `Conflict::save` does, and returns its path.
Path save_evidence(std::string_view text, const Path& wanted = {});

/// Empty if the heads are consistent, in whichever order they are given. Throws unless the log signed both. If the log
/// proves them neither consistent nor in conflict, the result is a Conflict that is no proof.
std::optional<Conflict> compare_heads(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b);

/// The same, but a Conflict is always a proof. If the log leaves the matter open, it throws `Errc::unavailable`.
std::optional<Conflict> proven_conflict(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b);

/// What a log has signed shows that it broke a rule. No unsigned answer, and no lack of one, is enough.
class Misbehaviour : public Error {
 public:
  /// For a fault that is not a fork.
  explicit Misbehaviour(const std::string& message) : Error(Errc::refused, message) {}
  /// For two heads that conflict.
  Misbehaviour(Conflict conflict, const ct::LogKey& key);

  /// Null unless it is a fork.
  const Conflict* conflict() const noexcept { return conflict_.get(); }

 private:
  std::shared_ptr<const Conflict> conflict_;
};

/// Throws Misbehaviour if the heads conflict, or either is from the future. See `proven_conflict`.
void require_consistent(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b);

/// The log's head. Throws Misbehaviour if it is from the future or conflicts with `earlier`, and `Errc::unavailable`
/// if the log serves none from within the merge delay.
ct::TreeHead audited_head(const Client& log, const std::optional<ct::TreeHead>& earlier = std::nullopt,
                          std::chrono::seconds max_merge_delay = default_merge_delay);

/// Only `included` is a pass.
enum class SctVerdict {
  included,       ///< The tree is proved to hold its entry.
  pending,        ///< Not in the tree, and the merge delay is not over.
  missing,        ///< The merge delay is over, and the entries that give the signed root do not hold it. Or the
                  ///< tree has another entry at the SCT's leaf_index.
  bad_proof,      ///< The audit path was wrong each time.
  bad_signature,  ///< The log did not sign it for this certificate.
  future,         ///< It is dated in the future.
};
/// As the JSON reports spell it.
std::string_view to_string(SctVerdict verdict);

/// The largest log that is read whole to prove an entry missing.
inline constexpr std::uint64_t most_entries_searched = 100'000;

/// What an audit found of one SCT.
struct SctAudit {
  ct::Sct sct;                               ///< The SCT itself.
  SctVerdict verdict = SctVerdict::missing;  ///< Whether the log kept its promise.
  std::uint64_t index = 0;                   ///< If it is included.
};

/// Audits this log's SCTs for the first certificate of `chain`, against a head from `audited_head`: those embedded in
/// it, and those that came beside it. Issuers that the chain lacks are sought among the log's roots, or in a tiled
/// log's entry. Throws if there are none, and `Errc::unavailable` if an entry is overdue and cannot be proved either
/// included or missing.
std::vector<SctAudit> audit_certificate(const Client& log, const ct::TreeHead& head, std::vector<Certificate> chain,
                                        const std::vector<ct::Sct>& beside = {},
                                        std::chrono::seconds max_merge_delay = default_merge_delay);

/// How an entry is sought in a log that is not tiled. A tiled log is never told which entry is sought.
enum class Lookup {
  by_hash,   ///< One request, which tells the log what certificate was seen.
  by_range,  ///< Whole blocks of 256 entries, found by the SCT's time.
};

/// What `audit` is to check.
struct AuditRequest {
  std::vector<ct::TreeHead> saved_heads;  ///< Earlier heads, which the log must still agree with.
  std::vector<Certificate> chain;         ///< A certificate and its issuers. Empty to audit only the heads.
  std::vector<ct::Sct> beside;            ///< SCTs that are not embedded in the certificate.
  std::chrono::seconds max_merge_delay = default_merge_delay;  ///< How long the log may take to include an entry.
  Lookup lookup = Lookup::by_hash;                             ///< How an entry is sought.
};

/// What `audit` found.
struct AuditReport {
  ct::TreeHead head;           ///< The log's head that all was checked against.
  std::vector<SctAudit> scts;  ///< One for each of this log's SCTs.

  /// Whether every SCT is included.
  bool ok() const;
};

/// A whole audit: the saved heads against each other and against the log's own, and then the certificate's SCTs.
AuditReport audit(const Client& log, const AuditRequest& request);

}  // namespace hybridpki::log
