#include "hybridpki/log/check.hpp"

#include <numeric>

#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/ct/precertificate.hpp"
#include "log/chain_checker.hpp"
#include "log/ct_tile_source.hpp"
#include "log/history.hpp"
#include "log/stored.hpp"
#include "log/tile_folder.hpp"
#include "log/tree_check.hpp"

namespace hybridpki::log {
namespace {

constexpr std::size_t enough_problems = 20;

class Checker {
 public:
  Checker(store::LogReader& reader, HashAlgorithm hash, const CheckRow& check_row, CheckReport& report)
      : reader_(reader), check_row_(check_row), report_(report), tree_(hash) {}

  const merkle::Frontier& tree() const { return tree_; }

  void check_next_page() {
    const std::uint64_t start = tree_.size();
    const Limits limits;
    const std::vector<store::StoredEntry> page = reader_.entries(
        start, std::min<std::uint64_t>(report_.head.size - start, limits.page_entries), limits.page_size);
    std::vector<ByteView> leaves;
    leaves.reserve(page.size());
    for (const store::StoredEntry& entry : page) leaves.emplace_back(entry.leaf);
    const std::vector<store::NodeColumn> computed = append_leaves(tree_, leaves);

    std::vector<std::string> problems(page.size());
    std::vector<Digest> keys(2 * page.size());
    parallel_for(page.size(), core_count(), [&](std::size_t i) {
      keys[2 * i] = computed[i].front();
      try {
        keys[2 * i + 1] = check_row_(page[i], start + i, report_.head);
      } catch (const Error& error) {
        if (error.code() == Errc::unavailable) throw;
        problems[i] = error.what();
      }
    });

    std::vector<std::uint64_t> positions(page.size());
    std::iota(positions.begin(), positions.end(), start);
    const std::vector<store::NodeColumn> stored = reader_.nodes(positions);
    const std::vector<std::vector<std::uint64_t>> found = reader_.find(keys);
    for (std::size_t i = 0; i < page.size(); ++i) {
      const auto indexed = [&](std::size_t key) {
        return std::binary_search(found[key].begin(), found[key].end(), start + i);
      };
      if (problems[i].empty() && stored[i] != computed[i])
        problems[i] = "its stored tree nodes differ from the computed ones";
      if (problems[i].empty() && !(indexed(2 * i) && indexed(2 * i + 1))) problems[i] = "it is missing from the index";
      if (!problems[i].empty()) report_.problems.push_back(cat("entry ", start + i, ": ", problems[i]));
    }
  }

 private:
  store::LogReader& reader_;
  const CheckRow& check_row_;
  CheckReport& report_;
  merkle::Frontier tree_;
};

/// What makes a row a sound one of a CT log.
class CtRowChecker {
 public:
  CtRowChecker(store::LogReader& reader, ct::Suite suite) : reader_(reader), suite_(suite) {}

  Digest check(const store::StoredEntry& stored, std::uint64_t index, const ct::TreeHead& head) {
    const auto require = [](bool good, const char* problem) {
      if (!good) throw Error(Errc::malformed, problem);
    };
    const std::optional<ct::TimestampedEntry> leaf = ct::TimestampedEntry::decode_leaf(stored.leaf);
    require(leaf.has_value(), "its leaf has an unknown version or type");
    require(leaf->timestamp <= head.timestamp, "it is dated after the head");
    require(ct::find_leaf_index(leaf->extensions).value_or(index) == index, "its leaf_index is another entry's");
    std::vector<Certificate> chain{
        Certificate(stored.precertificate.empty() ? leaf->entry.data : stored.precertificate)};
    for (const Digest& fingerprint : stored.issuers) {
      const Certificate below = chain.back();
      chain.push_back(issuers_.get(fingerprint, [&] { return Certificate(checked_issuer(reader_, fingerprint)); }));
      const auto signed_by_it = [&] {
        return below.check_signature(chain.back().public_key()) != SignatureStatus::bad;
      };
      require(chain.size() == 2 ? signed_by_it()
                                : links_.get({stored.issuers[chain.size() - 3], fingerprint}, signed_by_it),
              "a signature in its chain does not verify");
    }
    require(ct::entry_for(chain, suite_) == leaf->entry, "its leaf is not the one that its chain gives");
    return identity_of(leaf->entry);
  }

 private:
  store::LogReader& reader_;
  ct::Suite suite_;
  Memo<Digest, Certificate> issuers_{512};
  Memo<std::pair<Digest, Digest>, bool> links_{512};
};

}  // namespace

CheckReport check_tree(store::LogReader& reader, const HeadKey& key, const Path& head_file, const CheckRow& check_row,
                       const OnProgress& on_progress) {
  CheckReport report;
  try {
    const auto filed = head_file.empty() ? std::nullopt : HeadFile(head_file, key, O_RDONLY).latest();
    const std::optional<ct::TreeHead> head = reader.head();
    if (!head) throw Error(Errc::malformed, "the database has no head");
    report.head = *head;
    require_successor(key, filed, head, reader);
    Checker checker(reader, key.hash, check_row, report);
    if (on_progress) on_progress(0, head->size);
    while (checker.tree().size() < head->size && report.problems.size() < enough_problems) {
      checker.check_next_page();
      if (on_progress) on_progress(checker.tree().size(), head->size);
    }
    report.problems.resize(std::min(report.problems.size(), enough_problems));
    if (checker.tree().size() == head->size && checker.tree().root() != head->root) {
      report.problems.emplace_back("the entries do not give the signed root");
    }
  } catch (const Halt& halt) {
    report.problems.emplace_back(halt.what());
  } catch (const Error& error) {
    if (error.code() == Errc::unavailable) throw;
    report.problems.emplace_back(error.what());
  }
  return report;
}

void check_folder(const TileSource& source, const Path& folder, CheckReport& report, const OnProgress& on_progress) {
  try {
    TileFolder(folder, source).check(report.problems, enough_problems, on_progress);
  } catch (const Error& error) {
    if (error.code() == Errc::unavailable) throw;
    report.problems.emplace_back(error.what());
  }
}

CheckReport check(store::LogReader& reader, const ct::LogKey& key, const Path& head_file,
                  const OnProgress& on_progress) {
  CtRowChecker rows(reader, key.suite());
  return check_tree(reader, head_key(key), head_file, std::bind_front(&CtRowChecker::check, &rows), on_progress);
}

void check_published(store::LogReader& reader, const ct::LogKey& key, const tlog::VerifierKey& cosigner,
                     const Path& folder, CheckReport& report, const OnProgress& on_progress) {
  check_folder(CtTileSource(reader, key, cosigner), folder, report, on_progress);
}

}  // namespace hybridpki::log
