#include "hybridpki/net/rate_limit.hpp"

#include "net/forwarded.hpp"
#include "net/ip.hpp"

namespace hybridpki::net {
namespace {

constexpr std::uint32_t highest_rate = 10'000'000;
constexpr std::size_t most_ranges = 1024;

Rate read_rate(const JsonView& settings, const std::string& key, Rate rate) {
  if (!settings.has(key)) return rate;
  const JsonView json = settings[key];
  json.allow_only({"perMinute", "burst"});
  if (json.has("perMinute")) rate.per_minute = static_cast<std::uint32_t>(json["perMinute"].number(0, highest_rate));
  if (json.has("burst")) rate.burst = static_cast<std::uint32_t>(json["burst"].number(1, highest_rate));
  return rate;
}

Json rate_json(Rate rate) { return {{"perMinute", rate.per_minute}, {"burst", rate.burst}}; }

std::vector<std::string> read_ranges(const JsonView& settings, const std::string& key) {
  std::vector<std::string> ranges;
  if (!settings.has(key)) return ranges;
  for (const JsonView& item : settings[key].items()) {
    item.parse(Network::parse);
    ranges.push_back(item.text());
  }
  settings[key].expect(ranges.size() <= most_ranges, cat("must have at most ", most_ranges, " ranges"));
  return ranges;
}

ProxyHeader parse_proxy_header(const std::string& name) {
  if (to_lower(name) == "x-forwarded-for") return ProxyHeader::x_forwarded_for;
  if (to_lower(name) == "forwarded") return ProxyHeader::forwarded;
  throw Error(Errc::malformed, cat("'", name, "' is neither X-Forwarded-For nor Forwarded"));
}

/// An IPv6 host can choose any address of its /64 (RFC 4291 2.5.4), so that counts as one client.
std::string_view bucket_key(ByteView address) { return text_of(address.size() == 16 ? address.first(8) : address); }

void take_or_throw(RateLimiter& limiter, std::string_view key, std::string_view who) {
  const std::chrono::seconds wait = limiter.take(key);
  if (wait.count() > 0) throw RateLimited(who, wait);
}

}  // namespace

// A bucket is kept as the time when it will be full again. Each token taken puts that off by one interval.
std::chrono::seconds RateLimiter::take(std::string_view key, Clock::time_point now) {
  if (rate_.per_minute == 0) return {};
  const Clock::duration interval = Clock::duration(std::chrono::minutes(1)) / rate_.per_minute;
  const Clock::duration capacity = interval * std::clamp(rate_.burst, 1U, highest_rate);
  const Digest hashed = sha256(bytes_of(key));
  const std::lock_guard lock(mutex_);
  Bucket& bucket = bucket_of(hashed, now);
  const Clock::time_point full_at = std::max(bucket.full_at, now) + interval;
  if (full_at - now > capacity) {
    ++refused_;
    return std::chrono::ceil<std::chrono::seconds>(full_at - now - capacity);
  }
  bucket.full_at = full_at;
  return {};
}

RateLimiter::Bucket& RateLimiter::bucket_of(const Digest& key, Clock::time_point now) {
  if (const auto known = by_key_.find(key); known != by_key_.end()) {
    by_last_use_.splice(by_last_use_.begin(), by_last_use_, known->second);
    return by_last_use_.front();
  }
  // To forget a full bucket changes nothing.
  const auto oldest_must_go = [&] { return by_key_.size() >= most_keys_ || by_last_use_.back().full_at <= now; };
  while (!by_last_use_.empty() && oldest_must_go()) {
    by_key_.erase(by_last_use_.back().key);
    by_last_use_.pop_back();
  }
  by_last_use_.push_front({key, now});
  by_key_.emplace(key, by_last_use_.begin());
  return by_last_use_.front();
}

std::size_t RateLimiter::keys() const {
  const std::lock_guard lock(mutex_);
  return by_key_.size();
}

RateLimitSettings RateLimitSettings::read(const JsonView& json) {
  json.allow_only({"reads", "writes", "account", "trustedProxies", "proxyHeader", "exempt"});
  RateLimitSettings settings;
  settings.reads = read_rate(json, "reads", settings.reads);
  settings.writes = read_rate(json, "writes", settings.writes);
  settings.account = read_rate(json, "account", settings.account);
  settings.trusted_proxies = read_ranges(json, "trustedProxies");
  if (json.has("proxyHeader")) settings.proxy_header = json["proxyHeader"].parse(parse_proxy_header);
  settings.exempt = read_ranges(json, "exempt");
  return settings;
}

Json RateLimitSettings::to_json() const {
  return {{"reads", rate_json(reads)},
          {"writes", rate_json(writes)},
          {"account", rate_json(account)},
          {"trustedProxies", trusted_proxies},
          {"proxyHeader", proxy_header == ProxyHeader::forwarded ? "Forwarded" : "X-Forwarded-For"},
          {"exempt", exempt}};
}

RateLimits::RateLimits(const RateLimitSettings& settings)
    : trusted_proxies_(ip::parse_networks(settings.trusted_proxies)),
      proxy_header_(settings.proxy_header),
      exempt_(ip::parse_networks(settings.exempt)),
      reads_(settings.reads),
      writes_(settings.writes),
      accounts_(settings.account) {}

void RateLimits::limit_client(Request& request) {
  const Bytes peer = ip::unmapped(parse_ip_address(request.client));
  const std::optional<Bytes> forwarded = forwarded_client(peer, request.headers, proxy_header_, trusted_proxies_);
  const Bytes& client = forwarded ? *forwarded : peer;
  request.client = ip::to_text(client);
  const bool is_local = !forwarded && ip::is_loopback(peer);
  if (is_local || ip::is_within(exempt_, client)) return;
  request.rate_limits = shared_from_this();
  take_or_throw(request.method == "GET" ? reads_ : writes_, bucket_key(client), "address");
}

void RateLimits::limit_account(std::string_view account) { take_or_throw(accounts_, account, "account"); }

void RateLimits::report(Metrics& out) const {
  const auto add = [&](std::string_view name, const RateLimiter& limiter) {
    const std::string label = cat("limit=\"", name, "\"");
    out.counter("rate_limited_total", "Requests that got 429.", limiter.refused(), label);
    out.gauge("rate_limit_keys", "Clients or accounts that a limit remembers.", limiter.keys(), label);
  };
  add("reads", reads_);
  add("writes", writes_);
  add("account", accounts_);
}

}  // namespace hybridpki::net
