#pragma once

#include <optional>

#include "support/process.hpp"

namespace hybridpki::test {

/// A private PostgreSQL server on loopback. It needs a password, and is set to commit asynchronously and to write its
/// log as late as it can, so that a client that does not ask for durability loses what it wrote.
class Postgres {
 public:
  static constexpr const char* password = "correct-horse";
  static bool installed();

  Postgres();
  Postgres(const Postgres&) = delete;
  Postgres& operator=(const Postgres&) = delete;
  ~Postgres();

  std::string url() const;
  std::string url_without_password() const;
  /// Returns what psql prints.
  std::string execute(const std::string& sql) const;

  /// SQL that puts the database back as it is now.
  std::string dump() const;

  /// Ends it at once, without writing anything.
  void crash();
  /// Returns when it takes connections.
  void start(const Arguments& settings = {});
  /// From now until the next start, its writes fail as on a full disk.
  void fill_disk() const;

 private:
  TempDir dir_;
  std::string port_;
  std::optional<Process> server_;
};

}  // namespace hybridpki::test

#define REQUIRE_POSTGRES() REQUIRE_TOOL(::hybridpki::test::Postgres::installed(), "PostgreSQL")
