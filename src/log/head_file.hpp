#pragma once

#include <mutex>
#include <vector>

#include "hybridpki/base/file.hpp"
#include "log/head_key.hpp"

namespace hybridpki::log {

/// A log's latest head, outside its database. The file is a row of slots, each a padded line of JSON. Every writer
/// claims a pair, and replaces the older of the two in place: that costs one sync, a torn write leaves the other, and
/// no process ever waits for another.
class HeadFile {
 public:
  static void create(const Path& path);

  /// `access` is O_RDONLY or O_RDWR.
  HeadFile(const Path& path, HeadKey key, int access);

  /// Empty if nothing was ever saved. Throws if no slot holds a head of this log.
  std::optional<ct::TreeHead> latest();
  /// Once this returns, this head or a later one is durable.
  void save(const ct::TreeHead& head);

 private:
  static constexpr std::size_t slot_size = 4096;

  struct Slot {
    std::string text;
    std::optional<ct::TreeHead> head;

    ct::Timestamp time() const { return head ? head->timestamp : 0; }
  };

  void reload();

  Path path_;
  HeadKey key_;
  FileDescriptor file_;
  std::size_t own_ = 0;  ///< The first slot of this writer's pair.
  std::mutex mutex_;
  std::vector<Slot> slots_;
};

}  // namespace hybridpki::log
