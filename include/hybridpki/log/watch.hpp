#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/json.hpp"
#include "hybridpki/ct/entry.hpp"

namespace hybridpki::log {

/// An entry that a monitor reports: one for a watched domain, one that it could not read, or one with a bad chain.
struct Finding {
  std::uint64_t index = 0;
  ct::LogEntry entry;
  std::vector<std::string> names;  ///< The entry's names that are watched.
  std::string problem;             ///< Unless empty, why it could not be read.
  std::string chain_problem;       ///< Unless empty, what a deep check found wrong with its chain.
};

/// Domains, each with all below it. A wildcard that could stand for a watched name counts too. "." watches everything.
class Watchlist {
 public:
  Watchlist() = default;
  explicit Watchlist(const std::vector<std::string>& domains);

  bool covers(std::string_view name) const;
  /// Looks at the DNS names and the common names. Empty if the entry is readable and of no interest.
  std::optional<Finding> examine(std::uint64_t index, const ct::LogEntry& entry) const;

 private:
  std::vector<std::string> domains_;
};

/// What can be read of an entry; the rest is a `problem`.
Json describe(std::uint64_t index, const ct::LogEntry& entry);
Json describe(const Finding& finding);

}  // namespace hybridpki::log
