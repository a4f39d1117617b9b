#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/time.hpp"
#include "hybridpki/mtc/subtree.hpp"

/// @file
/// Landmarks: section 6.4, and mtc-tlog, "Landmarks" and "Landmark Subtree Cosignatures".

namespace hybridpki::mtc {

/// A size of a log that relying parties learn ahead of time. The default is landmark 0, with which every log starts.
struct Landmark {
  std::uint64_t number = 0;  ///< Consecutive, from 0.
  std::uint64_t size = 0;    ///< Of the tree when it was allocated.
  Time expiry{};             ///< No certificate below `size` is valid after this.

  /// Whether it has not yet expired. Landmark 0 never is.
  bool is_active(Time now) const { return number != 0 && now <= expiry; }

  /// Compares every member.
  friend bool operator==(const Landmark&, const Landmark&) = default;
};

/// One of the one or two subtrees that cover what a landmark adds to the one before.
struct LandmarkSubtree {
  Landmark landmark;  ///< Whose it is.
  Subtree subtree;    ///< Never empty.

  /// Compares every member.
  friend bool operator==(const LandmarkSubtree&, const LandmarkSubtree&) = default;
};

/// Consecutive landmarks of one log. The oldest only marks where the next one starts.
class Landmarks {
 public:
  static constexpr std::size_t max_count = 65536;                        ///< In one document.
  static constexpr std::size_t max_document_size = 32 * max_count;       ///< In bytes.
  static constexpr std::string_view path = "landmarks";                  ///< Under the log's URL.
  static constexpr std::string_view type = "text/plain; charset=utf-8";  ///< The document's content type.

  /// Landmark 0 alone.
  Landmarks() : oldest_first_(1) {}
  /// Throws `Errc::malformed` if there are none, or they break a rule of section 6.4.1.
  explicit Landmarks(std::vector<Landmark> oldest_first);

  /// Throws `Errc::malformed` unless the document conforms strictly, and has a landmark that has expired by `now`.
  static Landmarks parse(std::string_view document, Time now);
  /// The document: those active at `now`, and the one before. Throws if there is none before, or they are too many.
  std::string encode(Time now) const;

  /// Oldest first. Never empty.
  const std::vector<Landmark>& all() const { return oldest_first_; }
  /// The newest.
  const Landmark& latest() const { return oldest_first_.back(); }

  /// The subtrees of the landmarks that are active, oldest first.
  std::vector<LandmarkSubtree> active_subtrees(Time now) const;
  /// The subtree for an entry's landmark-relative certificate (section 6.4.4). Empty if the index is not below the
  /// latest landmark's size, or is below the oldest one's.
  std::optional<LandmarkSubtree> subtree_for(std::uint64_t index) const;

 private:
  std::vector<Landmark> oldest_first_;
};

/// Where a landmark subtree's cosignatures are under the log's URL, such as "subtrees/x001/x228/800-1232896".
/// The body is `encode_cosignatures`, in the default draft.
std::string subtree_path(const Subtree& subtree);
/// Takes exactly what `subtree_path` writes, for a valid subtree.
std::optional<Subtree> parse_subtree_path(std::string_view path);

}  // namespace hybridpki::mtc
