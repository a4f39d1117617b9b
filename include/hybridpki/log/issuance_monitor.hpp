#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/log/auditor.hpp"
#include "hybridpki/log/check.hpp"
#include "hybridpki/log/watch.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/tlog/quorum.hpp"

/// @file
/// Watching the issuance logs of a Merkle Tree CA, as c2sp.org/mtc-tlog serves them. This is experimental.

namespace hybridpki::log {

/// Two checkpoints of one issuance log that its CA should not both have signed.
struct IssuanceConflict {
  tlog::Note smaller;  ///< The one with no more entries than the other.
  tlog::Note larger;   ///< The one that should extend it.
  /// The last leaf of the smaller size as the larger tree has it. Not needed if the sizes are equal, or it shrank.
  std::optional<Digest> leaf_hash{};
  merkle::Proof path{};  ///< The audit path of `leaf_hash` in the larger tree.

  /// Whether it shows this CA's fault to anyone.
  bool is_proof(const mtc::CaParameters& ca) const;
  /// The evidence file.
  std::string to_json(mtc::Draft draft) const;
  /// From an evidence file. It is not verified.
  static IssuanceConflict read(ByteView file);
};

/// A CA has forked one of its logs.
class IssuanceFork : public Misbehaviour {
 public:
  /// For a conflict that is a proof.
  explicit IssuanceFork(IssuanceConflict conflict);
  /// The proof.
  const IssuanceConflict& evidence() const noexcept { return *evidence_; }

 private:
  std::shared_ptr<const IssuanceConflict> evidence_;
};

/// Where an `IssuanceMonitor` reads, and what it looks for.
struct IssuanceMonitorOptions {
  /// The CA's prefix URL, or a mirror's monitoring prefix. By default, the first in the CA's certificate.
  std::string url;
  bool at_mirror = false;  ///< Whether the URL is a mirror's, where a log's path is the hash of its origin.
  /// A log that is known to have been begun. It is needed only if more than four before it are no longer served.
  std::optional<std::uint16_t> log_number;
  tlog::Quorum witnesses;  ///< Who must have cosigned each checkpoint, besides the CA.
  ClientOptions client;    ///< How it waits and retries. `tiles` is not used.

  Watchlist watchlist;  ///< Whose entries are reported.
  Path state_file;      ///< Where it keeps its place. One monitor at a time can use it.
  /// Is given each log's findings in order, once they are known to be in the signed tree and before the state is saved.
  /// So a crash may repeat some, and loses none.
  std::function<void(const mtc::LogId&, const Finding&)> on_finding;
  OnProgress on_progress;  ///< Told how far it has caught up with each log.
  /// How old the checkpoint of the CA's latest log may be.
  std::chrono::seconds max_age = default_merge_delay;
};

/// Follows every log of one CA, from the first serial number that its certificate allows. A CA may begin its next log
/// at any time, so each poll also looks for the four after the last one seen.
class IssuanceMonitor {
 public:
  /// Goes on from the state file, if there is one.
  IssuanceMonitor(const mtc::CaParameters& ca, IssuanceMonitorOptions options);
  IssuanceMonitor(const IssuanceMonitor&) = delete;
  IssuanceMonitor& operator=(const IssuanceMonitor&) = delete;
  ~IssuanceMonitor();

  /// How many entries have been verified and reported, in all the logs.
  std::uint64_t verified() const;
  /// The logs that it has read from, but that the last poll did not find. Those before `log_number` are left out.
  std::vector<std::uint16_t> vanished_logs() const;
  /// Where it reads one of them.
  std::string url_of(const mtc::LogId& log) const;

  /// Catches up with each log. One that fails does not keep it from the others. It then throws the worst failure:
  /// Misbehaviour, or why a log could not be read. It can be called again.
  void poll();
  /// As `Monitor::follow`.
  void follow(std::chrono::milliseconds interval);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace hybridpki::log
