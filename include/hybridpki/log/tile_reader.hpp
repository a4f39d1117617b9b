#pragma once

#include <mutex>

#include "hybridpki/base/file.hpp"
#include "hybridpki/base/memo.hpp"
#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/quorum.hpp"
#include "hybridpki/tlog/tile.hpp"

/// @file
/// Reading a tiled log whose entries may be of any kind: c2sp.org/tlog-tiles. What is not there yet, or does not
/// verify, is `Errc::refused`.

namespace hybridpki::log {

struct ClientOptions;

/// Gives the file at a path below a log's prefix, or nothing if there is none. Threads may call it at once.
using TileFetcher = std::function<std::optional<Bytes>(const std::string& path)>;

/// From any web server, with or without gzip. `options.http.max_size` bounds a file after it is expanded.
TileFetcher http_tiles(const std::string& prefix, const ClientOptions& options);
/// From a folder, such as a log's publishing folder or a monitor's copy.
TileFetcher folder_tiles(const Path& folder);

/// The log's checkpoint, not verified.
tlog::Note fetch_checkpoint(const TileFetcher& source);

/// What a client demands of a checkpoint.
struct CheckpointPolicy {
  std::string origin;  ///< Empty for any, which is not safe with witnesses: they know a log by nothing else.
  std::optional<tlog::VerifierKey> log_key;  ///< If set, the key with which the log itself must have signed it.
  tlog::Quorum witnesses;                    ///< Who must have cosigned it.

  /// Returns the note's checkpoint. Throws unless it meets every demand.
  tlog::Checkpoint check(const tlog::Note& note) const;
};

/// A file of entries.
struct Bundle {
  Bytes file;          ///< Its contents.
  unsigned width = 0;  ///< A partial bundle may have given way to the full one.
};

/// The entries of a tile of level 0, expanded and not verified. `folder` is as for `Tile::bundle_path`.
Bundle fetch_bundle(const TileFetcher& source, const tlog::Tile& tile, std::string_view folder, std::size_t limit);

/// The hash tiles of one tree. Every hash that it gives is verified against the root. Threads may share it.
class TileTree {
 public:
  /// For the tree with this size and root, which the caller has verified.
  TileTree(TileFetcher source, merkle::Hasher hasher, std::uint64_t size, const Digest& root);

  /// How many leaves the tree has.
  std::uint64_t size() const { return size_; }
  /// What every hash is verified against.
  const Digest& root() const { return root_; }

  /// The hashes that this tree has in that tile.
  std::vector<Digest> tile(unsigned level, std::uint64_t index);
  /// For proofs at this size or any smaller one. It must not outlive this object.
  merkle::NodeReader nodes();

 private:
  static constexpr std::size_t tiles_remembered = 64;

  std::vector<Digest> fetch(const tlog::Tile& tile) const;
  std::vector<Digest> edge_tile(unsigned level);
  std::vector<Digest> full_tile(const tlog::Tile& wanted);

  TileFetcher source_;
  merkle::Hasher hasher_;
  std::uint64_t size_;
  Digest root_;
  std::mutex edge_mutex_;
  std::map<unsigned, std::vector<Digest>> edge_;  ///< The partial tiles, by level.
  Memo<std::pair<unsigned, std::uint64_t>, std::vector<Digest>> full_{tiles_remembered};
};

}  // namespace hybridpki::log
