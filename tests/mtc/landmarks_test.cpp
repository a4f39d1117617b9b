#include "hybridpki/mtc/landmarks.hpp"

#include <random>

#include "support/expect.hpp"

namespace hybridpki::mtc {
namespace {

constexpr Time second(std::int64_t count) { return Time(std::chrono::seconds(count)); }

TEST(MtcLandmarks, ADocumentListsTheActiveOnesAndOneMore) {
  const std::string document = "7\n30 300\n13 200\n5 100\n";
  const Landmarks landmarks = Landmarks::parse(document, second(101));
  EXPECT_EQ(landmarks.latest(), (Landmark{7, 30, second(300)}));
  const Landmark sixth{6, 13, second(200)};
  EXPECT_EQ(landmarks.active_subtrees(second(200)),
            (std::vector<LandmarkSubtree>{
                {sixth, {4, 8}}, {sixth, {8, 13}}, {landmarks.latest(), {12, 16}}, {landmarks.latest(), {16, 30}}}));
  EXPECT_EQ(landmarks.active_subtrees(second(201)).size(), 2U);
  EXPECT_EQ(landmarks.encode(second(200)), document);
  EXPECT_EQ(landmarks.encode(second(201)), "7\n30 300\n13 200\n");
  EXPECT_EQ(landmarks.encode(second(301)), "7\n30 300\n");
  EXPECT_ERROR(landmarks.encode(second(100)), invalid_argument, "needs one that has expired");
  EXPECT_EQ(Landmarks().encode(second(0)), "0\n0 0\n");

  // Entry 12 is in a subtree of both. The earlier landmark is the one that counts.
  EXPECT_EQ(landmarks.subtree_for(12), (LandmarkSubtree{sixth, {8, 13}}));
  EXPECT_EQ(landmarks.subtree_for(13), (LandmarkSubtree{landmarks.latest(), {12, 16}}));
  EXPECT_FALSE(landmarks.subtree_for(4));
  EXPECT_FALSE(landmarks.subtree_for(30));
}

TEST(MtcLandmarks, ADocumentMustConformStrictly) {
  struct Case {
    std::string document, cause;
  };
  constexpr const char* not_a_line = "is not a size, a space and a time";
  for (const Case& bad :
       std::vector<Case>{{"", "the last line does not end"},
                         {"1\n5 1", "the last line does not end"},
                         {"1\n", "there are none"},
                         {"01\n5 1\n", "the first line is not"},
                         {"1 1\n5\n0\n", "the first line is not"},
                         {"1\r\n5 1\r\n", "the first line is not"},
                         {"281474976710656\n5 1\n", "the first line is not"},
                         {"1\n5 1\n\n", not_a_line},
                         {"1\n5  1\n", not_a_line},
                         {"1\n5 1 \n", not_a_line},
                         {"1\n5\t1\n", not_a_line},
                         {"1\n05 1\n", not_a_line},
                         {"1\n5 -1\n", not_a_line},
                         {"1\n5 2\n0 0\n0 0\n", "lines after that of landmark 0"},
                         {"1\n5 2\n1 0\n", "landmark 0 has a size or expiry that is not zero"},
                         {"1\n5 2\n0 1\n", "landmark 0 has a size or expiry that is not zero"},
                         {"9\n5 1\n", "landmark 9 is too small"},
                         {"2\n5 2\n5 1\n", "landmark 2 is not larger than landmark 1"},
                         {"2\n6 1\n5 2\n", "landmark 2 expires before landmark 1"},
                         {"1\n281474976710656 1\n", "is past the largest log"},
                         {"1\n5 18446744073709551615\n0 0\n", "after 9999"},
                         {"2\n6 200\n5 100\n", "none has expired by 1970-01-01T00:01:40Z"},
                         {"99999" + std::string(Landmarks::max_count + 2, '\n'), "there are over 65536"},
                         {std::string(Landmarks::max_document_size + 1, '\n'), "they are over 2097152 bytes"}}) {
    EXPECT_ERROR(Landmarks::parse(bad.document, second(100)), malformed, bad.cause) << bad.document.substr(0, 40);
  }
  EXPECT_ERROR(Landmarks({{1, 5, second(1)}, {3, 6, second(1)}}), malformed, "does not come straight after");
}

TEST(MtcLandmarks, EveryEntryOfAnActiveLandmarkIsInASubtreeThatAClientLearns) {
  std::mt19937_64 random(64);  // NOLINT(cert-msc32-c,cert-msc51-cpp): a failure must come again.
  std::vector<Landmark> sequence(1);
  while (sequence.size() < 40) {
    const Landmark& last = sequence.back();
    sequence.push_back({last.number + 1, last.size + 1 + random() % (1U << random() % 8),
                        last.expiry + std::chrono::seconds(random() % 3)});
  }
  const Landmarks all(sequence);
  for (Time now = second(1); now <= all.latest().expiry; now += std::chrono::seconds(5)) {
    const Landmarks published = Landmarks::parse(all.encode(now), now);
    const std::vector<LandmarkSubtree> learnt = published.active_subtrees(now);
    ASSERT_EQ(learnt, all.active_subtrees(now));
    for (std::uint64_t index = 0; index < all.latest().size; ++index) {
      const LandmarkSubtree own = all.subtree_for(index).value();
      ASSERT_TRUE(own.subtree.contains(index));
      ASSERT_EQ(std::count(learnt.begin(), learnt.end(), own), own.landmark.is_active(now) ? 1 : 0) << index;
      ASSERT_EQ(published.subtree_for(index) == own, own.landmark.is_active(now)) << index;
      ASSERT_EQ(parse_subtree_path(subtree_path(own.subtree)), own.subtree);
    }
  }
}

TEST(MtcLandmarks, ASubtreeHasOnePath) {
  EXPECT_EQ(subtree_path({1228800, 1232896}), "subtrees/x001/x228/800-1232896");
  EXPECT_EQ(subtree_path({0, 5}), "subtrees/000-5");
  for (const char* path :
       {"subtrees/0-5", "subtrees/000-05", "subtrees/x000/000-5", "subtrees/001-5", "subtrees/000-5/", "subtrees/000",
        "subtrees/-", "subtrees/008-4", "tile/000-5", "subtrees/../000-5"}) {
    EXPECT_FALSE(parse_subtree_path(path)) << path;
  }
}

}  // namespace
}  // namespace hybridpki::mtc
