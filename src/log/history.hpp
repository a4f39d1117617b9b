#pragma once

#include <mutex>

#include "hybridpki/log/log.hpp"
#include "log/head_file.hpp"

namespace hybridpki::log {

/// Throws a Halt unless the store's head is well signed, and is `earlier` or provably extends it.
void require_successor(const ct::LogKey& key, const std::optional<ct::TreeHead>& earlier,
                       const std::optional<ct::TreeHead>& stored, store::LogReader& reader);

/// The latest head that may have left this process. No head is served or built on until it is known to follow that one,
/// which is what keeps a restored or swapped database from forking the log.
class History {
 public:
  /// The path may be empty.
  History(ct::LogKey key, const Path& head_file);

  std::optional<ct::TreeHead> latest() const;
  /// The store's head, checked and recorded. Empty for a new log.
  std::optional<ct::TreeHead> follow(store::LogReader& reader);
  /// For a head that this process has just committed.
  void record(const ct::TreeHead& head);

 private:
  ct::LogKey key_;
  std::optional<HeadFile> file_;
  mutable std::mutex mutex_;
  std::optional<ct::TreeHead> latest_;
};

}  // namespace hybridpki::log
