#pragma once

#include <deque>
#include <mutex>

#include "log/issuance_rows.hpp"

namespace hybridpki::log {

/// Reads an issuance log's landmarks from its store, and remembers the active ones. Threads can share it.
/// Each `size` must be that of a head which the log's history has checked.
class LandmarkBook {
 public:
  explicit LandmarkBook(const IssuanceTerms& terms)
      : interval_(terms.landmark_interval), max_lifetime_(terms.max_lifetime) {}

  /// The last one in the tree of this size, or a later one.
  StoredLandmark latest(store::LogReader& reader, std::uint64_t size);
  /// Those in the tree of this size that are active, and the one before.
  mtc::Landmarks active(store::LogReader& reader, std::uint64_t size, Time now);

  /// When the last certificate ends, of those in the tree of this size that follow its latest landmark. It may say a
  /// later time, of an earlier certificate. It reads each entry once.
  Time latest_end(store::LogReader& reader, std::uint64_t size);

  /// When the interval after this landmark's begins (section 6.4.2).
  Time next_due(const StoredLandmark& last) const;
  /// Whether a tree of `size` entries should get a landmark as its next entry.
  bool is_due(const StoredLandmark& last, std::uint64_t size, Time now) const;
  /// That landmark, for certificates that end by `end`.
  StoredLandmark successor(const StoredLandmark& last, std::uint64_t size, Time now, Time end) const;

 private:
  void catch_up(store::LogReader& reader, std::uint64_t size);

  std::chrono::seconds interval_;
  std::chrono::seconds max_lifetime_;
  std::mutex mutex_;
  std::deque<StoredLandmark> known_{StoredLandmark()};  ///< Consecutive, oldest first.
  std::uint64_t searched_size_ = 0;
  std::uint64_t ends_read_ = 0;
  Time latest_end_;
};

}  // namespace hybridpki::log
