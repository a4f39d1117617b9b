#include "log/history.hpp"

#include "log/stored.hpp"

namespace hybridpki::log {

void require_successor(const HeadKey& key, const std::optional<ct::TreeHead>& earlier,
                       const std::optional<ct::TreeHead>& stored, store::LogReader& reader) {
  if (stored == earlier) return;
  if (stored && !key.has_signed(*stored)) throw Halt("the head in the database is damaged, or is another log's");
  if (!earlier) return;
  if (!stored || stored->timestamp <= earlier->timestamp || stored->size < earlier->size) {
    throw Halt(cat("the database, with ", stored ? stored->size : 0,
                   " entries, is behind the head that this log signed at ",
                   format_time(ct::to_time(earlier->timestamp)), " with ", earlier->size,
                   "; was a backup restored? Going on would fork the log"));
  }
  const merkle::Hasher hasher(key.hash);
  const merkle::Proof proof = merkle::prove_consistency(hasher, earlier->size, stored->size, node_reader(reader));
  if (!merkle::verify_consistency(hasher, earlier->size, stored->size, earlier->root, stored->root, proof)) {
    throw Halt(
        cat("the tree in the database does not extend the head that this log signed with ", earlier->size, " entries"));
  }
}

History::History(HeadKey key, const Path& head_file, store::LogReader& reader) : key_(std::move(key)) {
  if (head_file.empty()) return;
  if (::access(head_file.c_str(), F_OK) != 0) {
    if (reader.head()) {
      throw Error(Errc::io, cat(head_file.string(), " is missing, so nothing shows that the database is up to date"));
    }
    HeadFile::create(head_file);
  }
  file_.emplace(head_file, key_, O_RDWR);
}

std::optional<ct::TreeHead> History::latest() const {
  const std::lock_guard lock(mutex_);
  return latest_;
}

std::optional<ct::TreeHead> History::follow(store::LogReader& reader) {
  // Read before the store, so that a commit in between cannot make the store look behind.
  const std::optional<ct::TreeHead> ours = latest();
  const std::optional<ct::TreeHead> filed = file_ ? file_->latest() : std::nullopt;
  std::optional<ct::TreeHead> stored = reader.head();
  require_successor(key_, ours, stored, reader);
  if (filed && filed != ours) require_successor(key_, filed, stored, reader);
  if (stored && stored != ours) record(*stored);
  return stored;
}

void History::record(const ct::TreeHead& head) {
  if (file_) file_->save(head);
  const std::lock_guard lock(mutex_);
  if (!latest_ || latest_->timestamp < head.timestamp) latest_ = head;
}

}  // namespace hybridpki::log
