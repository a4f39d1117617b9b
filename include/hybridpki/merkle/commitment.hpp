#pragma once

#include <limits>
#include <string_view>
#include <vector>

#include "hybridpki/crypto/hash.hpp"

namespace hybridpki::merkle {

/// The sidecar's tree. It is not the RFC 6962 tree: it has no prefix bytes, and a level with an odd count repeats its
/// last node. So the root does not fix the number of leaves, and a verifier must know that number.
class CommitmentTree {
 public:
  /// SHA256(label || 0x00 || uint32_be(len(value)) || value)
  static Digest leaf(std::string_view label, ByteView value) {
    if (value.size() > std::numeric_limits<std::uint32_t>::max())
      throw Error(Errc::invalid_argument, "a leaf is over 4 GiB");
    Bytes separator{0};
    append_big_endian(separator, value.size(), 4);
    return hash(HashAlgorithm::sha256, {bytes_of(label), separator, value});
  }

  /// From the hashes of the leaves. Throws if there are none.
  explicit CommitmentTree(std::vector<Digest> leaves) {
    if (leaves.empty()) throw Error(Errc::invalid_argument, "a commitment tree needs a leaf");
    levels_.push_back(std::move(leaves));
    while (levels_.back().size() > 1) {
      const std::vector<Digest>& below = levels_.back();
      std::vector<Digest> level;
      for (std::size_t i = 0; i < below.size(); i += 2) level.push_back(node(below[i], sibling(below, i)));
      levels_.push_back(std::move(level));
    }
  }

  /// With one leaf, that leaf's hash.
  const Digest& root() const { return levels_.back().front(); }

  /// The siblings, from the bottom up.
  std::vector<Digest> proof(std::size_t index) const {
    if (index >= levels_.front().size()) throw Error(Errc::invalid_argument, cat("the tree has no leaf ", index));
    std::vector<Digest> path;
    for (std::size_t level = 0; level + 1 < levels_.size(); ++level)
      path.push_back(sibling(levels_[level], index >> level));
    return path;
  }

  /// Whether the path leads from this leaf of `count` to the root.
  static bool verify(Digest leaf, std::size_t index, std::size_t count, std::span<const Digest> path,
                     const Digest& root) {
    if (index >= count) return false;
    for (const Digest& other : path) {
      if (count == 1 || ((index ^ 1) == count && other != leaf)) return false;
      leaf = index % 2 == 0 ? node(leaf, other) : node(other, leaf);
      index /= 2;
      count -= count / 2;
    }
    return count == 1 && leaf == root;
  }

 private:
  static Digest node(const Digest& left, const Digest& right) { return hash(HashAlgorithm::sha256, {left, right}); }

  static const Digest& sibling(const std::vector<Digest>& level, std::size_t index) {
    return level[std::min(index ^ 1, level.size() - 1)];
  }

  std::vector<std::vector<Digest>> levels_;
};

}  // namespace hybridpki::merkle
