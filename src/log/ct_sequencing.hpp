#pragma once

#include "log/chain_checker.hpp"
#include "log/sct_signer.hpp"
#include "log/sequencer.hpp"

namespace hybridpki::log {

inline std::size_t size_of(const Submission& submission) {
  return submission.entry.data.size() + submission.precertificate.size();
}

/// What a CT log adds to a submission to make its leaf.
struct Stamp {
  ct::Timestamp timestamp = 0;
  Bytes extensions;
};

/// A submission that waits for its SCT.
struct CtJob {
  Submission submission;
  std::function<void(Log::Receipt)> done;
  std::optional<Stamp> stamp;  ///< Of its entry, once that is known. A frozen log gives none.
};

/// CT's part in a commit: stamps, duplicates, issuers, SCTs and the head's signature.
class CtSequencing final : public Sequencing<CtJob> {
 public:
  CtSequencing(const ct::LogSigner& signer, bool tiled)
      : signer_(signer), hasher_(signer.key().hash_algorithm()), tiled_(tiled) {}

  ct::TreeHead sign_head(std::uint64_t size, ct::Timestamp timestamp, const Digest& root) const override;
  /// Gives each submission its stamp, and returns those that are not in the log yet.
  store::LogBatch new_entries(std::span<CtJob> jobs, const Slot& slot) override;
  void finish(std::span<CtJob> jobs, const std::string& problem) override;

 private:
  /// Empty unless the log has this entry, undamaged, at that position.
  std::optional<Stamp> logged_at(const ct::Entry& entry, std::uint64_t position, store::LogReader& reader) const;
  void add_issuers(const Issuers& issuers, store::LogBatch& next) const;

  SctSigner signer_;
  merkle::Hasher hasher_;
  bool tiled_;
};

}  // namespace hybridpki::log
