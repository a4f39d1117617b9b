#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

namespace hybridpki::store {

/// Whoever finds no commit under way commits for all who are waiting, so that they share one sync.
template <class Item>
class GroupCommit {
 public:
  /// It must not throw. It leaves each item's outcome in the item.
  using Commit = std::function<void(std::span<Item* const>)>;

  explicit GroupCommit(Commit commit) : commit_(std::move(commit)) {}

  /// Returns when a commit has dealt with the item.
  void join(Item& item) {
    Waiter own;
    std::unique_lock lock(mutex_);
    items_.push_back(&item);
    waiters_.push_back(&own);
    own.woken.wait(lock, [&] { return own.done || !committing_; });
    if (own.done) return;

    const std::vector<Item*> items = std::exchange(items_, {});
    const std::vector<Waiter*> waiters = std::exchange(waiters_, {});
    committing_ = true;
    lock.unlock();
    commit_(items);
    lock.lock();
    committing_ = false;
    if (!waiters_.empty()) waiters_.front()->woken.notify_one();
    for (Waiter* waiter : waiters) {
      waiter->done = true;
      waiter->woken.notify_one();
    }
  }

 private:
  struct Waiter {
    bool done = false;
    std::condition_variable woken;  ///< When it is done, or its thread is to commit the next group.
  };

  Commit commit_;
  std::mutex mutex_;
  std::vector<Item*> items_;
  std::vector<Waiter*> waiters_;
  bool committing_ = false;
};

}  // namespace hybridpki::store
