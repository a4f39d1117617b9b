#include "fuzz/targets.hpp"
#include "hybridpki/hybrid/describe.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/mtc/relying_party.hpp"
#include "support/issuance_log.hpp"

namespace hybridpki::fuzz {
namespace {

/// One entry in one landmark.
struct LandmarkSamples {
  LandmarkSamples() {
    issuance.add(issuance.profile());
    issuance.grow_to(8);
    issuance.add_landmark();
  }

  test::IssuanceLog issuance;
};

const test::IssuanceLog& landmark_sample() {
  static const LandmarkSamples samples;
  return samples.issuance;
}

void parse_checked_landmarks(ByteView input) {
  const mtc::CheckedLandmarks landmarks = mtc::CheckedLandmarks::read(input);
  const std::string again = landmarks.encode();
  invariant(mtc::CheckedLandmarks::read(bytes_of(again)).encode() == again);
  mtc::relying_party({.landmarks = {landmarks}});
}

/// The first byte chooses the option.
void parse_policy_option(ByteView input) {
  if (input.empty()) throw Error(Errc::malformed, "empty");
  const ByteView value = input.subspan(1);
  if (input[0] == 0) {
    const mtc::Subtree subtree = mtc::TrustedSubtree::parse(text_of(value)).subtree;
    invariant(subtree.is_valid() && subtree.size() > 0);
  } else if (input[0] == 1) {
    const mtc::RevokedRange range = mtc::RevokedRange::parse(text_of(value));
    invariant(range.first <= range.last);
  } else {
    mtc::read_cosigner(value);
  }
}

/// Nothing but the one logged TBSCertificate may verify.
void verify_merkle_tree_certificate(ByteView input) {
  const test::IssuanceLog& sample = landmark_sample();
  static const Verifier verifier(
      Trust{.anchors = {sample.certificate}, .proofs = mtc::relying_party({.landmarks = {sample.checked()}})});
  static const Certificate logged = sample.certify(0, {0, 4}, {});
  const Certificate certificate(input);
  const Report report = verifier.verify(certificate, {.at = sample.now, .scope = Scope::post_quantum});
  invariant(!report.ok() || equal(certificate.envelope().body, logged.envelope().body));
  describe(certificate);
}

std::vector<Target> relying_party_targets() {
  return {{"mtc_landmarks_file", parse_checked_landmarks,
           [] {
             return std::vector<Bytes>{to_bytes(bytes_of(landmark_sample().checked({landmark_sample().ca}).encode()))};
           }},
          {"mtc_policy_option", parse_policy_option,
           [] {
             return numbered({cat("32473.1:1:32-64:", to_hex(Digest{})), "32473.1:1:100-200",
                              landmark_sample().ca.of_checkpoints().key().encode()});
           }},
          {"mtc_verify", verify_merkle_tree_certificate, [] {
             const test::IssuanceLog& sample = landmark_sample();
             return std::vector<Bytes>{to_bytes(sample.certify(0, {0, 4}, {}).der()),
                                       to_bytes(sample.certify(0, {0, 8}, {sample.ca}).der())};
           }}};
}

const Registration relying_party_registration(relying_party_targets);

}  // namespace
}  // namespace hybridpki::fuzz
