#include <rapidcheck.h>

#include <random>

#include "hybridpki/base/json.hpp"
#include "hybridpki/merkle/commitment.hpp"
#include "hybridpki/merkle/stream.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::merkle {
namespace {

using Leaves = std::span<const ByteView>;

/// Leaves of mixed lengths, which depend only on the arguments.
struct Sample {
  Sample(std::size_t count, std::size_t longest) : storage(count + longest), views(count) {
    std::mt19937 random(static_cast<unsigned>(count));
    for (std::uint8_t& byte : storage) byte = static_cast<std::uint8_t>(random());
    for (std::size_t i = 0; i < count; ++i) views[i] = ByteView(storage).subspan(i, random() % (longest + 1));
  }

  Bytes storage;
  std::vector<ByteView> views;
};

/// MTH, PATH and SUBPROOF as the GM/T draft defines them.
struct Naive {
  HashAlgorithm algorithm;

  static std::size_t split(std::size_t n) {
    std::size_t k = 1;
    while (2 * k < n) k *= 2;
    return k;
  }

  Digest root(Leaves d) const {
    if (d.empty()) return hash(algorithm, {});
    if (d.size() == 1) return hash(algorithm, {Bytes{0}, d[0]});
    return hash(algorithm, {Bytes{1}, root(d.first(split(d.size()))), root(d.subspan(split(d.size())))});
  }

  Proof path(std::size_t m, Leaves d) const {
    if (d.size() == 1) return {};
    const std::size_t k = split(d.size());
    Proof proof = m < k ? path(m, d.first(k)) : path(m - k, d.subspan(k));
    proof.push_back(root(m < k ? d.subspan(k) : d.first(k)));
    return proof;
  }

  Proof subproof(std::size_t m, Leaves d, bool whole) const {
    if (m == d.size()) return whole ? Proof() : Proof{root(d)};
    const std::size_t k = split(d.size());
    Proof proof = m <= k ? subproof(m, d.first(k), whole) : subproof(m - k, d.subspan(k), false);
    proof.push_back(root(m <= k ? d.subspan(k) : d.first(k)));
    return proof;
  }
};

class Merkle : public ::testing::TestWithParam<HashAlgorithm> {
 protected:
  static std::vector<Hasher> hashers() {
    std::vector<Hasher> all{GetParam()};
    for (const Kernel kernel : {Kernel::openssl, Kernel::avx2, Kernel::avx512}) {
      if (is_supported(kernel)) all.emplace_back(GetParam(), kernel);
    }
    return all;
  }

  static void expect_openssl_hashes(Leaves leaves) {
    std::vector<Digest> expected(leaves.size());
    for (std::size_t i = 0; i < leaves.size(); ++i) expected[i] = hash(GetParam(), {Bytes{0}, leaves[i]});
    for (const Hasher& hasher : hashers()) {
      std::vector<Digest> hashes(leaves.size());
      hasher.leaves(leaves, hashes);
      EXPECT_EQ(hashes, expected);
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Hashes, Merkle, ::testing::Values(HashAlgorithm::sha256, HashAlgorithm::sm3));

TEST(Sm3, GivesTheExamplesOfGbT32905) {
  EXPECT_EQ(hash(HashAlgorithm::sm3, {bytes_of("abc")}),
            to_digest(from_hex("66c7f0f462eeedd9d1f2d46bdc10e4e24167c4875cf2f7a2297da02b8f4ba8e0")));
  const ByteView quarter = bytes_of("abcdabcdabcdabcd");
  EXPECT_EQ(hash(HashAlgorithm::sm3, {quarter, quarter, quarter, quarter}),
            to_digest(from_hex("debe9ff92275b8a138604889c18e5a4d6fdb70e5387e5765293dcba39c0c5732")));
}

TEST_P(Merkle, KernelsMatchOpenSslAtEveryLength) {
  Sample sample(19, 300);
  for (std::size_t length = 0; length <= 300; ++length) {
    SCOPED_TRACE(length);
    for (std::size_t i = 0; i < 19; ++i) sample.views[i] = ByteView(sample.storage).subspan(i, length);
    expect_openssl_hashes(sample.views);
  }
}

TEST_P(Merkle, KernelsMatchOpenSslOnMixedAndPartialBatches) {
  for (std::size_t count = 0; count <= 50; ++count) {
    SCOPED_TRACE(count);
    expect_openssl_hashes(Sample(count, 3000).views);
    std::vector<Digest> children(2 * count);
    Hasher(GetParam()).leaves(Sample(2 * count, 40).views, children);
    for (const Hasher& hasher : hashers()) {
      std::vector<Digest> level = children;
      hasher.nodes(level, std::span(level).first(count));
      for (std::size_t i = 0; i < count; ++i) EXPECT_EQ(level[i], hasher.node(children[2 * i], children[2 * i + 1]));
    }
  }
}

TEST_P(Merkle, GivesTheDraftsSevenLeafExample) {
  const Hasher hasher(GetParam());
  const Sample sample(7, 40);
  const auto leaf = [&](std::size_t n) { return hasher.leaf(sample.views[n]); };
  const Digest b = leaf(1), c = leaf(2), d = leaf(3), f = leaf(5), j = leaf(6);
  const Digest g = hasher.node(leaf(0), b), h = hasher.node(c, d), i = hasher.node(leaf(4), f);
  const Digest k = hasher.node(g, h), l = hasher.node(i, j);
  Tree tree(hasher);
  tree.append(sample.views);
  EXPECT_EQ(tree.root(), hasher.node(k, l));
  EXPECT_EQ(tree.inclusion_proof(0, 7), (Proof{b, h, l}));
  EXPECT_EQ(tree.inclusion_proof(3, 7), (Proof{c, g, l}));
  EXPECT_EQ(tree.inclusion_proof(4, 7), (Proof{f, j, k}));
  EXPECT_EQ(tree.inclusion_proof(6, 7), (Proof{i, k}));
  EXPECT_EQ(tree.consistency_proof(3, 7), (Proof{c, d, g, l}));
  EXPECT_EQ(tree.consistency_proof(4, 7), (Proof{l}));
  EXPECT_EQ(tree.consistency_proof(6, 7), (Proof{i, j, k}));
  EXPECT_EQ(tree.root(0), hasher.empty_root());
  EXPECT_ERROR(tree.inclusion_proof(7, 7), invalid_argument, "no leaf 7");
  EXPECT_ERROR(tree.consistency_proof(5, 4), invalid_argument, "does not extend");
  EXPECT_ERROR(tree.root(8), invalid_argument, "has 7 leaves");
}

void compare_with_naive_tree(HashAlgorithm algorithm) {
  const Sample sample(*rc::gen::inRange<std::size_t>(1, 300), 150);
  const Leaves all = sample.views;
  const std::size_t size = *rc::gen::inRange<std::size_t>(1, all.size() + 1);
  const std::size_t index = *rc::gen::inRange<std::size_t>(0, size);
  const Naive naive{algorithm};
  Tree tree(algorithm);
  StreamProver prover(algorithm, index);
  for (Leaves rest = all; !rest.empty();) {
    const std::size_t count = *rc::gen::inRange<std::size_t>(1, rest.size() + 1);
    tree.append(rest.first(count));
    prover.append(rest.first(count));
    rest = rest.subspan(count);
  }
  const Digest root = naive.root(all.first(size));
  const Digest old_root = naive.root(all.first(index + 1));
  RC_ASSERT(tree.root() == naive.root(all) && tree.root(size) == root);
  RC_ASSERT(prover.root() == tree.root() && prover.earlier_root() == old_root);
  RC_ASSERT(prover.inclusion_proof() == naive.path(index, all));
  RC_ASSERT(prover.consistency_proof() == naive.subproof(index + 1, all, true));
  Proof path = tree.inclusion_proof(index, size);
  Proof link = tree.consistency_proof(index + 1, size);
  RC_ASSERT(path == naive.path(index, all.first(size)) && link == naive.subproof(index + 1, all.first(size), true));
  const auto verifies = [&] {
    return verify_inclusion(algorithm, prover.leaf_hash(), index, size, path, root) &&
           verify_consistency(algorithm, index + 1, size, old_root, root, link);
  };
  RC_ASSERT(verifies());
  for (Proof* proof : {&path, &link}) {
    for (Digest& node : *proof) {
      node[0] ^= 1;
      RC_ASSERT(!verifies());
      node[0] ^= 1;
    }
  }
}

TEST_P(Merkle, MatchesTheNaiveTree) {
  rc::detail::TestParams params;
  params.seed = 6962;
  const auto result =
      rc::detail::checkTestable([] { compare_with_naive_tree(GetParam()); }, rc::detail::TestMetadata{}, params);
  std::ostringstream message;
  rc::detail::printResultMessage(result, message);
  EXPECT_TRUE(result.is<rc::detail::SuccessResult>()) << message.str();
}

TEST_P(Merkle, AResumedFrontierAppendsInParallel) {
  const Sample sample(5 * 4096 + 77, 20);
  const Leaves all = sample.views;
  const Digest root = Naive{GetParam()}.root(all);
  for (const std::size_t start : {0U, 1U, 4095U, 4096U, 4097U, 12288U, 20500U}) {
    Frontier saved(GetParam());
    saved.append(all.first(start));
    Frontier frontier(GetParam(), start, saved.subtrees());
    frontier.append_parallel(all.subspan(start), 3);
    EXPECT_EQ(frontier.root(), root) << start;
  }
  EXPECT_ERROR(Frontier(GetParam(), 3, {Digest{}}), malformed, "not the edge");
}

Digest digest_of(const Json& text) { return to_digest(from_base64(text.get<std::string>())); }

bool accepts(const Json& row) try {
  Proof proof(row["proof"].size());
  for (std::size_t i = 0; i < proof.size(); ++i) proof[i] = digest_of(row["proof"][i]);
  if (row.contains("leafIdx")) {
    return verify_inclusion(HashAlgorithm::sha256, digest_of(row["leafHash"]), row["leafIdx"], row["treeSize"], proof,
                            digest_of(row["root"]));
  }
  // The corpus refuses every proof from the empty tree, and has placeholder roots that are shorter than a digest.
  const auto root = [&](const char* key) {
    const Bytes bytes = from_base64(row[key].get<std::string>());
    return bytes.size() == sizeof(Digest) ? to_digest(bytes) : sha256(bytes);
  };
  const bool good =
      verify_consistency(HashAlgorithm::sha256, row["size1"], row["size2"], root("root1"), root("root2"), proof);
  return good && row["size1"] != 0;
} catch (const Error&) {
  return false;
}

TEST(MerkleCorpus, ProofsGiveTheirRecordedResults) {
  REQUIRE_CORPUS();
  for (const char* file : {"rfc6962/merkle/inclusion.json", "rfc6962/merkle/consistency.json"}) {
    const Json rows = parse_json(test::read_text(test::corpus_file(file)));
    EXPECT_EQ(rows.size(), 98U);
    for (const Json& row : rows) EXPECT_NE(accepts(row), row["wantErr"].get<bool>()) << row["file"].get<std::string>();
  }
}

TEST(StreamLines, SplitsOnlyAtLineFeeds) {
  using Lines = std::vector<std::string>;
  const test::TempDir dir;
  const auto lines_of = [&](const std::string& text, std::uint64_t limit) {
    test::write_text(dir / "leaves", text);
    Lines lines;
    stream_lines(dir / "leaves", limit, [&](Leaves batch) {
      for (const ByteView& line : batch) lines.emplace_back(text_of(line));
    });
    return lines;
  };
  EXPECT_EQ(lines_of("", 9), Lines{});
  EXPECT_EQ(lines_of("a\r\n\nb", 9), (Lines{"a\r", "", "b"}));
  EXPECT_EQ(lines_of("a\nb\nc\n", 2), (Lines{"a", "b"}));
  const std::string big(5 << 20, 'x');
  EXPECT_TRUE(lines_of("a\n" + big + "\nb\n", 9) == (Lines{"a", big, "b"}));
  EXPECT_EQ(lines_of(std::string(300000, '\n'), 400000).size(), 300000U);
  EXPECT_ERROR(lines_of(std::string(max_line_size + 1, 'x'), 9), malformed, "over the limit");
}

TEST(Commitment, ProvesEachLeafAtEachCount) {
  std::vector<Digest> leaves;
  leaves.reserve(33);
  for (std::size_t count = 1; count <= 33; ++count) {
    leaves.push_back(CommitmentTree::leaf(cat("leaf", count), {}));
    const CommitmentTree tree(leaves);
    for (std::size_t i = 0; i < count; ++i) {
      EXPECT_TRUE(CommitmentTree::verify(leaves[i], i, count, tree.proof(i), tree.root()));
      EXPECT_FALSE(CommitmentTree::verify(Digest{}, i, count, tree.proof(i), tree.root()));
      EXPECT_FALSE(CommitmentTree::verify(leaves[i], i + 1, count, tree.proof(i), tree.root()));
    }
  }
  EXPECT_ERROR(CommitmentTree(std::vector<Digest>()), invalid_argument, "needs a leaf");
}

}  // namespace
}  // namespace hybridpki::merkle
