#include "store/database.hpp"

#include "store/schema.hpp"

namespace hybridpki::store::sql {
namespace {

constexpr std::array<std::string_view, 4> state_names{"absent", "incoming", "live", "moved"};

std::string_view name_of(State state) { return state_names.at(static_cast<std::size_t>(state)); }

std::string create_table(const Table& table, bool postgres) {
  std::string out = cat("CREATE TABLE ", table.name, " (");
  for (const std::string_view column : split(table.columns, ',')) {
    std::vector<std::string_view> words = split(trim(column), ' ');
    // Only a key that is spelled INTEGER becomes SQLite's row ID.
    if (!postgres && words[1] != "TEXT") words[1] = words[1] == "BIGINT" ? "INTEGER" : "BLOB";
    out += cat(join(words, " "), " NOT NULL, ");
  }
  out += cat("PRIMARY KEY (", column_names(table, table.key_width), "))",
             !postgres && table.key_width > 1 ? " WITHOUT ROWID;" : ";");
  if (!table.index.empty()) out += cat("CREATE INDEX ", table.name, "_index ON ", table.name, " (", table.index, ");");
  return out;
}

}  // namespace

Database::Database(Location location, const Owner& owner)
    : location_(std::move(location)),
      owner_(owner),
      noun_(owner.kind == Kind::log ? "log" : "CA"),
      schema_(cat("hybridpki_", to_lower(noun_), "_", to_hex(ByteView(owner.id).first(8)))) {}

void Database::open(Open mode) {
  const State found = state();
  if (mode == Open::create && found == State::absent) return create(State::live);
  if (mode == Open::create || found != State::live) refuse(found);
}

State Database::state() {
  const bool file = !location_.is_postgres() && !location_.text().empty();
  if (file && ::access(location_.text().c_str(), F_OK) != 0 && errno == ENOENT) return State::absent;
  State found = State::absent;
  with_writer([&](Connection& connection) {
    if (connection.has_table("hybridpki")) {
      found = read_state(connection, "");
    } else if (file && connection.any("SELECT 1 FROM sqlite_master", {})) {
      throw Error(Errc::malformed, cat(location_.label(), " is not the database of a ", noun_));
    }
  });
  return found;
}

void Database::create(State state) {
  const bool postgres = location_.is_postgres();
  if (!postgres && !location_.text().empty() && ::access(location_.text().c_str(), F_OK) != 0) {
    write_file(location_.text(), {}, Overwrite::refuse, FileAccess::owner);
  }
  // A CA's rows span many pages, and each page is a system call. A log rewrites a whole page for each small index row.
  const std::string settings =
      cat("PRAGMA page_size = ", owner_.kind == Kind::ca ? 16384 : 4096, "; PRAGMA journal_mode = WAL");
  if (!postgres) with_writer([&](Connection& connection) { connection.script(settings); });
  transaction([&](Connection& connection) {
    if (postgres) connection.script(cat("CREATE SCHEMA IF NOT EXISTS ", schema_));
    connection.script(create_table({"hybridpki", "version BIGINT, kind TEXT, owner BYTEA, state TEXT", 1}, postgres));
    for (const Table& table : tables_of(owner_.kind)) connection.script(create_table(table, postgres));
    connection.run("INSERT INTO hybridpki VALUES ($1, $2, $3, $4)",
                   {integer(schema_version), std::string_view(noun_), owner_.id, name_of(state)});
  });
}

void Database::read(const Work& work) {
  if (location_.text().empty()) return with_writer(work);  // A second connection would see other memory.
  std::unique_ptr<Connection> reader;
  {
    std::unique_lock lock(readers_mutex_);
    if (!reader_returned_.wait_for(lock, lock_timeout, [&] { return busy_readers_ < max_readers; })) {
      throw Error(Errc::unavailable, cat(location_.label(), ": every connection is busy"));
    }
    ++busy_readers_;
    if (!idle_readers_.empty()) {
      reader = std::move(idle_readers_.back());
      idle_readers_.pop_back();
    }
  }
  const auto give_back = [&](std::unique_ptr<Connection> healthy) {
    const std::lock_guard lock(readers_mutex_);
    if (healthy) idle_readers_.push_back(std::move(healthy));
    --busy_readers_;
    reader_returned_.notify_one();
  };
  try {
    if (!reader || !reader->reusable()) reader = connect(Use::reading);
    work(*reader);
  } catch (...) {
    give_back(nullptr);
    throw;
  }
  give_back(std::move(reader));
}

void Database::write(const Work& work, State expected) {
  transaction([&](Connection& connection) {
    // In PostgreSQL, the lock on this one row is all the coordination that there is between processes.
    const State found = read_state(connection, location_.is_postgres() ? " FOR UPDATE" : "");
    if (found != expected) refuse(found);
    work(connection);
  });
}

void Database::set_state(Connection& connection, State state) {
  connection.run("UPDATE hybridpki SET state = $1", {name_of(state)});
}

std::unique_ptr<Connection> Database::connect(Use use) const {
  return location_.is_postgres() ? connect_postgres(location_.text(), schema_) : connect_sqlite(location_.text(), use);
}

void Database::with_writer(const Work& work) {
  const std::lock_guard lock(writer_mutex_);
  if (!writer_ || !writer_->reusable()) writer_ = connect(owner_.kind == Kind::log ? Use::scattering : Use::appending);
  try {
    work(*writer_);
  } catch (...) {
    // Closing a connection rolls back. Memory would go with its connection, but cannot fail to roll back.
    if (!location_.text().empty()) {
      writer_.reset();
    } else if (!writer_->reusable()) {
      writer_->script("ROLLBACK");
    }
    throw;
  }
}

void Database::transaction(const Work& work) {
  with_writer([&](Connection& connection) {
    connection.run(location_.is_postgres() ? "BEGIN" : "BEGIN IMMEDIATE", {});
    work(connection);
    connection.run("COMMIT", {});
  });
}

State Database::read_state(Connection& connection, std::string_view locking) const {
  std::optional<State> found;
  // Later versions may add columns, but keep this one first.
  connection.run(cat("SELECT * FROM hybridpki", locking), {}, [&](const Row& row) {
    if (row.number(0) != schema_version) {
      throw Error(Errc::unsupported, cat(location_.label(), " has schema version ", row.number(0),
                                         ", and this release knows only ", schema_version, "; use a newer hybridpki"));
    }
    if (row.values.size() != 4 || row.text(1) != noun_ || !equal(row.bytes(2), owner_.id)) return;
    for (const State state : {State::incoming, State::live, State::moved}) {
      if (row.text(3) == name_of(state)) found = state;
    }
  });
  if (!found) throw Error(Errc::malformed, cat(location_.label(), " is not the database of this ", noun_));
  return *found;
}

void Database::refuse(State state) const {
  const std::array<std::string, 4> reasons{
      cat("does not hold this ", noun_), cat("holds an unfinished copy of this ", noun_, "; run 'db copy' again"),
      cat("already holds this ", noun_),
      cat("was retired when this ", noun_, " moved to another database; use that one")};
  throw Error(Errc::io, cat(location_.label(), " ", reasons.at(static_cast<std::size_t>(state))));
}

}  // namespace hybridpki::store::sql
