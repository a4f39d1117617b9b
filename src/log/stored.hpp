#pragma once

#include "hybridpki/merkle/frontier.hpp"
#include "hybridpki/store/log_store.hpp"

/// Between the tree's view of its nodes and the store's.
namespace hybridpki::log {

/// The entry in whose column a node is stored.
inline std::uint64_t last_leaf_of(merkle::NodeId id) { return ((id.index + 1) << id.level) - 1; }

inline merkle::NodeReader node_reader(store::LogReader& reader) {
  return [&reader](std::span<const merkle::NodeId> ids) {
    std::vector<std::uint64_t> last_leaves;
    last_leaves.reserve(ids.size());
    for (const merkle::NodeId id : ids) last_leaves.push_back(last_leaf_of(id));
    const std::vector<store::NodeColumn> columns = reader.nodes(last_leaves);
    std::vector<Digest> hashes;
    hashes.reserve(ids.size());
    for (std::size_t i = 0; i < ids.size(); ++i) hashes.push_back(columns.at(i).at(ids[i].level));
    return hashes;
  };
}

/// Appends the leaves, and returns the nodes that each completes.
inline std::vector<store::NodeColumn> append_leaves(merkle::Frontier& tree, std::span<const ByteView> leaves) {
  const std::uint64_t start = tree.size();
  std::vector<store::NodeColumn> columns(leaves.size());
  tree.append(leaves, [&](merkle::NodeId first, std::span<const Digest> hashes) {
    for (const Digest& hash : hashes) columns[(++first.index << first.level) - 1 - start].push_back(hash);
  });
  return columns;
}

inline Bytes checked_issuer(store::LogReader& reader, const Digest& fingerprint) {
  Bytes der = reader.issuer(fingerprint);
  if (sha256(der) != fingerprint)
    throw Error(Errc::malformed, cat("the CA certificate ", to_hex(fingerprint), " is damaged"));
  return der;
}

}  // namespace hybridpki::log
