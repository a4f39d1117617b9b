#pragma once

#include <map>
#include <mutex>
#include <optional>

namespace hybridpki {

/// Remembers results that are dear to compute. Safe between threads. When full it forgets everything, which bounds its
/// memory whatever the input.
template <class Key, class Value>
class Memo {
 public:
  /// Holds at most `capacity` values.
  explicit Memo(std::size_t capacity) : capacity_(capacity) {}

  /// A copy of the value, if it is remembered.
  std::optional<Value> find(const Key& key) const {
    const std::lock_guard lock(mutex_);
    const auto found = values_.find(key);
    return found == values_.end() ? std::nullopt : std::optional(found->second);
  }

  /// Remembers a value, in place of any under that key.
  void put(const Key& key, const Value& value) {
    const std::lock_guard lock(mutex_);
    if (values_.size() >= capacity_) values_.clear();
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
  std::size_t capacity_;
  mutable std::mutex mutex_;
  std::map<Key, Value> values_;
};

}  // namespace hybridpki
