#pragma once

#include "hybridpki/log/check.hpp"
#include "hybridpki/log/log.hpp"
#include "hybridpki/net/rate_limit.hpp"

namespace hybridpki::log {

/// The "tiles" of log.json.
struct TileConfig {
  std::string origin;                     ///< The log's name in its checkpoints.
  std::string key = "cosigner.key";       ///< A file or an OpenSSL store URI.
  std::string publish;                    ///< The publishing folder. Empty for none.
  std::vector<WitnessAddress> witnesses;  ///< Who is asked to cosign its checkpoints.
};

/// log.json. Relative paths start at the log's folder.
struct Config {
  std::string key = "log.key";                                 ///< A file or an OpenSSL store URI.
  std::string database = "log.db";                             ///< A SQLite file or a PostgreSQL URL.
  std::string prefix;                                          ///< The path under which it is served.
  std::chrono::seconds max_merge_delay = default_merge_delay;  ///< How long the log may take to include an entry.
  std::optional<TileConfig> tiles;                             ///< Set for a tiled log.
  ExpiryWindow expiry;                                         ///< The certificates that this shard takes.
  std::optional<net::RateLimitSettings> rate_limits{};         ///< For its service. A new folder gets the defaults.

  /// Refuses unknown keys and newer versions.
  static Config read(ByteView file);
  /// The file's text.
  std::string to_json() const;
};

/// How to make a new log.
struct InitOptions {
  std::vector<Certificate> roots;  ///< The roots whose chains it accepts.
  std::optional<ct::Suite> suite;  ///< By default that of `key`, or else `sm`.
  std::string key;                 ///< An existing key, in place of a new one. A file is copied; a store URI is kept.
  Config config;                   ///< Its keys are set by `create_folder`.
  Passphrase passphrase;           ///< Opens an existing key, and encrypts what the folder holds.
  std::string cosigner_key;        ///< As `key`, in place of a tiled log's new ML-DSA-44 key.
};

/// Creates a log with an empty tree, in a folder that holds none.
ct::LogKey create_folder(const Path& folder, const InitOptions& options);

/// A log's folder. Only `open` needs the private key.
class Folder {
 public:
  /// Unless it is empty, `database` is used in place of the one in log.json.
  explicit Folder(Path path, const std::string& database = "");

  /// log.json, as it was when the folder was opened.
  const Config& config() const { return config_; }
  /// The log's public key.
  const ct::LogKey& key() const { return key_; }
  /// Opens its database. It needs no private key.
  std::shared_ptr<store::LogStore> open_store() const;

  /// The folder sets the options' files, merge delay, tiles and expiry window.
  std::unique_ptr<Log> open(const Passphrase& passphrase = {}, Options options = {}) const;
  /// It covers the publishing folder too.
  CheckReport check(const OnProgress& on_progress = {}) const;
  /// Moves the log as `store::move_state` does, and names the new database in log.json. Returns the number of rows.
  std::uint64_t move_to(const std::string& database, const OnProgress& on_progress = {});

  /// Uses another publishing folder than that in log.json, which stays as it is.
  void publish_in(const Path& folder);
  /// The size in the publishing folder's checkpoint. Empty if there is no such folder, or no readable checkpoint.
  std::optional<std::uint64_t> published_size() const;
  /// Names one more witness in log.json, or gives one a new URL. A log that is open learns of it at its next start.
  void add_witness(const WitnessAddress& witness);
  /// Stops every process that runs from this folder from taking submissions. Returns the head with the last entry.
  ct::TreeHead freeze() const;

 private:
  TileConfig& require_tiles();

  Path path_;
  Config config_;
  ct::LogKey key_;
  store::Location location_;
};

}  // namespace hybridpki::log
