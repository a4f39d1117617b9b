#include "log/range.hpp"

#include "hybridpki/crypto/random.hpp"
#include "log/retry.hpp"

namespace hybridpki::log {
namespace {

/// The last certificate of an entry's chain (RFC 6962 4.6). Throws unless that is a well-signed chain of the leaf.
Certificate top_of_chain(const ct::LogEntry& entry, ct::Suite suite) {
  const ct::TimestampedEntry leaf = ct::TimestampedEntry::decode_leaf(entry.leaf_input).value();
  const ct::EntryChain extra = ct::EntryChain::decode(entry.extra_data, leaf.entry.type);
  std::vector<Certificate> chain{Certificate(extra.precertificate.empty() ? leaf.entry.data : extra.precertificate)};
  for (const Bytes& der : extra.issuers) {
    const Certificate issuer(der);
    if (chain.back().check_signature(issuer.public_key()) == SignatureStatus::bad) {
      throw Error(Errc::refused, "a signature does not verify");
    }
    chain.push_back(issuer);
  }
  if (ct::entry_for(chain, suite) != leaf.entry) throw Error(Errc::refused, "it is not that of the leaf");
  return chain.back();
}

bool has_issuers(const ct::LogEntry& entry) {
  const ct::EntryType type = ct::TimestampedEntry::decode_leaf(entry.leaf_input).value().entry.type;
  return !ct::EntryChain::decode(entry.extra_data, type).issuers.empty();
}

/// What is wrong with the unsigned part of an entry, if anything is.
std::string chain_problem(const Client& log, const ct::LogEntry& entry) {
  std::optional<Certificate> top;
  try {
    top = top_of_chain(entry, log.key().suite());
    if (top->is_self_signed()) return "";  // A root that the log has since dropped is still a root.
  } catch (const Error& error) {
    return error.what();
  }
  // static-ct-api puts no list of roots under the monitoring prefix, so any CA may be one.
  if (log.is_tiled()) return has_issuers(entry) ? "" : "it has no issuer";
  const std::vector<Certificate> roots = with_retries(log, [&] { return log.roots(); });
  return std::find(roots.begin(), roots.end(), *top) != roots.end() ? "" : "it does not reach a root";
}

/// Checks the audit path and the chain, and adds a bad chain to the entry's finding.
void check_in_depth(const Client& log, const ct::TreeHead& head, std::uint64_t index, const ct::LogEntry& entry,
                    std::optional<Finding>& finding, std::vector<PlacedLeaf>& unproved) {
  const PlacedLeaf leaf{index, merkle::Hasher(log.key().hash_algorithm()).leaf(entry.leaf_input)};
  try {
    verified_inclusion(log, head, leaf);
  } catch (const BadAnswer&) {
    // It may be the entry that is wrong. So the log is asked again only once the root has vouched for that.
    unproved.push_back(leaf);
  }
  const bool unreadable = finding && !finding->problem.empty();
  std::string problem = unreadable ? "" : chain_problem(log, entry);
  if (problem.empty()) return;
  if (!finding) finding = Finding{index, entry};
  finding->chain_problem = std::move(problem);
}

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
  for (std::uint64_t index = start; index < end;) {
    std::vector<ct::LogEntry> page = log.await_entries(index, end - 1);
    std::vector<ByteView> leaves;
    leaves.reserve(page.size());
    for (const ct::LogEntry& entry : page) {
      leaves.emplace_back(entry.leaf_input);
      seen.newest = std::max(seen.newest, timestamp_of_leaf(entry.leaf_input));
      std::optional<Finding> finding = options.watchlist.examine(index, entry);
      if (index == sample || options.deep_checks == DeepChecks::all) {
        check_in_depth(log, head, index, entry, finding, seen.unproved);
      }
      if (finding) seen.findings.push_back(*std::move(finding));
      ++index;
    }
    range.leaf_hashes.resize(range.leaf_hashes.size() + page.size());
    hasher.leaves(leaves, std::span(range.leaf_hashes).last(page.size()));
    if (!options.copy_folder.empty()) std::move(page.begin(), page.end(), std::back_inserter(range.entries));
  }
  return range;
}

}  // namespace hybridpki::log
