#include "log/locate.hpp"

#include "hybridpki/merkle/tree.hpp"
#include "log/range.hpp"

namespace hybridpki::log {
namespace {

/// The first block whose last entry is not older than `time`, or the last block. Entries are only roughly in order.
std::uint64_t block_at_time(const Client& log, std::uint64_t blocks, ct::Timestamp time) {
  std::uint64_t low = 0;
  for (std::uint64_t high = blocks - 1; low < high;) {
    const std::uint64_t middle = low + (high - low) / 2;
    const std::uint64_t last = (middle + 1) * tlog::tile_width - 1;
    if (timestamp_of_leaf(log.await_entries(last, last).front().leaf_input) < time) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

/// A block is a subtree, so all its leaves share the upper part of their audit paths. The log is asked for the last
/// leaf's, whichever is of interest. If that leaf repeats one in an earlier block, the leaf before it is tried.
std::optional<merkle::Proof> path_above_block(const Client& log, const ct::TreeHead& head, std::uint64_t number,
                                              const merkle::Tree& block, const std::vector<ct::LogEntry>& entries) {
  for (auto entry = entries.rbegin(); entry != entries.rend(); ++entry) {
    const std::optional<Inclusion> found = log.inclusion(block.hasher().leaf(entry->leaf_input), head.size);
    if (!found) break;
    if (found->index / tlog::tile_width != number || found->index >= head.size) continue;
    const std::size_t within = block.inclusion_proof(found->index % tlog::tile_width, block.size()).size();
    const std::span<const Digest> above = std::span(found->path).subspan(std::min(within, found->path.size()));
    return merkle::Proof(above.begin(), above.end());
  }
  return std::nullopt;
}

}  // namespace

std::vector<ct::LogEntry> read_block(const Client& log, const ct::TreeHead& head, std::uint64_t block) {
  const std::uint64_t start = block * tlog::tile_width;
  const std::uint64_t count = std::min<std::uint64_t>(tlog::tile_width, head.size - start);
  std::vector<ct::LogEntry> entries;
  while (entries.size() < count) {
    std::vector<ct::LogEntry> page = log.await_entries(start + entries.size(), start + count - 1);
    std::move(page.begin(), page.end(), std::back_inserter(entries));
  }
  return entries;
}

std::optional<std::uint64_t> search_by_time(const Client& log, const ct::TreeHead& head, const Digest& leaf_hash,
                                            ct::Timestamp time) {
  if (head.size == 0) return std::nullopt;
  const merkle::Hasher hasher(log.key().hash_algorithm());
  const std::uint64_t blocks = (head.size - 1) / tlog::tile_width + 1;
  const std::uint64_t likeliest = block_at_time(log, blocks, time);
  std::uint64_t begin = likeliest;  // Blocks [begin, end) have been searched.
  std::uint64_t end = likeliest;
  while (end - begin < std::min<std::uint64_t>(blocks, most_entries_searched / tlog::tile_width + 1)) {
    const bool later_is_nearer = begin == 0 || end - likeliest <= likeliest - begin;
    const std::uint64_t block = later_is_nearer && end < blocks ? end++ : --begin;
    std::uint64_t index = block * tlog::tile_width;
    for (const ct::LogEntry& entry : read_block(log, head, block)) {
      if (hasher.leaf(entry.leaf_input) == leaf_hash) return index;
      ++index;
    }
  }
  return std::nullopt;
}

std::optional<Inclusion> private_inclusion(const Client& log, const ct::TreeHead& head, std::uint64_t index) {
  if (log.is_tiled()) return log.inclusion({}, head.size, index);

  const std::vector<ct::LogEntry> entries = read_block(log, head, index / tlog::tile_width);
  merkle::Tree block(log.key().hash_algorithm());
  for (const ct::LogEntry& entry : entries) block.append(entry.leaf_input);
  const std::optional<merkle::Proof> above = path_above_block(log, head, index / tlog::tile_width, block, entries);
  if (!above) return std::nullopt;
  Inclusion found{index, block.inclusion_proof(index % tlog::tile_width, block.size())};
  found.path.insert(found.path.end(), above->begin(), above->end());
  return found;
}

}  // namespace hybridpki::log
