#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <concepts>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <string>
#include <system_error>
#include <vector>

#include "hybridpki/base/secret.hpp"
#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// The name of a file or folder.
using Path = std::filesystem::path;

/// The default limit on a file that is read whole, in bytes.
inline constexpr std::size_t max_file_size = std::size_t{16} << 20;

/// What to do if an output file is already there.
enum class Overwrite {
  refuse,  ///< Throw, and leave it as it is.
  allow,   ///< Replace it.
};
/// Who may read a new file.
enum class FileAccess {
  everyone,  ///< Anyone, as far as the umask allows.
  owner,     ///< Only its owner: mode 0600.
};

/// Throws an I/O error for `errno`.
[[noreturn]] inline void fail_io(const Path& path, std::string_view action) {
  const std::string cause = std::generic_category().message(errno);
  throw Error(Errc::io, cat(without_pin(path.string()), ": cannot ", action, ": ", cause));
}

/// Owns an open file, and closes it.
class FileDescriptor {
 public:
  /// Takes the result of the call that opened `path`, and throws if that failed.
  FileDescriptor(int descriptor, const Path& path, std::string_view action) : descriptor_(descriptor) {
    if (descriptor < 0) fail_io(path, action);
  }
  FileDescriptor(const FileDescriptor&) = delete;
  FileDescriptor& operator=(const FileDescriptor&) = delete;
  ~FileDescriptor() { ::close(descriptor_); }

  /// For system calls. This object still owns it.
  int get() const { return descriptor_; }

 private:
  int descriptor_;
};

/// Calls `consume` with each piece of a file, in order. The path "-" is standard input.
template <class Consume>
void stream_file(const Path& path, const Consume& consume) {
  const FileDescriptor file(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC), path,
                            "read");
  SecretBytes buffer = Bytes(std::size_t{1} << 16);
  while (const ssize_t size = ::read(file.get(), buffer.data(), buffer.size())) {
    if (size > 0) consume(ByteView(buffer).first(static_cast<std::size_t>(size)));
    if (size < 0 && errno != EINTR) fail_io(path, "read");
  }
}

/// The result is the only copy that is left in memory.
inline Bytes read_file(const Path& path, std::size_t limit = max_file_size) {
  SecretBytes out;
  stream_file(path, [&](ByteView piece) {
    if (piece.size() > limit - out.size()) {
      throw Error(Errc::malformed, cat(path.string(), ": larger than the limit of ", limit, " bytes"));
    }
    if (piece.size() > out.capacity() - out.size()) {
      SecretBytes larger;
      larger.reserve(2 * out.size() + piece.size());
      append(larger, out);
      out.swap(larger);
    }
    append(out, piece);
  });
  return std::exchange<Bytes>(out, {});
}

/// Gives a file's bytes to `parse`, naming the file in any error: `load(path, Certificate::read)`. The bytes are wiped
/// afterwards, since any file may hold a key.
template <class Parse>
auto load(const Path& path, const Parse& parse) {
  const SecretBytes file = read_file(path);
  return in_context(path.string(), [&] { return parse(ByteView(file)); });
}

/// The folder that holds a file: "." for a bare name.
inline Path folder_of(const Path& file) { return file.has_parent_path() ? file.parent_path() : Path("."); }

/// Creates a folder and its parents where they are missing.
inline void make_folder(const Path& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) throw Error(Errc::io, cat(path.string(), ": cannot create the folder: ", error.message()));
}

/// Makes a folder's entries durable.
inline void sync_folder(const Path& path) {
  const FileDescriptor folder(::open(path.c_str(), O_RDONLY | O_CLOEXEC), path, "open");
  if (::fsync(folder.get()) != 0) fail_io(path, "sync");
}

/// What an output may take the place of.
struct Replacing {
  Overwrite overwrite = Overwrite::refuse;  ///< Whether a file that is there may be replaced.
  std::function<void(const Path&)> guard;   ///< If set, it is given each file that exists, and throws to keep it.
};

/// Files that belong together. Each is written and synced under a temporary name, and none appears before `commit`.
class OutputFiles {
 public:
  /// Starts with no files.
  explicit OutputFiles(Overwrite overwrite) : overwrite_(overwrite) {}
  /// Starts with no files, under these rules.
  explicit OutputFiles(Replacing rules) : overwrite_(rules.overwrite), guard_(std::move(rules.guard)) {}
  OutputFiles(const OutputFiles&) = delete;
  OutputFiles& operator=(const OutputFiles&) = delete;
  /// Removes the temporary files that were not committed.
  ~OutputFiles() {
    for (const Staged& file : staged_) ::unlink(file.temporary.c_str());
  }

  /// Throws if `path` could not be written. Call it before work that cannot be undone.
  void check(const Path& path) const {
    if (path == "-") throw Error(Errc::invalid_argument, "'-' is standard input; name a file to write");
    struct stat status {};
    if (::lstat(path.c_str(), &status) == 0) {
      if (!S_ISREG(status.st_mode)) throw Error(Errc::io, cat(path.string(), " exists and is not a plain file"));
      if (guard_) guard_(path);
      if (overwrite_ == Overwrite::refuse) {
        throw Error(Errc::io, cat(path.string(), " exists; choose another name, or replace it with --force"));
      }
    } else if (errno != ENOENT) {
      fail_io(path, "write");
    }
    if (::access(folder_of(path).c_str(), W_OK) != 0) fail_io(path, "write");
  }

  /// Stages a file. Throws if it may not be written, or is named twice.
  void add(const Path& path, ByteView data, FileAccess access = FileAccess::everyone) {
    check(path);
    for (const Staged& other : staged_) {
      if (other.path.lexically_normal() == path.lexically_normal()) {
        throw Error(Errc::invalid_argument, cat(path.string(), " is named for two outputs"));
      }
    }
    std::string temporary = (folder_of(path) / ".hybridpki-XXXXXX").string();
    const FileDescriptor file(::mkostemp(temporary.data(), O_CLOEXEC), path, "write");
    staged_.push_back({path, temporary});
    while (!data.empty()) {
      const ssize_t size = ::write(file.get(), data.data(), data.size());
      if (size < 0 && errno != EINTR) fail_io(path, "write");
      if (size > 0) data = data.subspan(static_cast<std::size_t>(size));
    }
    if (access == FileAccess::everyone && ::fchmod(file.get(), 0644) != 0) fail_io(path, "write");
    if (::fsync(file.get()) != 0) fail_io(path, "write");
  }

  /// Stages a text file.
  void add(const Path& path, std::string_view text, FileAccess access = FileAccess::everyone) {
    add(path, bytes_of(text), access);
  }

  /// Wipes a temporary string, such as a key's PEM.
  template <std::same_as<std::string> Text>
  void add(const Path& path, Text&& text, FileAccess access = FileAccess::everyone) {
    const SecretText kept(std::forward<Text>(text));
    add(path, bytes_of(kept), access);
  }

  /// Returns the paths written. If another process takes one of the names first, the new files are removed again.
  std::vector<Path> commit() {
    std::vector<Path> done;
    for (const Staged& file : staged_) {
      if (!place(file)) {
        const int cause = errno;
        if (overwrite_ == Overwrite::refuse) {
          for (const Path& path : done) ::unlink(path.c_str());
        }
        errno = cause;
        fail_io(file.path, "write");
      }
      done.push_back(file.path);
    }
    for (const Path& path : done) sync_folder(folder_of(path));
    return done;
  }

 private:
  struct Staged {
    Path path;
    std::string temporary;
  };

  bool place(const Staged& file) const {
    if (overwrite_ == Overwrite::refuse) {
      // Unlike rename, link fails if the name was taken meanwhile. FAT and some network file systems lack it.
      if (::link(file.temporary.c_str(), file.path.c_str()) == 0) return true;
      if (errno != EPERM && errno != ENOTSUP) return false;
    }
    return ::rename(file.temporary.c_str(), file.path.c_str()) == 0;
  }

  Overwrite overwrite_;
  std::function<void(const Path&)> guard_;
  std::vector<Staged> staged_;
};

/// Durable, and whole or not at all.
inline void write_file(const Path& path, ByteView data, Overwrite overwrite, FileAccess access = FileAccess::everyone) {
  OutputFiles files(overwrite);
  files.add(path, data, access);
  files.commit();
}

}  // namespace hybridpki
