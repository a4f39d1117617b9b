#include "log/committer.hpp"

#include <ctime>
#include <thread>

#include "log/stored.hpp"

namespace hybridpki::log {
namespace {

using std::chrono::milliseconds;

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

Committer::Committer(SignHead sign_head, store::LogStore& store, History& history, const Options& options)
    : sign_head_(std::move(sign_head)), store_(store), history_(history), options_(options), edge_(history.key().hash) {
  // Besides giving a fresh head, this syncs whatever a killed process had written and not yet synced.
  commit(0, {});
}

milliseconds Committer::idle_tick() const {
  return std::clamp(refresh_interval(options_) / 4, milliseconds(1), milliseconds(1000));
}

Status Committer::status() const {
  const std::lock_guard lock(mutex_);
  Status status = status_;
  status.head = history_.latest().value_or(ct::TreeHead{});
  return status;
}

std::string Committer::attempt(std::size_t waiting, const NewEntries& new_entries) {
  std::string problem;
  std::string cause;
  try {
    // An idle process still follows the others' heads, so that its head file is never far behind.
    if (waiting > 0 || must_commit_ || is_stale(history_.follow(store_).value())) commit(waiting, new_entries);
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

void Committer::commit(std::size_t waiting, const NewEntries& new_entries) {
  const auto started = std::chrono::steady_clock::now();
  std::optional<ct::TreeHead> head;
  std::optional<merkle::Frontier> edge;
  std::size_t added = 0;
  std::size_t duplicates = 0;
  store_.append([&](store::LogReader& reader) -> std::optional<store::LogBatch> {
    // Nothing is assumed from last time: another process may have committed, or a commit that seemed to fail may have
    // landed.
    const std::optional<ct::TreeHead> previous = history_.follow(reader);
    edge = edge_of(previous, reader);
    const ct::Timestamp after = previous ? previous->timestamp : 0;
    const ct::Timestamp now = read_clock(after);

    // Asked under the write lock, so that whoever freezes the log and then takes that lock sees its last entry.
    const bool frozen = is_frozen();
    store::LogBatch next = frozen || waiting == 0 ? store::LogBatch() : new_entries({reader, edge->size(), now, after});
    added = next.items.size();
    duplicates = frozen ? 0 : waiting - added;
    if (added == 0 && !must_commit_ && previous && !is_stale(*previous)) return std::nullopt;

    std::vector<ByteView> leaves;
    leaves.reserve(added);
    for (const store::LogBatch::Item& item : next.items) leaves.emplace_back(item.entry.leaf);
    std::vector<store::NodeColumn> columns = append_leaves(*edge, leaves);
    for (std::size_t i = 0; i < added; ++i) next.items[i].nodes = std::move(columns[i]);
    // Until it is committed this head is a secret, and a crash leaves nothing behind.
    head = next.head = sign_head_(edge->size(), std::max(now, after + 1), edge->root());
    return next;
  });
  // A crash here leaves entries that nobody was told of, and a database ahead of the head file. Neither breaks a
  // promise.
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

bool Committer::is_frozen() const {
  if (options_.freeze_file.empty()) return false;
  if (::access(options_.freeze_file.c_str(), F_OK) == 0) return true;
  if (errno != ENOENT) fail_io(options_.freeze_file, "read");
  return false;
}

bool Committer::is_stale(const ct::TreeHead& head) const {
  return ct::to_timestamp(options_.clock() - refresh_interval(options_)) >= head.timestamp;
}

ct::Timestamp Committer::read_clock(ct::Timestamp previous_head) {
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

merkle::Frontier Committer::edge_of(const std::optional<ct::TreeHead>& head, store::LogReader& reader) {
  if (!head || (edge_.size() == head->size && edge_.root() == head->root)) return edge_;
  merkle::Frontier edge(edge_.hasher(), head->size, node_reader(reader)(merkle::cover(0, head->size)));
  if (edge.root() != head->root) throw Halt("the stored tree does not give the signed root; run 'log check'");
  return edge;
}

}  // namespace hybridpki::log
