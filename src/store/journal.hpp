#pragma once

#include "store/database.hpp"
#include "store/journal_file.hpp"

namespace hybridpki::store {

/// Keeps a CA's database and its journal file in step: each is given what only the other has. A write commits to the
/// database first, and is journalled before it returns. So a file that is ahead means that the database has lost
/// something, and one that is behind has missed a crash or another machine's work. Threads can share it.
class Journal {
 public:
  Journal(sql::Database& database, const Path& file, const Digest& ca_id) : database_(database), file_(file, ca_id) {}

  /// Before a read. It throws if the database cannot be given what it has lost, but not if the file cannot be written.
  /// Returns the highest CRL number that the file held.
  std::uint64_t replay();
  /// After a write. It throws unless the file then has all that the database has.
  void record();
  /// The serial that banned the first of these that is banned.
  std::optional<std::string> banned_by(std::span<const Digest> fingerprints);
  void require_writable();
  /// The detail of the last `replay` event that this object wrote.
  std::string last_replay();

 private:
  /// Changes with the database's ledger, and is quick to read.
  std::string database_stamp();
  /// Returns what the file lacks. The caller holds the mutex, and has refreshed the file.
  Ledger restore_database();

  sql::Database& database_;
  std::mutex mutex_;
  JournalFile file_;
  std::string last_replay_;
  std::optional<std::pair<JournalFile::Stamp, std::string>> in_step_at_;
};

}  // namespace hybridpki::store
