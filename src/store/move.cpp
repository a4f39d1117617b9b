#include <deque>

#include "store/database.hpp"
#include "store/schema.hpp"

namespace hybridpki::store {
namespace {

using sql::Connection;

/// Some rows of one table, one value after another.
struct Chunk {
  std::size_t width = 0;
  std::vector<sql::Value> values;
  std::deque<Bytes> storage;

  void add(const sql::Row& row) {
    width = row.values.size();
    for (const sql::Value& value : row.values) {
      if (const auto* bytes = std::get_if<ByteView>(&value)) {
        values.emplace_back(ByteView(storage.emplace_back(to_bytes(*bytes))));
      } else if (const auto* text = std::get_if<std::string_view>(&value)) {
        values.emplace_back(text_of(storage.emplace_back(to_bytes(bytes_of(*text)))));
      } else {
        values.push_back(value);
      }
    }
  }
};

/// A move reads each row several times. Progress is told in rows, of which each reading counts for a part.
class MoveProgress {
 public:
  MoveProgress(Connection& source, Kind kind, unsigned readings, OnProgress tell)
      : readings_(readings), tell_(std::move(tell)) {
    if (!tell_) return;
    for (const sql::Table& table : sql::tables_of(kind)) {
      source.run(cat("SELECT COUNT(*) FROM ", table.name), {}, [&](const sql::Row& row) { total_ += row.number(0); });
    }
  }

  void add(std::uint64_t rows) {
    read_ += rows;
    if (tell_) tell_(std::min(read_ / readings_, total_), total_);
  }

 private:
  unsigned readings_;
  OnProgress tell_;
  std::uint64_t read_ = 0;
  std::uint64_t total_ = 0;
};

/// Every row of every table, in the order of their keys, in flat memory.
void scan(Connection& connection, Kind kind, MoveProgress& progress,
          const std::function<void(const sql::Table&, const Chunk&)>& consume) {
  for (const sql::Table& table : sql::tables_of(kind)) {
    const std::string key = sql::column_names(table, table.key_width);
    for (Chunk last;;) {
      Chunk chunk;
      const bool first = last.values.empty();
      const std::size_t width = first ? 0 : table.key_width;
      connection.run_each(cat("SELECT ", sql::column_names(table), " FROM ", table.name,
                              first ? "" : cat(" WHERE (", key, ") > (", sql::placeholders(width), ")"), " ORDER BY ",
                              key, " LIMIT 500"),
                          std::span(last.values).last(last.width).first(width), width,
                          [&](const sql::Row& row) { chunk.add(row); });
      if (chunk.values.empty()) break;
      consume(table, chunk);
      progress.add(chunk.values.size() / chunk.width);
      last = std::move(chunk);
    }
  }
}

struct Summary {
  std::uint64_t rows = 0;
  Digest digest{};
  friend bool operator==(const Summary&, const Summary&) = default;
};

Summary summarize(Connection& connection, Kind kind, MoveProgress& progress) {
  Summary summary;
  scan(connection, kind, progress, [&](const sql::Table& table, const Chunk& chunk) {
    Bytes all = to_bytes(bytes_of(table.name));
    for (const sql::Value& value : chunk.values) {
      const sql::Row cell{{&value, 1}};
      const std::string content = value.index() == 0 ? cat(cell.number(0)) : cell.text(0);
      append(all, bytes_of(cat(value.index(), ":", content.size(), ":", content)));
    }
    summary = {summary.rows + chunk.values.size() / chunk.width, hash(HashAlgorithm::sha256, {summary.digest, all})};
  });
  return summary;
}

void copy_rows(Connection& from, Connection& to, Kind kind, MoveProgress& progress) {
  for (const sql::Table& table : sql::tables_of(kind)) to.script(cat("DELETE FROM ", table.name));
  scan(from, kind, progress, [&](const sql::Table& table, const Chunk& chunk) {
    to.run_each(cat("INSERT INTO ", table.name, " (", sql::column_names(table), ") VALUES (",
                    sql::placeholders(chunk.width), ")"),
                chunk.values, chunk.width, {});
  });
}

}  // namespace

std::uint64_t move_state(const Owner& owner, const Location& from, const Location& to, const OnProgress& on_progress) {
  sql::Database source(from, owner);
  sql::Database target(to, owner);
  const State source_state = source.state();
  State target_state = target.state();
  const bool resuming = source_state == State::moved && target_state == State::incoming;
  if (!resuming) source.open(Open::existing);
  if (target_state == State::live) target.open(Open::create);  // Throws: it is there already.
  if (target_state == State::absent) target.create(target_state = State::incoming);

  const auto take_time = [](const sql::Database& database, Connection& connection) {
    if (database.location().is_postgres()) connection.script("SET LOCAL idle_in_transaction_session_timeout = 0");
  };
  Summary original;
  source.write(
      [&](Connection& locked) {
        take_time(source, locked);
        MoveProgress progress(locked, owner.kind, resuming ? 2 : 3, on_progress);
        if (!resuming) {
          target.write(
              [&](Connection& copy) {
                take_time(target, copy);
                copy_rows(locked, copy, owner.kind, progress);
                sql::Database::set_state(copy, State::incoming);
              },
              target_state);
        }
        // A crash here leaves the source live, and a copy that nothing will open.
        original = summarize(locked, owner.kind, progress);
        target.read([&](Connection& copy) {
          if (summarize(copy, owner.kind, progress) != original) {
            throw Error(Errc::io, cat("the copy in ", to.label(), " differs from ", from.label()));
          }
        });
        sql::Database::set_state(locked, State::moved);
      },
      source_state);
  // A crash here leaves neither live, until this runs again.
  target.write([](Connection& copy) { sql::Database::set_state(copy, State::live); }, State::incoming);
  return original.rows;
}

}  // namespace hybridpki::store
