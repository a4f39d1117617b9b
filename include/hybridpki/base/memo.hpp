#pragma once

#include <map>
#include <mutex>
#include <optional>

namespace hybridpki {

/// How a full `Memo` makes room.
enum class WhenFull {
  forget_all,  ///< It starts afresh.
  forget_one,  ///< It drops the value whose key follows the new one. If keys are hashes, that is a random one.
};

/// Remembers results that are dear to compute. Safe between threads. When full it forgets, which bounds its memory
/// whatever the input.
template <class Key, class Value>
class Memo {
 public:
  /// Holds at most `capacity` values.
  explicit Memo(std::size_t capacity, WhenFull when_full = WhenFull::forget_all)
      : capacity_(capacity), when_full_(when_full) {}

  /// A copy of the value, if it is remembered.
  std::optional<Value> find(const Key& key) const {
    const std::lock_guard lock(mutex_);
    const auto found = values_.find(key);
    return found == values_.end() ? std::nullopt : std::optional<Value>(std::in_place, found->second);
  }

  /// Remembers a value, in place of any under that key.
  void put(const Key& key, const Value& value) {
    if (capacity_ == 0) return;
    const std::lock_guard lock(mutex_);
    if (values_.size() >= capacity_) make_room_for(key);
    values_.insert_or_assign(key, value);
  }

  /// `compute` runs unlocked, perhaps on two threads at once. If it throws, nothing is remembered.
  template <class Compute>
  Value get(const Key& key, const Compute& compute) {
    if (std::optional<Value> known = find(key)) return *std::move(known);
    Value value = compute();
    put(key, value);
    return value;
  }

 private:
  void make_room_for(const Key& key) {
    if (when_full_ == WhenFull::forget_all) {
      values_.clear();
      return;
    }
    const auto next = values_.lower_bound(key);
    values_.erase(next != values_.end() ? next : values_.begin());
  }

  std::size_t capacity_;
  WhenFull when_full_;
  mutable std::mutex mutex_;
  std::map<Key, Value> values_;
};

}  // namespace hybridpki
