#include "hybridpki/log/monitor.hpp"

#include <deque>
#include <future>

#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/ct/json.hpp"
#include "hybridpki/merkle/frontier.hpp"
#include "log/following.hpp"
#include "log/log_copy.hpp"
#include "log/range.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t monitor_state_version = 1;

}  // namespace

class Monitor::State {
 public:
  State(Client log, MonitorOptions options)
      : log_(std::move(log)), options_(std::move(options)), verified_(log_.key().hash_algorithm()) {
    if (!options_.copy_folder.empty()) {
      copy_.emplace(options_.copy_folder, log_.key());
      if (options_.state_file.empty()) options_.state_file = options_.copy_folder / ".monitor.json";
    }
    if (options_.state_file.empty()) return;
    const Path lock = cat(options_.state_file.string(), ".lock");
    lock_file_.emplace(::open(lock.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644), lock, "open");
    lock_.emplace(*lock_file_, options_.state_file, std::chrono::milliseconds(0));
    if (std::filesystem::exists(options_.state_file)) load(options_.state_file, [&](ByteView file) { restore(file); });
  }

  const Client& log() const { return log_; }
  std::chrono::seconds max_merge_delay() const { return options_.max_merge_delay; }
  std::uint64_t position() const { return verified_.size(); }
  bool has_seen_a_head() const { return head_.has_value(); }

  ct::TreeHead poll() {
    // A front end may serve a head that is older than the last, as long as the two agree.
    const ct::TreeHead served = audited_head(log_, head_, oldest_head_allowed());
    if (copy_ && copy_->head() && copy_->head() != head_) require_consistent(log_, copy_->head().value(), served);
    const std::string note = copy_ ? log_.checkpoint(served) : "";
    if (!head_ || served.timestamp > head_->timestamp) {
      head_ = served;
      save();
    }
    with_retries(
        log_, [&] { catch_up(*head_); }, most_downloads);
    if (copy_ && served.size == position()) copy_->publish(served, note);
    return *head_;
  }

 private:
  static constexpr std::size_t ranges_at_once = 3;
  static constexpr std::size_t findings_held = 2000;
  static constexpr unsigned most_downloads = 3;  ///< Of entries that do not give the signed root.

  /// What has been read since the last checkpoint.
  struct Unverified {
    merkle::Frontier tree;
    Digest last_leaf{};
    Observations observations;
  };

  std::chrono::seconds oldest_head_allowed() const {
    return options_.read_only ? to_seconds(log_.options().clock()).time_since_epoch() : options_.max_merge_delay;
  }

  /// Where the range that starts at `start` ends. No tile is in two ranges, and logs allow pages of a thousand.
  std::uint64_t range_end(std::uint64_t start, const ct::TreeHead& head) const {
    const std::uint64_t size = log_.is_tiled() ? std::uint64_t{4} * tlog::tile_width - start % tlog::tile_width : 1000;
    return start + std::min(size, head.size - start);
  }

  /// RFC 6962 5.3: fetches the entries that the head adds, and checks that they give its root.
  void catch_up(const ct::TreeHead& head) {
    Unverified read{verified_};
    if (copy_) copy_->resume(verified_);
    std::deque<std::future<Range>> downloads;
    std::uint64_t requested = position();
    while (true) {
      if (options_.on_progress) options_.on_progress(read.tree.size(), head.size);
      if (read.tree.size() == head.size) return checkpoint(read, head);
      if (is_checkpoint_due(read)) checkpoint(read, head);

      while (downloads.size() < ranges_at_once && requested < head.size) {
        const std::uint64_t end = range_end(requested, head);
        downloads.push_back(
            std::async(std::launch::async, fetch_range, std::cref(log_), std::cref(options_), head, requested, end));
        requested = end;
      }
      Range range = downloads.front().get();
      downloads.pop_front();
      if (copy_) copy_->stage(range.entries);
      read.last_leaf = range.leaf_hashes.back();
      read.tree.append_hashes(std::move(range.leaf_hashes));
      read.observations.append(std::move(range.observations));
    }
  }

  bool is_checkpoint_due(const Unverified& read) const {
    const std::uint64_t entries = read.tree.size() - position();
    return entries >= std::max<std::uint64_t>(options_.checkpoint_entries, 1) ||
           read.observations.findings.size() >= findings_held;
  }

  Inclusion await_inclusion(const ct::TreeHead& head, const PlacedLeaf& leaf) const {
    return with_retries(log_, [&] { return verified_inclusion(log_, head, leaf); });
  }

  /// The root that the head implies for the size read so far. It comes from the last leaf's audit path, since a log
  /// need not prove consistency with a size that it never signed. Empty if the log proves an earlier copy of that leaf.
  std::optional<Digest> signed_root_at(const Unverified& read, const ct::TreeHead& head) const {
    if (read.tree.size() == head.size) return head.root;
    const std::uint64_t last = read.tree.size() - 1;
    const Inclusion found = await_inclusion(head, {last, read.last_leaf});
    if (found.index != last) return std::nullopt;
    return merkle::root_ending_at(read.tree.hasher(), read.last_leaf, last, head.size, found.path);
  }

  /// Verifies what has been read, reports it, and saves the place.
  void checkpoint(Unverified& read, const ct::TreeHead& head) {
    const std::optional<Digest> signed_root = signed_root_at(read, head);
    if (!signed_root) return;
    if (read.tree.root() != *signed_root) {
      throw BadAnswer(cat("the entries up to ", read.tree.size(), " do not give the root that the log signed"));
    }
    if (read.tree.size() == position()) return;

    const Observations seen = std::exchange(read.observations, {});
    if (seen.newest > head.timestamp) {
      throw Misbehaviour(
          cat("an entry is dated ", format_time(ct::to_time(seen.newest)), ", in the future of its head"));
    }
    for (const PlacedLeaf& leaf : seen.unproved) await_inclusion(head, leaf);
    for (const Finding& finding : seen.findings) {
      if (options_.on_finding) options_.on_finding(finding);
    }
    if (copy_) copy_->commit();
    // A crash here repeats those findings in the next run.
    verified_ = read.tree;
    save();
  }

  void save() const {
    if (options_.state_file.empty()) return;
    const Json json{{"version", monitor_state_version},
                    {"logId", to_base64(log_.key().id())},
                    {"head", ct::as_json(head_.value(), log_.key().suite())},
                    {"position", position()},
                    {"subtrees", ct::as_json(verified_.subtrees())}};
    write_file(options_.state_file, bytes_of(json_file_text(json)), Overwrite::allow);
  }

  void restore(ByteView file) {
    const Json document = parse_json(decode_text(file));
    const JsonView json(document);
    require_version(json, monitor_state_version);
    json["logId"].expect(ct::digest_from_json(json["logId"]) == log_.key().id(), "is another log's");
    head_ = ct::tree_head_from_json(json["head"]);
    json["head"].expect(head_->verify(log_.key()), "does not verify");
    verified_ = {verified_.hasher(), json["position"].number(0, head_->size), ct::digests_from_json(json, "subtrees")};
    json["subtrees"].expect(position() < head_->size || verified_.root() == head_->root, "do not give the head's root");
  }

  Client log_;
  MonitorOptions options_;
  std::optional<FileDescriptor> lock_file_;
  std::optional<FileLock> lock_;
  std::optional<LogCopy> copy_;
  std::optional<ct::TreeHead> head_;
  merkle::Frontier verified_;
};

Monitor::Monitor(Client log, MonitorOptions options)
    : state_(std::make_unique<State>(std::move(log), std::move(options))) {}

Monitor::~Monitor() = default;

std::uint64_t Monitor::position() const { return state_->position(); }

ct::TreeHead Monitor::poll() { return state_->poll(); }

void Monitor::follow(std::chrono::milliseconds interval) {
  const Follower monitor{[&] {
                           const ct::TreeHead head = poll();
                           return head.size == position();
                         },
                         [&] { return position(); }, [&] { return state_->has_seen_a_head(); }};
  keep_following(monitor, state_->log().options(), interval, state_->max_merge_delay());
}

}  // namespace hybridpki::log
