#include "hybridpki/log/list_monitor.hpp"

#include <map>
#include <set>
#include <thread>

#include "hybridpki/base/sleep.hpp"
#include "hybridpki/ct/json.hpp"

namespace hybridpki::log {
namespace {

bool is_in_state(const JsonView& item, const std::string& state) {
  return item.has("state") && item["state"].has(state);
}

MonitoredLog monitored_log(const JsonView& item, const std::string& url_key) {
  const std::string& url = item[url_key].text();
  const std::string label = item.has("description") ? item["description"].text() : url::shown(url);
  MonitoredLog log{
      item["key"].parse([&](const std::string& key) { return ct::LogKey(PublicKey(from_base64(key)), label); }), url};
  constexpr std::uint64_t seconds_in_a_year = 31'536'000;
  if (item.has("mmd")) log.max_merge_delay = std::chrono::seconds(item["mmd"].number(1, seconds_in_a_year));
  log.read_only = is_in_state(item, "readonly");
  return log;
}

MonitoredLog monitored_tiled_log(const JsonView& item) {
  MonitoredLog log = monitored_log(item, "monitoring_url");
  TileReading& tiles = log.tiles.emplace();
  if (item.has("submission_url")) tiles.submission_url = item["submission_url"].text();
  if (item.has("vkey")) tiles.log_cosigner = item["vkey"].parse(tlog::VerifierKey::parse);
  return log;
}

class ListMonitor {
 public:
  explicit ListMonitor(const ListMonitorOptions& options) : options_(options) {}

  void run(const MonitoredLog& log) {
    LogOutcome outcome;
    std::optional<Monitor> monitor;
    try {
      const Client client = client_for(log);
      monitor.emplace(client, options_for(log));
      if (options_.interval) {
        follow(*monitor, client.options(), *options_.interval);
      } else {
        monitor->poll();
      }
    } catch (const std::exception&) {
      outcome.failure = std::current_exception();
    }
    if (monitor) outcome.verified = monitor->position();
    const std::lock_guard lock(reporting_);
    if (const auto place = places_.find(&log); place != places_.end()) {
      // The rest of a log that has failed will never be read.
      note_progress(log, place->second.done, place->second.done);
    }
    if (options_.on_end) options_.on_end(log, outcome);
  }

 private:
  static void follow(Monitor& monitor, const ClientOptions& client, std::chrono::milliseconds interval) {
    do {
      try {
        monitor.follow(interval);
      } catch (const Error& error) {
        if (error.code() != Errc::unavailable) throw;
        client.events.write(Severity::error, error.what());
      }
    } while (sleep_unless_stopped(interval, client.http.stop));
  }

  Client client_for(const MonitoredLog& log) const {
    ClientOptions client = options_.client;
    const TileReading common = client.tiles.value_or(TileReading());
    client.tiles = log.tiles;
    if (client.tiles) {
      client.tiles->witnesses = common.witnesses;
      client.tiles->quorum = common.quorum;
    } else if (!common.witnesses.empty()) {
      throw Error(Errc::refused, "it is not tiled, so no witness cosigns its heads");
    }
    client.events =
        EventLog([events = client.events, label = log.key.label()](Severity level, const std::string& line) {
          events.write(level, cat(label, ": ", line));
        });
    return {log.url, log.key, std::move(client)};
  }

  MonitorOptions options_for(const MonitoredLog& log) {
    MonitorOptions monitor = options_.monitor;
    const std::string name = to_hex(log.key.id());
    if (!monitor.state_file.empty()) monitor.state_file /= cat(name, ".json");
    if (!monitor.copy_folder.empty()) monitor.copy_folder /= name;
    monitor.max_merge_delay = log.max_merge_delay.value_or(monitor.max_merge_delay);
    monitor.read_only = log.read_only;
    monitor.on_finding = [this, &log](const Finding& finding) {
      const std::lock_guard lock(reporting_);
      if (options_.on_finding) options_.on_finding(log, finding);
    };
    monitor.on_progress = [this, &log](std::uint64_t done, std::uint64_t total) {
      const std::lock_guard lock(reporting_);
      note_progress(log, done, total);
    };
    return monitor;
  }

  struct Place {
    std::uint64_t done = 0;
    std::uint64_t total = 0;
  };

  /// Reports the sum over all the logs. The caller holds `reporting_`.
  void note_progress(const MonitoredLog& log, std::uint64_t done, std::uint64_t total) {
    if (!options_.monitor.on_progress) return;
    places_[&log] = {done, total};
    Place sum;
    for (const auto& each : places_) sum = {sum.done + each.second.done, sum.total + each.second.total};
    options_.monitor.on_progress(sum.done, sum.total);
  }

  const ListMonitorOptions& options_;
  std::mutex reporting_;
  std::map<const MonitoredLog*, Place> places_;
};

}  // namespace

std::vector<MonitoredLog> read_monitored_logs(ByteView list) {
  const Json document = parse_json(decode_text(list));
  std::vector<MonitoredLog> logs;
  std::set<Digest> seen;
  for (const JsonView& owner : JsonView(document)["operators"].items()) {
    // Tiles come first, since they are the cheaper way to read a log that is listed as both kinds.
    for (const bool tiled : {true, false}) {
      const std::string kind = tiled ? "tiled_logs" : "logs";
      if (!owner.has(kind)) continue;
      for (const JsonView& item : owner[kind].items()) {
        if (is_in_state(item, "retired") || is_in_state(item, "rejected")) continue;
        MonitoredLog log = tiled ? monitored_tiled_log(item) : monitored_log(item, "url");
        if (seen.insert(log.key.id()).second) logs.push_back(std::move(log));
        if (logs.size() > most_monitored_logs) {
          throw Error(Errc::malformed, cat("it lists over ", most_monitored_logs, " logs; split it between monitors"));
        }
      }
    }
  }
  if (logs.empty()) throw Error(Errc::malformed, "it lists no log that is still running");
  return logs;
}

void monitor_logs(const std::vector<MonitoredLog>& logs, const ListMonitorOptions& options) {
  if (!options.monitor.state_file.empty()) make_folder(options.monitor.state_file);
  ListMonitor monitor(options);
  std::vector<std::jthread> threads;
  threads.reserve(logs.size());
  for (const MonitoredLog& log : logs) threads.emplace_back([&monitor, &log] { monitor.run(log); });
}

}  // namespace hybridpki::log
