#pragma once

#include <vector>

#include "hybridpki/merkle/frontier.hpp"

namespace hybridpki::merkle {

/// An append-only tree in memory, at 64 bytes a leaf. Roots and proofs cost O(log n) at any past size.
class Tree {
 public:
  /// An empty tree.
  explicit Tree(Hasher hasher) : frontier_(hasher) {}

  /// The hashes that it is built with.
  const Hasher& hasher() const { return frontier_.hasher(); }
  /// How many leaves the tree has.
  std::uint64_t size() const { return frontier_.size(); }

  /// Adds one leaf.
  void append(ByteView leaf) { append(std::span(&leaf, 1)); }

  /// Adds many leaves, which is faster than one at a time.
  void append(std::span<const ByteView> leaves) {
    frontier_.append(leaves, [this](NodeId first, std::span<const Digest> hashes) {
      if (first.level == levels_.size()) levels_.emplace_back();
      levels_[first.level].insert(levels_[first.level].end(), hashes.begin(), hashes.end());
    });
  }

  /// The root of all the leaves so far.
  Digest root() const { return frontier_.root(); }
  /// The root that it had at an earlier size.
  Digest root(std::uint64_t at_size) const { return root_at(hasher(), at_size, reader(at_size)); }

  /// The audit path of a leaf, in the tree of that size.
  Proof inclusion_proof(std::uint64_t index, std::uint64_t at_size) const {
    return prove_inclusion(hasher(), index, at_size, reader(at_size));
  }

  /// The proof that the tree of size `second` extends that of size `first`.
  Proof consistency_proof(std::uint64_t first, std::uint64_t second) const {
    return prove_consistency(hasher(), first, second, reader(second));
  }

  /// Reads its nodes, and throws for one that it does not have yet. The tree must outlive the reader, and not move.
  NodeReader nodes() const {
    return [this](std::span<const NodeId> ids) {
      std::vector<Digest> hashes;
      for (const auto& [level, index] : ids) {
        if (level >= levels_.size() || index >= levels_[level].size()) {
          throw Error(Errc::invalid_argument, cat("the tree has no node ", index, " at level ", level));
        }
        hashes.push_back(levels_[level][index]);
      }
      return hashes;
    };
  }

 private:
  NodeReader reader(std::uint64_t at_size) const {
    if (at_size > size()) throw Error(Errc::invalid_argument, cat("the tree has ", size(), " leaves, not ", at_size));
    return nodes();
  }

  Frontier frontier_;
  std::vector<std::vector<Digest>> levels_;
};

}  // namespace hybridpki::merkle
