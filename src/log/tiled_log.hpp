#pragma once

#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/log/tile_reader.hpp"

namespace hybridpki::log {

/// static-ct-api, "Checkpoints": a log's origin is its submission prefix, without the scheme or a closing slash.
std::string origin_of(const std::string& submission_url);

/// Answers the questions of RFC 6962 from the files of c2sp.org/static-ct-api. It reads only the tree of a verified
/// checkpoint, which serves for every smaller size too.
class TiledLog {
 public:
  TiledLog(const std::string& prefix, ct::LogKey key, const ClientOptions& options, const TileReading& tiles);

  ct::TreeHead head();
  /// As it was served, if it is the last one fetched. Otherwise it has only the head's own signature.
  tlog::Note checkpoint(const ct::TreeHead& head);

  merkle::Proof consistency(std::uint64_t first, std::uint64_t second);
  merkle::Proof audit_path(std::uint64_t index, std::uint64_t size);
  Digest leaf_hash(std::uint64_t index);
  /// Those of [start, end] that are in the first one's data tile.
  std::vector<ct::LogEntry> entries(std::uint64_t start, std::uint64_t end);

 private:
  static constexpr std::size_t issuers_remembered = 2000;
  static constexpr std::size_t max_issuer_size = std::size_t{64} << 10;
  static constexpr std::size_t max_chain_length = 64;

  std::shared_ptr<TileTree> tree_covering(std::uint64_t size);
  template <class Read>
  auto read_tree(std::uint64_t size, const Read& read);
  std::vector<ct::TileLeaf> verified_leaves(TileTree& tree, std::uint64_t tile_index) const;
  Bytes extra_data(const ct::TileLeaf& leaf);
  Bytes fetch_issuer(const Digest& fingerprint) const;

  std::string prefix_;
  ct::LogKey key_;
  merkle::Hasher hasher_;
  TileFetcher source_;
  CheckpointPolicy policy_;
  std::size_t max_size_;
  Memo<Digest, Bytes> issuers_{issuers_remembered};

  std::mutex mutex_;
  std::shared_ptr<TileTree> tree_;
  ct::TreeHead last_head_;
  tlog::Note last_note_;
  std::string origin_;
};

}  // namespace hybridpki::log
