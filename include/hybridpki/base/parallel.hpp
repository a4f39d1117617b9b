#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <thread>
#include <vector>

namespace hybridpki {

/// How many threads the machine runs at once. At least 1.
inline unsigned core_count() { return std::max(1U, std::thread::hardware_concurrency()); }

/// Calls `work(i)` for each i below `count`, on up to `threads` threads, the caller's among them. After an exception no
/// more items are started, and it is rethrown once every thread has stopped.
template <class Work>
void parallel_for(std::size_t count, unsigned threads, const Work& work) {
  std::atomic<std::size_t> next = 0;
  const auto drain = [&] {
    try {
      for (std::size_t i = next++; i < count; i = next++) work(i);
    } catch (...) {
      next = count;
      throw;
    }
  };
  std::vector<std::future<void>> helpers;
  while (helpers.size() + 1 < std::min<std::size_t>(threads, count)) {
    helpers.push_back(std::async(std::launch::async, drain));
  }
  drain();
  for (std::future<void>& helper : helpers) helper.get();
}

}  // namespace hybridpki
