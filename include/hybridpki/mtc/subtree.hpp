#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "hybridpki/merkle/proof.hpp"

/// @file
/// Subtrees and their proofs: section 4. The hash is SHA-256, the only one that the draft and mtc-tlog name.
/// What takes a `merkle::NodeReader` works on a log's store, on tiles and on `merkle::Tree::nodes`.

namespace hybridpki::mtc {

/// The most entries that an issuance log can have (section 5.2).
inline constexpr std::uint64_t max_log_size = (std::uint64_t{1} << 48) - 1;

/// The entries [start, end) of a log.
struct Subtree {
  std::uint64_t start = 0;  ///< The index of the first.
  std::uint64_t end = 0;    ///< One past the last.

  /// Whether `start` is a multiple of the size, rounded up to a power of two (section 4.1). It may be empty.
  bool is_valid() const;
  /// Throws `Errc::invalid_argument` if it is not.
  void require_valid() const;
  /// How many entries it has.
  std::uint64_t size() const { return end - start; }
  /// Whether the entry at this index is one of them.
  bool contains(std::uint64_t index) const { return start <= index && index < end; }

  /// By start, and then by end.
  // NOLINTNEXTLINE(modernize-use-nullptr): Clang 14 takes the generated comparison with 0 for a pointer.
  friend auto operator<=>(const Subtree&, const Subtree&) = default;
};

/// Such as "[8, 13)".
std::string to_string(const Subtree& subtree);

/// The subtrees that cover the entries [start, end), from left to right (section 4.5). The first may begin before
/// `start`. Empty ones are left out, so one entry has one subtree, and no entries have none.
std::vector<Subtree> covering_subtrees(std::uint64_t start, std::uint64_t end);

/// The hash of a subtree, from stored nodes. This and the two below throw if the subtree is not valid.
Digest subtree_hash(const Subtree& subtree, const merkle::NodeReader& read);
/// The path from the log's entry `index` to the subtree's hash (section 4.3).
merkle::Proof prove_inclusion(const Subtree& subtree, std::uint64_t index, const merkle::NodeReader& read);
/// That the subtree is part of the log's first `tree_size` entries (section 4.4.1).
merkle::Proof prove_consistency(const Subtree& subtree, std::uint64_t tree_size, const merkle::NodeReader& read);

/// The hash that the subtree must have if the log's entry `index` has `entry_hash` (section 4.3.2). Empty if the
/// subtree is not valid, the index is outside it, or the proof has the wrong length.
std::optional<Digest> evaluate_inclusion(const Subtree& subtree, std::uint64_t index, const Digest& entry_hash,
                                         std::span<const Digest> proof);
/// Whether a subtree with this hash is part of the tree with this size and root (section 4.4.3).
bool verify_consistency(const Subtree& subtree, const Digest& hash, std::uint64_t tree_size, const Digest& root,
                        std::span<const Digest> proof);

}  // namespace hybridpki::mtc
