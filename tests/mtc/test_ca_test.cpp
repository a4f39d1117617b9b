#include "hybridpki/mtc/relying_party.hpp"
#include "hybridpki/testing.hpp"
#include "support/expect.hpp"

// relying_party_test.cpp checks the cause for which each fault is refused.
namespace hybridpki::mtc {
namespace {

TEST(MtcTestCa, ItsCertificatesStayGoodAsItsLogGrows) {
  const TestPki pki;
  TestCa ca = pki.make_merkle_tree_ca({.draft = Draft::v05, .subtree_size = 8});
  std::vector<TestCertificates> issued;
  for (const char* host : {"0.example.com", "1.example.com", "2.example.com"}) issued.push_back(ca.issue(host));
  const Certificate unmirrored = ca.broken(TestFault::no_mirror_cosignature);
  const Verifier strict(Trust{.anchors = {ca.certificate()}, .proofs = relying_party(ca.policy())});
  const Verifier without_policy(ca.certificate());

  VerifyOptions options{.at = pki.now(), .scope = Scope::post_quantum};
  EXPECT_EQ(strict.verify(unmirrored, options).cause(), Cause::mtc_no_quorum);
  EXPECT_TRUE(without_policy.verify(unmirrored, options).ok());
  for (std::size_t i = 0; i < issued.size(); ++i) {
    options.host = cat(i, ".example.com");
    EXPECT_EQ(strict.verify(issued[i].standalone, options).pq_keys().signature, ca.subject_key().public_key());
    EXPECT_TRUE(strict.verify(issued[i].landmark_relative, options).ok());
    EXPECT_TRUE(without_policy.verify(issued[i].standalone, options).ok());
    EXPECT_EQ(without_policy.verify(issued[i].landmark_relative, options).cause(), Cause::mtc_unknown_landmark);
  }
}

TEST(MtcTestCa, NamesItsFaultsAndRefusesOddSizes) {
  for (const TestFault fault : all_faults()) EXPECT_EQ(parse_fault(to_string(fault)), fault);
  EXPECT_ERROR(parse_fault("late"), invalid_argument, "unknown fault 'late'; use one of expired, changed-contents");
  for (const std::uint64_t size : {0U, 2U, 6U, 131072U}) {
    EXPECT_ERROR(TestCa(TestPki::usual_time, {.subtree_size = size}), invalid_argument, "a power of two from 4");
  }
}

}  // namespace
}  // namespace hybridpki::mtc
