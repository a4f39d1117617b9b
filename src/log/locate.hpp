#pragma once

#include "hybridpki/log/auditor.hpp"
#include "hybridpki/tlog/tile.hpp"

/// Finding and proving an entry without naming it to the log, as clause 11.4 of the GM/T draft wishes. The log learns
/// only which block of 256 entries was of interest.
namespace hybridpki::log {

/// The entries of one block, as far as the head covers it.
std::vector<ct::LogEntry> read_block(const Client& log, const ct::TreeHead& head, std::uint64_t block);

/// Searches outward from the block that holds entries of that time, through `most_entries_searched` at most.
std::optional<std::uint64_t> search_by_time(const Client& log, const ct::TreeHead& head, const Digest& leaf_hash,
                                            ct::Timestamp time);

/// An audit path for the entry at `index`, not verified. Empty if the log gives none.
std::optional<Inclusion> private_inclusion(const Client& log, const ct::TreeHead& head, std::uint64_t index);

}  // namespace hybridpki::log
