#include "log/tile_source.hpp"

#include "hybridpki/tlog/entry_bundle.hpp"
#include "log/stored.hpp"

namespace hybridpki::log {

std::vector<Digest> TileSource::hashes(const tlog::Tile& tile) const {
  std::vector<merkle::NodeId> nodes;
  nodes.reserve(tile.width);
  for (unsigned i = 0; i < tile.width; ++i) nodes.push_back({tile.level * tlog::tile_height, tile.first() + i});
  return node_reader(reader_)(nodes);
}

Bytes TileSource::bundle(const tlog::Tile& tile) const {
  std::vector<store::StoredEntry> entries = reader_.entries(tile.first(), tile.width, SIZE_MAX);
  std::vector<ByteView> leaves;
  leaves.reserve(entries.size());
  for (const store::StoredEntry& entry : entries) leaves.emplace_back(entry.leaf);
  std::vector<Digest> computed(leaves.size());
  hasher_.leaves(leaves, computed);
  // Caches keep a bundle for good, so a damaged one must not leave.
  if (computed != hashes(tile)) {
    throw Error(Errc::malformed, cat("the stored entries of ", bundle_path(tile), " are damaged; run 'log check'"));
  }
  Bytes out;
  for (store::StoredEntry& entry : entries) add_to_bundle(std::move(entry), out);
  return out;
}

std::optional<Bytes> TileSource::file(std::string_view path, std::uint64_t tree_size) const {
  if (const auto tile = tlog::Tile::parse_path(path); tile && tile->is_within(tree_size)) return hash_tile(*tile);
  if (const auto tile = tlog::Tile::parse_bundle_path(path, bundle_folder_); tile && tile->is_within(tree_size)) {
    return bundle(*tile);
  }
  return side_file(path);
}

bool TileSource::has_tree(const tlog::Checkpoint& checkpoint) const {
  if (size() < checkpoint.size) return false;
  return merkle::root_at(hasher_, checkpoint.size, node_reader(reader_)) == checkpoint.root;
}

LogSource TileSource::for_witnesses(std::function<tlog::Note()> latest) const {
  LogSource source{hasher_, node_reader(reader_), std::move(latest)};
  if (bundle_folder_ != tlog::entry_bundle_folder) return source;
  source.entries = [this](std::uint64_t start, std::uint64_t end) {
    std::vector<Bytes> leaves;
    for (store::StoredEntry& entry : reader_.entries(start, end - start, SIZE_MAX)) {
      leaves.push_back(std::move(entry.leaf));
    }
    return leaves;
  };
  return source;
}

}  // namespace hybridpki::log
