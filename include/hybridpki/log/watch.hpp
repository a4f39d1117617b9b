#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "hybridpki/base/event.hpp"
#include "hybridpki/base/json.hpp"
#include "hybridpki/base/memo.hpp"
#include "hybridpki/ct/entry.hpp"
#include "hybridpki/mtc/trust_anchor_id.hpp"
#include "hybridpki/x509/name.hpp"

namespace hybridpki::log {

/// An entry that a monitor reports: for a watched domain, from a watched issuer, unreadable, or with a bad chain.
struct Finding {
  std::uint64_t index = 0;         ///< The entry's place, from 0.
  ct::LogEntry entry;              ///< As the log served it.
  std::vector<std::string> names;  ///< The entry's names that are watched.
  std::string problem;             ///< Unless empty, why it could not be read.
  std::string chain_problem;       ///< Unless empty, what a deep check found wrong with its chain.
  bool issuer_is_watched = false;  ///< Whether it is from a watched issuer.
};

/// Domains, each with all below it. A wildcard that could stand for a watched name counts too. "." watches everything.
class Watchlist {
 public:
  /// Watches nothing.
  Watchlist() = default;
  /// Watches these domains.
  explicit Watchlist(const std::vector<std::string>& domains);
  /// Each argument is a domain, or a file for `read_domains`. One that could be either counts as both.
  static Watchlist from_arguments(const std::vector<std::string>& arguments, const EventLog& events = {});

  /// Adds all that names this issuer, for any domain and whichever key signed it.
  void add_issuer(const Name& issuer);
  /// The argument is a distinguished name, or a file of CA certificates.
  void add_issuers_from_argument(const std::string& argument);

  /// Whether a name from a certificate is watched.
  bool covers(std::string_view name) const;
  /// Looks at the DNS names, the common names and the issuer. Empty if the entry is readable and of no interest.
  std::optional<Finding> examine(std::uint64_t index, const ct::LogEntry& entry) const;
  /// The same for an entry of a Merkle Tree CA's log, which the finding has as `leaf_input`. A CA certificate is always
  /// reported, since what it issues is in no log. So is an entry whose type or extensions are not known.
  std::optional<Finding> examine_issued(std::uint64_t index, ByteView entry) const;

 private:
  /// Returns whether the finding is then of interest.
  bool match(std::vector<std::string> names, ByteView issuer, Finding& finding) const;
  bool covers_issuer(ByteView issuer) const;

  std::set<std::string, std::less<>> domains_;
  std::set<std::string, std::less<>> wildcards_;  ///< Those that could stand for one of the domains.
  std::vector<Name> issuers_;
  std::shared_ptr<Memo<Digest, bool>> issuers_seen_;  ///< Comparing names is slow, and a log has few issuers.
};

/// A saved list of domains or URLs, parted by line ends, spaces, commas or semicolons. Quotes, brackets, bullets, row
/// numbers and # comments are left out. Throws if anything else is there, or if there is no domain.
std::vector<std::string> read_domains(ByteView file);

/// What can be read of an entry; the rest is a `problem`.
Json describe(std::uint64_t index, const ct::LogEntry& entry);
/// The same for a finding, with why it is reported.
Json describe(const Finding& finding);
/// The same for one of `examine_issued`.
Json describe(const mtc::LogId& log, const Finding& finding);

}  // namespace hybridpki::log
