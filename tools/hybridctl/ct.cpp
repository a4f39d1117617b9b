#include "hybridpki/hybrid/inspect.hpp"
#include "hybridpki/log/watch.hpp"
#include "hybridpki/x509/path.hpp"
#include "log_options.hpp"
#include "options.hpp"
#include "output.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

struct CtSubmit {
  std::string chain;
  Files issuers;
  LogOptions log;
  OutputOptions out;

  void declare(const Command& command) {
    log.declare(
        command.option("CERT", chain, "A certificate or precertificate, alone or with its issuers", Need::required));
    command.option("--untrusted", issuers, "More of its issuers");
    out.declare(command, "Where to save the SCT, as JSON", Need::optional);
  }

  Result run() const {
    if (!out.path.empty()) OutputFiles(out.overwrite()).check(out.path);
    std::vector<Certificate> pool = load_bundle(chain);
    for (const Certificate& issuer : load_certificates(issuers)) pool.push_back(issuer);
    const ct::Sct sct = log.client().submit(with_possible_issuers(pool.front(), pool));
    out.write(json_file_text(ct::as_json(sct)));
    return {describe(sct)};
  }
};

struct CtSth {
  ReaderOptions log;
  OutputOptions out;

  void declare(const Command& command) {
    log.declare(command);
    out.declare(command, "Where to save the head, for a later audit", Need::optional);
  }

  Result run() const {
    const log::Client client = log.client();
    const ct::TreeHead head = client.head();
    Json json = ct::as_json(head, client.key().suite());
    if (client.is_tiled()) json["checkpoint"] = client.checkpoint(head);
    out.write(json_file_text(json));
    json["time"] = format_time(ct::to_time(head.timestamp));
    Json shown = json;
    shown.erase("checkpoint");
    return {json, as_lines(shown)};
  }
};

struct CtEntries {
  std::string start = "0", end;
  ReaderOptions log;

  void declare(const Command& command) {
    log.declare(command);
    command.option("--start", start, "The first entry")
        .option("--end", end, "The last one; by default, 99 after the first");
  }

  Result run() const {
    const log::Client client = log.client();
    std::uint64_t next = number_option<std::uint64_t>("--start", start).value_or(0);
    const std::uint64_t last = number_option<std::uint64_t>("--end", end).value_or(std::max(next, next + 99));
    if (last < next) throw Error(Errc::invalid_argument, "--end is before --start");
    const std::uint64_t size = client.head().size;
    if (next > 0 && next >= size) throw Error(Errc::refused, cat("the log has only ", size, " entries"));
    Json entries = Json::array();
    std::string text;
    while (next < size && next <= last) {
      for (const ct::LogEntry& entry : client.await_entries(next, std::min(last, size - 1))) {
        Json& described = entries.emplace_back(log::describe(next++, entry));
        text += cat(as_lines(described), "\n");
        described.update(ct::as_json(entry));
      }
    }
    return {{{"entries", entries}}, text};
  }
};

struct CtRoots : LogOptions {
  Result run() const {
    const std::vector<Certificate> roots = client().roots();
    Json listed = Json::array();
    for (const Certificate& root : roots)
      listed.push_back({{"subject", root.subject().to_string()}, {"pem", root.pem()}});
    return {{{"roots", listed}}, to_pem(roots)};
  }
};

}  // namespace

void add_ct(const Command& root) {
  const Command group = root.group("ct", "Use a Certificate Transparency log");
  group.add<CtSubmit>("submit", "Log a certificate, and check the SCT",
                      cat("www.pem ", LogOptions::example, " --out www.sct"));
  group.add<CtSth>("sth", "Get the signed tree head, and check its signature",
                   cat(LogOptions::example, " --out head.json"));
  group.add<CtEntries>("entries", "Show entries as the log serves them; 'monitor' verifies them",
                       cat(LogOptions::example, " --start 0 --end 9"));
  group.add<CtRoots>("roots", "Print the roots that a log accepts", LogOptions::example);
  add_ct_audit(group);
  add_ct_monitor(group);
  add_ct_staple(group);
}

}  // namespace hybridctl
