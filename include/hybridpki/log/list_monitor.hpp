#pragma once

#include "hybridpki/log/monitor.hpp"

namespace hybridpki::log {

/// Each has a thread and connections of its own.
inline constexpr std::size_t most_monitored_logs = 200;

/// What a monitor needs of a log in a list.
struct MonitoredLog {
  ct::LogKey key;                                       ///< Verifies its heads.
  std::string url;                                      ///< For a tiled log, the monitoring prefix.
  std::optional<TileReading> tiles;                     ///< Set if it is read by tiles.
  std::optional<std::chrono::seconds> max_merge_delay;  ///< If the list gives one.
  bool read_only = false;                               ///< Whether it takes no more entries.
};

/// The logs of both kinds in a v3 list, each once, but for those that are retired or rejected. A tiled log may have a
/// `vkey`, which is our own addition: its checkpoints must then carry that cosignature.
std::vector<MonitoredLog> read_monitored_logs(ByteView list);

/// How the monitoring of one log ended.
struct LogOutcome {
  std::uint64_t verified = 0;  ///< How many of its entries are verified.
  std::exception_ptr failure;  ///< Null if it caught up, or was stopped.
};

/// How `monitor_logs` follows each log.
struct ListMonitorOptions {
  /// For every log. A witness quorum in `tiles` fails each log that is not tiled, since it can have no cosignatures.
  ClientOptions client;
  /// For every log, but `state_file` and `copy_folder` are folders. In them, a log is named by its ID in hex.
  /// `on_progress` is told the sums over all the logs, and must not throw.
  MonitorOptions monitor;
  /// Between polls. Without it, each log is caught up with once.
  std::optional<std::chrono::milliseconds> interval;
  /// These two are called from any thread, one call at a time. `on_end` must not throw.
  std::function<void(const MonitoredLog&, const Finding&)> on_finding;
  std::function<void(const MonitoredLog&, const LogOutcome&)> on_end;  ///< Told when the monitoring of a log has ended.
};

/// Follows all the logs at once, and returns when each has ended. None waits for another. With an interval, a log that
/// is unavailable is reported to the client's events and tried again, for however long.
void monitor_logs(const std::vector<MonitoredLog>& logs, const ListMonitorOptions& options);

}  // namespace hybridpki::log
