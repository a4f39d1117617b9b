#pragma once

#include "hybridpki/log/client.hpp"
#include "log/chain_signatures.hpp"

namespace hybridpki::log {

/// A monitor's check of the chains that a log serves with its entries (RFC 6962 section 4.6), which the log's tree does
/// not cover. It remembers the CAs that it has met.
class ServedChains {
 public:
  /// The client must outlive it.
  explicit ServedChains(const Client& log) : log_(log) {}

  /// For each entry, what is wrong with its chain, or nothing. Their signatures are checked together.
  std::vector<std::string> problems(std::span<const ct::LogEntry* const> entries);

 private:
  std::vector<Certificate> chain_of(const ct::LogEntry& served, const ct::Entry& entry);
  std::string problem_at_top(std::span<const Certificate> chain) const;

  const Client& log_;
  Memo<Digest, Certificate> issuers_{64};
  ChainSignatures signatures_;
};

}  // namespace hybridpki::log
