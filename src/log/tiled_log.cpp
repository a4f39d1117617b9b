#include "log/tiled_log.hpp"

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "log/retry.hpp"

namespace hybridpki::log {
namespace {

/// The log's own signature does not cover the origin, and a witness's is worth nothing under another log's name.
std::string required_origin(const std::string& prefix, const TileReading& tiles) {
  if (!tiles.origin.empty()) return tiles.origin;
  if (tiles.log_cosigner) return tiles.log_cosigner->name();
  if (tiles.witnesses.empty()) return "";
  return origin_of(tiles.submission_url.empty() ? prefix : tiles.submission_url);
}

CheckpointPolicy checkpoint_policy(const std::string& prefix, const TileReading& tiles) {
  CheckpointPolicy policy{required_origin(prefix, tiles), tiles.log_cosigner};
  if (tiles.quorum || !tiles.witnesses.empty()) {
    policy.witnesses = {tiles.witnesses, tiles.quorum.value_or(tiles.witnesses.size())};
  }
  return policy;
}

/// A cosignature does not cover the head's time. So a log could hide its later entries from a client for good, by
/// putting fresh heads of an old tree beside that tree's old cosignatures.
void require_fresh_cosignatures(const CheckpointPolicy& policy, tlog::Note note, const ct::TreeHead& head) {
  const std::chrono::seconds oldest = to_seconds(ct::to_time(head.timestamp)).time_since_epoch() - default_merge_delay;
  std::vector<tlog::VerifierKey> keys = policy.witnesses.witnesses();
  if (policy.log_key && policy.log_key->type() != tlog::SignatureType::ed25519) keys.push_back(*policy.log_key);
  const auto is_stale = [&](const tlog::NoteSignature& line) {
    const bool is_known = std::any_of(keys.begin(), keys.end(), [&](const auto& key) { return key.is_named_by(line); });
    return is_known && std::cmp_less(tlog::Cosignature::decode(line.value).value().timestamp, oldest.count());
  };
  if (std::erase_if(note.signatures, is_stale) == 0) return;
  in_context("without the cosignatures that are over a day older than the head", [&] { policy.check(note); });
}

}  // namespace

std::string origin_of(const std::string& submission_url) {
  const std::string shown = url::trimmed(url::shown(submission_url));
  const std::size_t scheme_end = shown.find("://");
  return scheme_end == std::string::npos ? shown : shown.substr(scheme_end + 3);
}

TiledLog::TiledLog(const std::string& prefix, ct::LogKey key, const ClientOptions& options, const TileReading& tiles)
    : prefix_(prefix),
      key_(std::move(key)),
      hasher_(key_.hash_algorithm()),
      source_(http_tiles(prefix, options)),
      policy_(checkpoint_policy(prefix, tiles)),
      max_size_(options.http.max_size),
      origin_(origin_of(prefix)) {}

ct::TreeHead TiledLog::head() {
  tlog::Note note = fetch_checkpoint(source_);
  ct::TreeHead head;
  try {
    head = ct::open_checkpoint(note, key_);
  } catch (const Error& error) {
    throw Error(Errc::refused, cat(url::shown(prefix_), ": ", error.what(), "; is the key this log's?"));
  }
  const tlog::Checkpoint checkpoint = policy_.check(note);
  require_fresh_cosignatures(policy_, note, head);

  const std::lock_guard lock(mutex_);
  const bool is_new_tree = !tree_ || (head.size >= tree_->size() && head.root != tree_->root());
  if (is_new_tree) tree_ = std::make_shared<TileTree>(source_, hasher_, head.size, head.root);
  last_head_ = head;
  last_note_ = std::move(note);
  origin_ = checkpoint.origin;
  return head;
}

tlog::Note TiledLog::checkpoint(const ct::TreeHead& head) {
  const std::lock_guard lock(mutex_);
  return head == last_head_ ? last_note_ : ct::checkpoint_note(head, origin_, key_);
}

std::shared_ptr<TileTree> TiledLog::tree_covering(std::uint64_t size) {
  const auto known = [&] {
    const std::lock_guard lock(mutex_);
    return tree_ && tree_->size() >= size ? tree_ : nullptr;
  };
  if (std::shared_ptr<TileTree> tree = known()) return tree;
  const std::uint64_t served = head().size;
  if (std::shared_ptr<TileTree> tree = known()) return tree;
  throw LateAnswer(cat("the log's checkpoint has ", served, " entries, not yet ", size));
}

template <class Read>
auto TiledLog::read_tree(std::uint64_t size, const Read& read) {
  const std::shared_ptr<TileTree> tree = tree_covering(size);
  try {
    return read(*tree);
  } catch (const BadAnswer&) {
    // The log may have moved on from that tree, so the next attempt starts from its checkpoint.
    const std::lock_guard lock(mutex_);
    tree_.reset();
    throw;
  }
}

merkle::Proof TiledLog::consistency(std::uint64_t first, std::uint64_t second) {
  return read_tree(second,
                   [&](TileTree& tree) { return merkle::prove_consistency(hasher_, first, second, tree.nodes()); });
}

merkle::Proof TiledLog::audit_path(std::uint64_t index, std::uint64_t size) {
  return read_tree(size, [&](TileTree& tree) { return merkle::prove_inclusion(hasher_, index, size, tree.nodes()); });
}

Digest TiledLog::leaf_hash(std::uint64_t index) {
  return read_tree(index + 1,
                   [&](TileTree& tree) { return tree.tile(0, index / tlog::tile_width).at(index % tlog::tile_width); });
}

std::vector<ct::LogEntry> TiledLog::entries(std::uint64_t start, std::uint64_t end) {
  if (end < start) throw Error(Errc::invalid_argument, "the range of entries ends before it starts");
  std::vector<ct::TileLeaf> leaves =
      read_tree(start + 1, [&](TileTree& tree) { return verified_leaves(tree, start / tlog::tile_width); });
  std::vector<ct::LogEntry> page;
  std::size_t chain_bytes = 0;
  for (std::size_t i = start % tlog::tile_width; i < leaves.size() && page.size() <= end - start; ++i) {
    Bytes chain = extra_data(leaves[i]);
    chain_bytes += chain.size();
    if (chain_bytes > max_size_) throw BadAnswer(cat("a tile's chains are over the limit of ", max_size_, " bytes"));
    page.push_back({std::move(leaves[i].leaf_input), std::move(chain)});
  }
  return page;
}

/// static-ct-api, "Log entries": a data tile's entries match the hashes in the tile of level 0.
std::vector<ct::TileLeaf> TiledLog::verified_leaves(TileTree& tree, std::uint64_t tile_index) const {
  const tlog::Tile tile = tlog::Tile::at(0, tile_index, tree.size());
  const std::string path = tile.bundle_path(ct::data_tile_folder);
  const Bundle bundle = fetch_bundle(source_, tile, ct::data_tile_folder, max_size_);
  std::vector<ct::TileLeaf> leaves =
      parse_answer(path, [&] { return ct::decode_data_tile(bundle.file, bundle.width); });
  leaves.resize(tile.width);

  std::vector<ByteView> inputs;
  inputs.reserve(leaves.size());
  for (const ct::TileLeaf& leaf : leaves) inputs.emplace_back(leaf.leaf_input);
  std::vector<Digest> hashes(leaves.size());
  hasher_.leaves(inputs, hashes);
  if (hashes != tree.tile(0, tile_index)) throw BadAnswer(cat(path, " is not under the root that the log signed"));
  return leaves;
}

Bytes TiledLog::extra_data(const ct::TileLeaf& leaf) {
  if (leaf.issuers.size() > max_chain_length) {
    throw BadAnswer(cat("an entry's chain is over the limit of ", max_chain_length, " certificates"));
  }
  ct::EntryChain chain{leaf.precertificate};
  for (const Digest& fingerprint : leaf.issuers) {
    chain.issuers.push_back(issuers_.get(fingerprint, [&] { return fetch_issuer(fingerprint); }));
  }
  return chain.encode();
}

/// static-ct-api, "Issuers".
Bytes TiledLog::fetch_issuer(const Digest& fingerprint) const {
  const std::string path = ct::issuer_path(fingerprint);
  std::optional<Bytes> der = source_(path);
  if (!der || der->empty()) throw LateAnswer(cat("the log does not serve ", path));
  if (der->size() > max_issuer_size) throw BadAnswer(cat(path, " is over the limit of ", max_issuer_size, " bytes"));
  if (ct::issuer_fingerprint(*der, key_.suite()) != fingerprint) throw BadAnswer(cat(path, " has another fingerprint"));
  return *std::move(der);
}

}  // namespace hybridpki::log
