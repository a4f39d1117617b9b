#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <span>
#include <variant>

#include "hybridpki/store/location.hpp"

/// The little of SQL that SQLite and PostgreSQL share, so that each store is written once.
namespace hybridpki::store::sql {

/// BIGINT, BYTEA or TEXT. It owns nothing, and there are no nulls. TEXT holds only our own ASCII; what came from
/// outside is BYTEA, which no database encoding can refuse or change.
using Value = std::variant<std::int64_t, ByteView, std::string_view>;

template <class Unsigned>
Value integer(Unsigned value) {
  return static_cast<std::int64_t>(value);
}

/// Valid during the call that it is passed to.
struct Row {
  std::span<const Value> values;
  std::size_t execution = 0;  ///< Which set of parameters it answers.

  std::uint64_t number(std::size_t column) const { return static_cast<std::uint64_t>(as<std::int64_t>(column)); }
  ByteView bytes(std::size_t column) const { return as<ByteView>(column); }
  std::string text(std::size_t column) const {
    const auto* text = std::get_if<std::string_view>(&values[column]);
    return std::string(text != nullptr ? *text : text_of(bytes(column)));
  }

 private:
  template <class T>
  T as(std::size_t column) const {
    if (const T* value = std::get_if<T>(&values[column])) return *value;
    throw Error(Errc::malformed, "a stored value has the wrong type");
  }
};

/// "$1, $2", and so on.
inline std::string placeholders(std::size_t count) {
  std::vector<std::string> parts;
  while (parts.size() < count) parts.push_back(cat("$", parts.size() + 1));
  return join(parts, ", ");
}

using RowSink = std::function<void(const Row&)>;

/// How long a writer waits for another.
inline constexpr std::chrono::seconds lock_timeout(10);

/// Used by one thread at a time. A broken constraint is `Errc::refused`; a lost connection or a lock that is not
/// granted is `Errc::unavailable`; other failures are `Errc::io`.
class Connection {
 public:
  virtual ~Connection() = default;

  /// Runs one statement for each `width` values, which are its $1, $2…, or once if `width` is zero.
  virtual void run_each(const std::string& statement, std::span<const Value> values, std::size_t width,
                        const RowSink& sink) = 0;
  /// Statements without parameters or results.
  virtual void script(const std::string& statements) = 0;
  /// Throws unless the transaction is as durable as the database is set to make it. It may be there all the same.
  virtual void commit() = 0;
  /// Whether the table is there.
  virtual bool has_table(const std::string& name) = 0;
  /// False once it is broken, left inside a transaction, or open on a file that has been replaced.
  virtual bool reusable() = 0;

  void run(const std::string& statement, std::initializer_list<Value> values, const RowSink& sink = {}) {
    run_each(statement, values, values.size(), sink);
  }

  /// Whether the statement returned a row.
  bool any(const std::string& statement, std::initializer_list<Value> values) {
    bool found = false;
    run(statement, values, [&](const Row& /*row*/) { found = true; });
    return found;
  }
};

enum class Use {
  reading,
  sequential_writes,  ///< Mostly at the end of tables.
  random_writes,      ///< Many of them at random places in an index.
};

/// The file must exist. An empty path is memory. If the disk cannot be written, the connection only reads.
std::unique_ptr<Connection> connect_sqlite(const std::string& file, Use use);
/// Copies one moment of a database into an empty file, and does not sync it.
void copy_sqlite(const std::string& file, const std::string& copy);
std::unique_ptr<Connection> connect_postgres(const std::string& url, const std::string& schema);
/// The URL's host, port and database. Throws if libpq cannot parse it.
std::string postgres_label(const std::string& url);

}  // namespace hybridpki::store::sql
