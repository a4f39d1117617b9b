#pragma once

#include <bit>
#include <compare>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "hybridpki/merkle/hasher.hpp"

/// The tree of RFC 6962 section 2.1 and the GM/T draft section 6.1.
namespace hybridpki::merkle {

/// The hashes of an audit path or a consistency proof, in the order of RFC 6962.
using Proof = std::vector<Digest>;

/// The root of the complete subtree over the 2^level leaves from index * 2^level. Once it exists it never changes.
struct NodeId {
  unsigned level = 0;       ///< 0 for a leaf.
  std::uint64_t index = 0;  ///< From the left of its level.

  /// By level, and then by index.
  // NOLINTNEXTLINE(modernize-use-nullptr): Clang 14 takes the generated comparison with 0 for a pointer.
  friend auto operator<=>(const NodeId&, const NodeId&) = default;
};

/// A stored hash of the tree.
struct Node {
  NodeId id;    ///< Where it is.
  Digest hash;  ///< The root of that subtree.
};

/// Returns the hashes of the nodes, in order. A proof makes one call, for O(log n) nodes.
using NodeReader = std::function<std::vector<Digest>(std::span<const NodeId>)>;

/// The complete subtrees that cover leaves [begin, end), largest first. The range must be a subtree of some tree.
inline std::vector<NodeId> cover(std::uint64_t begin, std::uint64_t end) {
  std::vector<NodeId> ids;
  for (unsigned level = 64; level-- > 0;) {
    if ((end - begin) >> level == 0) continue;
    ids.push_back({level, begin >> level});
    begin += std::uint64_t{1} << level;
  }
  return ids;
}

/// The root over the subtrees of a `cover`.
inline Digest fold(const Hasher& hasher, std::span<const Digest> subtrees) {
  if (subtrees.empty()) return hasher.empty_root();
  Digest root = subtrees.back();
  for (std::size_t i = subtrees.size() - 1; i-- > 0;) root = hasher.node(subtrees[i], root);
  return root;
}

namespace detail {

struct Range {
  std::uint64_t begin;
  std::uint64_t end;
};

/// Walks from the root towards leaf `index`, until `stop` holds for the subtree reached. Returns the siblings passed
/// from the top down, and last that subtree.
template <class Stop>
std::vector<Range> descend(std::uint64_t index, std::uint64_t size, const Stop& stop) {
  std::vector<Range> ranges;
  Range here{0, size};
  while (!stop(here)) {
    const std::uint64_t middle = here.begin + std::bit_floor(here.end - here.begin - 1);
    ranges.push_back(index < middle ? Range{middle, here.end} : Range{here.begin, middle});
    (index < middle ? here.end : here.begin) = middle;
  }
  ranges.push_back(here);
  return ranges;
}

/// The subtrees whose roots make PATH(index, D[size]), in its order.
inline std::vector<Range> inclusion_ranges(std::uint64_t index, std::uint64_t size) {
  const std::vector<Range> ranges = descend(index, size, [](Range here) { return here.end - here.begin == 1; });
  return {ranges.rbegin() + 1, ranges.rend()};
}

/// The same for the proof that `part` is in a tree of `size` leaves. For a part that begins at 0, that is
/// PROOF(part.end, D[size]). It leaves out the first subtree if that is the whole part.
inline std::vector<Range> consistency_ranges(Range part, std::uint64_t size) {
  const auto ends_the_part = [&](Range here) { return here.end == part.end && here.begin >= part.begin; };
  const std::vector<Range> ranges = descend(part.end - 1, size, ends_the_part);
  return {ranges.rbegin() + (ranges.back().begin == part.begin ? 1 : 0), ranges.rend()};
}

/// The root to which an audit path leads. Empty if there is no such leaf, or the path has the wrong length.
inline std::optional<Digest> root_by_path(const Hasher& hasher, Digest hash, std::uint64_t index, std::uint64_t size,
                                          std::span<const Digest> proof) {
  if (index >= size) return std::nullopt;
  const std::vector<Range> ranges = inclusion_ranges(index, size);
  if (ranges.size() != proof.size()) return std::nullopt;
  for (std::size_t i = 0; i < proof.size(); ++i) {
    hash = ranges[i].begin > index ? hasher.node(hash, proof[i]) : hasher.node(proof[i], hash);
  }
  return hash;
}

/// Whether the proof rebuilds both roots. The part is not empty, and is a subtree of a tree of at most `size` leaves.
inline bool is_consistent(const Hasher& hasher, Range part, const Digest& part_root, std::uint64_t size,
                          const Digest& root, std::span<const Digest> proof) {
  const std::vector<Range> ranges = consistency_ranges(part, size);
  if (ranges.size() != proof.size()) return false;
  Digest part_hash = part_root;
  Digest tree_hash = part_root;
  for (std::size_t i = 0; i < proof.size(); ++i) {
    if (ranges[i].end == part.end) {
      part_hash = tree_hash = proof[i];
    } else if (ranges[i].end < part.end) {
      if (ranges[i].begin >= part.begin) part_hash = hasher.node(proof[i], part_hash);
      tree_hash = hasher.node(proof[i], tree_hash);
    } else {
      tree_hash = hasher.node(tree_hash, proof[i]);
    }
  }
  return part_hash == part_root && tree_hash == root;
}

inline Proof roots_of(const Hasher& hasher, const std::vector<Range>& ranges, const NodeReader& read) {
  std::vector<NodeId> ids;
  std::vector<std::size_t> counts;
  for (const auto& [begin, end] : ranges) {
    const std::vector<NodeId> subtrees = cover(begin, end);
    ids.insert(ids.end(), subtrees.begin(), subtrees.end());
    counts.push_back(subtrees.size());
  }
  const std::vector<Digest> hashes = ids.empty() ? std::vector<Digest>() : read(ids);
  if (hashes.size() != ids.size()) throw Error(Errc::malformed, "the tree is missing nodes");
  Proof proof;
  std::span<const Digest> rest = hashes;
  for (const std::size_t count : counts) {
    proof.push_back(fold(hasher, rest.first(count)));
    rest = rest.subspan(count);
  }
  return proof;
}

}  // namespace detail

/// The root of the first `size` leaves, from stored nodes.
inline Digest root_at(const Hasher& hasher, std::uint64_t size, const NodeReader& read) {
  return detail::roots_of(hasher, {{0, size}}, read).front();
}

/// The audit path of leaf `index` in the tree of the first `size` leaves.
inline Proof prove_inclusion(const Hasher& hasher, std::uint64_t index, std::uint64_t size, const NodeReader& read) {
  if (index >= size) throw Error(Errc::invalid_argument, cat("a tree of ", size, " leaves has no leaf ", index));
  return detail::roots_of(hasher, detail::inclusion_ranges(index, size), read);
}

/// Empty if `first` is zero or equals `second`.
inline Proof prove_consistency(const Hasher& hasher, std::uint64_t first, std::uint64_t second,
                               const NodeReader& read) {
  if (first > second)
    throw Error(Errc::invalid_argument, cat("a tree of ", second, " leaves does not extend one of ", first));
  return first == 0 ? Proof() : detail::roots_of(hasher, detail::consistency_ranges({0, first}, second), read);
}

/// Whether the audit path leads from this leaf to the root of a tree of this size.
inline bool verify_inclusion(const Hasher& hasher, const Digest& leaf_hash, std::uint64_t index, std::uint64_t size,
                             std::span<const Digest> proof, const Digest& root) {
  return detail::root_by_path(hasher, leaf_hash, index, size, proof) == root;
}

/// The root of the tree that ends with leaf `index`, from an audit path that `verify_inclusion` has accepted.
inline Digest root_ending_at(const Hasher& hasher, Digest leaf_hash, std::uint64_t index, std::uint64_t size,
                             std::span<const Digest> proof) {
  const std::vector<detail::Range> ranges = detail::inclusion_ranges(index, size);
  for (std::size_t i = 0; i < proof.size(); ++i) {
    if (ranges.at(i).begin < index) leaf_hash = hasher.node(proof[i], leaf_hash);
  }
  return leaf_hash;
}

/// Every tree extends the empty one, whose root must then be the hash of nothing.
inline bool verify_consistency(const Hasher& hasher, std::uint64_t first, std::uint64_t second,
                               const Digest& first_root, const Digest& second_root, std::span<const Digest> proof) {
  if (first > second) return false;
  if (first == 0)
    return proof.empty() && first_root == hasher.empty_root() && (second > 0 || second_root == first_root);
  return detail::is_consistent(hasher, {0, first}, first_root, second, second_root, proof);
}

}  // namespace hybridpki::merkle
