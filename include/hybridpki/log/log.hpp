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

/// The longest that a log may take to include an entry, unless it says otherwise.
inline constexpr std::chrono::seconds default_merge_delay = std::chrono::hours(24);

/// What bounds a log's work and memory.
struct Limits {
  std::size_t chain_length = 10;                   ///< Certificates in a submitted chain.
  std::size_t page_entries = 1000;                 ///< Entries in a reply to get-entries.
  std::size_t page_size = std::size_t{2} << 20;    ///< A page ends with the entry that takes it past this many bytes.
  std::size_t queue_entries = 4096;                ///< Submissions that wait for a commit.
  std::size_t queue_size = std::size_t{16} << 20;  ///< Their bytes in all.
  /// In a tiled log, an entry with its precertificate. A data tile holds 256 of them.
  std::size_t tiled_entry_size = std::size_t{128} << 10;
};

/// What makes a log one of c2sp.org/static-ct-api. A log is tiled from its first entry, or never.
struct TileOptions {
  std::string origin;     ///< Its submission URL, with no scheme or final slash.
  SharedSigner cosigner;  ///< An ML-DSA-44 or Ed25519 key, which cosigns each checkpoint under the origin's name.
  Publishing publishing;  ///< Its publishing folder and witnesses.
};

/// The certificates that one shard takes: those whose notAfter is at or after `start`, and before `limit`.
struct ExpiryWindow {
  std::optional<Time> start;  ///< Unset for no lower bound.
  std::optional<Time> limit;  ///< Unset for no upper bound.

  /// Whether it takes any date.
  bool is_open() const { return !start && !limit; }
};

/// How a log runs.
struct Options {
  /// Where the latest head is kept outside the database. It must exist unless the log is new. Without it, nothing
  /// notices a restored backup after a restart.
  Path head_file;
  /// An idle log signs a new head after a quarter of this, or five minutes if that is sooner.
  std::chrono::milliseconds max_merge_delay = default_merge_delay;
  /// A clock that gains more than this on the system's uptime is not believed until a restart, because one head from
  /// the future would stop the log until that time.
  std::chrono::milliseconds max_clock_jump = std::chrono::hours(1);
  Limits limits;                     ///< On chains, pages and the queue.
  Clock clock = system_time;         ///< Replace it to set the time in tests.
  EventLog events;                   ///< Where warnings and failures are reported.
  std::optional<TileOptions> tiles;  ///< Set for a tiled log.
  ExpiryWindow expiry;               ///< The certificates that this shard takes.
  /// While this file exists, the log takes no submission. It is looked for in each commit.
  Path freeze_file;
};

/// The log will not go on just now, for a reason that anyone may be told.
class Halt : public Error {
 public:
  /// Its code is `Errc::unavailable`.
  explicit Halt(const std::string& reason) : Error(Errc::unavailable, reason) {}
};

/// Where a leaf is in a tree, with the proof.
struct Inclusion {
  std::uint64_t index = 0;  ///< The entry's place, from 0.
  merkle::Proof path;       ///< Its audit path.
};

/// How a log is doing, for health checks and metrics.
struct Status {
  ct::TreeHead head;       ///< The latest that this process has seen.
  std::string problem;     ///< Why it could not commit, or read the head, when it last tried. Empty if it could.
  std::size_t queued = 0;  ///< Submissions that wait for a commit.
  // Counted since the start:
  std::uint64_t added = 0;       ///< New entries.
  std::uint64_t duplicates = 0;  ///< Submissions that were in the log already.
  std::uint64_t commits = 0;     ///< Batches that were committed.
  std::uint64_t failures = 0;    ///< Attempts to commit, or to read the head, that failed.
  double commit_seconds = 0;     ///< Time spent on commits.
  PublishingStatus publishing;   ///< Of a tiled log's publisher.
};

/// An SCT is signed only after its entry and a head that covers it are durable, so the merge delay is zero.
/// Threads can share a log, and processes its store. Arguments outside the tree are `Errc::invalid_argument`.
class Log {
 public:
  /// Signs the SCT, or throws why there is none: a Halt, or `Errc::refused` from a frozen log. Call it while the log
  /// exists.
  using Receipt = std::function<ct::Sct()>;

  /// The arguments of one call to `submit`.
  struct Offer {
    std::vector<Bytes> chain;                  ///< DER certificates, from the end entity.
    ct::EntryType type = ct::EntryType::x509;  ///< Whether the first is a certificate or a precertificate.
    std::function<void(Receipt)> done;         ///< Not called for a chain that is turned away.
  };

  /// Commits a fresh head. Throws a Halt if the store is behind the head file, or the clock behind the store.
  Log(ct::LogSigner signer, std::vector<Certificate> roots, std::shared_ptr<store::LogStore> store,
      Options options = {});
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  /// Commits what is queued.
  ~Log();

  /// The log's public key.
  const ct::LogKey& key() const;
  /// The roots whose chains it accepts.
  const std::vector<Certificate>& roots() const;
  /// As they were given.
  const Options& options() const;
  /// Its health and counters, now.
  Status status() const;

  /// Checks and logs a chain of DER certificates, in order from the end entity; the root may be left out. A certificate
  /// that is already there gets its first timestamp and index again. Throws a Halt when the queue is full.
  ct::Sct add(std::span<const Bytes> chain, ct::EntryType type);
  /// The same without waiting. `done` runs on the thread that commits, and must neither block nor throw.
  void submit(std::span<const Bytes> chain, ct::EntryType type, std::function<void(Receipt)> done);
  /// `submit` for each, which is faster where signatures can be checked together. For each it returns the error that
  /// `submit` would have thrown, if any.
  std::vector<std::optional<Error>> submit_all(std::vector<Offer> offers);

  /// It covers every SCT that any process has returned.
  ct::TreeHead head() const;
  /// The proof that the tree of size `second` extends that of size `first`.
  merkle::Proof consistency(std::uint64_t first, std::uint64_t second) const;
  /// The proof for one entry, in the tree of this size.
  merkle::Proof audit_path(std::uint64_t index, std::uint64_t size) const;
  /// Finds a leaf by its hash. Empty if the tree of this size lacks it.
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
