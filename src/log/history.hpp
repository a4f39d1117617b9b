#pragma once

#include <mutex>

#include "hybridpki/log/log.hpp"
#include "log/head_file.hpp"

namespace hybridpki::log {

/// Throws a Halt unless the store's head is well signed, and is `earlier` or provably extends it.
void require_successor(const HeadKey& key, const std::optional<ct::TreeHead>& earlier,
                       const std::optional<ct::TreeHead>& stored, store::LogReader& reader);

/// The latest head that may have left this process. No head is served or built on until it is known to follow that one,
/// which is what keeps a restored or swapped database from forking the log.
class History {
 public:
  /// The path may be empty. The file is made if the store is new, and must exist otherwise.
  History(HeadKey key, const Path& head_file, store::LogReader& reader);

  const HeadKey& key() const { return key_; }
  std::optional<ct::TreeHead> latest() const;
  /// The store's head, checked and recorded. Empty for a new log.
  std::optional<ct::TreeHead> follow(store::LogReader& reader);
  /// For a head that this process has just committed.
  void record(const ct::TreeHead& head);

 private:
  HeadKey key_;
  std::optional<HeadFile> file_;
  mutable std::mutex mutex_;
  std::optional<ct::TreeHead> latest_;
};

}  // namespace hybridpki::log
