#include "store/journal_file.hpp"

#include "hybridpki/base/file_lock.hpp"
#include "store/connection.hpp"

namespace hybridpki::store {
namespace {

/// Some ten million lines.
constexpr std::size_t max_journal_size = std::size_t{1} << 30;

JournalFile::Stamp stamp_of(const struct stat& status) {
  return {status.st_ino, status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
}

/// A journal that root starts must stay writable for the user whose CA it is.
void give_to_folder_owner(const FileDescriptor& file, const Path& path) {
  struct stat folder {};
  if (::geteuid() != 0 || ::stat(folder_of(path).c_str(), &folder) != 0) return;
  if (::fchown(file.get(), folder.st_uid, folder.st_gid) != 0 && errno != EPERM) fail_io(path, "set its owner");
}

}  // namespace

JournalFile::Stamp JournalFile::refresh() {
  struct stat status {};
  if (::stat(path_.c_str(), &status) != 0) {
    if (errno != ENOENT) fail_io(path_, "read");
    contents_ = {};
    stamp_ = {};
  } else if (stamp_of(status) != stamp_) {
    const FileDescriptor file(::open(path_.c_str(), O_RDONLY | O_CLOEXEC), path_, "read");
    const FileLock lock(file, path_, sql::lock_timeout);
    read_if_changed(file);
  }
  return stamp_;
}

void JournalFile::extend(const Ledger& wanted) {
  if (wanted.beyond(ledger()).empty()) return;
  const FileDescriptor file(::open(path_.c_str(), O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC, 0600), path_, "write");
  const FileLock lock(file, path_, sql::lock_timeout);
  read_if_changed(file);
  const bool is_new = contents_.whole_size == 0;
  if (is_new) {
    give_to_folder_owner(file, path_);
    sync_folder(std::filesystem::canonical(path_).parent_path());
  }
  append_synced(file, cat(is_new ? journal_header(ca_id_) : "", journal_lines(wanted.beyond(ledger()))));
  stamp_ = {};  // Where a torn line was replaced, the size and time may be as they were.
  read_if_changed(file);
}

void JournalFile::require_writable() const {
  if (::access(path_.c_str(), W_OK) == 0) return;
  if (errno != ENOENT || ::access(folder_of(path_).c_str(), W_OK) != 0) fail_io(path_, "write");
}

void JournalFile::read_if_changed(const FileDescriptor& file) {
  struct stat status {};
  if (::fstat(file.get(), &status) != 0) fail_io(path_, "read");
  if (stamp_of(status) == stamp_) return;
  if (!S_ISREG(status.st_mode)) throw Error(Errc::io, cat(path_.string(), " is not a plain file"));
  // A writer that was killed may have left lines that can be read, but would not survive a power cut.
  if (::fsync(file.get()) != 0 && errno != EROFS && errno != EINVAL) fail_io(path_, "sync");
  const Bytes text = read_file(path_, max_journal_size);
  if (!read_appended(text)) contents_ = in_context(path_.string(), [&] { return JournalContents::read(text, ca_id_); });
  whole_digest_ = sha256(ByteView(text).first(contents_.whole_size));
  stamp_ = stamp_of(status);
}

bool JournalFile::read_appended(ByteView text) {
  const std::size_t known = contents_.whole_size;
  if (known == 0 || text.size() < known || sha256(text.first(known)) != whole_digest_) return false;
  const std::string header = journal_header(ca_id_);
  JournalContents appended;
  try {
    appended = JournalContents::read(concat({bytes_of(header), text.subspan(known)}), ca_id_);
  } catch (const Error&) {
    return false;  // Reading it all gives the damaged line's number.
  }
  Ledger& all = contents_.ledger;
  Ledger more = appended.ledger.beyond(all);
  for (const auto& entry : more.revocations) all.add(entry.second);
  all.banned_keys.merge(more.banned_keys);
  all.crl_number = std::max(all.crl_number, more.crl_number);
  if (!more.crl_number_base.empty()) all.crl_number_base = more.crl_number_base;
  contents_.whole_size += appended.whole_size - header.size();
  return true;
}

void JournalFile::append_synced(const FileDescriptor& file, std::string_view text) const {
  const auto whole_size = static_cast<off_t>(contents_.whole_size);
  const auto drop_tail = [&] { return ::ftruncate(file.get(), whole_size) == 0; };
  // Nobody was told of a line that is torn, so it can go.
  if (::lseek(file.get(), 0, SEEK_END) != whole_size && !drop_tail()) fail_io(path_, "write");
  try {
    while (!text.empty()) {
      const ssize_t size = ::write(file.get(), text.data(), text.size());
      if (size < 0 && errno != EINTR) fail_io(path_, "write");
      if (size > 0) text.remove_prefix(static_cast<std::size_t>(size));
    }
    if (::fdatasync(file.get()) != 0) fail_io(path_, "sync");
  } catch (const Error&) {
    // After a failed sync, a second one would report success for lines that are not on the disk.
    drop_tail();
    throw;
  }
}

}  // namespace hybridpki::store
