#pragma once

#include <condition_variable>
#include <thread>

#include "hybridpki/merkle/frontier.hpp"
#include "log/chain_checker.hpp"
#include "log/history.hpp"

namespace hybridpki::log {

inline std::size_t size_of(const Submission& submission) {
  return submission.entry.data.size() + submission.precertificate.size();
}

/// Commits submissions in batches, on a thread of its own. All its arguments must outlive it.
class Sequencer {
 public:
  Sequencer(const ct::LogSigner& signer, store::LogStore& store, History& history, const Options& options);

  void enqueue(Submission submission, std::function<void(Log::Receipt)> done);
  Status status() const;

 private:
  /// What the log adds to a submission to make its leaf.
  struct Stamp {
    ct::Timestamp timestamp = 0;
    Bytes extensions;
  };

  struct Waiting {
    Submission submission;
    std::function<void(Log::Receipt)> done;
    std::optional<Stamp> stamp;  ///< Of its entry, once that is known. A frozen log gives none.
  };

  void run(const std::stop_token& stop);
  /// Returns the problem, if there was one.
  std::string attempt(std::vector<Waiting>& batch);
  void commit(std::vector<Waiting>& batch);
  bool is_frozen() const;
  bool is_stale(const ct::TreeHead& head) const;
  ct::Timestamp read_clock(ct::Timestamp previous_head);
  merkle::Frontier edge_of(const std::optional<ct::TreeHead>& head, store::LogReader& reader);
  /// Gives each submission its stamp, and returns those that are not in the log yet, which begin at `next_index`.
  store::LogBatch new_entries(std::vector<Waiting>& batch, ct::Timestamp now, std::uint64_t next_index,
                              store::LogReader& reader) const;
  void add_issuers(const Issuers& issuers, store::LogBatch& next) const;

  const ct::LogSigner& signer_;
  store::LogStore& store_;
  History& history_;
  const Options& options_;

  // Only the committing thread uses these.
  merkle::Frontier edge_;
  std::optional<std::chrono::milliseconds> clock_at_boot_;
  bool must_commit_ = true;

  mutable std::mutex mutex_;
  std::condition_variable_any arrived_;
  std::vector<Waiting> queue_;
  std::size_t queued_size_ = 0;
  Status status_;
  std::jthread thread_;
};

}  // namespace hybridpki::log
