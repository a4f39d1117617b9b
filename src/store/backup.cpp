#include "store/connection.hpp"

namespace hybridpki::store {
namespace {

void require_live_sqlite(const Location& location) {
  if (location.is_postgres() || location.text().empty()) {
    throw Error(Errc::invalid_argument,
                cat(location.label(), " is not a SQLite file; back up PostgreSQL with its own tools, such as pg_dump"));
  }
  const std::unique_ptr<sql::Connection> connection = sql::connect_sqlite(location.text(), sql::Use::reading);
  if (!connection->has_table("hybridpki") || !connection->any("SELECT 1 FROM hybridpki WHERE state = 'live'", {})) {
    throw Error(Errc::io, cat(location.label(), " is not the database that a log or a CA is using"));
  }
}

void require_apart(const Path& database, const Path& file) {
  const std::string original = std::filesystem::weakly_canonical(database).string();
  const std::string copy = std::filesystem::weakly_canonical(std::filesystem::absolute(file)).string();
  for (const char* suffix : {"", "-wal", "-shm", "-journal"}) {
    if (copy == original + suffix) {
      throw Error(Errc::invalid_argument, cat(file.string(), " is part of the database itself; choose another name"));
    }
  }
  // SQLite would apply another database's write-ahead log to the copy.
  if (std::filesystem::exists(copy + "-wal")) {
    throw Error(Errc::io, cat(file.string(), "-wal exists, so a database of that name is in use; choose another name"));
  }
}

}  // namespace

std::uint64_t back_up(const Location& location, const Path& file, Overwrite overwrite) {
  require_live_sqlite(location);
  require_apart(location.text(), file);
  OutputFiles(overwrite).check(file);
  struct stat original {};
  if (::stat(location.text().c_str(), &original) != 0) fail_io(location.text(), "read");

  std::string temporary = std::filesystem::absolute(folder_of(file) / ".hybridpki-XXXXXX").string();
  const FileDescriptor copy(::mkostemp(temporary.data(), O_CLOEXEC), file, "write");
  const std::unique_ptr<const char, int (*)(const char*)> remover(temporary.c_str(), ::unlink);
  in_context(cat("copying to ", file.string()), [&] { sql::copy_sqlite(location.text(), temporary); });
  if (::fchmod(copy.get(), original.st_mode & 0777) != 0 || ::fsync(copy.get()) != 0) fail_io(file, "write");
  const std::uint64_t size = std::filesystem::file_size(temporary);

  // A long copy leaves time for someone else to take the name.
  OutputFiles(overwrite).check(file);
  if (::rename(temporary.c_str(), file.c_str()) != 0) fail_io(file, "write");
  sync_folder(folder_of(file));
  return size;
}

}  // namespace hybridpki::store
