#pragma once

#include <condition_variable>
#include <mutex>

#include "ca/jose.hpp"
#include "hybridpki/net/download.hpp"

namespace hybridpki::ca {

/// A provider's keys, which it may replace at any time. Safe between threads.
class KeySet {
 public:
  /// A file is read at once, so that a mistake in it shows at start-up. A URL waits until it is needed.
  KeySet(std::string location, net::Client client, Clock clock)
      : location_(std::move(location)), client_(std::move(client)), clock_(std::move(clock)) {
    if (!remote()) read_keys(read_file(location_));
  }

  /// The keys with this ID, or all of them for an empty ID. Throws `Errc::unavailable` rather than use stale ones.
  std::vector<jose::Key> keys(const std::string& id) {
    std::unique_lock lock(mutex_);
    try {
      if (remote()) {
        refresh(id, lock);
      } else {
        read_keys(read_file(location_));
      }
    } catch (const Error& error) {
      throw Error(Errc::unavailable, cat("cannot get a provider's keys: ", error.what()));
    }
    return with_id(id);
  }

 private:
  bool remote() const { return location_.starts_with("https://"); }

  bool within(TimeMs then, std::chrono::milliseconds span) const {
    const TimeMs now = clock_();
    return then <= now && now < then + span;
  }

  void refresh(const std::string& id, std::unique_lock<std::mutex>& lock) {
    using namespace std::chrono_literals;
    // Anyone can send an unknown ID, so that must not cause a request each time.
    const auto settled = [&] {
      return within(fetched_, 5min) && (!with_id(id).empty() || (!fetching_ && within(last_miss_, 10s)));
    };
    // A provider that hangs holds one thread. The others wait only through the first two seconds of its download.
    if (fetching_) fetch_ended_.wait_until(lock, *fetching_ + 2s, [&] { return !fetching_ || settled(); });
    if (settled()) return;
    if (fetching_ || within(last_failure_, 5s))
      throw Error(Errc::unavailable, cat(url::shown(location_), " is not answering"));

    if (within(fetched_, 5min)) last_miss_ = clock_();
    fetching_ = std::chrono::steady_clock::now();
    lock.unlock();
    std::exception_ptr failure;
    try {
      Bytes file = net::download(location_, client_);
      lock.lock();
      read_keys(std::move(file));
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    if (!lock) lock.lock();
    (failure ? last_failure_ : fetched_) = clock_();
    fetching_.reset();
    fetch_ended_.notify_all();
    if (failure) std::rethrow_exception(failure);
  }

  void read_keys(Bytes file) {
    if (file != file_ || file.empty())
      keys_ = in_context(url::shown(location_), [&] { return jose::Key::read_set(file); });
    file_ = std::move(file);
  }

  std::vector<jose::Key> with_id(const std::string& id) const {
    std::vector<jose::Key> found = keys_;
    std::erase_if(found, [&](const jose::Key& key) { return !id.empty() && key.id() != id; });
    return found;
  }

  std::string location_;
  net::Client client_;
  Clock clock_;
  std::mutex mutex_;
  std::condition_variable fetch_ended_;
  std::optional<std::chrono::steady_clock::time_point> fetching_;
  Bytes file_;
  std::vector<jose::Key> keys_;
  TimeMs fetched_;
  TimeMs last_miss_;
  TimeMs last_failure_;
};

}  // namespace hybridpki::ca
