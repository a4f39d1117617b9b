#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "hybridpki/base/event.hpp"
#include "hybridpki/ct/sct.hpp"
#include "hybridpki/log/publishing.hpp"
#include "hybridpki/merkle/proof.hpp"
#include "hybridpki/store/log_store.hpp"
#include "hybridpki/x509/certificate.hpp"

/// A Certificate Transparency log, and those who use one.
namespace hybridpki::log {

inline constexpr std::chrono::seconds default_merge_delay = std::chrono::hours(24);

struct Limits {
  std::size_t chain_length = 10;
  std::size_t page_entries = 1000;
  std::size_t page_size = std::size_t{2} << 20;  ///< A page ends with the entry that takes it past this many bytes.
  std::size_t queue_entries = 4096;              ///< Submissions that wait for a commit.
  std::size_t queue_size = std::size_t{16} << 20;
  /// In a tiled log, an entry with its precertificate. A data tile holds 256 of them.
  std::size_t tiled_entry_size = std::size_t{128} << 10;
};

/// What makes a log one of c2sp.org/static-ct-api. A log is tiled from its first entry, or never.
struct TileOptions {
  std::string origin;     ///< Its submission URL, with no scheme or final slash.
  SharedSigner cosigner;  ///< An ML-DSA-44 or Ed25519 key, which cosigns each checkpoint under the origin's name.
  Publishing publishing;
};

/// The certificates that one shard takes: those whose notAfter is at or after `start`, and before `limit`.
struct ExpiryWindow {
  std::optional<Time> start;
  std::optional<Time> limit;

  bool is_open() const { return !start && !limit; }
};

struct Options {
  /// Where the latest head is kept outside the database. It must exist unless the log is new. Without it, nothing
  /// notices a restored backup after a restart.
  Path head_file;
  /// An idle log signs a new head after a quarter of this, or five minutes if that is sooner.
  std::chrono::milliseconds max_merge_delay = default_merge_delay;
  /// A clock that gains more than this on the system's uptime is not believed until a restart, because one head from
  /// the future would stop the log until that time.
  std::chrono::milliseconds max_clock_jump = std::chrono::hours(1);
  Limits limits;
  Clock clock = system_time;
  EventLog events;
  std::optional<TileOptions> tiles;
  ExpiryWindow expiry;
  /// While this file exists, the log takes no submission. It is looked for in each commit.
  Path freeze_file;
};

/// The log will not go on just now, for a reason that anyone may be told.
class Halt : public Error {
 public:
  explicit Halt(const std::string& reason) : Error(Errc::unavailable, reason) {}
};

struct Inclusion {
  std::uint64_t index = 0;
  merkle::Proof path;
};

struct Status {
  ct::TreeHead head;    ///< The latest that this process has seen.
  std::string problem;  ///< Why it could not commit, or read the head, when it last tried. Empty if it could.
  std::size_t queued = 0;
  // Counted since the start:
  std::uint64_t added = 0;
  std::uint64_t duplicates = 0;
  std::uint64_t commits = 0;
  std::uint64_t failures = 0;
  double commit_seconds = 0;
  PublishingStatus publishing;
};

/// An SCT is signed only after its entry and a head that covers it are durable, so the merge delay is zero.
/// Threads can share a log, and processes its store. Arguments outside the tree are `Errc::invalid_argument`.
class Log {
 public:
  /// Signs the SCT, or throws why there is none: a Halt, or `Errc::refused` from a frozen log. Call it while the log
  /// exists.
  using Receipt = std::function<ct::Sct()>;

  /// Commits a fresh head. Throws a Halt if the store is behind the head file, or the clock behind the store.
  Log(ct::LogSigner signer, std::vector<Certificate> roots, std::shared_ptr<store::LogStore> store,
      Options options = {});
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  /// Commits what is queued.
  ~Log();

  const ct::LogKey& key() const;
  const std::vector<Certificate>& roots() const;
  const Options& options() const;
  Status status() const;

  /// Checks and logs a chain of DER certificates, in order from the end entity; the root may be left out. A certificate
  /// that is already there gets its first timestamp and index again. Throws a Halt when the queue is full.
  ct::Sct add(std::span<const Bytes> chain, ct::EntryType type);
  /// The same without waiting. `done` runs on the thread that commits, and must neither block nor throw.
  void submit(std::span<const Bytes> chain, ct::EntryType type, std::function<void(Receipt)> done);

  /// It covers every SCT that any process has returned.
  ct::TreeHead head() const;
  merkle::Proof consistency(std::uint64_t first, std::uint64_t second) const;
  merkle::Proof audit_path(std::uint64_t index, std::uint64_t size) const;
  std::optional<Inclusion> inclusion(const Digest& leaf_hash, std::uint64_t size) const;
  /// From `start` to `end` inclusive, cut short at the end of the tree and of a page. Never empty.
  std::vector<ct::LogEntry> entries(std::uint64_t start, std::uint64_t end) const;

  /// A tiled log's checkpoint. It is that of `head()`, or with witnesses the last that they were asked to cosign.
  tlog::Note checkpoint() const;
  /// A tiled log's file, uncompressed, such as "tile/0/000.p/5" or "issuer/…". Empty if it has none at that path.
  std::optional<Bytes> tile_file(std::string_view path) const;
  /// Asks the witnesses and writes the publishing folder now, without waiting for the next round.
  void publish();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace hybridpki::log
