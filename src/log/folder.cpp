#include "hybridpki/log/folder.hpp"

#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "log/public_folder.hpp"
#include "log/served_path.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::log {

namespace {

constexpr std::uint64_t config_version = 1;

// static-ct-api, "Checkpoints".
std::string checked_origin(const std::string& origin) {
  tlog::check_key_name(origin);
  if (origin.find("://") != std::string::npos || origin.ends_with('/')) {
    throw Error(Errc::invalid_argument,
                cat("'", origin, "' has a scheme or a final slash; write it like log.example.com/2030"));
  }
  return origin;
}

TileConfig read_tile_config(const JsonView& json) {
  json.allow_only({"origin", "key", "publish", "witnesses"});
  TileConfig tiles{json["origin"].parse(checked_origin), json["key"].text(), json["publish"].text()};
  for (const JsonView& witness : json["witnesses"].items()) {
    witness.allow_only({"url", "key"});
    tiles.witnesses.push_back({witness["url"].text(), witness["key"].parse(tlog::VerifierKey::parse)});
  }
  check_witnesses(tiles.witnesses);
  return tiles;
}

Json tile_config_json(const TileConfig& tiles) {
  Json witnesses = Json::array();
  for (const WitnessAddress& witness : tiles.witnesses) {
    witnesses.push_back({{"url", witness.url}, {"key", witness.key.encode()}});
  }
  return {{"origin", tiles.origin}, {"key", tiles.key}, {"publish", tiles.publish}, {"witnesses", witnesses}};
}

ExpiryWindow read_expiry_window(const JsonView& json) {
  ExpiryWindow window;
  if (json.has("notAfterStart")) window.start = json["notAfterStart"].parse(parse_time);
  if (json.has("notAfterLimit")) window.limit = json["notAfterLimit"].parse(parse_time);
  if (window.start && window.limit)
    json["notAfterLimit"].expect(*window.start < *window.limit, "must be after 'notAfterStart'");
  return window;
}

/// Empty if the log has none. A web server will give out all that is in it, so it must not hold the log's keys.
Path publishing_folder(const Path& log_folder, const TileConfig& tiles) {
  if (tiles.publish.empty()) return {};
  const auto resolved = [](const Path& path) {
    std::error_code error;
    Path result = std::filesystem::weakly_canonical(std::filesystem::absolute(path), error);
    if (error) throw Error(Errc::io, cat(path.string(), ": ", error.message()));
    return result.has_filename() ? result : result.parent_path();
  };
  Path folder = resolved(log_folder / tiles.publish);
  if (*resolved(log_folder).lexically_relative(folder).begin() != "..") {
    throw Error(Errc::invalid_argument, cat(folder.string(), " holds the log's keys; publish in another folder"));
  }
  return folder;
}

}  // namespace

Config Config::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, config_version);
  json.allow_only({"version", "key", "database", "prefix", "maxMergeDelaySeconds", "tiles", "notAfterStart",
                   "notAfterLimit", "rateLimits"});
  return {json["key"].text(),
          json["database"].text(),
          json["prefix"].text(),
          std::chrono::seconds(json["maxMergeDelaySeconds"].number(1, 7 * default_merge_delay.count())),
          json.has("tiles") ? std::optional(read_tile_config(json["tiles"])) : std::nullopt,
          read_expiry_window(json),
          json.has("rateLimits") ? std::optional(net::RateLimitSettings::read(json["rateLimits"])) : std::nullopt};
}

std::string Config::to_json() const {
  Json json{{"version", config_version},
            {"key", key},
            {"database", database},
            {"prefix", prefix},
            {"maxMergeDelaySeconds", max_merge_delay.count()}};
  if (tiles) json["tiles"] = tile_config_json(*tiles);
  if (expiry.start) json["notAfterStart"] = format_time(*expiry.start);
  if (expiry.limit) json["notAfterLimit"] = format_time(*expiry.limit);
  if (rate_limits) json["rateLimits"] = rate_limits->to_json();
  return json_file_text(json);
}

ct::LogKey create_folder(const Path& folder, const InitOptions& options) {
  folder_files::require_unused(folder, {"log.json", "log.pub.pem", "log.head"}, "a log");
  if (options.roots.empty()) throw Error(Errc::invalid_argument, "a log needs at least one root");
  served_path(options.config.prefix);  // Throws for one that could not be served.
  const auto key = folder_files::NewKey::obtain(
      options.key, ct::info(options.suite.value_or(ct::Suite::sm)).key_algorithm, "log.key", options.passphrase);
  const ct::LogSigner signer(make_signer(key.key));
  const PublicKey& public_key = signer.key().public_key();
  require_sound_key(public_key, "the log's");
  if (options.suite && *options.suite != signer.key().suite()) {
    throw Error(Errc::invalid_argument, cat("the key is for the ", ct::info(signer.key().suite()).name, " suite"));
  }
  Config config = options.config;
  config.key = key.location;
  if (!config.rate_limits) config.rate_limits.emplace();
  Options first_options{.head_file = folder / "log.head"};
  std::optional<folder_files::NewKey> cosigner_key;
  std::string verifier_key;
  if (config.tiles) {
    const Path published = publishing_folder(folder, *config.tiles);
    if (!published.empty()) folder_files::require_unused(published, {"checkpoint", "tile"}, "a log");
    cosigner_key.emplace(
        folder_files::NewKey::obtain(options.cosigner_key, "ml-dsa-44", "cosigner.key", options.passphrase));
    config.tiles->key = cosigner_key->location;
    const SharedSigner cosigner = make_signer(cosigner_key->key);
    verifier_key = tlog::Cosigner(checked_origin(config.tiles->origin), cosigner).key().encode();
    first_options.tiles = TileOptions{config.tiles->origin, cosigner, {published}};
  }
  const std::string settings = config.to_json();
  const store::Location location = store::Location::parse(Config::read(bytes_of(settings)).database, folder);

  make_folder(folder);
  OutputFiles files(Overwrite::refuse);
  key.add_to(files, folder);
  if (cosigner_key) {
    cosigner_key->add_to(files, folder);
    files.add(folder / "log.vkey", cat(verifier_key, "\n"));
  }
  files.add(folder / "log.pub.pem", signer.key().public_key().pem());
  files.add(folder / "roots.pem", to_pem(options.roots));
  files.add(folder / "log.json", settings, FileAccess::owner);  // It may hold a password.
  const Log first_head(signer, options.roots, store::open_log_store(location, signer.key().id(), store::Open::create),
                       first_options);
  files.commit();
  return signer.key();
}

Folder::Folder(Path path, const std::string& database)
    : path_(std::move(path)),
      config_(load(path_ / "log.json", Config::read)),
      key_(load(path_ / "log.pub.pem", ct::LogKey::read)),
      location_(database.empty() ? store::Location::parse(config_.database, path_) : store::Location::parse(database)) {
}

std::shared_ptr<store::LogStore> Folder::open_store() const { return store::open_log_store(location_, key_.id()); }

std::unique_ptr<Log> Folder::open(const Passphrase& passphrase, Options options) const {
  const ct::LogSigner signer(make_signer(folder_files::open_key(path_, config_.key, passphrase)));
  if (signer.key().id() != key_.id()) throw Error(Errc::invalid_argument, "the log's key does not match log.pub.pem");
  options.head_file = path_ / "log.head";
  options.freeze_file = path_ / "log.frozen";
  options.max_merge_delay = config_.max_merge_delay;
  options.expiry = config_.expiry;
  options.tiles.reset();
  if (const std::optional<TileConfig>& tiles = config_.tiles) {
    const SharedSigner cosigner = make_signer(folder_files::open_key(path_, tiles->key, passphrase));
    if (tlog::Cosigner(tiles->origin, cosigner).key().encode() !=
        load(path_ / "log.vkey", tlog::VerifierKey::read).encode()) {
      throw Error(Errc::invalid_argument, "the log's origin and cosigner's key do not match log.vkey");
    }
    options.tiles = TileOptions{tiles->origin, cosigner, {publishing_folder(path_, *tiles), tiles->witnesses}};
  }
  return std::make_unique<Log>(signer, load(path_ / "roots.pem", Certificate::read_all), open_store(),
                               std::move(options));
}

CheckReport Folder::check(const OnProgress& on_progress) const {
  const std::shared_ptr<store::LogStore> store = open_store();
  CheckReport report = log::check(*store, key_, path_ / "log.head", on_progress);
  const Path published = config_.tiles ? publishing_folder(path_, *config_.tiles) : Path();
  // The files are compared with the store, which says nothing if that is damaged.
  if (report.ok() && !published.empty()) {
    check_published(*store, key_, load(path_ / "log.vkey", tlog::VerifierKey::read), published, report, on_progress);
  }
  return report;
}

TileConfig& Folder::require_tiles() {
  if (!config_.tiles) {
    throw Error(Errc::invalid_argument, cat(path_.string(), " is not a tiled log; make one with 'log init --tiles'"));
  }
  return *config_.tiles;
}

void Folder::publish_in(const Path& folder) { require_tiles().publish = std::filesystem::absolute(folder).string(); }

std::optional<std::uint64_t> Folder::published_size() const {
  if (!config_.tiles || config_.tiles->publish.empty()) return std::nullopt;
  try {
    const std::optional<tlog::Note> note = read_public_checkpoint(publishing_folder(path_, *config_.tiles));
    if (!note) return std::nullopt;
    return tlog::Checkpoint::parse(note->text).size;
  } catch (const Error&) {
    return std::nullopt;  // `check` says what is wrong with it.
  }
}

void Folder::add_witness(const WitnessAddress& witness) {
  // Read again, so that what was set only on this object is not saved.
  Folder saved(path_);
  std::vector<WitnessAddress>& witnesses = saved.require_tiles().witnesses;
  if (witness.key.name() == saved.require_tiles().origin) {
    throw Error(Errc::invalid_argument, "that key has the log's own name; give the witness's witness.vkey");
  }
  std::erase_if(witnesses, [&](const WitnessAddress& known) {
    return known.key.encode() == witness.key.encode() && known.url != witness.url;
  });
  witnesses.push_back(witness);
  check_witnesses(witnesses);
  write_file(path_ / "log.json", bytes_of(saved.config_.to_json()), Overwrite::allow, FileAccess::owner);
  require_tiles().witnesses = witnesses;
}

ct::TreeHead Folder::freeze() const {
  const std::shared_ptr<store::LogStore> store = open_store();
  write_file(path_ / "log.frozen", bytes_of("While this file exists, the log takes no submissions.\n"),
             Overwrite::allow);
  // Taking the write lock waits for a commit that began before the file was there.
  std::optional<ct::TreeHead> last;
  store->append([&](store::LogReader& reader) {
    last = reader.head();
    return std::optional<store::LogBatch>();
  });
  if (!last) throw Error(Errc::malformed, "the database has no head");
  return *last;
}

std::uint64_t Folder::move_to(const std::string& database, const OnProgress& on_progress) {
  const store::Location target = store::Location::parse(database);
  const std::uint64_t rows = folder_files::move_database({store::Kind::log, key_.id()}, location_, target, on_progress);
  location_ = target;
  config_.database = folder_files::set_database(path_ / "log.json", target);
  return rows;
}

}  // namespace hybridpki::log
