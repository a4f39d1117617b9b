#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/merkle/proof.hpp"

/// @file
/// c2sp.org/tlog-mirror, "add-entries".

namespace hybridpki::tlog {

/// The most that a client should send in one request, and the most that are read of one.
inline constexpr std::size_t max_entry_packages = 32;

/// The entries that an upload has in one bundle.
struct EntryPackage {
  std::vector<Bytes> entries;  ///< In the log's order.
  merkle::Proof proof;         ///< That the bundle, from its first entry to the last of these, is in the tree.
};

/// The body of a request that uploads entries to a mirror.
struct AddEntries {
  /// Where a package's entries lie in the log.
  struct Place {
    std::uint64_t bundle_start = 0;  ///< A multiple of 256. The package's subtree starts here.
    std::uint64_t start = 0;         ///< Its first entry.
    std::uint64_t end = 0;           ///< One past its last.
  };

  std::string origin;                    ///< The log's name.
  std::uint64_t start = 0;               ///< The first entry of the upload.
  std::uint64_t end = 0;                 ///< The size of a pending checkpoint, which the proofs lead to.
  Bytes ticket{};                        ///< From the mirror's last `MirrorInfo`.
  std::vector<EntryPackage> packages{};  ///< The first few of those that make up [start, end), or all.

  /// The place of a package that the upload has.
  Place place(std::size_t package) const;
  /// Whether the packages reach `end`.
  bool is_complete() const;

  /// Throws if it is malformed. It leaves out a package that is cut short, and those past `max_entry_packages`. It
  /// verifies nothing.
  static AddEntries parse(ByteView body);
  /// As `parse` takes it.
  Bytes encode() const;
};

/// How far a mirror is: the body of its answers 202 and 409.
struct MirrorInfo {
  std::uint64_t pending_size = 0;  ///< The size of a pending checkpoint.
  std::uint64_t next_entry = 0;    ///< The first entry that it lacks.
  Bytes ticket{};                  ///< Opaque, for the next request.

  /// Throws if it is malformed.
  static MirrorInfo parse(std::string_view body);
  /// As `parse` takes it.
  std::string encode() const;
};

}  // namespace hybridpki::tlog
