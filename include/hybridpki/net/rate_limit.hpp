#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <list>
#include <map>
#include <mutex>
#include <stdexcept>

#include "hybridpki/base/json.hpp"
#include "hybridpki/crypto/hash.hpp"
#include "hybridpki/net/http.hpp"
#include "hybridpki/net/metrics.hpp"
#include "hybridpki/x509/network.hpp"

namespace hybridpki::net {

/// A token bucket: it holds `burst` tokens, and gains `per_minute`.
struct Rate {
  std::uint32_t per_minute = 0;  ///< Zero is no limit.
  std::uint32_t burst = 1;       ///< How many may be taken at once.

  /// Compares every member.
  friend bool operator==(const Rate&, const Rate&) = default;
};

/// A token bucket for each key. Past `most_keys`, the key that has been quiet longest is forgotten. Thread-safe.
class RateLimiter {
 public:
  /// Setting the system's time does not move it.
  using Clock = std::chrono::steady_clock;

  /// Every key starts with a full bucket.
  explicit RateLimiter(Rate rate, std::size_t most_keys = 65'536) : rate_(rate), most_keys_(most_keys) {}

  /// Takes a token and returns zero, or returns how long it is until there is one. A refusal costs no token.
  [[nodiscard]] std::chrono::seconds take(std::string_view key, Clock::time_point now = Clock::now());

  /// How many keys it remembers.
  std::size_t keys() const;
  /// How many times it has said no.
  std::uint64_t refused() const { return refused_; }

 private:
  struct Bucket {
    Digest key;  ///< Hashed, so that a long key costs no more than a short one.
    Clock::time_point full_at;
  };

  Bucket& bucket_of(const Digest& key, Clock::time_point now);

  Rate rate_;
  std::size_t most_keys_;
  mutable std::mutex mutex_;
  std::list<Bucket> by_last_use_;  ///< The latest first.
  std::map<Digest, std::list<Bucket>::iterator> by_key_;
  std::atomic<std::uint64_t> refused_ = 0;
};

/// Bounds how many lines clients can make a service write: 200 at once, and then one a minute. Thread-safe.
class RecordThrottle {
 public:
  /// Whether to write this one. If not, it is counted.
  [[nodiscard]] bool admit(RateLimiter::Clock::time_point now = RateLimiter::Clock::now()) {
    const bool admitted = limiter_.take("", now).count() == 0;
    if (!admitted) ++left_out_;
    return admitted;
  }

  /// How many were left out since the last call.
  std::uint64_t take_left_out() { return left_out_.exchange(0); }

 private:
  RateLimiter limiter_{{.per_minute = 1, .burst = 200}};
  std::atomic<std::uint64_t> left_out_ = 0;
};

/// The header in which trusted proxies name their clients. The other is ignored: a proxy passes it on unchecked.
enum class ProxyHeader {
  x_forwarded_for,  ///< X-Forwarded-For.
  forwarded,        ///< Forwarded: RFC 7239.
};

/// The "rateLimits" of ca.json and log.json.
struct RateLimitSettings {
  Rate reads{6000, 2000};                    ///< GET and HEAD, for each client.
  Rate writes{1200, 1000};                   ///< The other methods, for each client.
  Rate account{600, 500};                    ///< For each applicant or account, from all its clients together.
  std::vector<std::string> trusted_proxies;  ///< Addresses or CIDR ranges.
  ProxyHeader proxy_header = ProxyHeader::x_forwarded_for;  ///< Where those proxies name their clients.
  std::vector<std::string> exempt;                          ///< Likewise: clients that are never limited.

  /// A key that is absent keeps its default. Refuses unknown keys.
  static RateLimitSettings read(const JsonView& json);
  /// As `read` takes it.
  Json to_json() const;

  /// Compares every member.
  friend bool operator==(const RateLimitSettings&, const RateLimitSettings&) = default;
};

/// When a handler throws it, the server answers 429 with Retry-After, in the route's error format.
class RateLimited : public std::runtime_error {
 public:
  /// `who` is what was too fast, such as "account".
  RateLimited(std::string_view who, std::chrono::seconds wait)
      : std::runtime_error(cat("too many requests from this ", who, "; try again in ", wait.count(), " s")),
        retry_after_(wait) {}

  /// How long the client should wait.
  std::chrono::seconds retry_after() const noexcept { return retry_after_; }

 private:
  std::chrono::seconds retry_after_;
};

/// The buckets of one service. The server makes them from `Service::rate_limits`. Thread-safe.
class RateLimits : public std::enable_shared_from_this<RateLimits> {
 public:
  /// Every bucket starts full.
  explicit RateLimits(const RateLimitSettings& settings);

  /// Takes a request whose `client` is the connection's peer. Behind a trusted proxy, it puts the proxy's client there.
  /// Unless the client is exempt, it sets the request's `rate_limits`, and takes a token or throws RateLimited.
  /// The object must belong to a std::shared_ptr.
  void limit_client(Request& request);
  /// Takes a token for an authenticated account, or throws `RateLimited`.
  void limit_account(std::string_view account);
  /// Adds each limit's refusals and keys to a scrape.
  void report(Metrics& out) const;

 private:
  std::vector<Network> trusted_proxies_;
  ProxyHeader proxy_header_;
  std::vector<Network> exempt_;
  RateLimiter reads_;
  RateLimiter writes_;
  RateLimiter accounts_;
};

/// For a handler, once it has authenticated `account`: any earlier, and others could use up the account's tokens. Takes
/// a token or throws RateLimited. Does nothing if the service has no limits, or the client is exempt.
inline void limit_account(const Request& request, std::string_view account) {
  if (request.rate_limits) request.rate_limits->limit_account(account);
}

}  // namespace hybridpki::net
