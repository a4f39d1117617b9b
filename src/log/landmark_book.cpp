#include "log/landmark_book.hpp"

#include "hybridpki/mtc/entry.hpp"

namespace hybridpki::log {
namespace {

std::optional<StoredLandmark> find_landmark(store::LogReader& reader, std::uint64_t number, std::uint64_t size) {
  if (number == 0) return StoredLandmark();
  const Digest identity = landmark_identity(number);
  const std::vector<std::vector<std::uint64_t>> candidates = reader.find({&identity, 1});
  for (const std::uint64_t index : candidates.at(0)) {
    if (index >= size) break;
    const store::StoredEntry row = reader.entries(index, 1, 0).front();
    if (!is_landmark_row(row)) continue;
    const StoredLandmark stored = landmark_in_row(row, index);
    if (stored.landmark.number != number) break;
    return stored;
  }
  return std::nullopt;
}

/// From one that the tree has, in O(log n) look-ups.
StoredLandmark find_last_landmark(store::LogReader& reader, StoredLandmark last, std::uint64_t size) {
  for (std::uint64_t step = 1; step > 0;) {
    const std::optional<StoredLandmark> further = find_landmark(reader, last.landmark.number + step, size);
    if (further) last = *further;
    step = further ? 2 * step : step / 2;
  }
  return last;
}

/// Certificates wait for landmarks, so an entry that cannot be read does not hold them up.
Time end_of_entry(ByteView entry) try {
  const std::optional<mtc::LoggedCertificate> logged = mtc::Entry::decode(entry).certificate;
  return logged ? logged->validity.not_after : Time();
} catch (const Error&) {
  return {};
}

}  // namespace

void LandmarkBook::catch_up(store::LogReader& reader, std::uint64_t size) {
  if (size <= searched_size_) return;
  const std::uint64_t before = known_.back().landmark.number;
  const StoredLandmark last = find_last_landmark(reader, known_.back(), size);
  if (last.landmark.number > before + 1) known_.clear();
  if (last.landmark.number > before) known_.push_back(last);
  searched_size_ = size;
}

StoredLandmark LandmarkBook::latest(store::LogReader& reader, std::uint64_t size) {
  const std::lock_guard lock(mutex_);
  catch_up(reader, size);
  return known_.back();
}

mtc::Landmarks LandmarkBook::active(store::LogReader& reader, std::uint64_t size, Time now) {
  const std::lock_guard lock(mutex_);
  catch_up(reader, size);
  const auto is_before_all = [&](const StoredLandmark& stored) {
    return stored.landmark.size <= size && !stored.landmark.is_active(now);
  };
  while (!is_before_all(known_.front())) {
    const std::uint64_t number = known_.front().landmark.number - 1;
    const std::optional<StoredLandmark> earlier = find_landmark(reader, number, searched_size_);
    if (!earlier) throw Error(Errc::malformed, cat("the log's database lacks landmark ", number, "; run 'mtc check'"));
    known_.push_front(*earlier);
  }
  while (known_.size() > 1 && is_before_all(known_[1])) known_.pop_front();

  std::vector<mtc::Landmark> listed;
  for (const StoredLandmark& stored : known_) {
    if (stored.landmark.size <= size) listed.push_back(stored.landmark);
  }
  return mtc::Landmarks(std::move(listed));
}

Time LandmarkBook::latest_end(store::LogReader& reader, std::uint64_t size) {
  const Limits limits;
  const std::lock_guard lock(mutex_);
  catch_up(reader, size);
  for (ends_read_ = std::max(ends_read_, known_.back().landmark.size); ends_read_ < size;) {
    const std::uint64_t count = std::min<std::uint64_t>(limits.page_entries, size - ends_read_);
    for (const store::StoredEntry& row : reader.entries(ends_read_, count, limits.page_size)) {
      // Going on would give its number to another.
      if (is_landmark_row(row)) {
        throw Halt(cat("the log's index lacks the landmark in entry ", ends_read_, "; run 'mtc check'"));
      }
      latest_end_ = std::max(latest_end_, end_of_entry(row.leaf));
      ++ends_read_;
    }
  }
  return latest_end_;
}

Time LandmarkBook::next_due(const StoredLandmark& last) const {
  return last.allocated - last.allocated.time_since_epoch() % interval_ + interval_;
}

bool LandmarkBook::is_due(const StoredLandmark& last, std::uint64_t size, Time now) const {
  return size > last.landmark.size && now >= next_due(last);
}

// Section 6.4.1. An entry may have been logged under a longer maximum lifetime: earlier, or by another process.
StoredLandmark LandmarkBook::successor(const StoredLandmark& last, std::uint64_t size, Time now, Time end) const {
  const Time expiry = std::max({now + max_lifetime_, end, last.landmark.expiry});
  return {{last.landmark.number + 1, size + 1, expiry}, now, last.accounted};
}

}  // namespace hybridpki::log
