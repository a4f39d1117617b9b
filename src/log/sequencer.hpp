#pragma once

#include <algorithm>
#include <condition_variable>
#include <thread>

#include "log/committer.hpp"

namespace hybridpki::log {

/// What one kind of log adds to the sequencer. A `Job` is a submission that waits for its commit.
template <class Job>
class Sequencing {
 public:
  virtual ~Sequencing() = default;

  virtual ct::TreeHead sign_head(std::uint64_t size, ct::Timestamp timestamp, const Digest& root) const = 0;
  /// The entries that the jobs add to the log, without their nodes. It leaves in each job what became of it. A frozen
  /// log does not ask.
  virtual store::LogBatch new_entries(std::span<Job> jobs, const Slot& slot) = 0;
  /// Their entries are durable unless there is a `problem`, and then they may or may not be. It must not throw.
  virtual void finish(std::span<Job> jobs, const std::string& problem) = 0;
};

/// Queues the submissions to a log of any kind, and commits them in batches on a thread of its own.
template <class Job>
class Sequencer {
 public:
  /// Commits a fresh head. All its arguments must outlive it.
  Sequencer(Sequencing<Job>& kind, store::LogStore& store, History& history, const Options& options)
      : kind_(kind),
        limits_(options.limits),
        committer_(std::bind_front(&Sequencing<Job>::sign_head, &kind), store, history, options),
        thread_([this](const std::stop_token& stop) { run(stop); }) {}

  /// `size` counts towards the queue's limit in bytes. Throws a Halt when the queue is full.
  void enqueue(Job job, std::size_t size) {
    const std::lock_guard lock(mutex_);
    if (queue_.size() >= limits_.queue_entries || queued_size_ + size > limits_.queue_size) {
      throw Halt("the log has more submissions than it can commit; try again");
    }
    queued_size_ += size;
    queue_.push_back(std::move(job));
    if (queue_.size() == 1) arrived_.notify_one();
  }

  Status status() const {
    Status status = committer_.status();
    const std::lock_guard lock(mutex_);
    status.queued = queue_.size();
    return status;
  }

 private:
  /// Under load, commits are at least this far apart, so that each sync and each head serves many entries. The pause
  /// grows with the batch: a few submitters want it short, and with many the commits' own cost is what counts.
  static std::chrono::microseconds interval_after(std::size_t batch_size) {
    constexpr std::chrono::microseconds shortest(2500);
    constexpr std::chrono::microseconds for_each_job(75);
    return shortest + for_each_job * static_cast<int>(std::min<std::size_t>(batch_size, 100));
  }

  void run(const std::stop_token& stop) {
    const std::chrono::milliseconds tick = committer_.idle_tick();
    for (;;) {
      std::vector<Job> batch;
      {
        std::unique_lock lock(mutex_);
        if (!arrived_.wait_for(lock, stop, tick, [&] { return !queue_.empty(); }) && stop.stop_requested()) return;
        batch.swap(queue_);
        queued_size_ = 0;
      }
      const auto started = std::chrono::steady_clock::now();
      const std::string problem =
          committer_.attempt(batch.size(), [&](const Slot& slot) { return kind_.new_entries(batch, slot); });
      if (!batch.empty()) kind_.finish(batch, problem);
      if (batch.size() > 1) std::this_thread::sleep_until(started + interval_after(batch.size()));
    }
  }

  Sequencing<Job>& kind_;
  const Limits& limits_;
  Committer committer_;

  mutable std::mutex mutex_;
  std::condition_variable_any arrived_;
  std::vector<Job> queue_;
  std::size_t queued_size_ = 0;
  std::jthread thread_;
};

}  // namespace hybridpki::log
