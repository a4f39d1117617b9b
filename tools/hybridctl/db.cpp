#include "ca_options.hpp"
#include "log_check.hpp"
#include "options.hpp"

namespace hybridctl {
namespace {

struct DbCopy {
  std::string dir, to;

  void declare(const Command& command) {
    command.option("--dir,--ca", dir, "The folder of a log or a CA", Need::required)
        .option("--to", to, "A new SQLite file, or a postgresql:// URL", Need::required);
  }

  Result run() const {
    const bool is_log = std::filesystem::exists(Path(dir) / "log.json");
    if (is_log == std::filesystem::exists(Path(dir) / "ca.json")) {
      throw Error(Errc::invalid_argument, cat(dir, " must have either a log.json or a ca.json"));
    }
    const std::uint64_t rows = is_log ? log::Folder(dir).move_to(to) : ca::Folder(dir).move_to(to);
    Result result = is_log ? check_log(log::Folder(dir)) : Result();
    result.json.update({{"rows", rows}, {"database", store::Location::parse(to).label()}});
    return result;
  }
};

}  // namespace

void add_db(const Command& root) {
  root.group("db", "Manage the database of a log or a CA")
      .add<DbCopy>("copy", "Move it to another database, check the copy and retire the original",
                   "--dir log --to postgresql://db.example.com/pki");
}

}  // namespace hybridctl
