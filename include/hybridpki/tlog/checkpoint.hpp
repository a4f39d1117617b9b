#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/crypto/hash.hpp"

namespace hybridpki::tlog {

/// Empty unless `text` is a decimal number of up to 64 bits with no leading zero.
std::optional<std::uint64_t> parse_decimal(std::string_view text);

/// The text of a log's note: c2sp.org/tlog-checkpoint.
struct Checkpoint {
  std::string origin;                   ///< The log's name.
  std::uint64_t size = 0;               ///< How many entries the tree has.
  Digest root{};                        ///< The tree's root hash.
  std::vector<std::string> extensions;  ///< Any further lines.

  /// Takes exactly what `text` writes.
  static Checkpoint parse(std::string_view text);
  /// What is signed.
  std::string text() const;

  /// Compares every member.
  friend bool operator==(const Checkpoint&, const Checkpoint&) = default;
};

}  // namespace hybridpki::tlog
