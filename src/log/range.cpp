#include "log/range.hpp"

#include "hybridpki/crypto/random.hpp"
#include "log/retry.hpp"
#include "log/served_chains.hpp"

namespace hybridpki::log {
namespace {

/// Checks entries' audit paths and chains, and adds a bad chain to the entry's finding.
class DeepChecker {
 public:
  DeepChecker(const Client& log, const ct::TreeHead& head, Observations& seen)
      : log_(log), head_(head), seen_(seen), chains_(log) {}

  /// The entry must last until `finish`, which is when its finding is sure to have been passed on.
  void add(std::uint64_t index, const ct::LogEntry& entry, std::optional<Finding> finding) {
    const PlacedLeaf leaf{index, merkle::Hasher(log_.key().hash_algorithm()).leaf(entry.leaf_input)};
    try {
      verified_inclusion(log_, head_, leaf);
    } catch (const BadAnswer&) {
      // It may be the entry that is wrong. So the log is asked again only once the root has vouched for that.
      seen_.unproved.push_back(leaf);
    }
    if (finding && !finding->problem.empty()) {  // It is unreadable, and so has no chain to check.
      finish();
      seen_.findings.push_back(*std::move(finding));
      return;
    }
    entries_.push_back(&entry);
    waiting_.push_back({index, std::move(finding)});
    if (entries_.size() == signatures_at_once) finish();
  }

  void finish() {
    if (entries_.empty()) return;
    std::vector<std::string> problems = chains_.problems(entries_);
    for (std::size_t i = 0; i < problems.size(); ++i) {
      std::optional<Finding>& finding = waiting_[i].finding;
      if (!finding && !problems[i].empty()) finding = Finding{waiting_[i].index, *entries_[i]};
      if (!finding) continue;
      finding->chain_problem = std::move(problems[i]);
      seen_.findings.push_back(*std::move(finding));
    }
    entries_.clear();
    waiting_.clear();
  }

 private:
  struct Waiting {
    std::uint64_t index = 0;
    std::optional<Finding> finding;
  };

  const Client& log_;
  const ct::TreeHead& head_;
  Observations& seen_;
  ServedChains chains_;
  std::vector<const ct::LogEntry*> entries_;
  std::vector<Waiting> waiting_;  ///< One for each of `entries_`.
};

}  // namespace

ct::Timestamp timestamp_of_leaf(ByteView leaf) {
  constexpr std::uint8_t timestamped_entry = 0;
  constexpr std::size_t offset = 2;
  if (leaf.size() < offset + sizeof(ct::Timestamp)) return 0;
  if (leaf[0] != ct::v1 || leaf[1] != timestamped_entry) return 0;
  return ct::wire::Reader(leaf.subspan(offset), "leaf").number<ct::Timestamp>();
}

void Observations::append(Observations more) {
  std::move(more.findings.begin(), more.findings.end(), std::back_inserter(findings));
  unproved.insert(unproved.end(), more.unproved.begin(), more.unproved.end());
  newest = std::max(newest, more.newest);
}

Inclusion verified_inclusion(const Client& log, const ct::TreeHead& head, const PlacedLeaf& leaf) {
  std::optional<Inclusion> found = log.inclusion(leaf.hash, head.size, leaf.index);
  const bool absent = !found || (found->path.empty() && head.size > 1);
  if (absent) throw LateAnswer(cat("the log gives no audit path for entry ", leaf.index));
  if (!merkle::verify_inclusion(log.key().hash_algorithm(), leaf.hash, found->index, head.size, found->path,
                                head.root)) {
    throw BadAnswer(cat("the log does not prove entry ", leaf.index, " under the root that it signed"));
  }
  return *std::move(found);
}

Range fetch_range(const Client& log, const MonitorOptions& options, const ct::TreeHead& head, std::uint64_t start,
                  std::uint64_t end) {
  const merkle::Hasher hasher(log.key().hash_algorithm());
  const std::uint64_t sample =
      start + ct::wire::Reader(random_bytes(4), "sample").number<std::uint32_t>() % (end - start);
  Range range;
  Observations& seen = range.observations;
  DeepChecker in_depth(log, head, seen);
  for (std::uint64_t index = start; index < end;) {
    std::vector<ct::LogEntry> page = log.await_entries(index, end - 1);
    std::vector<ByteView> leaves;
    leaves.reserve(page.size());
    for (const ct::LogEntry& entry : page) {
      leaves.emplace_back(entry.leaf_input);
      seen.newest = std::max(seen.newest, timestamp_of_leaf(entry.leaf_input));
      std::optional<Finding> finding = options.watchlist.examine(index, entry);
      if (index == sample || options.deep_checks == DeepChecks::all) {
        in_depth.add(index, entry, std::move(finding));
      } else if (finding) {
        in_depth.finish();  // Findings stay in the order of their entries.
        seen.findings.push_back(*std::move(finding));
      }
      ++index;
    }
    in_depth.finish();
    range.leaf_hashes.resize(range.leaf_hashes.size() + page.size());
    hasher.leaves(leaves, std::span(range.leaf_hashes).last(page.size()));
    if (!options.copy_folder.empty()) std::move(page.begin(), page.end(), std::back_inserter(range.entries));
  }
  return range;
}

}  // namespace hybridpki::log
