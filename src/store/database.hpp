#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "store/connection.hpp"

namespace hybridpki::store::sql {

/// One owner's tables, and the connections to them: one for writing, and a few for reading. A broken connection is
/// replaced on the next call.
class Database {
 public:
  using Work = std::function<void(Connection&)>;

  /// Connects when first used.
  Database(Location location, const Owner& owner);

  void open(Open mode);
  /// Throws for a store that is another's or has a newer schema.
  State state();
  void create(State state);

  /// If `work` fails because a backup with an older schema has been restored, it is run again after an upgrade.
  void read(const Work& work);
  /// One transaction that keeps other writers out. Throws unless the store is in the state expected. An older schema is
  /// upgraded first, in the same transaction.
  void write(const Work& work, State expected = State::live);
  /// Inside `write`.
  static void set_state(Connection& connection, State state);

  /// How many writes have failed, other than by breaking a constraint.
  std::uint64_t failed_writes() const { return failed_writes_; }
  /// Within the last second.
  bool has_just_committed() const;

  const Location& location() const { return location_; }

 private:
  static constexpr std::size_t max_readers = 8;

  /// The row of the table `hybridpki`.
  struct Header {
    State state = State::absent;
    std::uint64_t version = 0;
  };

  bool is_file() const;
  bool is_missing_file() const;
  Header header();
  bool is_outdated(const Header& found) const;
  /// False if there was nothing to do.
  bool upgrade(const Header& found);
  void migrate(Connection& connection, std::uint64_t from_version) const;
  std::unique_ptr<Connection> connect(Use use) const;
  void with_reader(const Work& work);
  void with_writer(const Work& work);
  void transaction(const Work& work);
  Header read_header(Connection& connection, std::string_view locking) const;
  [[noreturn]] void refuse(State state) const;

  Location location_;
  Owner owner_;
  std::string noun_;
  std::string schema_;

  std::mutex writer_mutex_;
  std::unique_ptr<Connection> writer_;
  std::atomic<std::uint64_t> failed_writes_ = 0;
  std::atomic<std::chrono::steady_clock::time_point> last_commit_{};

  std::mutex readers_mutex_;
  std::condition_variable reader_returned_;
  std::vector<std::unique_ptr<Connection>> idle_readers_;
  std::size_t busy_readers_ = 0;
};

}  // namespace hybridpki::store::sql
