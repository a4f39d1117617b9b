#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "hybridpki/ct/tree_head.hpp"
#include "hybridpki/store/location.hpp"

namespace hybridpki::store {

/// A log's entry, with its chain as fingerprints.
struct StoredEntry {
  Bytes leaf;                   ///< The MerkleTreeLeaf.
  Bytes precertificate;         ///< Empty for a certificate.
  std::vector<Digest> issuers;  ///< The SHA-256 of each, up to the root.

  /// Compares every member.
  friend bool operator==(const StoredEntry&, const StoredEntry&) = default;
};

/// The tree nodes that one entry completes: its leaf hash, then each ancestor whose last leaf it is.
using NodeColumn = std::vector<Digest>;

/// One step of a log. The entries are the last of the head's tree.
struct LogBatch {
  /// One new entry.
  struct Item {
    StoredEntry entry;  ///< What is served of it.
    NodeColumn nodes;   ///< The hashes that it completes.
    Digest identity;    ///< The same for every submission of this certificate.
  };

  ct::TreeHead head;        ///< Signed, and covering these entries.
  std::vector<Item> items;  ///< In the order of the tree. None if only the head is new.
  /// Those that the entries name, by SHA-256, and in a tiled sm log by SM3 too. Each is stored once under a key.
  std::map<Digest, Bytes> issuers;
};

/// Reads show whole batches only, and every batch that was committed before they began. A row that should exist and
/// does not is an error.
class LogReader {
 public:
  virtual ~LogReader() = default;

  /// Empty before the first batch.
  virtual std::optional<ct::TreeHead> head() = 0;
  /// Entries from `start`, at least one and at most `count`, ending with the one that takes them past `max_bytes`.
  virtual std::vector<StoredEntry> entries(std::uint64_t start, std::size_t count, std::size_t max_bytes) = 0;
  /// The column of each of these entries, in the same order.
  virtual std::vector<NodeColumn> nodes(std::span<const std::uint64_t> positions) = 0;
  /// For each leaf hash or identity, the positions that may have it, in order. The caller must compare.
  virtual std::vector<std::vector<std::uint64_t>> find(std::span<const Digest> keys) = 0;
  /// Throws `Errc::malformed` if there is none.
  virtual Bytes issuer(const Digest& fingerprint) = 0;
  /// All that `issuer` takes. Only a log with a publishing folder asks.
  virtual std::vector<Digest> issuer_fingerprints() {
    throw Error(Errc::unsupported, "this store cannot list its CA certificates");
  }
};

/// A log's storage. It is called from several threads, and other processes may hold the same store.
class LogStore : public LogReader {
 public:
  /// Returns the batch that follows the head that the reader shows, or nothing to write nothing.
  using Prepare = std::function<std::optional<LogBatch>(LogReader&)>;

  /// Keeps other writers out, calls `prepare`, and commits its batch in one transaction, provided that the head has not
  /// changed. Once this returns, the batch survives a crash or power cut. If it throws, the batch is there whole or not
  /// at all, and only reading can tell which.
  virtual void append(const Prepare& prepare) = 0;
};

/// Opens or creates the store of the log with this ID.
std::shared_ptr<LogStore> open_log_store(const Location& location, const Digest& log_id, Open mode = Open::existing);

}  // namespace hybridpki::store
