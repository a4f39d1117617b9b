#pragma once

#include <tuple>

#include "hybridpki/store/ledger.hpp"

namespace hybridpki::store {

/// A CA's journal on disk. Processes can share the file, but one thread at a time uses the object.
class JournalFile {
 public:
  /// Changes whenever the file does: its inode, size and time.
  using Stamp = std::tuple<ino_t, off_t, time_t, long>;

  JournalFile(const Path& path, const Digest& ca_id) : path_(std::filesystem::absolute(path)), ca_id_(ca_id) {}

  /// Reads the file again if it has changed. A missing one is empty.
  Stamp refresh();
  const Ledger& ledger() const { return contents_.ledger; }
  /// Appends whatever the file lacks of `wanted`, and syncs it.
  void extend(const Ledger& wanted);
  void require_writable() const;

 private:
  /// The caller holds the file's lock.
  void read_if_changed(const FileDescriptor& file);
  /// Decodes only the new lines. False, with nothing changed, unless the old ones are as they were and the new are
  /// sound.
  bool read_appended(ByteView text);
  void append_synced(const FileDescriptor& file, std::string_view text) const;

  Path path_;
  Digest ca_id_;
  JournalContents contents_;
  Digest whole_digest_{};  ///< Of the lines that `contents_` was read from.
  Stamp stamp_;
};

}  // namespace hybridpki::store
