#pragma once

#include <bit>
#include <functional>
#include <span>
#include <vector>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/merkle/proof.hpp"

namespace hybridpki::merkle {

/// Is shown each run of new nodes: the first one's place, and the hashes of it and those to its right.
using NodeObserver = std::function<void(NodeId first, std::span<const Digest> hashes)>;

/// The right edge of a tree: enough to append and to compute the root, in O(log n) memory.
class Frontier {
 public:
  /// An empty tree.
  explicit Frontier(Hasher hasher) : hasher_(hasher) {}

  /// Resumes from saved `subtrees()`.
  Frontier(Hasher hasher, std::uint64_t size, std::vector<Digest> subtrees)
      : hasher_(hasher), size_(size), subtrees_(std::move(subtrees)) {
    if (subtrees_.size() != static_cast<std::size_t>(std::popcount(size))) {
      throw Error(Errc::malformed, cat(subtrees_.size(), " hashes are not the edge of a tree of ", size, " leaves"));
    }
  }

  /// The hashes that it is built with.
  const Hasher& hasher() const { return hasher_; }
  /// How many leaves the tree has.
  std::uint64_t size() const { return size_; }
  /// The hashes of `cover(0, size())`.
  const std::vector<Digest>& subtrees() const { return subtrees_; }
  /// The root of all the leaves so far.
  Digest root() const { return fold(hasher_, subtrees_); }

  /// Adds one leaf.
  void append(ByteView leaf) { append(std::span(&leaf, 1)); }

  /// Many leaves at once are several times faster than one by one.
  void append(std::span<const ByteView> leaves, const NodeObserver& observe = {}) {
    std::vector<Digest> hashes;
    for (; !leaves.empty(); leaves = leaves.subspan(hashes.size())) {
      hashes.resize(std::min(leaves.size(), chunk - size_ % chunk));
      hasher_.leaves(leaves.first(hashes.size()), hashes);
      reduce(0, hashes, observe);
    }
  }

  /// The same, on several threads.
  void append_parallel(std::span<const ByteView> leaves, unsigned threads = core_count()) {
    const std::size_t unaligned = std::min(leaves.size(), (chunk - size_ % chunk) % chunk);
    append(leaves.first(unaligned));
    leaves = leaves.subspan(unaligned);
    std::vector<Digest> roots(leaves.size() / chunk);
    parallel_for(roots.size(), threads, [&](std::size_t i) {
      Frontier part(hasher_);
      part.append(leaves.subspan(i * chunk, chunk));
      roots[i] = part.root();
    });
    reduce(chunk_level, roots, {});
    append(leaves.subspan(roots.size() * chunk));
  }

  /// Adds leaves that are hashed already.
  void append_hashes(std::vector<Digest> leaf_hashes, const NodeObserver& observe = {}) {
    reduce(0, leaf_hashes, observe);
  }

 private:
  // The hashes of one chunk stay in the processor's cache while their subtree is built.
  static constexpr unsigned chunk_level = 12;
  static constexpr std::size_t chunk = std::size_t{1} << chunk_level;

  /// Appends a run of nodes of one level, to which the size is aligned, and builds their ancestors in place.
  void reduce(unsigned level, std::span<Digest> run, const NodeObserver& observe) {
    const std::uint64_t added = std::uint64_t{run.size()} << level;
    std::vector<Digest> unpaired;
    for (; !run.empty(); ++level) {
      const std::uint64_t first = size_ >> level;
      if (observe) observe({level, first}, run);
      const std::size_t joined = first % 2;  // The first node's sibling is already on the edge.
      if ((run.size() - joined) % 2 != 0) unpaired.push_back(run.back());
      if (joined != 0) {
        run[0] = hasher_.node(subtrees_.back(), run[0]);
        subtrees_.pop_back();
      }
      const std::size_t pairs = (run.size() - joined) / 2;
      hasher_.nodes(run.subspan(joined, 2 * pairs), run.subspan(joined, pairs));
      run = run.first(joined + pairs);
    }
    subtrees_.insert(subtrees_.end(), unpaired.rbegin(), unpaired.rend());
    size_ += added;
  }

  Hasher hasher_;
  std::uint64_t size_ = 0;
  std::vector<Digest> subtrees_;
};

}  // namespace hybridpki::merkle
