#pragma once

#include <mutex>

#include "ca/jose.hpp"
#include "hybridpki/net/download.hpp"

namespace hybridpki::ca {

/// A provider's keys, which it may replace at any time. Safe between threads.
class KeySet {
 public:
  /// A file is read at once, so that a mistake in it shows at start-up. A URL waits until it is needed.
  KeySet(std::string location, net::Client client, TimeMs now)
      : location_(std::move(location)), client_(std::move(client)) {
    if (!remote()) fetch(now);
  }

  /// The keys with this ID, or all of them for an empty ID. Throws `Errc::unavailable` rather than use stale ones.
  std::vector<jose::Key> keys(const std::string& id, TimeMs now) {
    using namespace std::chrono_literals;
    const auto within = [&](TimeMs then, std::chrono::milliseconds span) { return then <= now && now < then + span; };
    const std::lock_guard lock(mutex_);
    const bool fresh = remote() && within(fetched_, 5min);
    // Anyone can send an unknown ID, so that must not cause a request each time.
    if (!fresh || (with_id(id).empty() && !within(last_miss_, 10s))) {
      if (fresh) last_miss_ = now;
      if (remote() && within(last_failure_, 5s)) throw Error(Errc::unavailable, cat(location_, " failed just now"));
      try {
        fetch(now);
      } catch (const Error& error) {
        last_failure_ = now;
        throw Error(Errc::unavailable, cat("cannot get a provider's keys: ", error.what()));
      }
    }
    return with_id(id);
  }

 private:
  bool remote() const { return location_.starts_with("https://"); }

  void fetch(TimeMs now) {
    Bytes file = remote() ? net::download(location_, client_) : read_file(location_);
    if (file != file_ || file.empty()) keys_ = in_context(location_, [&] { return jose::Key::read_set(file); });
    file_ = std::move(file);
    fetched_ = now;
  }

  std::vector<jose::Key> with_id(const std::string& id) const {
    std::vector<jose::Key> found = keys_;
    std::erase_if(found, [&](const jose::Key& key) { return !id.empty() && key.id() != id; });
    return found;
  }

  std::string location_;
  net::Client client_;
  std::mutex mutex_;
  Bytes file_;
  std::vector<jose::Key> keys_;
  TimeMs fetched_;
  TimeMs last_miss_;
  TimeMs last_failure_;
};

}  // namespace hybridpki::ca
