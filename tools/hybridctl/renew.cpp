#include <unistd.h>

#include "hybridpki/ca/own_files.hpp"
#include "hybridpki/ca/renewer.hpp"
#include "serving.hpp"
#include "trust_options.hpp"

namespace hybridctl {
namespace {

struct Renew {
  std::string prefix, url;
  ca::RenewOptions typed;
  bool daemon = false;
  TrustOptions trust;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("prefix", prefix, "P, for P.pem and the keys and other files beside it", Need::required)
        .option("--url", url, "The CA service", Need::required)
        .option("--exec", typed.command, "A shell command to run after a renewal, such as a server's reload")
        .option("--key", typed.key, "A file or store URI, in place of P.key")
        .option("--pq-key", typed.pq_key, "Likewise for P.pq.key")
        .option("--kem-key", typed.kem_key, "Likewise for P.kem.key")
        .flag("--rekey", typed.rekey, "Replace the keys too, with new ones of the same algorithms")
        .flag("--force", typed.force, "Renew now, and not only after two thirds of the lifetime")
        .flag("--daemon", daemon, "Keep running, and renew each time that it is due");
    trust.declare(command);
    passphrase.declare(command);
  }

  /// The trusted files are read each time, so that a daemon notices new ones.
  ca::RenewOutcome attempt(const ca::RenewOptions& options, const std::stop_token& stop = {}) const {
    TrustOptions::Loaded loaded = trust.load_files(options.passphrase);
    loaded.http.timeout += std::chrono::seconds(50);  // The CA may have to wait for its logs.
    loaded.http.stop = stop;
    return ca::renew_files(options, ca::Client(url, loaded.http), loaded.verifier, loaded.options);
  }

  Result keep_renewed(ca::RenewOptions options) const {
    const StopSignals signals;
    const EventLog events = service_events();
    ca::RenewalPace pace;
    std::chrono::milliseconds wait{};
    for (bool first = true; sleep_unless_stopped(wait, signals.token()); first = false) {
      const Bytes before = options.force ? read_file(prefix + ".pem") : Bytes();
      try {
        const ca::RenewOutcome outcome = attempt(options, signals.token());
        const Validity& validity = outcome.certificate.validity();
        for (const std::string& warning : outcome.warnings) events.write(Severity::warning, warning);
        if (first || !outcome.files.empty()) {
          events.write(Severity::info,
                       cat(outcome.files.empty() ? "holding" : "renewed:", " serial ",
                           outcome.certificate.serial().hex(), ", due at ", format_time(ca::renewal_time(validity))));
        }
        wait = pace.after_success(validity, to_seconds(system_time()));
      } catch (const Error& error) {
        if (first && exit_for(error.code()) == Exit::bad_input) throw;
        wait = pace.after_failure();
        events.write(Severity::error, cat(error.what(), "; trying again in ", wait.count() / 1000, " s"));
      }
      // --force is for one renewal, even if the command after it failed.
      options.force = options.force && read_file(prefix + ".pem") == before;
    }
    return {{{"stopped", prefix}}};
  }

  Result run() const {
    if (prefix.ends_with(".pem") && ::access(cat(prefix, ".pem").c_str(), F_OK) != 0) {
      throw Error(Errc::invalid_argument,
                  cat("give '", prefix, "' without its .pem, since it stands for several files"));
    }
    for (const char* suffix : {".pem", ".key"}) ca::require_not_own_file(prefix + suffix);
    ca::RenewOptions options = typed;
    options.prefix = prefix;
    options.passphrase = passphrase.get();
    if (daemon) return keep_renewed(options);
    const ca::RenewOutcome outcome = attempt(options);
    const Certificate& certificate = outcome.certificate;
    Json files = Json::array();
    for (const Path& file : outcome.files) files.push_back(file.string());
    return {{{"renewed", !outcome.files.empty()},
             {"serialNumber", certificate.serial().hex()},
             {"notAfter", format_time(certificate.validity().not_after)},
             {"renewAt", format_time(ca::renewal_time(certificate.validity()))},
             {"files", files}},
            {},
            outcome.warnings};
  }
};

}  // namespace

void add_renew(const Command& root) {
  root.add<Renew>("renew", "Renew a certificate by its own keys, once two thirds of its lifetime have passed",
                  "www --url https://ca.example.com --trust root.pem --exec 'systemctl reload nginx'");
}

}  // namespace hybridctl
