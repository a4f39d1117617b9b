#include "hybridpki/log/folder.hpp"

#include "hybridpki/crypto/key_quality.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::log {

constexpr std::uint64_t config_version = 1;

Config Config::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, config_version);
  json.allow_only({"version", "key", "database", "prefix", "maxMergeDelaySeconds"});
  return {json["key"].text(), json["database"].text(), json["prefix"].text(),
          std::chrono::seconds(json["maxMergeDelaySeconds"].number(1, 7 * default_merge_delay.count()))};
}

std::string Config::to_json() const {
  return json_file_text({{"version", config_version},
                         {"key", key},
                         {"database", database},
                         {"prefix", prefix},
                         {"maxMergeDelaySeconds", max_merge_delay.count()}});
}

ct::LogKey create_folder(const Path& folder, const InitOptions& options) {
  folder_files::require_unused(folder, {"log.json", "log.pub.pem", "log.head"}, "a log");
  if (options.roots.empty()) throw Error(Errc::invalid_argument, "a log needs at least one root");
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
  const std::string settings = config.to_json();
  const store::Location location = store::Location::parse(Config::read(bytes_of(settings)).database, folder);

  make_folder(folder);
  OutputFiles files(Overwrite::refuse);
  key.add_to(files, folder);
  files.add(folder / "log.pub.pem", signer.key().public_key().pem());
  files.add(folder / "roots.pem", to_pem(options.roots));
  files.add(folder / "log.json", settings, FileAccess::owner);  // It may hold a password.
  const Log first_head(signer, options.roots, store::open_log_store(location, signer.key().id(), store::Open::create),
                       {.head_file = folder / "log.head"});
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
  options.max_merge_delay = config_.max_merge_delay;
  return std::make_unique<Log>(signer, load(path_ / "roots.pem", Certificate::read_all), open_store(),
                               std::move(options));
}

CheckReport Folder::check(const OnProgress& on_progress) const {
  return log::check(*open_store(), key_, path_ / "log.head", on_progress);
}

std::uint64_t Folder::move_to(const std::string& database) {
  const store::Location target = store::Location::parse(database);
  const std::uint64_t rows = folder_files::move_database({store::Kind::log, key_.id()}, location_, target);
  location_ = target;
  config_.database = folder_files::set_database(path_ / "log.json", target);
  return rows;
}

}  // namespace hybridpki::log
