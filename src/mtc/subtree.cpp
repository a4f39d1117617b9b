#include "hybridpki/mtc/subtree.hpp"

#include <bit>

namespace hybridpki::mtc {
namespace {

const merkle::Hasher& log_hasher() {
  static const merkle::Hasher hasher(HashAlgorithm::sha256);
  return hasher;
}

/// Ones from the highest bit that is set in `bits` down to the lowest.
std::uint64_t mask_over(std::uint64_t bits) { return bits == 0 ? 0 : ~std::uint64_t{0} >> std::countl_zero(bits); }

}  // namespace

bool Subtree::is_valid() const { return start == end || (start < end && (start & mask_over(size() - 1)) == 0); }

void Subtree::require_valid() const {
  if (!is_valid()) throw Error(Errc::invalid_argument, cat(to_string(*this), " is not a valid subtree"));
}

std::string to_string(const Subtree& subtree) { return cat("[", subtree.start, ", ", subtree.end, ")"); }

// Section 4.5.1.
std::vector<Subtree> covering_subtrees(std::uint64_t start, std::uint64_t end) {
  if (start > end) throw Error(Errc::invalid_argument, cat("the interval ", to_string({start, end}), " is backwards"));
  if (start == end) return {};
  const std::uint64_t last = end - 1;
  if (start == last) return {{start, end}};
  // The paths to the first and last entries part at one node. Its right child begins at `middle`.
  const std::uint64_t middle = last & ~(std::bit_floor(start ^ last) - 1);
  // The left subtree is the smallest node that holds all from `start` up to there.
  return {{start & ~mask_over(start ^ (middle - 1)), middle}, {middle, end}};
}

Digest subtree_hash(const Subtree& subtree, const merkle::NodeReader& read) {
  subtree.require_valid();
  return merkle::detail::roots_of(log_hasher(), {{subtree.start, subtree.end}}, read).front();
}

merkle::Proof prove_inclusion(const Subtree& subtree, std::uint64_t index, const merkle::NodeReader& read) {
  subtree.require_valid();
  if (!subtree.contains(index)) {
    throw Error(Errc::invalid_argument, cat("the subtree ", to_string(subtree), " has no entry ", index));
  }
  std::vector<merkle::detail::Range> ranges = merkle::detail::inclusion_ranges(index - subtree.start, subtree.size());
  for (merkle::detail::Range& range : ranges) range = {subtree.start + range.begin, subtree.start + range.end};
  return merkle::detail::roots_of(log_hasher(), ranges, read);
}

merkle::Proof prove_consistency(const Subtree& subtree, std::uint64_t tree_size, const merkle::NodeReader& read) {
  subtree.require_valid();
  if (subtree.end > tree_size) {
    throw Error(Errc::invalid_argument, cat("a tree of ", tree_size, " entries has no subtree ", to_string(subtree)));
  }
  if (subtree.size() == 0) return {};
  return merkle::detail::roots_of(log_hasher(),
                                  merkle::detail::consistency_ranges({subtree.start, subtree.end}, tree_size), read);
}

std::optional<Digest> evaluate_inclusion(const Subtree& subtree, std::uint64_t index, const Digest& entry_hash,
                                         std::span<const Digest> proof) {
  if (!subtree.is_valid() || !subtree.contains(index)) return std::nullopt;
  return merkle::detail::root_by_path(log_hasher(), entry_hash, index - subtree.start, subtree.size(), proof);
}

bool verify_consistency(const Subtree& subtree, const Digest& hash, std::uint64_t tree_size, const Digest& root,
                        std::span<const Digest> proof) {
  if (!subtree.is_valid() || subtree.end > tree_size) return false;
  if (subtree.size() == 0) return proof.empty() && hash == log_hasher().empty_root();
  return merkle::detail::is_consistent(log_hasher(), {subtree.start, subtree.end}, hash, tree_size, root, proof);
}

}  // namespace hybridpki::mtc
