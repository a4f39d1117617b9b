#include "ca_options.hpp"
#include "log_check.hpp"
#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

/// False if it holds a CA.
bool holds_log(const Path& folder) {
  const bool is_log = std::filesystem::exists(folder / "log.json");
  if (is_log == std::filesystem::exists(folder / "ca.json")) {
    throw Error(Errc::invalid_argument, cat(folder.string(), " must have either a log.json or a ca.json"));
  }
  return is_log;
}

bool has_issuance_log(const Path& folder) { return !holds_log(folder) && ca::MtcFolder::exists(ca::Folder(folder)); }

struct DbBackup {
  std::string dir;
  OutputOptions out;

  void declare(const Command& command) {
    command.option("--dir,--ca", dir, "The folder of a log or a CA", Need::required);
    out.declare(command, "Where to write the copy");
  }

  /// By the name of the copy.
  std::map<std::string, store::Location> issuance_logs() const {
    std::map<std::string, store::Location> logs;
    if (!has_issuance_log(dir)) return logs;
    const ca::MtcFolder folder{ca::Folder(dir)};
    for (const std::uint16_t number : folder.stored_logs()) {
      logs.emplace(ca::MtcFolder::log_file_beside(out.path, number), folder.log_database(number));
    }
    return logs;
  }

  Result run() const {
    const store::Location database =
        holds_log(dir) ? store::Location::parse(log::Folder(dir).config().database, dir) : ca::Folder(dir).database();
    OutputFiles(out.overwrite()).check(out.path);
    const std::map<std::string, store::Location> logs = issuance_logs();
    for (const auto& each : logs) OutputFiles(out.overwrite()).check(each.first);
    Result result{{{"file", out.path}, {"size", store::back_up(database, out.path, out.overwrite().overwrite)}}};
    // After the records, so that the copy of a log has every entry that they name.
    for (const auto& [file, location] : logs) {
      result.json["issuanceLogs"].push_back(
          {{"file", file}, {"size", store::back_up(location, file, out.overwrite().overwrite)}});
    }
    return result;
  }
};

struct DbCopy {
  std::string dir, to;

  void declare(const Command& command) {
    command.option("--dir,--ca", dir, "The folder of a log or a CA", Need::required)
        .option("--to", to, "A new SQLite file, or a postgresql:// URL", Need::required);
  }

  Result run() const {
    const bool is_log = holds_log(dir);
    Progress progress("moved");
    const auto show = [&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); };
    const std::uint64_t rows = is_log ? log::Folder(dir).move_to(to, show) : ca::Folder(dir).move_to(to, show);
    Result result = is_log ? check_log(log::Folder(dir)) : Result();
    if (has_issuance_log(dir)) result = check_issuance_log(ca::MtcFolder(ca::Folder(dir)));
    result.json.update({{"rows", rows}, {"database", store::Location::parse(to).label()}});
    return result;
  }
};

}  // namespace

void add_db(const Command& root) {
  const Command db = root.group("db", "Manage the database of a log or a CA");
  db.add<DbBackup>("backup", "Copy a SQLite database, even while it is in use", "--dir ca --out ca-backup.db");
  db.add<DbCopy>("copy", "Move it to another database, check the copy and retire the original",
                 "--dir log --to postgresql://db.example.com/pki");
}

}  // namespace hybridctl
