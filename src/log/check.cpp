#include "hybridpki/log/check.hpp"

#include <numeric>

#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/ct/precertificate.hpp"
#include "hybridpki/log/signature_kernel.hpp"
#include "log/chain_checker.hpp"
#include "log/chain_signatures.hpp"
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
  Checker(store::LogReader& reader, HashAlgorithm hash, const CheckRows& check_rows, CheckReport& report)
      : reader_(reader), check_rows_(check_rows), report_(report), tree_(hash) {}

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
    const std::size_t groups = (page.size() + signatures_at_once - 1) / signatures_at_once;
    parallel_for(groups, core_count(), [&](std::size_t group) {
      const std::size_t first = group * signatures_at_once;
      const std::size_t count = std::min(signatures_at_once, page.size() - first);
      const std::vector<RowVerdict> verdicts =
          check_rows_(std::span(page).subspan(first, count), start + first, report_.head);
      for (std::size_t i = first; i < first + count; ++i) {
        problems[i] = verdicts[i - first].problem;
        keys[2 * i] = computed[i].front();
        keys[2 * i + 1] = verdicts[i - first].identity;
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
  const CheckRows& check_rows_;
  CheckReport& report_;
  merkle::Frontier tree_;
};

/// What makes a row a sound one of a CT log.
class CtRowChecker {
 public:
  CtRowChecker(store::LogReader& reader, ct::Suite suite) : reader_(reader), suite_(suite) {}

  /// The signatures of the rows' leaves are checked together.
  std::vector<RowVerdict> check(std::span<const store::StoredEntry> rows, std::uint64_t start,
                                const ct::TreeHead& head) {
    std::vector<RowVerdict> verdicts(rows.size());
    std::vector<ct::Entry> entries(rows.size());
    std::vector<std::vector<Certificate>> chains(rows.size());
    for_each_sound_row(verdicts, [&](std::size_t i) {
      entries[i] = entry_in(rows[i].leaf, start + i, head);
      chains[i] = chain_of(rows[i], entries[i]);
    });
    const std::vector<bool> confirmed = ChainSignatures::confirm_leaves(chains);
    for_each_sound_row(verdicts, [&](std::size_t i) {
      require(signatures_.are_good(chains[i], confirmed[i]), "a signature in its chain does not verify");
      require(ct::entry_for(chains[i], suite_) == entries[i], "its leaf is not the one that its chain gives");
      verdicts[i].identity = identity_of(entries[i]);
    });
    return verdicts;
  }

 private:
  static void require(bool good, const char* problem) {
    if (!good) throw Error(Errc::malformed, problem);
  }

  static ct::Entry entry_in(ByteView encoded_leaf, std::uint64_t index, const ct::TreeHead& head) {
    std::optional<ct::TimestampedEntry> leaf = ct::TimestampedEntry::decode_leaf(encoded_leaf);
    if (!leaf) throw Error(Errc::malformed, "its leaf has an unknown version or type");
    require(leaf->timestamp <= head.timestamp, "it is dated after the head");
    require(ct::find_leaf_index(leaf->extensions).value_or(index) == index, "its leaf_index is another entry's");
    return std::move(leaf->entry);
  }

  std::vector<Certificate> chain_of(const store::StoredEntry& stored, const ct::Entry& entry) {
    std::vector<Certificate> chain{Certificate(stored.precertificate.empty() ? entry.data : stored.precertificate)};
    for (const Digest& fingerprint : stored.issuers) {
      chain.push_back(issuers_.get(fingerprint, [&] { return Certificate(checked_issuer(reader_, fingerprint)); }));
    }
    return chain;
  }

  store::LogReader& reader_;
  ct::Suite suite_;
  Memo<Digest, Certificate> issuers_{512};
  ChainSignatures signatures_;
};

}  // namespace

CheckReport check_tree(store::LogReader& reader, const HeadKey& key, const Path& head_file, const CheckRows& check_rows,
                       const OnProgress& on_progress) {
  CheckReport report;
  try {
    const auto filed = head_file.empty() ? std::nullopt : HeadFile(head_file, key, O_RDONLY).latest();
    const std::optional<ct::TreeHead> head = reader.head();
    if (!head) throw Error(Errc::malformed, "the database has no head");
    report.head = *head;
    require_successor(key, filed, head, reader);
    Checker checker(reader, key.hash, check_rows, report);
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
  static_cast<void>(signature_kernel());  // Throws now, since a wrong setting is no problem of the log's.
  CtRowChecker rows(reader, key.suite());
  return check_tree(reader, head_key(key), head_file, std::bind_front(&CtRowChecker::check, &rows), on_progress);
}

void check_published(store::LogReader& reader, const ct::LogKey& key, const tlog::VerifierKey& cosigner,
                     const Path& folder, CheckReport& report, const OnProgress& on_progress) {
  check_folder(CtTileSource(reader, key, cosigner), folder, report, on_progress);
}

}  // namespace hybridpki::log
