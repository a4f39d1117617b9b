#pragma once

#include "hybridpki/ca/mtc_folder.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "support/promises.hpp"

namespace hybridpki::test {

/// All that a Merkle Tree CA has handed out or published.
class MtcPromises {
 public:
  void add(const Certificate& certificate) {
    const std::lock_guard lock(mutex_);
    certificates_.push_back(certificate);
  }

  /// A landmark's number must always stand for the same landmark.
  void add_landmarks(std::string_view document) {
    const std::lock_guard lock(mutex_);
    const mtc::Landmarks listed = mtc::Landmarks::parse(document, latest_time);
    for (const mtc::Landmark& landmark : listed.all()) {
      EXPECT_TRUE(landmarks_.emplace(landmark.number, landmark).first->second == landmark) << document;
    }
  }

  std::size_t count() const {
    const std::lock_guard lock(mutex_);
    return certificates_.size();
  }

  std::size_t landmarks() const {
    const std::lock_guard lock(mutex_);
    return landmarks_.size();
  }

  /// The log is sound. Each certificate has an entry of its own, and the CA's signature on a subtree of the one tree.
  void expect_logged(const ca::MtcFolder& folder) const {
    const ca::MtcReport report = folder.check();
    EXPECT_THAT(report.log.problems, testing::IsEmpty());
    merkle::Tree tree(HashAlgorithm::sha256);
    for (const store::StoredEntry& entry : folder.open_store()->entries(0, report.log.head.size, SIZE_MAX)) {
      tree.append(entry.leaf);
    }
    const mtc::CosignerKey key = mtc::read_ca_certificate(folder.certificate()).cosigner;
    std::set<std::uint64_t> indices;
    ASSERT_FALSE(certificates_.empty());
    for (const Certificate& certificate : certificates_) {
      const mtc::Proof proof = mtc::proof_of(certificate);
      const std::uint64_t index = mtc::position_of(certificate).index;
      const Digest hash = mtc::subtree_hash(proof.subtree, tree.nodes());
      ASSERT_TRUE(indices.insert(index).second);
      ASSERT_EQ(mtc::evaluate_inclusion(proof.subtree, index, mtc::entry_hash(mtc::entry_of(certificate, proof)),
                                        proof.inclusion),
                hash);
      ASSERT_TRUE(std::any_of(proof.cosignatures.begin(), proof.cosignatures.end(), [&](const mtc::Cosignature& each) {
        return key.verifies(each, folder.log_id(), proof.subtree, hash);
      }));
    }
  }

  /// That, and each is on record. Once the orders have settled, so is every other entry.
  void expect_kept(const ca::Folder& folder) const {
    const ca::Authority later = folder.open({}, [] { return system_time() + 2 * log::IssuanceLog::settling_time; });
    for (const Certificate& certificate : certificates_) {
      ASSERT_EQ(later.issued(certificate.serial()).value().certificate, certificate);
    }
    later.publish_landmarks();
    EXPECT_EQ(ca::MtcFolder(folder).check().unrecorded, 0U);
    expect_logged(ca::MtcFolder(folder));
  }

 private:
  mutable std::mutex mutex_;
  std::vector<Certificate> certificates_;
  std::map<std::uint64_t, mtc::Landmark> landmarks_;
};

/// A checked request for a Merkle Tree Certificate, on behalf of "ann".
inline ca::Order mtc_order(const PublicKey& key, const std::string& host = "www.example.com") {
  return {.alt_names = {AltName::parse(host)},
          .key = key,
          .options = {.applicant = {"ann"}, .granted = ca::NamePatterns::unrestricted(), .mtc = true}};
}

}  // namespace hybridpki::test
