#pragma once

#include <future>

#include "log/issuance_heads.hpp"
#include "log/landmark_book.hpp"
#include "log/sequencer.hpp"

namespace hybridpki::log {

/// A subtree of the durable tree, and all that a standalone certificate needs said of it.
struct SignedSubtree {
  mtc::Subtree subtree;
  Digest hash{};
  std::vector<mtc::Cosignature> cosignatures;
};

/// What became of a job.
struct IssuanceOutcome {
  std::string problem;                 ///< Empty if there was none.
  std::optional<std::uint64_t> index;  ///< Of a certificate's entry. Unset if it would last too long.
  std::shared_ptr<const SignedSubtree> signed_subtree;
  merkle::Proof inclusion;
};

/// A certificate's entry, or a request for the landmark that is due.
struct IssuanceJob {
  std::optional<store::LogBatch::Item> row;  ///< Unset for a landmark.
  Time not_after;                            ///< Of the certificate.
  std::uint64_t accounted = 0;               ///< For the landmark.
  bool was_considered = false;               ///< A frozen log considers none.
  IssuanceOutcome outcome;
  std::promise<IssuanceOutcome> done;
};

/// An issuance log's part in a commit, and the job of section 6.3 that follows it.
class IssuanceSequencing final : public Sequencing<IssuanceJob> {
 public:
  /// Gives the signatures of the CA and the quorum, or throws.
  using SignSubtrees =
      std::function<std::vector<SignedSubtree>(const std::vector<mtc::Subtree>&, const merkle::NodeReader&)>;

  /// The references must outlive it.
  IssuanceSequencing(const IssuanceHeads& heads, const Signer& signer, const IssuanceTerms& terms,
                     store::LogReader& store, LandmarkBook& landmarks, SignSubtrees sign_subtrees)
      : heads_(heads),
        signer_(signer),
        terms_(terms),
        store_(store),
        landmarks_(landmarks),
        sign_subtrees_(std::move(sign_subtrees)) {}

  ct::TreeHead sign_head(std::uint64_t size, ct::Timestamp timestamp, const Digest& root) const override;
  store::LogBatch new_entries(std::span<IssuanceJob> jobs, const Slot& slot) override;
  /// It waits for the cosigners, so the orders that arrive meanwhile make the next batch.
  void finish(std::span<IssuanceJob> jobs, const std::string& problem) override;

 private:
  void prove(const std::vector<IssuanceOutcome*>& logged);

  const IssuanceHeads& heads_;
  const Signer& signer_;
  const IssuanceTerms& terms_;
  store::LogReader& store_;
  LandmarkBook& landmarks_;
  SignSubtrees sign_subtrees_;
};

}  // namespace hybridpki::log
