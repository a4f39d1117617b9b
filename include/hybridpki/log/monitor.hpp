#pragma once

#include "hybridpki/log/auditor.hpp"
#include "hybridpki/log/check.hpp"
#include "hybridpki/log/watch.hpp"

namespace hybridpki::log {

/// Every leaf is checked against the root. This is how many entries are checked in depth too: the audit path, which
/// costs a request and tests the log's stored tree, and the chain, which the root does not cover.
enum class DeepChecks {
  one_in_a_thousand,  ///< A sample.
  all,                ///< Every entry, which is slow.
};

/// What a monitor looks for, and how.
struct MonitorOptions {
  Watchlist watchlist;  ///< Whose entries are reported.
  /// Saved at each checkpoint, and resumed from if it exists. One monitor at a time can use it.
  Path state_file;
  /// Is given findings in order, once they are known to be in the signed tree and before the state is saved. So a crash
  /// may repeat some, and loses none.
  std::function<void(const Finding&)> on_finding;
  OnProgress on_progress;                                      ///< Told how far it has caught up.
  std::chrono::seconds max_merge_delay = default_merge_delay;  ///< How long the log may take to include an entry.
  std::uint64_t checkpoint_entries = 50'000;               ///< It verifies, reports and saves after this many entries.
  DeepChecks deep_checks = DeepChecks::one_in_a_thousand;  ///< How many entries are checked in depth.
  /// Where to keep a copy of a log of either kind, in the layout of static-ct-api. Only verified entries appear there.
  /// Without a state file, the place is kept in this folder.
  Path copy_folder;
  bool read_only = false;  ///< The log has been frozen, so its head may be of any age.
};

/// Follows one log. It keeps the edge of the tree and no entries, so its memory does not grow with the log.
class Monitor {
 public:
  /// Goes on from the state file, if there is one.
  Monitor(Client log, MonitorOptions options);
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;
  ~Monitor();

  /// How many entries have been verified and reported.
  std::uint64_t position() const;

  /// Catches up with the log's head, and returns that. Throws Misbehaviour, or why the log could not be read; it can
  /// then be called again, and goes on from the last checkpoint.
  ct::TreeHead poll();

  /// Polls until the client's stop token is set, waiting out a log that does not answer or is behind. If that goes on
  /// for longer than the merge delay, it throws `Errc::unavailable`.
  void follow(std::chrono::milliseconds interval);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace hybridpki::log
