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
  const Header found = header();
  if (mode == Open::create && found.state == State::absent) return create(State::live);
  if (mode == Open::create || found.state != State::live) refuse(found.state);
  upgrade(found);
}

State Database::state() { return header().state; }

bool Database::is_file() const { return !location_.is_postgres() && !location_.text().empty(); }

bool Database::is_missing_file() const {
  return is_file() && ::access(location_.text().c_str(), F_OK) != 0 && errno == ENOENT;
}

Database::Header Database::header() {
  if (is_missing_file()) return {};
  Header found;
  with_writer([&](Connection& connection) {
    if (connection.has_table("hybridpki")) {
      found = read_header(connection, "");
    } else if (is_file() && connection.any("SELECT 1 FROM sqlite_master", {})) {
      throw Error(Errc::malformed, cat(location_.label(), " is not the database of a ", noun_));
    }
  });
  return found;
}

void Database::create(State state) {
  const bool postgres = location_.is_postgres();
  if (is_missing_file()) {
    write_file(location_.text(), {}, Overwrite::refuse, FileAccess::owner);
  }
  // A CA's rows span many pages, and each page is a system call. A log rewrites a whole page for each small index row.
  const std::string settings =
      cat("PRAGMA page_size = ", owner_.kind == Kind::ca ? 16384 : 4096, "; PRAGMA journal_mode = WAL");
  if (!postgres) with_writer([&](Connection& connection) { connection.script(settings); });
  transaction([&](Connection& connection) {
    if (postgres) connection.script(cat("CREATE SCHEMA IF NOT EXISTS ", schema_));
    connection.script(create_table({"hybridpki", "version BIGINT, kind TEXT, owner BYTEA, state TEXT", 1}, postgres));
    connection.run("INSERT INTO hybridpki (version, kind, owner, state) VALUES (0, $1, $2, $3)",
                   {std::string_view(noun_), owner_.id, name_of(state)});
    migrate(connection, 0);
  });
}

bool Database::is_outdated(const Header& found) const { return found.version < migrations_of(owner_.kind).size(); }

bool Database::upgrade(const Header& found) {
  if (found.state != State::live || !is_outdated(found)) return false;
  // Of two processes that start at once, the second waits for the write lock, and then finds nothing to do.
  in_context("upgrading the schema", [&] { write([](Connection& /*upgraded*/) {}); });
  return true;
}

void Database::migrate(Connection& connection, std::uint64_t from_version) const {
  const std::span<const Migration> all = migrations_of(owner_.kind);
  for (const Migration& migration : all.subspan(from_version)) {
    for (const Table& table : migration.tables) connection.script(create_table(table, location_.is_postgres()));
  }
  for (const Migration& migration : all.subspan(from_version)) {
    if (migration.fill != nullptr) migration.fill(connection);
  }
  connection.run("UPDATE hybridpki SET version = $1", {integer(all.size())});
}

void Database::read(const Work& work) {
  try {
    with_reader(work);
  } catch (const Error& error) {
    if (error.code() != Errc::io) throw;
    Header found;
    with_reader([&](Connection& connection) { found = read_header(connection, ""); });
    if (!upgrade(found)) throw;
    with_reader(work);
  }
}

void Database::with_reader(const Work& work) {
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
    if (reader && !reader->reusable()) reader.reset();
    if (!reader) reader = connect(Use::reading);
    work(*reader);
  } catch (...) {
    give_back(nullptr);
    throw;
  }
  give_back(std::move(reader));
}

void Database::write(const Work& work, State expected) {
  try {
    transaction([&](Connection& connection) {
      // In PostgreSQL, the lock on this one row is all the coordination that there is between processes.
      const Header found = read_header(connection, location_.is_postgres() ? " FOR UPDATE" : "");
      if (found.state != expected) refuse(found.state);
      if (is_outdated(found)) migrate(connection, found.version);
      work(connection);
    });
  } catch (const Error& error) {
    if (error.code() == Errc::refused) throw;
    ++failed_writes_;
    // A PostgreSQL server may have stopped being the writable one, and then its readers would fall behind. A SQLite
    // reader that could not write the index of the write-ahead log keeps it read-only for the whole process.
    const std::lock_guard lock(readers_mutex_);
    idle_readers_.clear();
    throw;
  }
  last_commit_ = std::chrono::steady_clock::now();
}

bool Database::has_just_committed() const {
  return std::chrono::steady_clock::now() - last_commit_.load() < std::chrono::seconds(1);
}

void Database::set_state(Connection& connection, State state) {
  connection.run("UPDATE hybridpki SET state = $1", {name_of(state)});
}

std::unique_ptr<Connection> Database::connect(Use use) const {
  return location_.is_postgres() ? connect_postgres(location_.text(), schema_) : connect_sqlite(location_.text(), use);
}

void Database::with_writer(const Work& work) {
  const std::lock_guard lock(writer_mutex_);
  if (writer_ && !writer_->reusable()) writer_.reset();
  if (!writer_) writer_ = connect(owner_.kind == Kind::log ? Use::random_writes : Use::sequential_writes);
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
    connection.commit();
  });
}

Database::Header Database::read_header(Connection& connection, std::string_view locking) const {
  const std::size_t newest = migrations_of(owner_.kind).size();
  std::optional<Header> found;
  // Every version keeps these columns, so that an older release can say why it refuses a newer store.
  connection.run(cat("SELECT version, kind, owner, state FROM hybridpki", locking), {}, [&](const Row& row) {
    if (row.text(1) != noun_ || !equal(row.bytes(2), owner_.id)) return;
    const std::uint64_t version = row.number(0);
    if (version == 0 || version > newest) {
      throw Error(Errc::unsupported, cat(location_.label(), " has schema version ", version,
                                         ", and this release knows only up to ", newest, "; use a newer hybridpki"));
    }
    for (const State state : {State::incoming, State::live, State::moved}) {
      if (row.text(3) == name_of(state)) found = Header{state, version};
    }
  });
  if (!found) throw Error(Errc::malformed, cat(location_.label(), " is not the database of this ", noun_));
  return *found;
}

void Database::refuse(State state) const {
  if (is_missing_file()) {
    throw Error(Errc::io, cat(location_.label(), " does not exist; restore this ", noun_,
                              "'s database there, or name the right one"));
  }
  const std::array<std::string, 4> reasons{
      cat("does not hold this ", noun_), cat("holds an unfinished copy of this ", noun_, "; run 'db copy' again"),
      cat("already holds this ", noun_),
      cat("was retired when this ", noun_, " moved to another database; use that one")};
  throw Error(Errc::io, cat(location_.label(), " ", reasons.at(static_cast<std::size_t>(state))));
}

}  // namespace hybridpki::store::sql
