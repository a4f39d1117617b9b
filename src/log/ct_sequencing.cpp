#include "log/ct_sequencing.hpp"

#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/leaf_index.hpp"

namespace hybridpki::log {

ct::TreeHead CtSequencing::sign_head(std::uint64_t size, ct::Timestamp timestamp, const Digest& root) const {
  return ct::TreeHead::sign(signer_.single(), size, timestamp, root);
}

store::LogBatch CtSequencing::new_entries(std::span<CtJob> jobs, const Slot& slot) {
  std::vector<Digest> identities;
  identities.reserve(jobs.size());
  for (const CtJob& job : jobs) identities.push_back(job.submission.identity);
  // The entries of a commit that seemed to fail, but landed, are found here too.
  const std::vector<std::vector<std::uint64_t>> candidates = slot.reader.find(identities);

  store::LogBatch next;
  std::map<Digest, Stamp> seen;
  for (std::size_t i = 0; i < jobs.size(); ++i) {
    const Submission& submission = jobs[i].submission;
    for (const std::uint64_t position : candidates.at(i)) {
      if (const auto stamp = logged_at(submission.entry, position, slot.reader)) {
        seen.emplace(submission.identity, *stamp);
      }
    }
    const auto [known, fresh] = seen.emplace(submission.identity, Stamp{slot.now});
    Stamp& stamp = known->second;
    if (fresh) {
      if (tiled_) stamp.extensions = ct::leaf_index_extensions(slot.next_index + next.items.size());
      Bytes leaf = ct::TimestampedEntry{slot.now, submission.entry, stamp.extensions}.encode_leaf();
      next.items.push_back(
          {{std::move(leaf), submission.precertificate, submission.issuers->fingerprints}, {}, submission.identity});
      add_issuers(*submission.issuers, next);
    }
    jobs[i].stamp = stamp;
  }
  return next;
}

void CtSequencing::finish(std::span<CtJob> jobs, const std::string& problem) {
  std::vector<CtJob*> logged;
  std::vector<ct::TimestampedEntry> entries;
  for (CtJob& job : jobs) {
    if (!problem.empty()) {
      job.done([problem]() -> ct::Sct { throw Halt(problem); });
    } else if (!job.stamp) {
      job.done([]() -> ct::Sct { throw Error(Errc::refused, "the log is frozen, and takes no more submissions"); });
    } else {
      logged.push_back(&job);
      entries.push_back({job.stamp->timestamp, std::move(job.submission.entry), std::move(job.stamp->extensions)});
    }
  }
  std::vector<Log::Receipt> receipts = signer_.receipts(std::move(entries));
  for (std::size_t i = 0; i < logged.size(); ++i) logged[i]->done(std::move(receipts[i]));
}

std::optional<Stamp> CtSequencing::logged_at(const ct::Entry& entry, std::uint64_t position,
                                             store::LogReader& reader) const {
  const Bytes leaf = reader.entries(position, 1, 0).front().leaf;
  // An SCT for a damaged timestamp could never be proved.
  if (hasher_.leaf(leaf) != reader.nodes({&position, 1}).front().front()) return std::nullopt;
  const auto stored = ct::TimestampedEntry::decode_leaf(leaf);
  if (!stored || stored->entry != entry) return std::nullopt;
  return Stamp{stored->timestamp, stored->extensions};
}

void CtSequencing::add_issuers(const Issuers& issuers, store::LogBatch& next) const {
  for (std::size_t i = 0; i < issuers.path.size(); ++i) {
    const ByteView der = issuers.path[i].der();
    const bool is_new = next.issuers.try_emplace(issuers.fingerprints[i], der.begin(), der.end()).second;
    // Readers of tiles ask for it by the suite's hash.
    if (is_new && tiled_) {
      next.issuers.try_emplace(ct::issuer_fingerprint(der, signer_.single().key().suite()), der.begin(), der.end());
    }
  }
}

}  // namespace hybridpki::log
