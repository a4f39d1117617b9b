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

struct ConstraintOptions {
  std::string path_length;
  std::vector<std::string> permitted, excluded;

  void declare(const Command& command) {
    command.option("--path-length", path_length, "For a CA: how many more CAs may follow it")
        .option("--permit", permitted, "For a CA: a domain, CIDR range, email:DOMAIN or DN:NAME that it is limited to")
        .option("--exclude", excluded, "For a CA: one of those that it cannot certify");
  }

  ca::CaConstraints get() const {
    ca::CaConstraints out{number_option<std::uint16_t>("--path-length", path_length)};
    for (const std::string& name : permitted) out.names.permitted.push_back(NameConstraints::parse_subtree(name));
    for (const std::string& name : excluded) out.names.excluded.push_back(NameConstraints::parse_subtree(name));
    return out;
  }
};

/// Collects what the library has to warn of, for a command's result.
struct Warnings {
  std::vector<std::string> lines;

  EventLog log() {
    return EventLog([this](Severity /*severity*/, const std::string& line) { lines.push_back(line); });
  }
};

inline void warn_of_bypass(const ca::Folder& folder) {
  if (const std::optional<store::Location> own = folder.bypassed_database())
    complain(Severity::warning,
             cat(own->label(), " is still in use too, and commands without --db will see only that"));
}

inline void warn_of_replay(store::CaStore& records, Result& result) {
  auto* losses = dynamic_cast<store::LossReport*>(&records);
  const std::string replay = losses != nullptr ? losses->last_replay() : "";
  if (!replay.empty()) result.warnings.push_back(cat(replay, "; the journal has put them back"));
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
