#include "hybridpki/log/service.hpp"
#include "log_check.hpp"
#include "serving.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

struct LogInit {
  std::string dir, suite, database;
  std::string merge_delay = cat(log::default_merge_delay.count());
  Files roots;
  PassphraseOption passphrase;
  log::InitOptions typed;

  void declare(const Command& command) {
    command.option("--dir", dir, "The new log's folder", Need::required)
        .option("--roots", roots, "The roots that it accepts", Need::required)
        .option("--suite", suite, "sm, the default, or rfc6962")
        .option("--db", database, database_help)
        .option("--prefix", typed.config.prefix, "A path to serve it under, such as /2027")
        .option("--mmd", merge_delay, "The maximum merge delay that it promises, in seconds")
        .option("--key", typed.key, "An existing key that no other log has used: a file or store URI");
    passphrase.declare(command);
  }

  Result run() const {
    log::InitOptions options = typed;
    options.roots = load_certificates(roots, passphrase.get());
    options.suite = optional_value(suite, ct::parse_suite);
    options.passphrase = passphrase.get();
    options.config.max_merge_delay = seconds_option("--mmd", merge_delay);
    if (!database.empty()) options.config.database = store::Location::parse(database).text();
    const ct::LogKey key = log::create_folder(dir, options);
    return {{{"suite", ct::info(key.suite()).name},
             {"logId", to_base64(key.id())},
             {"publicKey", (Path(dir) / "log.pub.pem").string()}}};
  }
};

struct LogFolderOptions {
  std::string dir, database;

  void declare(const Command& command) {
    command.option("--dir", dir, "The log's folder", Need::required).option("--db", database, database_help);
  }
};

struct LogServe {
  std::string prefix;
  LogFolderOptions where;
  ServerOptions server;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    where.declare(command);
    server.declare(command, "127.0.0.1:6962");
    command.option("--prefix", prefix, "A path to serve it under, in place of the folder's own");
    passphrase.declare(command);
  }

  Result run() const {
    const StopSignals signals;
    const Passphrase secret = passphrase.get();
    const log::Folder folder(where.dir, where.database);
    const std::unique_ptr<log::Log> opened = folder.open(secret, {.events = service_events()});
    return server.serve(log::service(*opened, prefix.empty() ? folder.config().prefix : prefix), secret, signals);
  }
};

struct LogCheck : LogFolderOptions {
  Result run() const { return check_log(log::Folder(dir, database)); }
};

}  // namespace

void add_log(const Command& root) {
  const Command group = root.group("log", "Run a Certificate Transparency log");
  group.add<LogInit>("init", "Create a log", "--dir log --roots ca/ca.pem");
  group.add<LogServe>("serve", "Serve a log", "--dir log --listen 127.0.0.1:6962");
  group.add<LogCheck>("check", "Recompute everything from the stored entries", "--dir log");
}

}  // namespace hybridctl
