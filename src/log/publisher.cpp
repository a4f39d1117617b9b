#include "log/publisher.hpp"

#include "hybridpki/base/sleep.hpp"

namespace hybridpki::log {

Publisher::Publisher(const TileSource& source, Latest latest, const Publishing& options, EventLog events,
                     std::size_t quorum)
    : source_(source),
      latest_(std::move(latest)),
      events_(std::move(events)),
      patience_(2 * options.witness_timeout),
      quorum_(quorum),
      witnesses_(options.witnesses, source.for_witnesses(latest_), options.witness_timeout, events_) {
  if (!options.folder.empty()) folder_.emplace(options.folder, source_);
  thread_ = std::jthread([this, interval = options.interval](const std::stop_token& stop) {
    do {
      attempt();
    } while (sleep_unless_stopped(interval, stop));
  });
}

Publisher::~Publisher() {
  thread_.request_stop();
  thread_.join();
  attempt();
}

void Publisher::publish() {
  for (bool caught_up = false; !caught_up;) caught_up = round();
}

bool Publisher::round() {
  const std::lock_guard one_round(round_mutex_);
  // Witnesses come first, so that a full disk does not keep them from the checkpoint that this process serves.
  const tlog::Note checkpoint = gather();
  const std::uint64_t size = tlog::Checkpoint::parse(checkpoint.text).size;
  if (folder_) {
    if (!folder_->write_tiles(size)) return false;
    if (status().cosignatures >= quorum_) folder_->write_checkpoint(checkpoint);
  }
  {
    const std::lock_guard lock(mutex_);
    status_.size = size;
  }
  if (folder_) folder_->repair();
  return true;
}

tlog::Note Publisher::gather() {
  for (unsigned tries_left = 3;; --tries_left) {
    const tlog::Note log_signed = latest_();
    // Of a head that has not changed, only the cosignatures that it lacks are asked for.
    tlog::Note checkpoint = log_signed == log_signed_ ? asked_ : log_signed;
    const std::size_t count = witnesses_.gather(checkpoint);
    const bool is_overtaken = witnesses_.largest_size() > tlog::Checkpoint::parse(checkpoint.text).size;
    if (is_overtaken && tries_left > 0) continue;

    log_signed_ = log_signed;
    asked_ = checkpoint;
    const std::lock_guard lock(mutex_);
    if (count >= quorum_ || !has_met_quorum_) witnessed_ = checkpoint;
    has_met_quorum_ = has_met_quorum_ || count >= quorum_;
    status_.cosignatures = count;
    gathered_.notify_all();
    return checkpoint;
  }
}

void Publisher::attempt() {
  std::string problem;
  try {
    round();
  } catch (const std::exception& failure) {
    problem = failure.what();
  }
  const std::lock_guard lock(mutex_);
  if (problem.empty() != status_.problem.empty()) {
    events_.write(problem.empty() ? Severity::info : Severity::error,
                  problem.empty() ? "publishing has recovered" : cat("cannot publish: ", problem));
  }
  status_.problem = problem;
}

tlog::Note Publisher::witnessed() const {
  std::unique_lock lock(mutex_);
  if (!gathered_.wait_for(lock, patience_, [&] { return witnessed_.has_value(); })) {
    throw Error(Errc::unavailable, "the witnesses have not been asked yet; try again");
  }
  return witnessed_.value();
}

PublishingStatus Publisher::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

}  // namespace hybridpki::log
