#pragma once

#include <sys/file.h>

#include <chrono>
#include <thread>

#include "hybridpki/base/file.hpp"

namespace hybridpki {

/// An advisory lock that keeps other processes out. The descriptor must outlive it.
class FileLock {
 public:
  /// Throws `Errc::unavailable` if the lock is still another's after `patience`.
  FileLock(const FileDescriptor& file, const Path& path, std::chrono::milliseconds patience) : file_(file) {
    const auto deadline = std::chrono::steady_clock::now() + patience;
    while (::flock(file_.get(), LOCK_EX | LOCK_NB) != 0) {
      if (errno != EWOULDBLOCK) fail_io(path, "lock");
      if (std::chrono::steady_clock::now() >= deadline) {
        throw Error(Errc::unavailable, cat(path.string(), " is locked by another process"));
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  /// Releases the lock.
  ~FileLock() { ::flock(file_.get(), LOCK_UN); }

 private:
  const FileDescriptor& file_;
};

}  // namespace hybridpki
