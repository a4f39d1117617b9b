#pragma once

#include "hybridpki/ca/folder.hpp"
#include "options.hpp"
#include "terminal.hpp"

/// Options of the commands that act as a CA.
namespace hybridctl {

struct LifetimeOptions {
  std::string days, not_after;

  void declare(const Command& command) {
    command.option("--days", days, "How long it is valid")
        .option("--not-after", not_after, "When it expires, in ISO 8601; UTC without a zone");
  }

  ca::Lifetime get() const {
    if (!days.empty() && !not_after.empty())
      throw Error(Errc::invalid_argument, "give --days or --not-after, not both");
    return {number_option<unsigned>("--days", days), optional_value(not_after, parse_time)};
  }
};

struct CaOptions {
  std::string path, database;
  PassphraseOption passphrase;

  void declare_records(const Command& command, Need need = Need::required) {
    command.option("--ca", path, "The CA's folder", need).option("--db", database, database_help);
  }

  void declare(const Command& command, Need need = Need::required) {
    declare_records(command, need);
    passphrase.declare(command);
  }

  ca::Folder folder() const {
    ca::Folder chosen(path, database);
    if (database.empty()) return chosen;
    if (const ca::Folder own(path);
        !own.database().is_postgres() && own.database().text() != chosen.database().text() && own.has_records()) {
      complain(Severity::warning,
               cat(own.database().label(), " is still in use too, and commands without --db will see only that"));
    }
    return chosen;
  }

  ca::Authority open_to_revoke() const { return folder().open_to_revoke(passphrase.get()); }
  ca::Authority open() const { return folder().open(passphrase.get()); }
};

}  // namespace hybridctl
