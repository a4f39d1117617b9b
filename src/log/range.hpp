#pragma once

#include "hybridpki/log/monitor.hpp"

namespace hybridpki::log {

struct PlacedLeaf {
  std::uint64_t index = 0;
  Digest hash{};
};

/// What a monitor has learnt from entries. None of it counts until they are known to be under the signed root.
struct Observations {
  std::vector<Finding> findings;
  std::vector<PlacedLeaf> unproved;  ///< Checked in depth, and without a valid audit path at the first attempt.
  ct::Timestamp newest = 0;

  void append(Observations more);
};

/// What is kept of a run of entries.
struct Range {
  std::vector<Digest> leaf_hashes;
  Observations observations;
  std::vector<ct::LogEntry> entries;  ///< Only for a monitor that keeps a copy.
};

/// RFC 6962 3.4: a version, a leaf type and then the time, whatever the entry's type. Zero for any other kind of leaf.
ct::Timestamp timestamp_of_leaf(ByteView leaf);

/// Entries [start, end), however short the log's pages are.
Range fetch_range(const Client& log, const MonitorOptions& options, const ct::TreeHead& head, std::uint64_t start,
                  std::uint64_t end);

/// Throws a BadAnswer unless the log proves the leaf. If the tree repeats it, the proof may be of an earlier place.
Inclusion verified_inclusion(const Client& log, const ct::TreeHead& head, const PlacedLeaf& leaf);

}  // namespace hybridpki::log
