#pragma once

#include "log/retry.hpp"

namespace hybridpki::log {

/// A monitor of any kind of log.
struct Follower {
  std::function<bool()> poll;  ///< Returns whether it has caught up.
  std::function<std::uint64_t()> position;
  std::function<bool()> has_seen_a_head;
};

/// Polls until the client's stop token is set, waiting out a log that does not answer or is behind. So that a log
/// cannot keep a monitor waiting in silence, it throws once that has gone on for longer than `max_merge_delay`.
inline void keep_following(const Follower& monitor, const ClientOptions& client, std::chrono::milliseconds interval,
                           std::chrono::seconds max_merge_delay) {
  std::optional<std::uint64_t> stuck_at;
  TimeMs stuck_since;
  do {
    bool caught_up = false;
    try {
      caught_up = monitor.poll();
    } catch (const Error& error) {
      if (error.code() != Errc::unavailable) throw;
      if (client.http.stop.stop_requested()) return;
      const bool never_a_log = dynamic_cast<const StillBehind*>(&error) != nullptr && !monitor.has_seen_a_head();
      if (never_a_log) throw;
      client.events.write(Severity::warning, error.what());
    }
    const TimeMs now = client.clock();
    if (caught_up || monitor.position() != stuck_at) stuck_since = now;
    stuck_at = monitor.position();
    if (now - stuck_since > max_merge_delay) {
      throw Error(Errc::unavailable, cat("the log could not be followed past ", monitor.position(),
                                         " entries for longer than the maximum merge delay"));
    }
  } while (sleep_unless_stopped(interval, client.http.stop));
}

}  // namespace hybridpki::log
