#pragma once

#include "hybridpki/log/check.hpp"
#include "log/tile_source.hpp"

namespace hybridpki::log {

/// A log's files in a folder, for a web server. Any number of processes may write it at once: a tile is only ever
/// linked to a free name, and the checkpoint is replaced under a lock. One thread uses this object.
class TileFolder {
 public:
  /// The source must outlive it.
  TileFolder(Path root, const TileSource& source) : root_(std::move(root)), source_(source) {}

  /// Makes durable the files that a tree of `size` entries adds to the published one. After a large share of the work
  /// it returns false, and must be called again.
  bool write_tiles(std::uint64_t size);
  /// For a checkpoint whose tiles are written. It does nothing if the folder has a later one.
  void write_checkpoint(const tlog::Note& checkpoint);
  /// Goes over the next stretch of the published tree. Writes the files that are missing, and removes those that an
  /// interrupted writer left.
  void repair();

  /// Compares every file under the published checkpoint with the store, until there are `enough` problems.
  void check(std::vector<std::string>& problems, std::size_t enough, const OnProgress& on_progress) const;

 private:
  struct Published {
    tlog::Note note;
    std::uint64_t size = 0;
    std::uint64_t time = 0;
  };

  /// A file that never changes.
  struct File {
    std::string path;
    std::function<Bytes()> contents;
    bool gzipped = false;
  };

  /// Throws unless the folder's checkpoint is this log's, and of the stored tree.
  std::optional<Published> published() const;
  /// Its hashes, and at level 0 its bundle.
  std::vector<File> files_of(const tlog::Tile& tile) const;
  std::vector<File> side_files() const;
  bool has(const File& file) const;
  /// Throws unless the file in the folder is what the store gives.
  void compare(const File& file) const;
  /// Writes the file, or compares it if it is there.
  void put(const File& file) const;
  void remove_partials(const tlog::Tile& full) const;

  Path root_;
  const TileSource& source_;
  std::uint64_t written_ = 0;      ///< Where an unfinished `write_tiles` stopped, as an index at level 0.
  std::uint64_t next_repair_ = 0;  ///< The same for `repair`.
};

}  // namespace hybridpki::log
