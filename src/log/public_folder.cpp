#include "log/public_folder.hpp"

namespace hybridpki::log {

void make_public_folder(const Path& folder) {
  if (::access(folder.c_str(), F_OK) == 0) return;
  if (folder.has_parent_path()) make_public_folder(folder.parent_path());
  if (::mkdir(folder.c_str(), 0755) != 0) {
    if (errno != EEXIST) fail_io(folder, "create the folder");
  } else if (::chmod(folder.c_str(), 0755) != 0) {
    fail_io(folder, "open the folder to readers");
  }
  sync_folder(folder_of(folder));
}

LockFile lock_public_folder(const Path& root, std::chrono::milliseconds patience) {
  make_public_folder(root);
  return {root / ".lock", patience};
}

std::optional<tlog::Note> read_public_checkpoint(const Path& root) {
  const Path path = root / "checkpoint";
  if (::access(path.c_str(), F_OK) != 0 && errno == ENOENT) return std::nullopt;
  return load(path, [](ByteView file) { return tlog::Note::parse(text_of(file)); });
}

// tlog-tiles, "Partial Tiles": they may go once the full tile is there.
void remove_partials_of(const Path& full) {
  std::error_code ignored;
  std::filesystem::remove_all(cat(full.string(), ".p"), ignored);
}

void remove_abandoned_files(const Path& folder, std::chrono::seconds age) {
  const auto cutoff = std::filesystem::file_time_type::clock::now() - age;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    if (!entry.path().filename().string().starts_with(".hybridpki-")) continue;
    if (entry.last_write_time(ignored) <= cutoff) std::filesystem::remove(entry.path(), ignored);
  }
}

}  // namespace hybridpki::log
