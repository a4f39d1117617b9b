#include "hybridpki/ct/json.hpp"
#include "hybridpki/log/hook.hpp"
#include "hybridpki/log/issuance_monitor.hpp"
#include "hybridpki/log/list_monitor.hpp"
#include "log_options.hpp"
#include "serving.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

std::string finding_as_text(const log::Finding& finding, const Json& json) {
  if (!finding.problem.empty()) return cat("entry ", finding.index, " cannot be read: ", finding.problem);
  return cat("entry ", finding.index, ": ", json.value("type", ""), " for ",
             join(finding.names.empty() ? json.value("names", Files()) : finding.names, " "), ", serial ",
             json.value("serialNumber", "unreadable"), ", from ", json.value("issuer", "an unreadable issuer"),
             ", logged ", json.value("time", ""),
             finding.chain_problem.empty() ? "" : "; its chain is bad: ", finding.chain_problem);
}

std::string issued_as_text(const Json& json) {
  const std::string place = cat("log ", json.value("logNumber", 0U), ", entry ", json.value("index", std::uint64_t{0}));
  if (json.contains("problem")) return cat(place, " cannot be read: ", json.value("problem", ""));
  Files names = json.value("matched", Files());
  if (names.empty()) names = json.value("names", Files());
  return cat(place, ": ", json.value("type", ""), " for ", names.empty() ? json.value("subject", "") : join(names, " "),
             ", serial ", json.value("serialNumber", ""), ", valid from ", json.value("notBefore", ""), " to ",
             json.value("notAfter", ""));
}

/// The fields that say which log something is about.
Json log_identity(const std::string& log_url, const ct::LogKey& key) {
  return {{"log", url::shown(log_url)}, {"logId", to_base64(key.id())}};
}

struct CtMonitor {
  std::string state, list_file, copy_folder, mtc_ca, log_number;
  std::string interval = "60";
  std::vector<std::string> domains, issuers;
  log::Hook hook;
  ReaderOptions log;
  AuditOptions audit;
  bool once = false, deep = false, at_mirror = false;
  Invocation* invocation = nullptr;
  std::size_t bad_chains = 0;

  void declare(const Command& command) {
    invocation = &command.invocation();
    log.declare(command, Need::optional, Need::optional);
    command.option("--log-list", list_file, "In place of --log and --log-key, a v3 list of logs to follow at once")
        .option("--mtc-ca", mtc_ca, "In place of --log-key, the certificate of a Merkle Tree CA whose logs to follow")
        .flag("--mirror", at_mirror, "With --mtc-ca: --log is a mirror's URL, not the CA's prefix URL")
        .option("--log-number", log_number, "With --mtc-ca: its current log, if earlier ones are no longer served")
        .option("--watch", domains, "A domain to report, with all below it, or a file of them; '.' for every entry")
        .option("--watch-issuer", issuers, "A CA to report every entry of: its certificate, or its name")
        .option("--state", state,
                "A file to keep its place in, or a folder for a list. Without it, each run starts from the first entry")
        .option("--copy", copy_folder, "A folder to keep a verified copy of the log in, as tiles")
        .option("--exec", hook.program, "A program to run for each report, which it gets as JSON on standard input")
        .option("--exec-arg", hook.arguments, "An argument for that program")
        .option("--interval", interval, "Seconds between looks at the log")
        .flag("--once", once, "Catch up and end, for cron")
        .flag("--deep", deep, "Check the audit path and the chain of every entry, not of one in a thousand");
    audit.declare(command);
  }

  /// The hook also gets the fields of `entry`.
  void raise_alarm(const log::Finding& finding, Json json, std::string_view text, const Json& entry) const {
    print(cat(invocation->json ? dump_json(json) : printable(text), "\n"));
    if (hook.program.empty()) return;
    json.update(entry);
    in_context(cat("--exec failed for entry ", finding.index), [&] { hook.run(cat(dump_json(json), "\n")); });
  }

  void report(const log::Finding& finding, const Json& identity, std::string_view prefix) {
    if (!finding.chain_problem.empty()) ++bad_chains;
    Json json = log::describe(finding);
    json.update(identity);
    raise_alarm(finding, json, cat(prefix, finding_as_text(finding, json)), ct::as_json(finding.entry));
  }

  log::Watchlist watchlist(const EventLog& events) const {
    log::Watchlist watched = log::Watchlist::from_arguments(domains, events);
    for (const std::string& issuer : issuers) watched.add_issuers_from_argument(issuer);
    return watched;
  }

  log::MonitorOptions monitor_options(const EventLog& events) const {
    return {.watchlist = watchlist(events),
            .state_file = state,
            .max_merge_delay = audit.max_merge_delay(),
            .deep_checks = deep ? log::DeepChecks::all : log::DeepChecks::one_in_a_thousand,
            .copy_folder = copy_folder};
  }

  Result follow_one(const log::ClientOptions& patient, std::chrono::seconds pause) {
    if (log.url.empty() || log.key_file.empty()) {
      throw Error(Errc::invalid_argument, "give --log and --log-key, or else --log-list or --mtc-ca");
    }
    const log::Client client = log.client(patient);
    Progress progress("entry", Progress::Elsewhere::lines);
    log::MonitorOptions options = monitor_options(patient.events);
    options.on_progress = [&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); };
    options.on_finding = [&](const log::Finding& finding) {
      report(finding, log_identity(client.url(), client.key()), "");
    };
    log::Monitor monitor(client, std::move(options));
    try {
      if (once) {
        monitor.poll();
      } else {
        monitor.follow(pause);
      }
    } catch (const log::Misbehaviour& fault) {
      return audit.report(fault, client.key());
    }
    return {{{"verified", monitor.position()}, {"badChains", bad_chains}},
            cat("verified ", monitor.position(), " entries\n"),
            {},
            exit_for(bad_chains == 0)};
  }

  log::IssuanceMonitorOptions issuance_options(log::ClientOptions patient) const {
    for (const std::string& about_ct : {log.key_file, log.cosigner_file, log.origin, list_file, copy_folder}) {
      if (about_ct.empty()) continue;
      throw Error(Errc::invalid_argument,
                  "--mtc-ca cannot go with --log-key, --log-vkey, --origin, --log-list or --copy");
    }
    const log::TileReading cosigners = log.witnesses.get();
    patient.http.tls_anchors = load_certificates(log.tls_trust);
    return {.url = log.url,
            .at_mirror = at_mirror,
            .log_number = number_option<std::uint16_t>("--log-number", log_number),
            .witnesses = {cosigners.witnesses, cosigners.quorum.value_or(cosigners.witnesses.size())},
            .client = patient,
            .watchlist = watchlist(patient.events),
            .state_file = state,
            .max_age = audit.max_merge_delay()};
  }

  Result follow_mtc_ca(const log::ClientOptions& patient, std::chrono::seconds pause) const {
    log::IssuanceMonitorOptions options = issuance_options(patient);
    const mtc::CaParameters ca = load_mtc_ca(mtc_ca);
    Progress progress("entry", Progress::Elsewhere::lines);
    std::optional<log::IssuanceMonitor> monitor;
    options.on_progress = [&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); };
    options.on_finding = [&](const mtc::LogId& from, const log::Finding& finding) {
      Json json = log::describe(from, finding);
      json["log"] = url::shown(monitor.value().url_of(from));
      raise_alarm(finding, json, issued_as_text(json), {{"entry", to_base64(finding.entry.leaf_input)}});
    };
    log::IssuanceMonitor& following = monitor.emplace(ca, std::move(options));
    try {
      if (once) {
        following.poll();
      } else {
        following.follow(pause);
      }
    } catch (const log::IssuanceFork& fork) {
      return audit.report(fork, fork.evidence().to_json(ca.draft), true);
    } catch (const log::Misbehaviour& fault) {
      return audit.report(fault, "", false);
    }
    Result result{{{"verified", following.verified()}}, cat("verified ", following.verified(), " entries\n")};
    for (const std::uint16_t number : following.vanished_logs()) {
      result.json["vanishedLogs"].push_back(number);
      result.warnings.push_back(
          cat("log ", number, " has vanished; once you have read it at a mirror, give --log-number ", number + 1));
      result.exit = Exit::refused;
    }
    return result;
  }

  /// Says at once why a log has failed, since the others may run on for ever. Evidence is saved at once too.
  Json report_failure(const log::MonitoredLog& failed, const std::exception_ptr& failure) const {
    const auto say = [&](std::string_view message) {
      complain(Severity::error, cat(failed.key.label(), ": ", message));
    };
    try {
      std::rethrow_exception(failure);
    } catch (const log::Misbehaviour& fault) {
      const Result result = audit.report(fault, failed.key);
      say(fault.what());
      if (result.json.contains("evidence")) say(cat("the evidence is in ", result.json.value("evidence", "")));
      for (const std::string& warning : result.warnings) say(warning);
      return result.json;
    } catch (const std::exception& error) {
      say(error.what());
      return {{"error", error.what()}};
    }
  }

  Result follow_list(log::ClientOptions patient, std::chrono::seconds pause) {
    for (const std::string& about_one_log : {log.url, log.key_file, log.cosigner_file, log.origin}) {
      if (about_one_log.empty()) continue;
      throw Error(Errc::invalid_argument, "--log-list takes the place of --log, --log-key, --log-vkey and --origin");
    }
    const std::vector<log::MonitoredLog> logs = load(list_file, log::read_monitored_logs);
    patient.http.tls_anchors = load_certificates(log.tls_trust);
    patient.tiles = log.witnesses.get();

    Json summaries = Json::array();
    std::string text;
    std::uint64_t verified = 0;
    std::size_t failed = 0;
    log::ListMonitorOptions options{patient, monitor_options(patient.events)};
    if (!once) options.interval = pause;
    Progress progress("entry");
    options.monitor.on_progress = [&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); };
    options.on_finding = [&](const log::MonitoredLog& from, const log::Finding& finding) {
      report(finding, log_identity(from.url, from.key), cat(from.key.label(), ": "));
    };
    options.on_end = [&](const log::MonitoredLog& ended, const log::LogOutcome& outcome) {
      Json& summary = summaries.emplace_back(log_identity(ended.url, ended.key));
      summary["verified"] = outcome.verified;
      verified += outcome.verified;
      if (outcome.failure) {
        ++failed;
        summary.update(report_failure(ended, outcome.failure));
      }
      text += cat(printable(ended.key.label()), ": ", outcome.failure ? "failed after " : "verified ", outcome.verified,
                  " entries\n");
    };
    log::monitor_logs(logs, options);
    return {{{"verified", verified}, {"badChains", bad_chains}, {"failedLogs", failed}, {"logs", summaries}},
            text,
            {},
            exit_for(failed == 0 && bad_chains == 0)};
  }

  Result run() {
    invocation->json_lines = true;
    if (hook.program.empty() && !hook.arguments.empty()) throw Error(Errc::invalid_argument, "--exec-arg needs --exec");
    const StopSignals signals;
    const std::chrono::seconds pause = seconds_option("--interval", interval);
    log::ClientOptions patient{.attempts = once ? 6U : 10U, .events = service_events()};
    patient.http.stop = signals.token();
    if (!mtc_ca.empty()) return follow_mtc_ca(patient, pause);
    if (at_mirror || !log_number.empty())
      throw Error(Errc::invalid_argument, "--mirror and --log-number need --mtc-ca");
    return list_file.empty() ? follow_one(patient, pause) : follow_list(patient, pause);
  }
};

}  // namespace

void add_ct_monitor(const Command& ct) {
  ct.add<CtMonitor>("monitor", "Follow logs, verify every entry, and report those for some domains or issuers",
                    cat(LogOptions::example, " --watch example.com --state monitor.json --once"));
}

}  // namespace hybridctl
