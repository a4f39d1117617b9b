#pragma once

#include "hybridpki/log/witness_client.hpp"
#include "hybridpki/store/log_store.hpp"
#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/note.hpp"
#include "hybridpki/tlog/tile.hpp"

namespace hybridpki::log {

/// A stored log as the files of c2sp.org/tlog-tiles. Each kind of log says how its entries are bundled, and who signs
/// its checkpoints. Threads can share it.
class TileSource {
 public:
  /// The reader must outlive it.
  TileSource(store::LogReader& reader, merkle::Hasher hasher, std::string_view bundle_folder)
      : reader_(reader), hasher_(hasher), bundle_folder_(bundle_folder) {}
  TileSource(const TileSource&) = delete;
  TileSource& operator=(const TileSource&) = delete;
  virtual ~TileSource() = default;

  std::string bundle_path(const tlog::Tile& tile) const { return tile.bundle_path(bundle_folder_); }
  Bytes hash_tile(const tlog::Tile& tile) const { return tlog::encode_hash_tile(hashes(tile)); }
  /// The entries of a tile of level 0, uncompressed. Throws if they do not give its hashes.
  Bytes bundle(const tlog::Tile& tile) const;
  /// The tile, bundle or side file at `path`, if the log has it with `tree_size` entries.
  std::optional<Bytes> file(std::string_view path, std::uint64_t tree_size) const;

  /// Of the stored tree.
  std::uint64_t size() const { return reader_.head().value_or(ct::TreeHead{}).size; }
  /// Whether the stored tree is the checkpoint's, or extends it.
  bool has_tree(const tlog::Checkpoint& checkpoint) const;
  /// It must not outlive this object. Only a log whose bundles are those of tlog-tiles offers its entries to mirrors.
  LogSource for_witnesses(std::function<tlog::Note()> latest) const;

  /// When the log signed a checkpoint, in any unit. Throws unless it did.
  virtual std::uint64_t signing_time(const tlog::Note& checkpoint) const = 0;
  /// The paths of the files that entries refer to. Like a full tile, such a file never changes.
  virtual std::vector<std::string> side_paths() const { return {}; }
  virtual std::optional<Bytes> side_file(std::string_view /*path*/) const { return std::nullopt; }

 protected:
  virtual void add_to_bundle(store::StoredEntry entry, Bytes& bundle) const = 0;
  store::LogReader& reader() const { return reader_; }

 private:
  std::vector<Digest> hashes(const tlog::Tile& tile) const;

  store::LogReader& reader_;
  merkle::Hasher hasher_;
  std::string bundle_folder_;
};

}  // namespace hybridpki::log
