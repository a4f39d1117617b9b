// Which files a CA, a log or a witness cannot do without. Their folders may hold other files too.
#include "hybridpki/ca/own_files.hpp"

#include "ca/folder_layout.hpp"
#include "hybridpki/base/json.hpp"
#include "hybridpki/ca/mtc_folder.hpp"
#include "hybridpki/crypto/key_store.hpp"

namespace hybridpki::ca {
namespace {

struct FolderKind {
  std::string_view noun;
  const char* settings;
  const char* database;            ///< Its usual name, or null.
  std::vector<const char*> names;  ///< Of files and subfolders.
};

std::vector<FolderKind> folder_kinds() {
  return {
      {"CA",
       layout::settings,
       "ca.db",
       {"ca.key",
        "ca.alt.key",
        layout::certificate,
        layout::sidecar,
        layout::adopted_root,
        layout::alt_public_key,
        layout::pq_certificate,
        layout::pq_chain,
        layout::issuers,
        layout::cross_certificates,
        layout::issuer_files,
        layout::journal,
        layout::signer_key,
        layout::signer_certificate,
        layout::token_key,
        layout::challenge_key,
        layout::classical_csr,
        layout::pq_csr,
        layout::mtc_settings,
        layout::mtc_key,
        layout::mtc_certificate,
        layout::mtc_verifier_key}},
      {"log", "log.json", "log.db", {"log.key", "cosigner.key", "log.pub.pem", "log.vkey", "log.head", "roots.pem"}},
      {"witness", "witness.json", nullptr, {"witness.key", "witness.vkey", "witness.lock", "checkpoints", "entries"}}};
}

void add_sqlite_files(const std::string& database, std::vector<Path>& paths) {
  for (const char* suffix : {"", "-wal", "-shm", "-journal"}) paths.emplace_back(database + suffix);
}

/// The settings are read loosely, since those of a newer release need this protection too.
void add_files_named_in(const Path& settings, std::vector<Path>& paths) try {
  const Path folder = folder_of(settings);
  const Json document = parse_json(load(settings, decode_text));
  const auto text_at = [&](const char* pointer) { return document.value(Json::json_pointer(pointer), std::string()); };
  for (const char* pointer : {"/key", "/altKey", "/tiles/key"}) {
    const std::string key = text_at(pointer);
    const std::optional<Path> file = is_store_uri(key) ? hybridpki::detail::path_in_file_uri(key) : Path(key);
    if (file && !file->empty()) paths.push_back(folder / *file);
  }
  if (const std::string published = text_at("/tiles/publish"); !published.empty()) {
    for (const char* name : {"checkpoint", "tile", "issuer"}) paths.push_back(folder / published / name);
  }
  if (const std::string database = text_at("/database"); !database.empty()) {
    const store::Location location = store::Location::parse(database, folder);
    if (!location.is_postgres()) add_sqlite_files(location.text(), paths);
  }
} catch (const std::exception&) {  // With damaged settings, the usual names are still protected.
}

/// The default if the file is lost or damaged.
template <class Value>
Value setting_in(const Path& file, const char* key, const Value& usual) try {
  return parse_json(load(file, decode_text)).value(key, usual);
} catch (const std::exception&) {
  return usual;
}

/// Each of a CA's issuance logs has a head file, and a store beside the records. A restored mtc.json may not know of
/// the latest.
void add_issuance_logs(const Path& folder, std::vector<Path>& paths) try {
  const auto published = setting_in(folder / layout::settings, "publishDir", std::string());
  if (!published.empty()) paths.push_back(folder / published / "mtc");
  const auto current = setting_in(folder / layout::mtc_settings, "log", std::uint16_t{1});
  const auto database = setting_in(folder / layout::settings, "database", std::string("ca.db"));
  const store::Location records = store::Location::parse(database, folder);
  for (unsigned number = 1; number <= current || layout::is_present(folder / layout::mtc_head_file(number)); ++number) {
    paths.push_back(folder / layout::mtc_head_file(number));
    if (records.is_postgres()) continue;
    add_sqlite_files(MtcFolder::log_file_beside(records.text(), static_cast<std::uint16_t>(number)), paths);
  }
} catch (const std::exception&) {  // They cannot be told.
}

std::vector<Path> own_paths_in(const Path& folder, const FolderKind& kind) {
  std::vector<Path> paths{folder / kind.settings};
  for (const char* name : kind.names) paths.push_back(folder / name);
  if (kind.database != nullptr) add_sqlite_files((folder / kind.database).string(), paths);
  add_files_named_in(folder / kind.settings, paths);
  add_issuance_logs(folder, paths);
  return paths;
}

}  // namespace

void require_not_own_file(const Path& file, const std::vector<Path>& more_folders) {
  std::error_code absent;
  std::vector<Path> file_and_parents{std::filesystem::canonical(file, absent)};
  if (absent) return;
  while (file_and_parents.back().has_relative_path()) file_and_parents.push_back(file_and_parents.back().parent_path());
  const auto is_or_holds_file = [&](const Path& own) {
    return std::any_of(file_and_parents.begin(), file_and_parents.end(),
                       [&](const Path& path) { return std::filesystem::equivalent(own, path, absent); });
  };

  std::vector<Path> folders(file_and_parents.begin() + 1, file_and_parents.end());
  folders.insert(folders.end(), more_folders.begin(), more_folders.end());
  for (const FolderKind& kind : folder_kinds()) {
    for (const Path& folder : folders) {
      if (!std::filesystem::is_regular_file(folder / kind.settings, absent)) continue;
      const std::vector<Path> own = own_paths_in(folder, kind);
      if (std::none_of(own.begin(), own.end(), is_or_holds_file)) continue;
      throw Error(Errc::invalid_argument, cat(file.string(), " belongs to the ", kind.noun, " in ", folder.string(),
                                              ", and is never replaced; choose another name"));
    }
  }
}

}  // namespace hybridpki::ca
