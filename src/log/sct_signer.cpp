#include "log/sct_signer.hpp"

#include <mutex>

namespace hybridpki::log {
namespace {

/// Entries whose SCTs are signed in one call, by the thread that first asks for one of them.
class SctGroup {
 public:
  SctGroup(const BatchSigner& signer, const ct::LogKey& key, std::span<ct::TimestampedEntry> entries)
      : signer_(signer), key_(key), entries_(std::move_iterator(entries.begin()), std::move_iterator(entries.end())) {}

  ct::Sct sct(std::size_t place) {
    const std::lock_guard lock(mutex_);
    if (signatures_.empty()) {
      std::vector<Bytes> leaves;
      leaves.reserve(entries_.size());
      for (const ct::TimestampedEntry& entry : entries_) leaves.push_back(entry.encode_leaf());
      signatures_ = signer_.sign_all(std::vector<ByteView>(leaves.begin(), leaves.end()));
    }
    const ct::TimestampedEntry& entry = entries_[place];
    return {ct::v1, key_.id(), entry.timestamp, entry.extensions, {key_.algorithm_bytes(), signatures_[place]}};
  }

 private:
  const BatchSigner& signer_;
  const ct::LogKey& key_;
  std::vector<ct::TimestampedEntry> entries_;
  std::mutex mutex_;
  std::vector<Bytes> signatures_;
};

}  // namespace

SctSigner::SctSigner(const ct::LogSigner& given)
    : batch_(BatchSigner::from(given.signer())), single_(batch_ ? ct::LogSigner(batch_) : given) {}

std::vector<Log::Receipt> SctSigner::receipts(std::vector<ct::TimestampedEntry> entries) const {
  std::vector<Log::Receipt> made;
  made.reserve(entries.size());
  if (!batch_) {
    for (ct::TimestampedEntry& entry : entries) {
      made.emplace_back([this, logged = std::move(entry)] { return ct::Sct::sign(single_, logged); });
    }
    return made;
  }
  while (made.size() < entries.size()) {
    const std::size_t count = std::min(signatures_at_once, entries.size() - made.size());
    const auto group =
        std::make_shared<SctGroup>(*batch_, single_.key(), std::span(entries).subspan(made.size(), count));
    for (std::size_t place = 0; place < count; ++place) made.emplace_back([group, place] { return group->sct(place); });
  }
  return made;
}

}  // namespace hybridpki::log
