#include "store/log_index.hpp"

#include <algorithm>

#include "hybridpki/ct/wire.hpp"

namespace hybridpki::store {
namespace {

/// A key is the start of a leaf hash or an identity, which keeps the index small.
constexpr std::size_t index_key_size = sizeof(std::int64_t);
constexpr std::size_t entry_keys_size = 2 * index_key_size;
/// At most. Each look-up reads the last row again, so it is kept small.
constexpr std::size_t entries_in_a_row = 120;

std::int64_t index_key(ByteView digest) { return ct::wire::Reader(digest, "key").number<std::int64_t>(); }

}  // namespace

std::vector<std::vector<std::uint64_t>> LogIndex::find(sql::Connection& connection, std::span<const Digest> digests) {
  std::vector<std::vector<std::uint64_t>> found(digests.size());
  std::vector<sql::Value> keys;
  {
    const std::lock_guard lock(mutex_);
    refresh(connection);
    for (std::size_t i = 0; i < digests.size(); ++i) {
      const std::int64_t key = index_key(digests[i]);
      keys.emplace_back(key);
      for (const Item& item : waiting_[range_of(key)]) {
        if (item.key == key) found[i].push_back(item.position);
      }
    }
  }
  // Keys only move from waiting to this table. So in this order, one that moves just now is found twice, and not
  // missed.
  connection.run_each("SELECT position FROM lookup WHERE key = $1", keys, 1,
                      [&](const sql::Row& row) { found[row.execution].push_back(row.number(0)); });
  for (std::vector<std::uint64_t>& positions : found) {
    std::sort(positions.begin(), positions.end());
    positions.erase(std::unique(positions.begin(), positions.end()), positions.end());
  }
  return found;
}

void LogIndex::add(sql::Connection& connection, const LogBatch& batch) {
  if (batch.items.empty()) return;
  const std::uint64_t end = batch.head.size;
  Bytes keys;
  for (const LogBatch::Item& item : batch.items) {
    append(keys, ByteView(item.nodes.at(0)).first(index_key_size));
    append(keys, ByteView(item.identity).first(index_key_size));
  }

  std::vector<Item> due = items_in(end, keys);
  std::erase_if(due, [&](const Item& item) { return !has_turn(range_of(item.key), item.position, end); });
  {
    const std::lock_guard lock(mutex_);
    refresh(connection);
    for (const std::size_t range : ranges_with_turn(end - batch.items.size(), end)) {
      due.insert(due.end(), waiting_[range].begin(), waiting_[range].end());
    }
  }
  std::sort(due.begin(), due.end());
  std::vector<sql::Value> values;
  values.reserve(2 * due.size());
  for (const Item& item : due) values.insert(values.end(), {item.key, sql::integer(item.position)});
  connection.run_each("INSERT INTO lookup (key, position) VALUES ($1, $2) ON CONFLICT DO NOTHING", values, 2, {});

  // Every key from before the last round has had its turn.
  ByteView recent = ByteView(keys).last(std::min<std::uint64_t>(batch.items.size(), round_length_) * entry_keys_size);
  std::vector<sql::Value> rows;
  while (!recent.empty()) {
    const ByteView row = recent.first(std::min(recent.size(), entries_in_a_row * entry_keys_size));
    recent = recent.subspan(row.size());
    rows.insert(rows.end(), {sql::integer(end - recent.size() / entry_keys_size), row});
  }
  connection.run_each("INSERT INTO recent_keys (size, keys) VALUES ($1, $2)", rows, 2, {});
  if (end > round_length_) {
    // The lower bound keeps PostgreSQL from stepping over all the rows that it has yet to vacuum.
    const std::uint64_t deleted = std::max<std::uint64_t>(end - batch.items.size(), round_length_) - round_length_;
    connection.run("DELETE FROM recent_keys WHERE size > $1 AND size <= $2",
                   {sql::integer(deleted), sql::integer(end - round_length_)});
  }
}

std::size_t LogIndex::range_of(std::int64_t key) { return static_cast<std::uint64_t>(key) >> (64 - range_bits); }

bool LogIndex::has_turn(std::size_t range, std::uint64_t begin, std::uint64_t end) const {
  // A power of two divides 2^64, so the difference may wrap round.
  return begin + (range * turn_spacing_ - begin) % round_length_ < end;
}

std::vector<std::size_t> LogIndex::ranges_with_turn(std::uint64_t begin, std::uint64_t end) const {
  std::vector<std::size_t> ranges;
  for (std::uint64_t turn = (begin + turn_spacing_ - 1) / turn_spacing_;
       turn * turn_spacing_ < end && ranges.size() < range_count; ++turn) {
    ranges.push_back(turn % range_count);
  }
  return ranges;
}

std::vector<LogIndex::Item> LogIndex::items_in(std::uint64_t size, ByteView keys) {
  const std::size_t entries = keys.size() / entry_keys_size;
  if (entries == 0 || entries > size || keys.size() % entry_keys_size != 0) {
    throw Error(Errc::malformed, cat("the row of recent_keys for size ", size, " is damaged"));
  }
  std::vector<Item> items;
  items.reserve(2 * entries);
  for (std::size_t i = 0; i < 2 * entries; ++i) {
    items.push_back({index_key(keys.subspan(i * index_key_size)), size - entries + i / 2});
  }
  return items;
}

void LogIndex::refresh(sql::Connection& connection) {
  if (read_new_rows(connection)) return;
  for (std::vector<Item>& range : waiting_) range.clear();
  size_ = 0;
  read_new_rows(connection);
}

bool LogIndex::read_new_rows(sql::Connection& connection) {
  bool continues = size_ == 0;
  // One statement, so that it sees one moment.
  connection.run("SELECT size, keys FROM recent_keys WHERE size >= $1 ORDER BY size", {sql::integer(size_)},
                 [&](const sql::Row& row) {
                   if (continues) {
                     take_row(row.number(0), row.bytes(1));
                   } else if (row.number(0) == size_) {
                     continues = text_of(row.bytes(1)).ends_with(text_of(last_keys_));
                   }
                 });
  return continues;
}

void LogIndex::take_row(std::uint64_t size, ByteView keys) {
  const std::vector<Item> items = items_in(size, keys);
  for (const std::size_t range : ranges_with_turn(size_, size)) waiting_[range] = std::vector<Item>();
  for (const Item& item : items) {
    const std::size_t range = range_of(item.key);
    if (!has_turn(range, item.position, size)) waiting_[range].push_back(item);
  }
  size_ = size;
  last_keys_ = to_bytes(keys.last(entry_keys_size));
}

}  // namespace hybridpki::store
