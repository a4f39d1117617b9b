#pragma once

#include <array>
#include <mutex>

#include "hybridpki/base/file.hpp"
#include "hybridpki/ct/tree_head.hpp"

namespace hybridpki::log {

/// A log's latest head, outside its database. The file has two slots, each a padded line of JSON, and a write replaces
/// the older one in place: that costs one sync, and a torn write leaves the other. Processes may share it.
class HeadFile {
 public:
  static void create(const Path& path);

  /// `access` is O_RDONLY or O_RDWR.
  HeadFile(const Path& path, ct::LogKey key, int access);

  /// Empty if nothing was ever saved. Throws if neither slot holds a head of this log.
  std::optional<ct::TreeHead> latest();
  /// Once this returns, this head or a later one is durable.
  void save(const ct::TreeHead& head);

 private:
  static constexpr std::size_t slot_size = 4096;

  struct Slot {
    std::string text;
    std::optional<ct::TreeHead> head;
  };

  /// Reads the file again, and returns the slot with the later head.
  std::size_t reload();

  Path path_;
  ct::LogKey key_;
  FileDescriptor file_;
  std::mutex mutex_;
  std::array<Slot, 2> slots_;
};

}  // namespace hybridpki::log
