#include "hybridpki/log/monitor.hpp"
#include "log_options.hpp"
#include "serving.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

struct CtMonitor {
  std::string state;
  std::string interval = "60";
  std::vector<std::string> domains;
  LogOptions log;
  AuditOptions audit;
  bool once = false, deep = false;
  Invocation* invocation = nullptr;

  void declare(const Command& command) {
    invocation = &command.invocation();
    log.declare(command);
    command.option("--watch", domains, "A domain to report, with all below it, or a file of them; '.' for every entry")
        .option("--state", state, "A file to keep its place in. Without it, each run starts from the first entry")
        .option("--interval", interval, "Seconds between looks at the log")
        .flag("--once", once, "Catch up and end, for cron")
        .flag("--deep", deep, "Check the audit path and the chain of every entry, not of one in a thousand");
    audit.declare(command);
  }

  std::string line_for(const log::Finding& finding) const {
    const Json json = log::describe(finding);
    if (invocation->json) return dump_json(json);
    if (!finding.problem.empty()) return printable(cat("entry ", finding.index, " cannot be read: ", finding.problem));
    return printable(cat("entry ", finding.index, ": ", json.value("type", ""), " for ",
                         join(finding.names.empty() ? json.value("names", Files()) : finding.names, " "), ", serial ",
                         json.value("serialNumber", "unreadable"), ", from ",
                         json.value("issuer", "an unreadable issuer"),
                         finding.chain_problem.empty() ? "" : "; its chain is bad: ", finding.chain_problem));
  }

  Result run() const {
    invocation->json_lines = true;
    const StopSignals signals;
    const std::chrono::seconds pause = seconds_option("--interval", interval);
    log::ClientOptions patient{.attempts = once ? 6U : 10U, .events = service_events()};
    patient.http.stop = signals.token();
    const log::Client client = log.client(patient);
    Progress progress("entry", Progress::Elsewhere::lines);
    std::size_t bad_chains = 0;
    log::Monitor monitor(client,
                         {.watchlist = log::Watchlist::from_arguments(domains, patient.events),
                          .state_file = state,
                          .on_finding =
                              [&](const log::Finding& finding) {
                                progress.clear();
                                if (!finding.chain_problem.empty()) ++bad_chains;
                                print(cat(line_for(finding), "\n"));
                              },
                          .on_progress = [&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); },
                          .max_merge_delay = audit.max_merge_delay(),
                          .deep_checks = deep ? log::DeepChecks::all : log::DeepChecks::one_in_a_thousand});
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
};

}  // namespace

void add_ct_monitor(const Command& ct) {
  ct.add<CtMonitor>("monitor", "Follow a log, verify every entry, and report those for some domains",
                    cat(LogOptions::example, " --watch example.com --state monitor.json --once"));
}

}  // namespace hybridctl
