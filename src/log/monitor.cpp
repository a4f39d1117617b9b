#include "hybridpki/log/monitor.hpp"

#include <deque>
#include <future>

#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/base/sleep.hpp"
#include "hybridpki/crypto/random.hpp"
#include "hybridpki/ct/json.hpp"
#include "hybridpki/merkle/frontier.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t monitor_state_version = 1;

/// What is kept of a run of entries.
struct Digested {
  std::vector<Digest> leaf_hashes;
  std::vector<Finding> findings;
  ct::Timestamp newest = 0;
};

/// What is wrong with the unsigned part of an entry, if anything is.
std::string chain_problem(const Client& log, const ct::LogEntry& entry) try {
  const ct::TimestampedEntry leaf = ct::TimestampedEntry::decode_leaf(entry.leaf_input).value();
  const ct::EntryChain extra = ct::EntryChain::decode(entry.extra_data, leaf.entry.type);
  std::vector<Certificate> chain{Certificate(extra.precertificate.empty() ? leaf.entry.data : extra.precertificate)};
  for (const Bytes& der : extra.issuers) {
    const Certificate issuer(der);
    if (chain.back().check_signature(issuer.public_key()) == SignatureStatus::bad) return "a signature does not verify";
    chain.push_back(issuer);
  }
  if (ct::entry_for(chain, log.key().suite()) != leaf.entry) return "it is not that of the leaf";
  // A root that the log has since dropped is still a root.
  if (chain.back().is_self_signed()) return "";
  const std::vector<Certificate> roots = log.roots();
  return std::find(roots.begin(), roots.end(), chain.back()) != roots.end() ? "" : "it does not reach a root";
} catch (const Error& error) {
  if (error.code() == Errc::unavailable) throw;
  return error.what();
}

/// Throws unless the log proves the leaf. If the tree repeats it, the proof may be of an earlier place.
Inclusion proven(const Client& log, const ct::TreeHead& head, std::uint64_t index, const Digest& leaf_hash) {
  std::optional<Inclusion> found = log.inclusion(leaf_hash, head.size);
  if (!found || !merkle::verify_inclusion(log.key().hash_algorithm(), leaf_hash, found->index, head.size, found->path,
                                          head.root)) {
    throw Misbehaviour(cat("the log does not prove entry ", index, " under the root that it signed"));
  }
  return *std::move(found);
}

/// Entries [start, end), however short the log's pages are.
Digested fetch_range(const Client& log, const MonitorOptions& options, const ct::TreeHead& head, std::uint64_t start,
                     std::uint64_t end) {
  const merkle::Hasher hasher(log.key().hash_algorithm());
  const std::uint64_t sample =
      start + ct::wire::Reader(random_bytes(4), "sample").number<std::uint32_t>() % (end - start);
  Digested out;
  while (start < end) {
    const std::vector<ct::LogEntry> page = log.entries(start, end - 1);
    std::vector<ByteView> leaves;
    leaves.reserve(page.size());
    for (const ct::LogEntry& entry : page) {
      const ByteView leaf = leaves.emplace_back(entry.leaf_input);
      if (leaf.size() >= 10 && leaf[0] == ct::v1 && leaf[1] == 0) {
        out.newest = std::max(out.newest, ct::wire::Reader(leaf.subspan(2), "leaf").number<ct::Timestamp>());
      }
      std::optional<Finding> finding = options.watchlist.examine(start, entry);
      if (start == sample || options.deep_checks == DeepChecks::all) {
        proven(log, head, start, hasher.leaf(leaf));
        if (std::string problem = finding && !finding->problem.empty() ? "" : chain_problem(log, entry);
            !problem.empty()) {
          if (!finding) finding = Finding{start, entry};
          finding->chain_problem = std::move(problem);
        }
      }
      if (finding) out.findings.push_back(*std::move(finding));
      ++start;
    }
    out.leaf_hashes.resize(out.leaf_hashes.size() + page.size());
    hasher.leaves(leaves, std::span(out.leaf_hashes).last(page.size()));
  }
  return out;
}

}  // namespace

class Monitor::State {
 public:
  State(Client log, MonitorOptions options)
      : log_(std::move(log)), options_(std::move(options)), verified_(log_.key().hash_algorithm()) {
    if (options_.state_file.empty()) return;
    const Path lock = cat(options_.state_file.string(), ".lock");
    lock_file_.emplace(::open(lock.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644), lock, "open");
    lock_.emplace(*lock_file_, options_.state_file, std::chrono::milliseconds(0));
    if (std::filesystem::exists(options_.state_file)) load(options_.state_file, [&](ByteView file) { restore(file); });
  }

  const Client& log() const { return log_; }
  std::uint64_t position() const { return verified_.size(); }

  ct::TreeHead poll() {
    // A front end may serve a head that is older than the last, as long as the two agree.
    const ct::TreeHead served = audited_head(log_, head_, options_.max_merge_delay);
    if (!head_ || served.timestamp > head_->timestamp) {
      head_ = served;
      save();
    }
    catch_up(*head_);
    return *head_;
  }

  /// Is called after each poll, with whether it caught up.
  void require_timely(bool current) {
    const TimeMs now = log_.options().clock();
    if (current || position() != stuck_at_) stuck_since_ = now;
    stuck_at_ = position();
    if (now - stuck_since_ > options_.max_merge_delay) {
      throw Misbehaviour(
          cat("the log could not be followed past ", position(), " entries for longer than the maximum merge delay"));
    }
  }

 private:
  static constexpr std::uint64_t range_size = 1000;
  static constexpr std::size_t ranges_at_once = 3;
  static constexpr std::size_t findings_held = 2000;

  void catch_up(const ct::TreeHead& head) {
    merkle::Frontier tree = verified_;
    std::vector<Finding> findings;
    ct::Timestamp newest = 0;
    Digest last_leaf{};
    std::deque<std::future<Digested>> ahead;
    for (std::uint64_t asked = tree.size();;) {
      if (options_.on_progress) options_.on_progress(tree.size(), head.size);
      const bool due = tree.size() - position() >= std::max<std::uint64_t>(options_.checkpoint_entries, 1) ||
                       findings.size() >= findings_held;
      if (tree.size() == head.size || due) checkpoint(tree, last_leaf, head, newest, findings);
      if (tree.size() == head.size) return;

      while (ahead.size() < ranges_at_once && asked < head.size) {
        const std::uint64_t start = std::exchange(asked, asked + std::min(range_size, head.size - asked));
        ahead.push_back(
            std::async(std::launch::async, fetch_range, std::cref(log_), std::cref(options_), head, start, asked));
      }
      Digested range = ahead.front().get();
      ahead.pop_front();
      last_leaf = range.leaf_hashes.back();
      tree.append_hashes(std::move(range.leaf_hashes));
      std::move(range.findings.begin(), range.findings.end(), std::back_inserter(findings));
      newest = std::max(newest, range.newest);
    }
  }

  /// Short of the head, it uses the last leaf's audit path: a log need not prove consistency with a size it never
  /// signed.
  void checkpoint(const merkle::Frontier& tree, const Digest& last_leaf, const ct::TreeHead& head, ct::Timestamp newest,
                  std::vector<Finding>& findings) {
    Digest signed_root = head.root;
    if (tree.size() < head.size) {
      const Inclusion found = proven(log_, head, tree.size() - 1, last_leaf);
      if (found.index != tree.size() - 1) return;
      signed_root = merkle::root_ending_at(tree.hasher(), last_leaf, found.index, head.size, found.path);
    }
    if (tree.root() != signed_root)
      throw Misbehaviour(cat("the entries up to ", tree.size(), " do not give the root that the log signed"));
    if (newest > head.timestamp) {
      throw Misbehaviour(cat("an entry is dated ", format_time(ct::to_time(newest)), ", in the future of its head"));
    }
    if (tree.size() == position()) return;
    for (const Finding& finding : std::exchange(findings, {})) {
      if (options_.on_finding) options_.on_finding(finding);
    }
    verified_ = tree;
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
  std::optional<ct::TreeHead> head_;
  merkle::Frontier verified_;
  std::optional<std::uint64_t> stuck_at_;
  TimeMs stuck_since_;
};

Monitor::Monitor(Client log, MonitorOptions options)
    : state_(std::make_unique<State>(std::move(log), std::move(options))) {}

Monitor::~Monitor() = default;

std::uint64_t Monitor::position() const { return state_->position(); }

ct::TreeHead Monitor::poll() { return state_->poll(); }

void Monitor::follow(std::chrono::milliseconds interval) {
  const ClientOptions& client = state_->log().options();
  do {
    bool current = false;
    try {
      current = poll().size == position();
    } catch (const Error& error) {
      if (error.code() != Errc::unavailable) throw;
      if (!client.http.stop.stop_requested()) client.events.write(Severity::warning, error.what());
    }
    state_->require_timely(current);
  } while (sleep_unless_stopped(interval, client.http.stop));
}

}  // namespace hybridpki::log
