#include "log/log_copy.hpp"

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/log/tile_reader.hpp"
#include "log/public_folder.hpp"

namespace hybridpki::log {
namespace {

/// The tile that is being filled at a level, in a tree of `size` leaves. Its width may be zero.
tlog::Tile growing_tile(unsigned level, std::uint64_t size) {
  const std::uint64_t hashes = size >> (level * tlog::tile_height);
  return {level, hashes / tlog::tile_width, static_cast<unsigned>(hashes % tlog::tile_width)};
}

}  // namespace

LogCopy::LogCopy(Path folder, ct::LogKey key)
    : folder_(std::move(folder)),
      key_(std::move(key)),
      hasher_(key_.hash_algorithm()),
      lock_(lock_public_folder(folder_, std::chrono::milliseconds(0))) {
  if (const std::optional<tlog::Note> note = read_public_checkpoint(folder_)) {
    head_ = in_context((folder_ / "checkpoint").string(), [&] { return ct::open_checkpoint(*note, key_); });
  }
}

void LogCopy::drop_staged() {
  staged_.emplace(Overwrite::allow);
  staged_issuers_.clear();
  staged_folders_.clear();
  staged_full_tiles_.clear();
}

void LogCopy::resume(const merkle::Frontier& verified) {
  drop_staged();
  try {
    load_edge(verified);
  } catch (const Error& error) {
    if (error.code() == Errc::io) throw;
    throw Error(Errc::io, cat(folder_.string(), " does not hold the ", verified.size(),
                              " entries that the monitor has passed; start from a new state file to fill it"));
  }
  if (!was_surveyed_) require_full_tiles(verified.size());
}

void LogCopy::require_full_tiles(std::uint64_t size) {
  const auto require = [&](const std::string& path) {
    if (::access((folder_ / path).c_str(), F_OK) == 0) return;
    throw Error(Errc::io, cat((folder_ / path).string(),
                              " is missing; put it back, or start from a new state file to fill the copy again"));
  };
  for (unsigned level = 0; level <= tlog::max_tile_level; ++level) {
    for (tlog::Tile tile{level, 0}; tile.is_within(size); ++tile.index) {
      require(tile.path());
      if (level == 0) require(tile.bundle_path(ct::data_tile_folder));
    }
  }
  was_surveyed_ = true;
}

void LogCopy::load_edge(const merkle::Frontier& verified) {
  size_ = verified.size();
  const TileFetcher files = folder_tiles(folder_);
  TileTree tree(files, hasher_, size_, verified.root());
  for (unsigned level = 0; level < edge_.size(); ++level) {
    const tlog::Tile tile = growing_tile(level, size_);
    edge_.at(level) = tile.width == 0 ? std::vector<Digest>() : tree.tile(level, tile.index);
  }

  edge_data_.clear();
  const tlog::Tile tile = growing_tile(0, size_);
  if (tile.width == 0) return;
  const Bundle bundle = fetch_bundle(files, tile, ct::data_tile_folder, ClientOptions().http.max_size);
  const std::vector<ct::TileLeaf> leaves = ct::decode_data_tile(bundle.file, bundle.width);
  for (unsigned i = 0; i < tile.width; ++i) {
    if (hasher_.leaf(leaves[i].leaf_input) != edge_[0][i]) throw Error(Errc::malformed, "a data tile is damaged");
    leaves[i].write(edge_data_);
  }
}

void LogCopy::stage(const std::vector<ct::LogEntry>& entries) {
  for (const ct::LogEntry& entry : entries) {
    in_context(cat("entry ", size_, " cannot be copied"), [&] { stage_entry(entry); });
  }
}

void LogCopy::stage_entry(const ct::LogEntry& entry) {
  const std::optional<ct::TimestampedEntry> known = ct::TimestampedEntry::decode_leaf(entry.leaf_input);
  if (!known) throw Error(Errc::refused, "a data tile cannot hold an entry of an unknown version or type");
  const ct::EntryChain chain = ct::EntryChain::decode(entry.extra_data, known->entry.type);
  ct::TileLeaf leaf{entry.leaf_input, chain.precertificate};
  for (const Bytes& issuer : chain.issuers) {
    const Digest& fingerprint = leaf.issuers.emplace_back(ct::issuer_fingerprint(issuer, key_.suite()));
    if (!staged_issuers_.insert(fingerprint).second) continue;
    const std::string path = ct::issuer_path(fingerprint);
    if (::access((folder_ / path).c_str(), F_OK) != 0) stage_file(path, issuer);
  }
  leaf.write(edge_data_);
  ++size_;
  add_hash(0, hasher_.leaf(entry.leaf_input));
}

void LogCopy::add_hash(unsigned level, const Digest& hash) {
  std::vector<Digest>& hashes = edge_.at(level);
  hashes.push_back(hash);
  if (hashes.size() < tlog::tile_width) return;

  const tlog::Tile tile{level, growing_tile(level, size_).index - 1};
  stage_hash_tile(tile);
  staged_full_tiles_.push_back(folder_ / tile.path());
  if (level == 0) {
    stage_file(tile.bundle_path(ct::data_tile_folder), std::exchange(edge_data_, {}));
    staged_full_tiles_.push_back(folder_ / tile.bundle_path(ct::data_tile_folder));
  }
  merkle::Frontier subtree(hasher_);
  subtree.append_hashes(std::exchange(hashes, {}));
  add_hash(level + 1, subtree.root());
}

void LogCopy::stage_hash_tile(const tlog::Tile& tile) {
  stage_file(tile.path(), tlog::encode_hash_tile(edge_.at(tile.level)));
}

void LogCopy::stage_file(const std::string& path, ByteView contents) {
  const Path parent = folder_of(folder_ / path);
  if (staged_folders_.insert(parent).second) {
    make_public_folder(parent);
    // Nothing of ours is staged there yet, and we hold the lock.
    remove_abandoned_files(parent, std::chrono::seconds(0));
  }
  staged_.value().add(folder_ / path, contents);
}

void LogCopy::commit() {
  for (unsigned level = 0; level < edge_.size(); ++level) {
    if (!edge_.at(level).empty()) stage_hash_tile(growing_tile(level, size_));
  }
  if (!edge_data_.empty()) stage_file(growing_tile(0, size_).bundle_path(ct::data_tile_folder), edge_data_);
  staged_.value().commit();
  // Readers of the old checkpoint, and a monitor that crashes here, fall back to the full tiles.
  for (const Path& full : staged_full_tiles_) remove_partials_of(full);
  drop_staged();
}

void LogCopy::publish(const ct::TreeHead& head, std::string_view checkpoint) {
  if (head_ && head.timestamp < head_->timestamp) return;
  write_file(folder_ / "checkpoint", bytes_of(checkpoint), Overwrite::allow);
  head_ = head;
}

}  // namespace hybridpki::log
