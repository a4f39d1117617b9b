#pragma once

#include <functional>
#include <future>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

namespace hybridpki::store {

/// The first thread of a group waits for the commit under way, and then commits for all who have joined it meanwhile,
/// so that they share one sync.
template <class Item>
class GroupCommit {
 public:
  /// It must not throw. It leaves each item's outcome in the item.
  using Commit = std::function<void(std::span<Item* const>)>;

  explicit GroupCommit(Commit commit) : commit_(std::move(commit)) {}

  /// Returns when a commit has dealt with the item.
  void join(Item& item) {
    std::unique_lock lock(mutex_);
    if (!group_.empty()) {
      group_.push_back(&item);
      const std::shared_future<void> committed = committed_;
      lock.unlock();
      return committed.get();
    }
    std::promise<void> committed;
    committed_ = committed.get_future().share();
    group_.push_back(&item);
    lock.unlock();
    commit_in_turn();
    committed.set_value();
  }

 private:
  void commit_in_turn() {
    const std::lock_guard turn(turn_mutex_);
    std::unique_lock lock(mutex_);
    const std::vector<Item*> group = std::exchange(group_, {});
    lock.unlock();
    commit_(group);
  }

  Commit commit_;
  std::mutex turn_mutex_;  ///< Held through a commit.
  std::mutex mutex_;       ///< Guards the group that is forming.
  std::vector<Item*> group_;
  std::shared_future<void> committed_;
};

}  // namespace hybridpki::store
