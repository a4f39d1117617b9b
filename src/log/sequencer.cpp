#include "log/sequencer.hpp"

#include <ctime>

#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/leaf_index.hpp"
#include "log/stored.hpp"

namespace hybridpki::log {
namespace {

using std::chrono::milliseconds;

/// Under load, commits are at least this far apart, so that each sync and each head serves many entries.
constexpr milliseconds batch_interval(5);
/// How far ahead of this clock another machine's may have dated the latest head.
constexpr milliseconds clock_skew(1000);

milliseconds uptime() {
  timespec now{};
  ::clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::floor<milliseconds>(std::chrono::nanoseconds(now.tv_nsec));
}

milliseconds refresh_interval(const Options& options) {
  return std::min<milliseconds>(options.max_merge_delay / 4, std::chrono::minutes(5));
}

}  // namespace

Sequencer::Sequencer(const ct::LogSigner& signer, store::LogStore& store, History& history, const Options& options)
    : signer_(signer), store_(store), history_(history), options_(options), edge_(signer.key().hash_algorithm()) {
  // Besides giving a fresh head, this syncs whatever a killed process had written and not yet synced.
  std::vector<Waiting> none;
  commit(none);
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void Sequencer::enqueue(Submission submission, std::function<void(Log::Receipt)> done) {
  const std::size_t size = size_of(submission);
  const std::lock_guard lock(mutex_);
  if (queue_.size() >= options_.limits.queue_entries || queued_size_ + size > options_.limits.queue_size) {
    throw Halt("the log has more submissions than it can commit; try again");
  }
  queued_size_ += size;
  queue_.push_back({std::move(submission), std::move(done)});
  if (queue_.size() == 1) arrived_.notify_one();
}

Status Sequencer::status() const {
  const std::lock_guard lock(mutex_);
  Status status = status_;
  status.queued = queue_.size();
  status.head = history_.latest().value_or(ct::TreeHead{});
  return status;
}

void Sequencer::run(const std::stop_token& stop) {
  const milliseconds tick = std::clamp(refresh_interval(options_) / 4, milliseconds(1), milliseconds(1000));
  for (;;) {
    std::vector<Waiting> batch;
    {
      std::unique_lock lock(mutex_);
      if (!arrived_.wait_for(lock, stop, tick, [&] { return !queue_.empty(); }) && stop.stop_requested()) return;
      batch.swap(queue_);
      queued_size_ = 0;
    }
    const auto started = std::chrono::steady_clock::now();
    const std::string problem = attempt(batch);
    for (Waiting& waiting : batch) {
      // The signing is left to the caller's thread, so that it holds up no commit.
      waiting.done(
          [&signer = signer_, problem, stamp = std::move(waiting.stamp), entry = std::move(waiting.submission.entry)] {
            if (!problem.empty()) throw Halt(problem);
            if (!stamp) throw Error(Errc::refused, "the log is frozen, and takes no more submissions");
            return ct::Sct::sign(signer, {stamp->timestamp, entry, stamp->extensions});
          });
    }
    if (batch.size() > 1) std::this_thread::sleep_until(started + batch_interval);
  }
}

std::string Sequencer::attempt(std::vector<Waiting>& batch) {
  std::string problem;
  std::string cause;
  try {
    // An idle process still follows the others' heads, so that its head file is never far behind.
    if (!batch.empty() || must_commit_ || is_stale(history_.follow(store_).value())) commit(batch);
  } catch (const Halt& halt) {
    problem = halt.what();
  } catch (const std::exception& failure) {
    problem = "the log cannot use its storage just now; try again";
    cause = cat(" (", failure.what(), ")");
  }
  must_commit_ = !problem.empty();
  const std::lock_guard lock(mutex_);
  if (problem != status_.problem) {
    options_.events.write(must_commit_ ? Severity::error : Severity::info,
                          must_commit_ ? problem + cause : "the log has recovered");
  }
  if (must_commit_) ++status_.failures;
  return status_.problem = problem;
}

void Sequencer::commit(std::vector<Waiting>& batch) {
  const auto started = std::chrono::steady_clock::now();
  std::optional<ct::TreeHead> head;
  std::optional<merkle::Frontier> edge;
  std::size_t added = 0;
  std::size_t duplicates = 0;
  store_.append([&](store::LogReader& reader) -> std::optional<store::LogBatch> {
    // Nothing is assumed from last time: another process may have committed, or a commit that seemed to fail may have
    // landed. The entries of such a commit are found below as duplicates.
    const std::optional<ct::TreeHead> previous = history_.follow(reader);
    edge = edge_of(previous, reader);
    const ct::Timestamp after = previous ? previous->timestamp : 0;
    const ct::Timestamp now = read_clock(after);

    // Asked under the write lock, so that whoever freezes the log and then takes that lock sees its last entry.
    const bool frozen = is_frozen();
    store::LogBatch next = frozen ? store::LogBatch() : new_entries(batch, now, edge->size(), reader);
    added = next.items.size();
    duplicates = frozen ? 0 : batch.size() - added;
    if (added == 0 && !must_commit_ && previous && !is_stale(*previous)) return std::nullopt;

    std::vector<ByteView> leaves;
    leaves.reserve(added);
    for (const store::LogBatch::Item& item : next.items) leaves.emplace_back(item.entry.leaf);
    std::vector<store::NodeColumn> columns = append_leaves(*edge, leaves);
    for (std::size_t i = 0; i < added; ++i) next.items[i].nodes = std::move(columns[i]);
    // Until it is committed this head is a secret, and a crash leaves nothing behind.
    head = next.head = ct::TreeHead::sign(signer_, edge->size(), std::max(now, after + 1), edge->root());
    return next;
  });
  // A crash here leaves entries that have no SCT yet, and a database ahead of the head file. Neither breaks a promise.
  if (head) history_.record(*head);
  edge_ = std::move(edge).value();
  must_commit_ = false;

  const std::lock_guard lock(mutex_);
  status_.added += added;
  status_.duplicates += duplicates;
  if (!head) return;
  ++status_.commits;
  status_.commit_seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
}

bool Sequencer::is_frozen() const {
  if (options_.freeze_file.empty()) return false;
  if (::access(options_.freeze_file.c_str(), F_OK) == 0) return true;
  if (errno != ENOENT) fail_io(options_.freeze_file, "read");
  return false;
}

bool Sequencer::is_stale(const ct::TreeHead& head) const {
  return ct::to_timestamp(options_.clock() - refresh_interval(options_)) >= head.timestamp;
}

ct::Timestamp Sequencer::read_clock(ct::Timestamp previous_head) {
  // Heads must differ in time, and should not run ahead of it.
  if (ct::to_timestamp(options_.clock()) <= previous_head) std::this_thread::sleep_for(milliseconds(1));
  const TimeMs now = options_.clock();
  if (ct::to_timestamp(now + clock_skew) < previous_head) {
    throw Halt(cat("the clock is behind the latest head, of ", format_time(ct::to_time(previous_head)),
                   "; the log can go on when it has caught up"));
  }
  const milliseconds at_boot = now.time_since_epoch() - uptime();
  if (clock_at_boot_ && at_boot - *clock_at_boot_ > options_.max_clock_jump) {
    throw Halt("the clock has jumped forward; correct it, or restart the log if it is right");
  }
  clock_at_boot_ = at_boot;
  return ct::to_timestamp(now);
}

merkle::Frontier Sequencer::edge_of(const std::optional<ct::TreeHead>& head, store::LogReader& reader) {
  if (!head || (edge_.size() == head->size && edge_.root() == head->root)) return edge_;
  merkle::Frontier edge(edge_.hasher(), head->size, node_reader(reader)(merkle::cover(0, head->size)));
  if (edge.root() != head->root) throw Halt("the stored tree does not give the signed root; run 'log check'");
  return edge;
}

store::LogBatch Sequencer::new_entries(std::vector<Waiting>& batch, ct::Timestamp now, std::uint64_t next_index,
                                       store::LogReader& reader) const {
  std::vector<Digest> identities;
  identities.reserve(batch.size());
  for (const Waiting& waiting : batch) identities.push_back(waiting.submission.identity);
  const std::vector<std::vector<std::uint64_t>> candidates = reader.find(identities);

  const auto logged_at = [&](const ct::Entry& entry, std::uint64_t position) -> std::optional<Stamp> {
    const Bytes leaf = reader.entries(position, 1, 0).front().leaf;
    // An SCT for a damaged timestamp could never be proved.
    if (edge_.hasher().leaf(leaf) != reader.nodes({&position, 1}).front().front()) return std::nullopt;
    const auto stored = ct::TimestampedEntry::decode_leaf(leaf);
    if (!stored || stored->entry != entry) return std::nullopt;
    return Stamp{stored->timestamp, stored->extensions};
  };
  store::LogBatch next;
  std::map<Digest, Stamp> seen;
  for (std::size_t i = 0; i < batch.size(); ++i) {
    const Submission& submission = batch[i].submission;
    for (const std::uint64_t position : candidates.at(i)) {
      if (const auto stamp = logged_at(submission.entry, position)) seen.emplace(submission.identity, *stamp);
    }
    const auto [known, fresh] = seen.emplace(submission.identity, Stamp{now});
    Stamp& stamp = known->second;
    if (fresh) {
      if (options_.tiles) stamp.extensions = ct::leaf_index_extensions(next_index++);
      Bytes leaf = ct::TimestampedEntry{now, submission.entry, stamp.extensions}.encode_leaf();
      next.items.push_back(
          {{std::move(leaf), submission.precertificate, submission.issuers->fingerprints}, {}, submission.identity});
      add_issuers(*submission.issuers, next);
    }
    batch[i].stamp = stamp;
  }
  return next;
}

void Sequencer::add_issuers(const Issuers& issuers, store::LogBatch& next) const {
  for (std::size_t i = 0; i < issuers.path.size(); ++i) {
    const ByteView der = issuers.path[i].der();
    const bool is_new = next.issuers.try_emplace(issuers.fingerprints[i], der.begin(), der.end()).second;
    // Readers of tiles ask for it by the suite's hash.
    if (is_new && options_.tiles) {
      next.issuers.try_emplace(ct::issuer_fingerprint(der, signer_.key().suite()), der.begin(), der.end());
    }
  }
}

}  // namespace hybridpki::log
