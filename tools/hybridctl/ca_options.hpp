#pragma once

#include "hybridpki/ca/folder.hpp"
#include "options.hpp"
#include "terminal.hpp"

/// Options of the commands that act as a CA.
namespace hybridctl {

struct LifetimeOptions {
  std::string days, not_after;

  void declare(const Command& command) {
    command.option("--days", days, "How long it is valid, such as 90 or 90d")
        .option("--not-after", not_after, "When it expires, in ISO 8601; UTC without a zone");
  }

  ca::Lifetime get() const {
    if (!days.empty() && !not_after.empty())
      throw Error(Errc::invalid_argument, "give --days or --not-after, not both");
    return {days_option("--days", days), optional_value(not_after, parse_typed_time)};
  }
};

inline void warn_of_bypass(const ca::Folder& folder) {
  if (const std::optional<store::Location> own = folder.bypassed_database())
    complain(Severity::warning,
             cat(own->label(), " is still in use too, and commands without --db will see only that"));
}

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
    warn_of_bypass(chosen);
    return chosen;
  }

  ca::Authority open_to_revoke() const { return folder().open_to_revoke(passphrase.get()); }
  ca::Authority open() const { return folder().open(passphrase.get()); }
};

}  // namespace hybridctl
