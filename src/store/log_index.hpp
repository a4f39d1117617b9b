#pragma once

#include <array>
#include <mutex>
#include <vector>

#include "hybridpki/store/log_store.hpp"
#include "store/connection.hpp"

namespace hybridpki::store {

/// Finds a log's entries by leaf hash or identity. Threads can share it.
///
/// Keys are random, so each that went straight into the table `lookup` would rewrite a page of its own. Instead a batch
/// stores its keys in a few rows of `recent_keys`. They wait there, in one of many equal ranges of keys, until the
/// growing log gives that range its turn. Then all of the range's keys go into `lookup` together, and share their
/// pages.
///
/// Turns follow from the log's size alone, so processes need not agree on anything else. Memory holds only a copy of
/// committed rows, and is brought up to date at each call.
class LogIndex {
 public:
  /// The entries from one range's turn to the next one's, a power of two. The default is part of the stored format.
  explicit LogIndex(std::uint64_t turn_spacing = 64)
      : turn_spacing_(turn_spacing), round_length_(turn_spacing * range_count) {}

  /// As `LogReader::find`.
  std::vector<std::vector<std::uint64_t>> find(sql::Connection& connection, std::span<const Digest> digests);
  /// Inside the transaction that stores the batch, and once only.
  void add(sql::Connection& connection, const LogBatch& batch);

 private:
  static constexpr unsigned range_bits = 12;
  static constexpr std::size_t range_count = std::size_t{1} << range_bits;

  struct Item {
    std::int64_t key;
    std::uint64_t position;
    friend auto operator<=>(const Item&, const Item&) = default;  // NOLINT(modernize-use-nullptr): a false alarm
  };

  static std::size_t range_of(std::int64_t key);
  /// Whether the entry that gives this range its turn is at a position in [begin, end).
  bool has_turn(std::size_t range, std::uint64_t begin, std::uint64_t end) const;
  /// The ranges for which that is true.
  std::vector<std::size_t> ranges_with_turn(std::uint64_t begin, std::uint64_t end) const;
  /// The items of a row of `recent_keys`.
  static std::vector<Item> items_in(std::uint64_t size, ByteView keys);

  // The caller of these holds the mutex.
  void refresh(sql::Connection& connection);
  /// False if the database lacks the last row that was read: it is a whole round ahead, or has been restored.
  bool read_new_rows(sql::Connection& connection);
  void take_row(std::uint64_t size, ByteView keys);

  std::uint64_t turn_spacing_;
  std::uint64_t round_length_;  ///< Each range has one turn in this many entries.
  std::mutex mutex_;
  std::array<std::vector<Item>, range_count> waiting_;  ///< By range: what is not in `lookup` yet.
  std::uint64_t size_ = 0;                              ///< That of the last row read.
  Bytes last_keys_;                                     ///< Those of its last entry.
};

}  // namespace hybridpki::store
