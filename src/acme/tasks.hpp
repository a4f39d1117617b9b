#pragma once

#include <functional>
#include <future>
#include <map>
#include <mutex>
#include <stop_token>
#include <string>

namespace hybridpki::acme {

/// Runs named tasks in the background, each at most once at a time. There is no queue: what is still to be done is in
/// the store, and is offered again when its client next asks about it.
class Tasks {
 public:
  static constexpr std::size_t most_in_all = 128;
  static constexpr std::size_t most_for_an_owner = 16;

  using Task = std::function<void(const std::stop_token&)>;

  Tasks() = default;
  Tasks(const Tasks&) = delete;
  Tasks& operator=(const Tasks&) = delete;
  /// Stops the tasks, and waits for them.
  ~Tasks() {
    stop_.request_stop();
    for (const auto& running : running_) running.second.wait();
  }

  /// Starts the task, unless it is running or there is no room. Then it waits a while for it to end.
  void run(const std::string& owner, const std::string& name, Task task, std::chrono::milliseconds patience) {
    const std::shared_future<void> end = start({owner, name}, std::move(task));
    if (end.valid()) end.wait_for(patience);
  }

 private:
  using Key = std::pair<std::string, std::string>;

  std::shared_future<void> start(const Key& key, Task task) {
    const std::lock_guard lock(mutex_);
    std::erase_if(running_, [](const auto& running) {
      return running.second.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    });
    if (const auto found = running_.find(key); found != running_.end()) return found->second;
    const auto owned = std::count_if(running_.begin(), running_.end(),
                                     [&](const auto& running) { return running.first.first == key.first; });
    if (running_.size() >= most_in_all || static_cast<std::size_t>(owned) >= most_for_an_owner) return {};
    return running_.emplace(key, std::async(std::launch::async, std::move(task), stop_.get_token())).first->second;
  }

  std::stop_source stop_;
  std::mutex mutex_;
  std::map<Key, std::shared_future<void>> running_;
};

}  // namespace hybridpki::acme
