#include <sqlite3.h>

#include <algorithm>
#include <map>
#include <optional>

#include "store/connection.hpp"

namespace hybridpki::store::sql {
namespace {

/// Even a reader writes the index of the write-ahead log, unless it is told to keep one in memory. Without a log, no
/// process has the database open, and the file holds all of it (https://sqlite.org/wal.html, section 5).
std::string uri_for_reading_only(const std::string& file) {
  std::error_code ignored;
  const std::string target = std::filesystem::weakly_canonical(file, ignored).string();
  const bool has_log = ::access((target + "-wal").c_str(), F_OK) == 0 || errno != ENOENT;
  std::string uri = "file:";
  for (const std::uint8_t byte : bytes_of(file)) uri += cat("%", to_hex(Bytes{byte}));
  return cat(uri, has_log ? "?readonly_shm=1" : "?immutable=1");
}

class SqliteConnection final : public Connection {
 public:
  SqliteConnection(const std::string& file, Use use) : label_(file.empty() ? ":memory:" : file) {
    open(label_, SQLITE_OPEN_READWRITE);
    execute(use == Use::reading ? "PRAGMA query_only = ON"
                                : "PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 134217728");
    if (use == Use::random_writes) execute("PRAGMA cache_size = -49152");
  }

  /// For one use, on a disk that is full or read-only. Each write fails with `cause`.
  SqliteConnection(const std::string& file, Error cause) : label_(file), unwritable_(std::move(cause)) {
    open(uri_for_reading_only(file), SQLITE_OPEN_READONLY | SQLITE_OPEN_URI);
  }

  void run_each(const std::string& statement, std::span<const Value> values, std::size_t width,
                const RowSink& sink) override {
    const std::size_t executions = width == 0 ? 1 : values.size() / width;
    // Otherwise each execution would take and release the file locks.
    const bool wrap = executions > 1 && sqlite3_get_autocommit(database_.get()) != 0;
    if (wrap) run("BEGIN", {});
    sqlite3_stmt* prepared = prepare(statement);
    std::vector<Value> row;
    for (std::size_t execution = 0; execution < executions; ++execution) {
      const openssl::Owner<sqlite3_stmt, sqlite3_reset> running(prepared);
      for (std::size_t i = 0; i < width; ++i) bind(prepared, static_cast<int>(i + 1), values[execution * width + i]);
      while (check(sqlite3_step(prepared)) == SQLITE_ROW) {
        row.clear();
        for (int i = 0; i < sqlite3_column_count(prepared); ++i) row.push_back(column(prepared, i));
        if (sink) sink({row, execution});
      }
    }
    if (wrap) commit();
  }

  void script(const std::string& statements) override { execute(statements.c_str()); }

  void commit() override { run("COMMIT", {}); }

  bool has_table(const std::string& name) override {
    return any("SELECT 1 FROM sqlite_master WHERE name = $1", {std::string_view(name)});
  }

  bool reusable() override {
    // After a restore that replaced the file, this connection would go on writing to one that nobody else can see.
    int replaced = 0;
    sqlite3_file_control(database_.get(), "main", SQLITE_FCNTL_HAS_MOVED, &replaced);
    return !unwritable_ && replaced == 0 && sqlite3_get_autocommit(database_.get()) != 0;
  }

  void copy_from(const SqliteConnection& source) {
    execute("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF");
    sqlite3_backup* backup = sqlite3_backup_init(database_.get(), "main", source.database_.get(), "main");
    if (backup == nullptr) check(sqlite3_errcode(database_.get()));
    // All pages in one step, which is one read transaction. Between steps, any other writer would make it start again.
    const int stepped = sqlite3_backup_step(backup, -1);
    check(sqlite3_backup_finish(backup));
    check(stepped);
  }

 private:
  using Statement = openssl::Owner<sqlite3_stmt, sqlite3_finalize>;

  void open(const std::string& name, int flags) {
    sqlite3* raw = nullptr;
    const int result = sqlite3_open_v2(name.c_str(), &raw, flags | SQLITE_OPEN_NOMUTEX, nullptr);
    database_.reset(raw);
    check(result);
    check(sqlite3_busy_handler(raw, wait_for_lock, nullptr));
    execute("PRAGMA schema_version");  // The first read opens the write-ahead log and its index.
  }

  /// SQLite's own handler backs off to 100 ms, and would seldom find a busy neighbour between two transactions.
  static int wait_for_lock(void* /*unused*/, int attempts) {
    return attempts < std::chrono::milliseconds(lock_timeout).count() ? sqlite3_sleep(1) : 0;
  }

  int check(int result) const {
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return result;
    if (result == SQLITE_READONLY && unwritable_) throw Error(*unwritable_);
    const Errc code = result == SQLITE_BUSY         ? Errc::unavailable
                      : result == SQLITE_CONSTRAINT ? Errc::refused
                                                    : Errc::io;
    throw Error(code, cat(label_, ": ", sqlite3_errmsg(database_.get())));
  }

  void execute(const char* statements) { check(sqlite3_exec(database_.get(), statements, nullptr, nullptr, nullptr)); }

  sqlite3_stmt* prepare(const std::string& statement) {
    Statement& known = statements_[statement];
    if (!known) {
      std::string numbered = statement;
      std::replace(numbered.begin(), numbered.end(), '$', '?');
      sqlite3_stmt* raw = nullptr;
      check(sqlite3_prepare_v3(database_.get(), numbered.c_str(), -1, SQLITE_PREPARE_PERSISTENT, &raw, nullptr));
      known.reset(raw);
    }
    return known.get();
  }

  // SQLite takes a null pointer for NULL, even with a size of zero.
  void bind(sqlite3_stmt* prepared, int place, const Value& value) const {
    if (const auto* number = std::get_if<std::int64_t>(&value)) {
      check(sqlite3_bind_int64(prepared, place, *number));
    } else if (const auto* text = std::get_if<std::string_view>(&value)) {
      check(sqlite3_bind_text64(prepared, place, text->empty() ? "" : text->data(), text->size(), SQLITE_STATIC,
                                SQLITE_UTF8));
    } else if (const ByteView bytes = std::get<ByteView>(value); bytes.empty()) {
      check(sqlite3_bind_zeroblob(prepared, place, 0));
    } else {
      check(sqlite3_bind_blob64(prepared, place, bytes.data(), bytes.size(), SQLITE_STATIC));
    }
  }

  static Value column(sqlite3_stmt* prepared, int index) {
    const int type = sqlite3_column_type(prepared, index);
    if (type == SQLITE_INTEGER) return std::int64_t{sqlite3_column_int64(prepared, index)};
    const auto* data = static_cast<const std::uint8_t*>(sqlite3_column_blob(prepared, index));
    const ByteView bytes(data, static_cast<std::size_t>(sqlite3_column_bytes(prepared, index)));
    return type == SQLITE_TEXT ? Value(text_of(bytes)) : Value(bytes);
  }

  std::string label_;
  std::optional<Error> unwritable_;
  openssl::Owner<sqlite3, sqlite3_close> database_;
  std::map<std::string, Statement> statements_;
};

}  // namespace

std::unique_ptr<Connection> connect_sqlite(const std::string& file, Use use) {
  try {
    return std::make_unique<SqliteConnection>(file, use);
  } catch (const Error& cause) {
    if (cause.code() != Errc::io) throw;
    try {
      return std::make_unique<SqliteConnection>(file, cause);
    } catch (const Error&) {
      throw Error(cause);
    }
  }
}

void copy_sqlite(const std::string& file, const std::string& copy) {
  SqliteConnection(copy, Use::sequential_writes).copy_from(SqliteConnection(file, Use::reading));
}

}  // namespace hybridpki::store::sql
