#pragma once

#include "hybridpki/tlog/mirror_request.hpp"
#include "log/tile_source.hpp"

namespace hybridpki::log {

/// A mirror's copy of one log, in the store that logs use. It has the pending entries as well as the cosigned ones,
/// as tlog-mirror allows in "Updating a Mirror". Threads can share it.
class MirroredLog : public TileSource {
 public:
  explicit MirroredLog(std::shared_ptr<store::LogStore> store);
  /// Creates the database if there is none. The caller holds the lock of the log's record.
  static std::shared_ptr<MirroredLog> open(const Path& witness_folder, std::string_view origin);

  /// Stores the entries that it lacks, as far as the packages are proved to be under the checkpoint. Throws a
  /// WitnessRefusal at the first that is not. The upload starts at or before `size()`, and the caller holds that lock.
  void add(const tlog::AddEntries& upload, const tlog::Checkpoint& checkpoint);

  /// Throws: a mirror publishes no folder, and its checkpoints are in the log's record.
  std::uint64_t signing_time(const tlog::Note& checkpoint) const override;

 private:
  void add_to_bundle(store::StoredEntry entry, Bytes& bundle) const override;
  Digest subtree_hash_of(const tlog::EntryPackage& package, const tlog::AddEntries::Place& place) const;
  void append(std::uint64_t start, const std::vector<ByteView>& entries);

  std::shared_ptr<store::LogStore> store_;
};

}  // namespace hybridpki::log
