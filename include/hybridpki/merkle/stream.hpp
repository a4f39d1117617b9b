#pragma once

#include <map>

#include "hybridpki/base/file.hpp"
#include "hybridpki/merkle/frontier.hpp"

namespace hybridpki::merkle {

inline constexpr std::size_t max_line_size = std::size_t{16} << 20;  ///< The longest line that can be a leaf, in bytes.

/// Calls `consume` with batches of a file's lines, at most `limit` lines in all. A line is the bytes before an LF,
/// or before the end of the file; nothing else is stripped. Memory does not grow with the file.
template <class Consume>
void stream_lines(const Path& path, std::uint64_t limit, const Consume& consume) {
  constexpr std::size_t batch_bytes = std::size_t{4} << 20;
  constexpr std::size_t batch_lines = std::size_t{1} << 18;
  Bytes pending;
  std::vector<ByteView> lines;
  const auto flush = [&] {
    std::string_view rest = text_of(pending);
    while (limit > 0) {
      const std::size_t end = rest.find('\n');
      if (std::min(end, rest.size()) > max_line_size) {
        throw Error(Errc::malformed, cat(path.string(), ": a line is over the limit of ", max_line_size, " bytes"));
      }
      if (end != std::string_view::npos) {
        lines.push_back(bytes_of(rest.substr(0, end)));
        rest.remove_prefix(end + 1);
        --limit;
      }
      if (end == std::string_view::npos || limit == 0 || lines.size() == batch_lines) {
        consume(std::span<const ByteView>(lines));
        lines.clear();
      }
      if (end == std::string_view::npos) break;
    }
    pending.erase(pending.begin(), pending.end() - static_cast<std::ptrdiff_t>(limit > 0 ? rest.size() : 0));
  };
  stream_file(path, [&](ByteView piece) {
    append(pending, piece);
    if (pending.size() >= batch_bytes) flush();
  });
  if (!pending.empty() && pending.back() != '\n') pending.push_back('\n');
  flush();
}

/// Follows a stream of leaves in O(log n) memory, keeping the nodes that the proofs about one leaf need.
class StreamProver {
 public:
  /// For the leaf at `index`, from 0.
  StreamProver(Hasher hasher, std::uint64_t index) : frontier_(hasher), index_(index) {}

  /// Adds the next leaves of the stream.
  void append(std::span<const ByteView> leaves) {
    frontier_.append(leaves, [this](NodeId first, std::span<const Digest> hashes) {
      for (const std::uint64_t wanted : {index_ >> first.level, index_ >> first.level ^ 1}) {
        if (wanted - first.index < hashes.size()) kept_[{first.level, wanted}] = hashes[wanted - first.index];
      }
    });
  }

  /// The hashes that it is built with.
  const Hasher& hasher() const { return frontier_.hasher(); }
  /// Of the leaf that the proofs are about.
  std::uint64_t index() const { return index_; }
  /// How many leaves it has seen.
  std::uint64_t size() const { return frontier_.size(); }
  /// The root of all the leaves so far.
  Digest root() const { return frontier_.root(); }

  /// The rest throw until the leaf has been appended.
  Digest leaf_hash() const { return reader()(std::array{NodeId{0, index_}}).front(); }
  /// The leaf's audit path in the whole tree.
  Proof inclusion_proof() const { return prove_inclusion(frontier_.hasher(), index_, size(), reader()); }
  /// Of the tree that ends with the leaf.
  Digest earlier_root() const { return root_at(frontier_.hasher(), index_ + 1, reader()); }
  /// From the tree that ends with the leaf, to the whole tree.
  Proof consistency_proof() const { return prove_consistency(frontier_.hasher(), index_ + 1, size(), reader()); }

 private:
  NodeReader reader() const {
    if (index_ >= size()) throw Error(Errc::invalid_argument, cat("there are only ", size(), " leaves"));
    std::map<NodeId, Digest> known = kept_;
    const std::vector<NodeId> edge = cover(0, size());
    for (std::size_t i = 0; i < edge.size(); ++i) known[edge[i]] = frontier_.subtrees()[i];
    return [known](std::span<const NodeId> ids) {
      std::vector<Digest> hashes;
      for (const NodeId id : ids) hashes.push_back(known.at(id));
      return hashes;
    };
  }

  Frontier frontier_;
  std::uint64_t index_;
  std::map<NodeId, Digest> kept_;
};

}  // namespace hybridpki::merkle
