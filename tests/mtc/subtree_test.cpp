#include "hybridpki/mtc/subtree.hpp"

#include <random>

#include "hybridpki/merkle/tree.hpp"
#include "hybridpki/tlog/tile.hpp"
#include "support/expect.hpp"

namespace hybridpki::mtc {
namespace {

constexpr std::uint64_t two_to(unsigned power) { return std::uint64_t{1} << power; }
constexpr std::uint64_t largest_number = ~std::uint64_t{0};

/// The tree of the draft's accumulated test vectors, in which leaf i is the byte i.
struct MtcSubtreeVectors : ::testing::Test {
  static constexpr std::uint64_t size = 130;

  MtcSubtreeVectors() {
    for (std::uint64_t end = 0; end <= size; ++end) {
      if (end < size) tree.append(Bytes{static_cast<std::uint8_t>(end)});
      for (std::uint64_t start = 0; start <= end; ++start) {
        if (Subtree{start, end}.is_valid()) subtrees.push_back({start, end});
      }
    }
  }

  void add_line(const std::string& head, const merkle::Proof& hashes = {}) {
    lines += head;
    for (const Digest& node : hashes) lines += cat(" ", to_hex(node));
    lines += '\n';
  }

  std::string accumulated() const { return to_hex(sha256(bytes_of(lines))); }

  static merkle::Proof longer(merkle::Proof proof) {
    proof.emplace_back();
    return proof;
  }

  static Digest flipped(Digest hash) {
    hash[0] ^= 1U;
    return hash;
  }

  merkle::Tree tree{HashAlgorithm::sha256};
  merkle::NodeReader nodes = tree.nodes();
  std::vector<Subtree> subtrees;
  std::string lines;
};

TEST_F(MtcSubtreeVectors, Hashes) {
  for (const Subtree& subtree : subtrees) add_line(to_string(subtree), {subtree_hash(subtree, nodes)});
  EXPECT_EQ(accumulated(), "b82806ad4265bb151c1119c0f4db437bb4d1a1f887b3a7fba1cd4ebf552e3e81");
}

TEST_F(MtcSubtreeVectors, InclusionProofs) {
  for (const Subtree& subtree : subtrees) {
    const Digest hash = subtree_hash(subtree, nodes);
    for (std::uint64_t index = subtree.start; index < subtree.end; ++index) {
      const merkle::Proof proof = prove_inclusion(subtree, index, nodes);
      add_line(cat(index, " ", to_string(subtree)), proof);
      const Digest leaf = subtree_hash({index, index + 1}, nodes);
      ASSERT_EQ(evaluate_inclusion(subtree, index, leaf, proof), hash) << index << " in " << to_string(subtree);
      ASSERT_FALSE(evaluate_inclusion(subtree, index, leaf, longer(proof)));
      ASSERT_TRUE(proof.empty() || !evaluate_inclusion(subtree, index, leaf, std::span(proof).first(proof.size() - 1)));
    }
  }
  EXPECT_EQ(accumulated(), "ac2a8f989e44d99e399db448050ff5f19757df53cfb716aa81015d3955d8163f");
}

TEST_F(MtcSubtreeVectors, ConsistencyProofs) {
  std::vector<Digest> hashes;
  for (const Subtree& subtree : subtrees) hashes.push_back(subtree_hash(subtree, nodes));
  for (std::uint64_t n = 0; n <= size; ++n) {
    const Digest root = tree.root(n);
    for (std::size_t i = 0; i < subtrees.size() && subtrees[i].end <= n; ++i) {
      const Subtree& subtree = subtrees[i];
      const merkle::Proof proof = prove_consistency(subtree, n, nodes);
      add_line(cat(to_string(subtree), " ", n), proof);
      // Checking them all would take several times as long.
      if (n > 33 && n < size) continue;
      ASSERT_TRUE(verify_consistency(subtree, hashes[i], n, root, proof)) << to_string(subtree) << " in " << n;
      ASSERT_FALSE(verify_consistency(subtree, hashes[i], n, root, longer(proof)));
      ASSERT_FALSE(verify_consistency(subtree, flipped(hashes[i]), n, root, proof));
      ASSERT_EQ(verify_consistency(subtree, hashes[i], n, flipped(root), proof), subtree.size() == 0);
      if (proof.empty()) continue;
      ASSERT_FALSE(verify_consistency(subtree, hashes[i], n, root, std::span(proof).first(proof.size() - 1)));
    }
  }
  EXPECT_EQ(accumulated(), "10fa99b37bf9bf9ffa26b412fbd98bd75363256d0b75d61bc4538b9c9c5a0a74");
}

TEST_F(MtcSubtreeVectors, Covering) {
  for (std::uint64_t end = 0; end <= size; ++end) {
    for (std::uint64_t start = 0; start <= end; ++start) {
      std::vector<Subtree> pair = covering_subtrees(start, end);
      pair.resize(2, {end, end});  // The draft lists the empty ones.
      add_line(cat(to_string(pair[0]), " ", to_string(pair[1])));
    }
  }
  EXPECT_EQ(accumulated(), "7fd9c8b926e9d2b5cf831560e8ce295a5ef97ad5c5ede4ea0dea28a8c8fc8bb0");
}

TEST(MtcSubtree, TheDraftsLargeVectorsDoNotOverflow) {
  for (const auto& [top, last] :
       {std::pair{two_to(47), two_to(48) - 1}, {two_to(62), two_to(63) - 1}, {two_to(63), largest_number}}) {
    for (const std::uint64_t end : {top + 1, last}) {
      EXPECT_TRUE((Subtree{0, end}.is_valid())) << end;
      EXPECT_FALSE((Subtree{top / 2, end}.is_valid())) << end;
    }
    using Subtrees = std::vector<Subtree>;
    const std::uint64_t eighth = top / 8;
    EXPECT_EQ(covering_subtrees(0, top), (Subtrees{{0, top / 2}, {top / 2, top}}));
    EXPECT_EQ(covering_subtrees(5 * eighth, 13 * eighth), (Subtrees{{top / 2, top}, {top, 13 * eighth}}));
    EXPECT_EQ(covering_subtrees(top - 1, top + 1), (Subtrees{{top - 1, top}, {top, top + 1}}));
    EXPECT_EQ(covering_subtrees(last - 1, last), (Subtrees{{last - 1, last}}));
    EXPECT_EQ(covering_subtrees(last, last), Subtrees());
  }
}

TEST(MtcSubtree, WhatIsNotASubtreeIsRefused) {
  merkle::Tree tree(HashAlgorithm::sha256);
  for (int i = 0; i < 8; ++i) tree.append(Bytes{1});
  const merkle::NodeReader nodes = tree.nodes();
  EXPECT_ERROR(subtree_hash({1, 5}, nodes), invalid_argument, "[1, 5) is not a valid subtree");
  EXPECT_ERROR(subtree_hash({4, 2}, nodes), invalid_argument, "[4, 2) is not a valid subtree");
  EXPECT_ERROR(subtree_hash({8, 10}, nodes), invalid_argument, "has no node 4 at level 1");
  EXPECT_ERROR(prove_inclusion({4, 8}, 3, nodes), invalid_argument, "has no entry 3");
  EXPECT_ERROR(prove_consistency({4, 8}, 7, nodes), invalid_argument, "a tree of 7 entries has no subtree [4, 8)");
  EXPECT_ERROR(covering_subtrees(2, 1), invalid_argument, "backwards");

  // All leaves are the same, so only the checks of the numbers can refuse these.
  const Digest leaf = subtree_hash({0, 1}, nodes);
  const merkle::Proof proof = prove_inclusion({0, 4}, 1, nodes);
  EXPECT_TRUE(evaluate_inclusion({4, 8}, 5, leaf, proof));
  EXPECT_FALSE(evaluate_inclusion({1, 5}, 2, leaf, proof));
  EXPECT_FALSE(evaluate_inclusion({4, 8}, 1, leaf, proof));
  EXPECT_FALSE(evaluate_inclusion({4, 8}, 8, leaf, proof));
  EXPECT_FALSE(evaluate_inclusion({4, 4}, 4, leaf, {}));
  EXPECT_FALSE(verify_consistency({0, 8}, tree.root(), 7, tree.root(), {}));
  EXPECT_FALSE(verify_consistency({9, 9}, tree.root(0), 8, tree.root(), {}));
}

/// In a tree whose leaves are all the same, a node's hash depends only on its level. So it can have any size.
TEST(MtcSubtree, ProofsHoldInTreesOfAnySize) {
  const merkle::Hasher hasher(HashAlgorithm::sha256);
  std::vector<Digest> by_level{hasher.leaf({})};
  while (by_level.size() < 64) by_level.push_back(hasher.node(by_level.back(), by_level.back()));
  const merkle::NodeReader nodes = [&](std::span<const merkle::NodeId> ids) {
    std::vector<Digest> hashes;
    for (const merkle::NodeId id : ids) hashes.push_back(by_level.at(id.level));
    return hashes;
  };
  std::mt19937_64 random(20);  // NOLINT(cert-msc32-c,cert-msc51-cpp): a failure must come again.
  const auto up_to = [&](std::uint64_t most) { return std::min(most, random() >> random() % 64); };
  for (int turn = 0; turn < 300; ++turn) {
    const std::uint64_t size = std::max(std::uint64_t{1}, turn % 10 == 0 ? largest_number : up_to(largest_number));
    const std::uint64_t end = size - up_to(size - 1);
    const std::uint64_t start = end - 1 - up_to(end - 1);
    SCOPED_TRACE(cat(to_string({start, end}), " of ", size));
    const std::vector<Subtree> covering = covering_subtrees(start, end);
    ASSERT_TRUE(covering.front().contains(start) && covering.back().end == end);
    ASSERT_TRUE(covering.size() == 1 || covering.front().end == covering.back().start);
    for (const Subtree& subtree : covering) {
      ASSERT_LT(subtree.size() / 2, end - start);
      const Digest hash = subtree_hash(subtree, nodes);
      const std::uint64_t index = subtree.start + up_to(subtree.size() - 1);
      ASSERT_EQ(evaluate_inclusion(subtree, index, by_level[0], prove_inclusion(subtree, index, nodes)), hash);
      merkle::Proof proof = prove_consistency(subtree, size, nodes);
      const Digest root = merkle::root_at(hasher, size, nodes);
      ASSERT_TRUE(verify_consistency(subtree, hash, size, root, proof));
      if (proof.empty()) continue;
      proof[random() % proof.size()][0] ^= 1U;
      ASSERT_FALSE(verify_consistency(subtree, hash, size, root, proof));
    }
  }
}

TEST(MtcSubtree, TilesGiveTheSameProofsAsTheTree) {
  merkle::Tree tree(HashAlgorithm::sha256);
  for (int i = 0; i < 1000; ++i) tree.append(bytes_of(cat(i)));
  const merkle::NodeReader tiles = tlog::tile_node_reader(tree.hasher(), tree.size(), [&](const tlog::Tile& tile) {
    std::vector<merkle::NodeId> ids;
    for (unsigned i = 0; i < tile.width; ++i) ids.push_back({tile.level * tlog::tile_height, tile.first() + i});
    return tree.nodes()(ids);
  });
  for (const Subtree& subtree : {Subtree{0, 1000}, {256, 512}, {512, 900}, {992, 997}}) {
    EXPECT_EQ(subtree_hash(subtree, tiles), subtree_hash(subtree, tree.nodes()));
    EXPECT_EQ(prove_inclusion(subtree, subtree.end - 2, tiles),
              prove_inclusion(subtree, subtree.end - 2, tree.nodes()));
    EXPECT_EQ(prove_consistency(subtree, 1000, tiles), prove_consistency(subtree, 1000, tree.nodes()));
  }
}

}  // namespace
}  // namespace hybridpki::mtc
