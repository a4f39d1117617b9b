#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/file_lock.hpp"

namespace hybridpki {

/// Replaces the files P.* of one folder so that, whenever the process is killed, all have their old contents or all
/// have their new ones. `OutputFiles` promises that only of each file.
///
/// For a moment each name is a symbolic link through one more link, .P.swap/current, whose single rename changes them
/// all. They then become plain files again. If a kill prevents that, the next FileSet for P does it.
class FileSet {
 public:
  /// Waits up to two minutes for any other FileSet in the folder.
  explicit FileSet(const Path& prefix)
      : folder_(folder_of(prefix)),
        stem_(prefix.filename().string()),
        work_(folder_ / cat(".", stem_, ".swap")),
        descriptor_(::open(folder_.c_str(), O_RDONLY | O_CLOEXEC | O_DIRECTORY), folder_, "open"),
        lock_(descriptor_, folder_, std::chrono::minutes(2)) {
    settle();
  }
  FileSet(const FileSet&) = delete;
  FileSet& operator=(const FileSet&) = delete;
  /// Turns any links back into plain files, if it can.
  ~FileSet() {
    try {
      settle();
    } catch (const std::exception&) {  // The files are consistent as they are, and the next FileSet reports the cause.
    }
  }

  /// The file P + `suffix`.
  Path path(std::string_view suffix) const { return (folder_ / cat(stem_, suffix)).lexically_normal(); }
  /// Whether that file exists.
  bool has(std::string_view suffix) const { return ::access(path(suffix).c_str(), F_OK) == 0; }

  /// Throws if the file could not be replaced. Call it before work that cannot be undone.
  void check(std::string_view suffix) {
    OutputFiles(Overwrite::allow).check(path(suffix));
    if (begun_) return;
    for (const Path& part : {work_, work_ / "old", work_ / "new"}) {
      // Whatever the umask, those who could read the files must still reach them.
      if (::mkdir(part.c_str(), 0755) != 0 || ::chmod(part.c_str(), 0755) != 0) fail_io(part, "create the folder");
    }
    link_to("old", work_ / "current");
    begun_ = true;
  }

  /// A file that exists keeps its mode, and its owner and group where we may set them.
  void add(std::string_view suffix, std::string_view text, FileAccess access = FileAccess::everyone) {
    const Path staged = work_ / "new" / include(suffix);
    struct stat old {};
    const bool exists = ::stat(path(suffix).c_str(), &old) == 0;
    write_file(staged, bytes_of(text), Overwrite::allow, exists ? FileAccess::owner : access);
    if (!exists) return;
    const bool has_group = ::chown(staged.c_str(), old.st_uid, old.st_gid) == 0 ||
                           ::chown(staged.c_str(), static_cast<uid_t>(-1), old.st_gid) == 0;
    // Another group must not get what the old one was allowed.
    const mode_t kept = has_group || access == FileAccess::everyone ? 0666U : 0606U;
    if (::chmod(staged.c_str(), old.st_mode & kept) != 0) fail_io(staged, "write");
  }

  /// The new set lacks this file.
  void remove(std::string_view suffix) {
    if (has(suffix)) include(suffix);
  }

  /// Returns the paths written.
  std::vector<Path> commit() {
    for (const Path& part : {work_ / "old", work_ / "new", work_, folder_}) sync_folder(part);
    for (const std::string& name : names_) link_to(through_current(name), folder_ / name);
    sync_folder(folder_);
    link_to("new", work_ / "current");  // A kill before this leaves the old set, and one after it the new.
    sync_folder(work_);
    std::vector<Path> written;
    for (const std::string& name : names_) {
      if (::access((work_ / "new" / name).c_str(), F_OK) == 0) written.push_back((folder_ / name).lexically_normal());
    }
    settle();
    return written;
  }

 private:
  Path through_current(const Path& name) const { return work_.filename() / "current" / name; }

  /// Makes the file one of those to swap, and returns its name.
  std::string include(std::string_view suffix) {
    check(suffix);
    std::string name = cat(stem_, suffix);
    if (has(suffix) && ::link(path(suffix).c_str(), (work_ / "old" / name).c_str()) != 0) fail_io(path(suffix), "link");
    names_.push_back(name);
    return name;
  }

  /// In one step, whatever was at `place`.
  void link_to(const Path& target, const Path& place) const {
    const Path link = work_ / "link";
    if (::symlink(target.c_str(), link.c_str()) != 0) fail_io(place, "make a symbolic link");
    if (::rename(link.c_str(), place.c_str()) != 0) fail_io(place, "write");
  }

  /// Turns our links into the files that they lead to, which changes nothing for a reader.
  void settle() {
    names_.clear();
    begun_ = false;
    if (::access(work_.c_str(), F_OK) != 0) return;
    std::vector<Path> links;
    for (const auto& entry : std::filesystem::directory_iterator(folder_)) {
      const Path name = entry.path().filename();
      if (entry.is_symlink() && std::filesystem::read_symlink(entry) == through_current(name)) links.push_back(name);
    }
    for (const Path& name : links) {
      const Path place = folder_ / name;
      if (::rename((work_ / "current" / name).c_str(), place.c_str()) == 0) continue;
      if (errno != ENOENT || ::unlink(place.c_str()) != 0) fail_io(place, "write");
    }
    sync_folder(folder_);
    std::filesystem::remove_all(work_);
  }

  Path folder_;
  std::string stem_;
  Path work_;
  FileDescriptor descriptor_;
  FileLock lock_;
  std::vector<std::string> names_;
  bool begun_ = false;
};

}  // namespace hybridpki
