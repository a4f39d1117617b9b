#include "hybridpki/log/service.hpp"
#include "log_check.hpp"
#include "serving.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

constexpr const char* publish_help = "A folder to write a tiled log's files in, in place of the one in log.json";

/// Says so if readers of the publishing folder do not see all `size` entries.
Result with_published_size(Result result, const log::Folder& folder, std::uint64_t size) {
  const std::optional<std::uint64_t> published = folder.published_size();
  if (!published) return result;
  result.json["publishedSize"] = *published;
  if (*published < size) {
    result.warnings.push_back(cat("the publishing folder has only ", *published, " of the ", size,
                                  " entries; unless 'log serve' is running, start it to publish the rest"));
  }
  return result;
}

struct LogInit {
  std::string dir, suite, database, origin, publish, not_after_start, not_after_limit;
  bool tiles = false;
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
        .option("--key", typed.key, "An existing key that no other log has used: a file or store URI")
        .flag("--tiles", tiles, "Make a static-ct-api log, which also serves checkpoints and tiles")
        .option("--origin", origin, "With --tiles: its submission URL without the scheme, such as log.example.com/2027")
        .option("--publish", publish, "With --tiles: a folder to write its files in, for a web server")
        .option("--cosigner-key", typed.cosigner_key, "With --tiles: an existing ML-DSA-44 or Ed25519 key")
        .option("--not-after-start", not_after_start, "Take only certificates that expire at or after this time")
        .option("--not-after-limit", not_after_limit, "Take only certificates that expire before this time");
    passphrase.declare(command);
  }

  std::optional<log::TileConfig> tile_config() const {
    if (tiles && origin.empty())
      throw Error(Errc::invalid_argument, "--tiles needs --origin, such as log.example.com/2027");
    if (tiles)
      return log::TileConfig{.origin = origin,
                             .publish = publish.empty() ? "" : std::filesystem::absolute(publish).string()};
    const bool has_tile_option = !origin.empty() || !publish.empty() || !typed.cosigner_key.empty();
    if (has_tile_option) throw Error(Errc::invalid_argument, "--origin, --publish and --cosigner-key need --tiles");
    return std::nullopt;
  }

  Result run() const {
    log::InitOptions options = typed;
    options.roots = load_certificates(roots, passphrase.get());
    options.suite = optional_value(suite, ct::parse_suite);
    options.passphrase = passphrase.get();
    options.config.max_merge_delay = seconds_option("--mmd", merge_delay);
    options.config.tiles = tile_config();
    options.config.expiry = {optional_value(not_after_start, parse_typed_time),
                             optional_value(not_after_limit, parse_typed_time)};
    if (!database.empty()) options.config.database = store::Location::parse(database).text();
    const ct::LogKey key = log::create_folder(dir, options);
    Result result{{{"suite", ct::info(key.suite()).name},
                   {"logId", to_base64(key.id())},
                   {"publicKey", (Path(dir) / "log.pub.pem").string()}}};
    if (tiles) result.json.update({{"origin", origin}, {"verifierKey", (Path(dir) / "log.vkey").string()}});
    if (const std::size_t slash = origin.find('/'); slash != std::string::npos && typed.config.prefix.empty()) {
      result.warnings.push_back(
          cat("the log is served at /, not at its origin's path; unless a proxy strips that, set ",
              "'prefix' in log.json to ", origin.substr(slash)));
    }
    return result;
  }
};

struct LogFolderOptions {
  std::string dir, database;

  void declare(const Command& command) {
    command.option("--dir", dir, "The log's folder", Need::required).option("--db", database, database_help);
  }
};

struct LogServe {
  Files dirs;
  std::string database, prefix, publish;
  ServerOptions server;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command
        .option("--dir", dirs, "The log's folder; repeat it to serve several shards, each under its prefix",
                Need::required)
        .option("--db", database, database_help);
    server.declare(command, "127.0.0.1:6962");
    command.option("--prefix", prefix, "A path to serve it under, in place of the folder's own")
        .option("--publish", publish, publish_help);
    passphrase.declare(command);
  }

  Result run() const {
    const StopSignals signals;
    const Passphrase secret = passphrase.get();
    if (dirs.size() > 1 && !(prefix.empty() && publish.empty())) {
      throw Error(Errc::invalid_argument, "--prefix and --publish are for one log; set them in each log.json");
    }
    std::vector<std::unique_ptr<log::Log>> opened;
    std::vector<log::Shard> shards;
    std::optional<net::RateLimitSettings> rate_limits;
    for (const std::string& dir : dirs) {
      log::Folder folder(dir, database);
      if (!publish.empty()) folder.publish_in(publish);
      // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the analyzer loses track of the std::function.
      const auto open = [&] { return folder.open(secret, {.events = events_of(dir)}); };
      opened.push_back(dirs.size() == 1 ? open() : in_context(dir, open));
      shards.push_back({*opened.back(), prefix.empty() ? folder.config().prefix : prefix});
      if (!rate_limits) rate_limits = folder.config().rate_limits;
    }
    net::Service service = log::service(shards);
    service.events = service_events();
    service.rate_limits = rate_limits;
    return server.serve(std::move(service), secret, signals);
  }

  /// With several shards, each line says whose it is.
  EventLog events_of(const std::string& dir) const {
    if (dirs.size() == 1) return service_events();
    return EventLog([dir, events = service_events()](Severity severity, const std::string& line) {
      events.write(severity, cat(dir, ": ", line));
    });
  }
};

struct LogCheck : LogFolderOptions {
  std::string publish;

  void declare(const Command& command) {
    LogFolderOptions::declare(command);
    command.option("--publish", publish, "A publishing folder to check, in place of the one in log.json");
  }

  Result run() const {
    log::Folder folder(dir, database);
    if (!publish.empty()) folder.publish_in(publish);
    const Result result = check_log(folder);
    return with_published_size(result, folder, result.json.at("size").get<std::uint64_t>());
  }
};

struct LogFreeze : LogFolderOptions {
  Result run() const {
    const log::Folder folder(dir, database);
    const ct::TreeHead last = folder.freeze();
    const Result result{{{"size", last.size}, {"root", to_hex(last.root)}, {"result", "frozen"}}};
    return with_published_size(result, folder, last.size);
  }
};

struct LogAddWitness {
  std::string dir, url, key;

  void declare(const Command& command) {
    command.option("--dir", dir, "The log's folder", Need::required)
        .option("--url", url, "Where the witness is served", Need::required)
        .option("--key", key, "The witness's verifier key, such as witness.vkey", Need::required);
  }

  Result run() const {
    const log::WitnessAddress witness{url, load(key, tlog::VerifierKey::read)};
    log::Folder(dir).add_witness(witness);
    return {{{"witness", witness.key.name()}}};
  }
};

}  // namespace

void add_log(const Command& root) {
  const Command group = root.group("log", "Run a Certificate Transparency log");
  group.add<LogInit>("init", "Create a log", "--dir log --roots ca/ca.pem");
  group.add<LogServe>("serve", "Serve a log", "--dir log --listen 127.0.0.1:6962");
  group.add<LogCheck>("check", "Recompute everything from the stored entries", "--dir log");
  group.add<LogFreeze>("freeze", "Make a log read-only, and print its final tree", "--dir log");
  group.add<LogAddWitness>("add-witness", "Have a witness cosign a tiled log, from the next start",
                           "--dir log --url https://witness.example.com --key witness.vkey");
  add_witness(root);
}

}  // namespace hybridctl
