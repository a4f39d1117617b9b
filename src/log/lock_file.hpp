#pragma once

#include "hybridpki/base/file_lock.hpp"

namespace hybridpki::log {

/// Holds the lock on a file, which it makes if need be. It keeps out other threads too, since each opens the file for
/// itself.
class LockFile {
 public:
  LockFile(const Path& path, std::chrono::milliseconds patience)
      : file_(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600), path, "open"), lock_(file_, path, patience) {}

 private:
  FileDescriptor file_;
  FileLock lock_;
};

}  // namespace hybridpki::log
