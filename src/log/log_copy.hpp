#pragma once

#include <set>

#include "hybridpki/ct/tree_head.hpp"
#include "hybridpki/merkle/frontier.hpp"
#include "hybridpki/tlog/tile.hpp"
#include "log/lock_file.hpp"

namespace hybridpki::log {

/// A monitor's copy of a log, in the layout of c2sp.org/static-ct-api. Entries are staged as they are read, and appear
/// only when the monitor has verified them. Data tiles are not compressed, so any web server can serve the folder.
class LogCopy {
 public:
  /// Takes the folder's lock. Throws if it holds another log.
  LogCopy(Path folder, ct::LogKey key);

  /// That of the folder's checkpoint.
  const std::optional<ct::TreeHead>& head() const { return head_; }

  /// Drops what is staged, and goes on from the end of this tree. Throws unless the folder holds that end, and
  /// the first time also all its full tiles.
  void resume(const merkle::Frontier& verified);
  void stage(const std::vector<ct::LogEntry>& entries);
  /// Makes the staged entries durable and visible.
  void commit();
  /// For a head whose entries have all been committed. One that is older than the folder's is ignored.
  void publish(const ct::TreeHead& head, std::string_view checkpoint);

 private:
  void drop_staged();
  void require_full_tiles(std::uint64_t size);
  void load_edge(const merkle::Frontier& verified);
  void stage_entry(const ct::LogEntry& entry);
  void add_hash(unsigned level, const Digest& hash);
  void stage_hash_tile(const tlog::Tile& tile);
  void stage_file(const std::string& path, ByteView contents);

  Path folder_;
  ct::LogKey key_;
  merkle::Hasher hasher_;
  LockFile lock_;
  std::optional<ct::TreeHead> head_;
  bool was_surveyed_ = false;  ///< By `require_full_tiles`.

  std::uint64_t size_ = 0;                                          ///< With the staged entries.
  std::array<std::vector<Digest>, tlog::max_tile_level + 1> edge_;  ///< The partial tile of each level.
  Bytes edge_data_;                                                 ///< The partial data tile.
  std::optional<OutputFiles> staged_;
  std::set<Digest> staged_issuers_;
  std::set<Path> staged_folders_;
  std::vector<Path> staged_full_tiles_;
};

}  // namespace hybridpki::log
