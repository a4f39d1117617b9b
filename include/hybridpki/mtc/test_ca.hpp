#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/merkle/tree.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/landmarks.hpp"
#include "hybridpki/mtc/policy.hpp"

namespace hybridpki::mtc {

/// What is wrong with a certificate from `TestCa::broken`. It is standalone, unless the fault names a landmark.
enum class TestFault {
  expired,                 ///< It has expired.
  changed_contents,        ///< It has another key than the one that was logged.
  changed_proof,           ///< One bit of its inclusion proof is flipped.
  short_proof,             ///< Its inclusion proof lacks a hash.
  invalid_subtree,         ///< Its subtree does not start at a multiple of its size.
  trailing_bytes,          ///< A byte follows its proof.
  no_ca_cosignature,       ///< Only the mirror has cosigned.
  bad_ca_cosignature,      ///< The CA's cosignature is on another hash.
  no_mirror_cosignature,   ///< Only the CA has cosigned. A client that asks for no mirror accepts it.
  bad_mirror_cosignature,  ///< The mirror's cosignature is on another hash. So does such a client.
  unordered_cosignatures,  ///< The mirror's cosignature comes before the CA's.
  repeated_cosignature,    ///< The CA's cosignature is there twice.
  serial_out_of_range,     ///< It is well cosigned, but in a log past the CA's `max_serial`.
  log_zero,                ///< It is well cosigned, but its serial number names log 0.
  directly_signed,         ///< It has an ordinary signature by the CA's key, and is in no log.
  unknown_landmark,        ///< It has no cosignatures, and its subtree is no landmark's.
  changed_landmark_proof,  ///< It is relative to a landmark, and one bit of its inclusion proof is flipped.
};

/// Every fault, in order.
std::vector<TestFault> all_faults();
/// Its name with hyphens, such as "changed-proof".
std::string_view to_string(TestFault fault);
/// Throws `Errc::invalid_argument`, listing the names, if it is none of them.
TestFault parse_fault(std::string_view name);

/// One entry of a log, as both kinds of certificate.
struct TestCertificates {
  Certificate standalone;         ///< Cosigned by the CA and the mirror. Its subtree is not a landmark's.
  Certificate landmark_relative;  ///< With no cosignatures.
};

/// How a `TestCa` is made.
struct TestCaOptions {
  Draft draft = default_draft;              ///< Of all its certificates.
  std::string key_algorithm = "ml-dsa-44";  ///< Of the key that it certifies.
  std::uint64_t subtree_size = 4;           ///< Of each landmark subtree: a power of two from 4 to 65,536.
};

/// A throw-away Merkle Tree CA with one log in memory, one mirror, new ML-DSA-44 keys, and a clock that stands still.
/// Each certificate gets a landmark of its own, so call `policy` after issuing. It is for one thread at a time.
class TestCa {
 public:
  /// Give it the real time for peers that have their own clock.
  explicit TestCa(Time now, const TestCaOptions& options = {});

  /// What a client trusts. Its ID is 32473.1, and its serial numbers are those of log 1.
  const Certificate& certificate() const { return certificate_; }
  /// Its log.
  const LogId& log() const { return log_; }
  /// The other cosigner, whose ID is 32473.2.
  CosignerKey mirror() const;
  /// The key in every certificate from `issue` and `broken`.
  const PrivateKey& subject_key() const { return subject_key_; }
  /// All so far.
  Landmarks landmarks() const { return Landmarks(landmarks_); }
  /// The hash of any subtree of its log, such as a landmark's.
  Digest hash_of(const Subtree& subtree) const { return subtree_hash(subtree, tree_.nodes()); }
  /// What a strict client has: it asks for the mirror's cosignature, and trusts the subtrees of the landmarks so far.
  Policy policy() const;

  /// For a host name or address, valid from a day ago for seven days.
  TestCertificates issue(const std::string& host = "www.example.com");
  /// With contents of your own design.
  TestCertificates certify(const Profile& profile);
  /// Like `issue`, with one thing wrong.
  Certificate broken(TestFault fault, const std::string& host = "www.example.com");

 private:
  Profile profile_for(const std::string& host) const;
  std::vector<Cosignature> cosignatures(const LogId& log, const Subtree& subtree, const Digest& hash) const;

  Time now_;
  TestCaOptions options_;
  LogId log_;
  SharedSigner ca_signer_;
  SharedSigner mirror_signer_;
  PrivateKey subject_key_;
  Certificate certificate_;
  merkle::Tree tree_{HashAlgorithm::sha256};
  std::vector<Landmark> landmarks_{Landmark()};
};

}  // namespace hybridpki::mtc
