#pragma once

#include "hybridpki/base/tolerance.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/log/log.hpp"
#include "hybridpki/net/client.hpp"
#include "hybridpki/tlog/verifier_key.hpp"

namespace hybridpki::log {

using hybridpki::clock_tolerance;

/// For reading a log through c2sp.org/static-ct-api. A checkpoint is accepted only with all that is asked for here.
struct TileReading {
  std::optional<tlog::VerifierKey> log_cosigner;  ///< The log's own ML-DSA key, from log.vkey.
  std::vector<tlog::VerifierKey> witnesses;       ///< The witnesses whose cosignatures count.
  std::optional<std::size_t> quorum;              ///< How many of the witnesses must cosign. By default, all.
  /// By default it is the name of `log_cosigner`. Failing that, with witnesses, it is the submission prefix without
  /// its scheme. Otherwise any will do.
  std::string origin;
  std::string submission_url;  ///< If it is not the monitoring prefix. It only gives the origin.
};

/// How a log's client waits, retries and reads.
struct ClientOptions {
  /// The limits and TLS roots of each exchange.
  net::ClientOptions http{.timeout = std::chrono::seconds(30), .max_size = std::size_t{64} << 20};
  /// A lost exchange, a 408, a 429 or a 5xx is tried again, after `backoff` doubled each time or after Retry-After,
  /// whichever is longer, but at most a minute. The auditor and the monitor do the same with an answer that is late or
  /// wrong.
  unsigned attempts = 5;
  std::chrono::milliseconds backoff{250};  ///< The first wait between attempts. It then doubles.
  Clock clock = system_time;               ///< Replace it to set the time in tests.
  EventLog events;                         ///< Where warnings and failures are reported.
  /// Reads go to static files, and the URL is the monitoring prefix. `http.max_size` bounds an expanded data tile.
  std::optional<TileReading> tiles;
};

class TiledLog;

/// Speaks to a log of either suite. A log that cannot be reached is `Errc::unavailable`; one that refuses, or answers
/// with something malformed or badly signed, is `Errc::refused`. Copies and threads share their connections.
class Client {
 public:
  /// The URL may end in /ct/v1, or stop before it.
  Client(const std::string& url, ct::LogKey key, ClientOptions options = {});

  /// Where it asks the log.
  const std::string& url() const { return url_; }
  /// The log's public key.
  const ct::LogKey& key() const { return key_; }
  /// As they were given.
  const ClientOptions& options() const { return options_; }
  /// Whether it reads tiles in place of the RFC 6962 endpoints.
  bool is_tiled() const { return tiles_ != nullptr; }
  /// Whether a log that signs this time is ahead of the clock by more than `clock_tolerance`.
  bool is_future(ct::Timestamp timestamp) const;

  /// Logs a certificate or precertificate, which its issuers follow in order, and checks the SCT's signature and time.
  ct::Sct submit(const std::vector<Certificate>& chain) const;
  /// Its signature is checked.
  ct::TreeHead head() const;
  /// A head as a checkpoint. For the one that a tiled log served last, it has the cosignatures too.
  std::string checkpoint(const ct::TreeHead& head) const;
  /// The roots that the log accepts.
  std::vector<Certificate> roots() const;

  // What these return is not verified: the auditor and the monitor do that.
  /// The proof between two tree sizes, not verified.
  merkle::Proof consistency(std::uint64_t first, std::uint64_t second) const;
  /// Empty if the log says that it has no such leaf. A tiled log cannot be asked this way.
  std::optional<Inclusion> inclusion(const Digest& leaf_hash, std::uint64_t size) const;
  /// For a log of either kind: a tiled one is asked by the index, and any other by the hash.
  std::optional<Inclusion> inclusion(const Digest& leaf_hash, std::uint64_t size, std::uint64_t index) const;
  /// The hash of the leaf at this index.
  Digest leaf_hash(std::uint64_t index) const;
  /// One page: from `start`, and at most to `end` inclusive. Never empty.
  std::vector<ct::LogEntry> entries(std::uint64_t start, std::uint64_t end) const;
  /// The same, for entries that a head covers. A front end that does not have them yet is asked again.
  std::vector<ct::LogEntry> await_entries(std::uint64_t start, std::uint64_t end) const;

 private:
  net::Response exchange(const std::string& path, const std::string& body = "") const;

  std::string url_;
  ct::LogKey key_;
  ClientOptions options_;
  net::Client http_;
  std::shared_ptr<TiledLog> tiles_;
};

/// A file with a head, as JSON or as a checkpoint of this log.
ct::TreeHead read_saved_head(ByteView file, const ct::LogKey& key);

/// For `Issuer::issue`: submits to all the logs at once, and embeds every SCT if at least `needed` logs gave one.
/// `issuers` starts with the issuing CA. The OIDs are RFC 6962's if any log is of that suite, or else the draft's.
Logging logging(std::vector<Client> logs, std::size_t needed, std::vector<Certificate> issuers);

}  // namespace hybridpki::log
