#include "hybridpki/net/rate_limit.hpp"

#include "hybridpki/net/client.hpp"
#include "hybridpki/net/server.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

constexpr net::Rate two_then_slowly{.per_minute = 1, .burst = 2};

net::RateLimiter::Clock::time_point limiter_second(int second) {
  return net::RateLimiter::Clock::time_point(std::chrono::seconds(second));
}

TEST(RateLimiter, GivesABurstAndThenTheRate) {
  net::RateLimiter limiter({.per_minute = 6, .burst = 3});
  const auto wait = [&](const char* key, int second) { return limiter.take(key, limiter_second(second)).count(); };
  for (int i = 0; i < 3; ++i) EXPECT_EQ(wait("a", 0), 0);
  EXPECT_EQ(wait("a", 0), 10);
  EXPECT_EQ(wait("b", 0), 0);
  EXPECT_EQ(wait("a", 9), 1);
  EXPECT_EQ(wait("a", 10), 0);
  EXPECT_EQ(wait("a", 10), 10);
  for (int i = 0; i < 3; ++i) EXPECT_EQ(wait("a", 9999), 0);
  EXPECT_EQ(wait("a", 9999), 10);
  EXPECT_EQ(limiter.refused(), 4U);
}

TEST(RateLimiter, BoundsItsKeysAndRemembersTheBusyOne) {
  net::RateLimiter limiter({.per_minute = 1, .burst = 1}, 10);
  EXPECT_EQ(limiter.take("busy", limiter_second(0)).count(), 0);
  for (int i = 0; i < 100; ++i) {
    EXPECT_EQ(limiter.take(cat(i), limiter_second(0)).count(), 0);
    EXPECT_EQ(limiter.take("busy", limiter_second(0)).count(), 60);
  }
  EXPECT_EQ(limiter.keys(), 10U);
  EXPECT_EQ(limiter.take("later", limiter_second(60)).count(), 0);
  EXPECT_EQ(limiter.keys(), 1U);
}

TEST(RecordThrottle, CountsWhatItLeavesOut) {
  net::RecordThrottle throttle;
  for (int i = 0; i < 250; ++i) EXPECT_EQ(throttle.admit(limiter_second(0)), i < 200);
  EXPECT_TRUE(throttle.admit(limiter_second(60)));
  EXPECT_EQ(throttle.take_left_out(), 50U);
  EXPECT_EQ(throttle.take_left_out(), 0U);
}

/// How many of five POSTs are let through, when they come from these peers in turn.
int posts_admitted(const net::RateLimitSettings& settings, const std::vector<std::string>& peers,
                   const net::Headers& headers = {}) {
  const auto limits = std::make_shared<net::RateLimits>(settings);
  int admitted = 0;
  for (std::size_t i = 0; i < 5; ++i) {
    net::Request request{.method = "POST", .headers = headers, .client = peers[i % peers.size()]};
    try {
      limits->limit_client(request);
      ++admitted;
    } catch (const net::RateLimited&) {  // It is not counted.
    }
  }
  return admitted;
}

TEST(RateLimits, KeysByAddressAndSparesLoopback) {
  const net::RateLimitSettings settings{
      .writes = two_then_slowly, .trusted_proxies = {"127.0.0.1"}, .exempt = {"10.0.0.0/8"}};
  EXPECT_EQ(posts_admitted(settings, {"192.0.2.1", "192.0.2.2"}), 4);
  EXPECT_EQ(posts_admitted(settings, {"192.0.2.1", "::ffff:192.0.2.1"}), 2);
  EXPECT_EQ(posts_admitted(settings, {"2001:db8::1", "2001:db8::ffff:0:0:2"}), 2);
  EXPECT_EQ(posts_admitted(settings, {"2001:db8::1", "2001:db8:0:1::1"}), 4);
  EXPECT_EQ(posts_admitted(settings, {""}), 2);
  for (const char* spared : {"127.0.0.1", "127.9.9.9", "::1", "10.1.2.3"}) {
    EXPECT_EQ(posts_admitted(settings, {spared}), 5) << spared;
  }
  for (const char* forwarded : {"192.0.2.1", "127.0.0.1", "unknown", ""}) {
    EXPECT_EQ(posts_admitted(settings, {"127.0.0.1"}, {{"X-Forwarded-For", forwarded}}), 2) << forwarded;
  }
  EXPECT_EQ(posts_admitted(settings, {"192.0.2.1"}, {{"X-Forwarded-For", "10.0.0.1"}}), 2);
  EXPECT_EQ(posts_admitted({.writes = {.per_minute = 0}}, {"192.0.2.1"}), 5);
}

TEST(RateLimits, BelievesOnlyWhatTrustedProxiesAdded) {
  net::RateLimitSettings settings{.trusted_proxies = {"10.0.0.0/24"}};
  const auto client_of = [&](const net::Headers& headers, const char* peer = "10.0.0.1") {
    net::Request request{.headers = headers, .client = peer};
    std::make_shared<net::RateLimits>(settings)->limit_client(request);
    return request.client;
  };
  const std::string name = "X-Forwarded-For";
  EXPECT_EQ(client_of({{name, "192.0.2.1"}}, "192.0.2.9"), "192.0.2.9");
  EXPECT_EQ(client_of({{name, "192.0.2.66, 192.0.2.1, 10.0.0.2"}}), "192.0.2.1");
  EXPECT_EQ(client_of({{name, "\"192.0.2.66"}, {"x-forwarded-for", "192.0.2.1:4711"}}), "192.0.2.1");
  EXPECT_EQ(client_of({{name, "2001:DB8::1"}}), "2001:db8::1");
  EXPECT_EQ(client_of({{name, "192.0.2.66, unknown"}}), "10.0.0.1");
  EXPECT_EQ(client_of({{name, "192.0.2.1"}, {"Forwarded", "for=192.0.2.66"}}), "192.0.2.1");
  EXPECT_EQ(client_of({{"Forwarded", "for=192.0.2.66"}}), "10.0.0.1");

  settings.proxy_header = net::ProxyHeader::forwarded;
  EXPECT_EQ(client_of({{name, "192.0.2.66"}}), "10.0.0.1");
  EXPECT_EQ(client_of({{"Forwarded", R"(for=192.0.2.66, For="[2001:db8::1]:4711";proto=https)"}}), "2001:db8::1");
  EXPECT_EQ(client_of({{"Forwarded", R"(for="192.0.2.66, for=192.0.2.1)"}}), "192.0.2.1");
  EXPECT_EQ(client_of({{"Forwarded", R"(for=192.0.2.1;host="a\",for=192.0.2.66;b=\\")"}}), "192.0.2.1");
  EXPECT_EQ(client_of({{"Forwarded", "for=192.0.2.66, for=_hidden, for=10.0.0.2"}}), "10.0.0.2");
}

TEST(RateLimits, ReadsItsSettings) {
  const auto read = [](const std::string& text) {
    const Json json = parse_json(text);
    return net::RateLimitSettings::read(JsonView(json, "rateLimits"));
  };
  EXPECT_EQ(read("{}"), net::RateLimitSettings());
  EXPECT_EQ(read(R"({"writes": {"burst": 7}})").writes, (net::Rate{1200, 7}));
  const net::RateLimitSettings all{{1, 2}, {3, 4}, {5, 6}, {"::1"}, net::ProxyHeader::forwarded, {"10.0.0.0/8"}};
  EXPECT_EQ(read(dump_json(all.to_json())), all);
  EXPECT_ERROR(read(R"({"write": {}})"), malformed, "unknown key 'rateLimits.write'");
  EXPECT_ERROR(read(R"({"reads": {"burst": 0}})"), malformed, "'rateLimits.reads.burst' must be from 1");
  EXPECT_ERROR(read(R"({"trustedProxies": ["proxy"]})"), invalid_argument, "rateLimits.trustedProxies[0]: 'proxy'");
  EXPECT_ERROR(read(R"({"proxyHeader": "Via"})"), malformed, "neither X-Forwarded-For nor Forwarded");
}

TEST(RateLimits, TheServerAnswers429InTheRoutesFormat) {
  const net::Handler for_account = [](const net::Request& request) {
    net::limit_account(request, request.body);
    return net::Response{200, request.client};
  };
  const net::ErrorFormat format = [](const net::Request&, unsigned status, std::string_view message) {
    return net::Response{status, cat("<", message, ">")};
  };
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(
      {.routes = {{"POST", "/", for_account, format}},
       .metrics = [](net::Metrics&) {},
       .rate_limits = {{.writes = two_then_slowly, .account = two_then_slowly, .trusted_proxies = {"127.0.0.1"}}}});
  const net::Client client;
  const auto post = [&](const char* from, const char* account) {
    return client.post(url, account, {{"X-Forwarded-For", from}});
  };
  EXPECT_EQ(post("192.0.2.1", "ann").body, "192.0.2.1");
  EXPECT_EQ(post("192.0.2.1", "ann").status, 200U);
  const net::Response by_address = post("192.0.2.1", "bob");
  const net::Response by_account = post("192.0.2.2", "ann");
  EXPECT_THAT(by_address.body, HasSubstr("<too many requests from this address"));
  EXPECT_THAT(by_account.body, HasSubstr("<too many requests from this account"));
  for (const net::Response& refused : {by_address, by_account}) {
    EXPECT_EQ(refused.status, 429U);
    EXPECT_THAT(net::retry_after(refused, {}).count(), testing::AllOf(testing::Ge(1), testing::Le(60)));
  }
  EXPECT_EQ(post("192.0.2.2", "bob").status, 200U);
  EXPECT_EQ(client.post(url, "ann").body, "127.0.0.1");
  const std::string metrics = client.get(url + "/metrics", {{"X-Forwarded-For", "192.0.2.1"}}).body;
  EXPECT_THAT(metrics, HasSubstr("hybridpki_rate_limited_total{limit=\"writes\"} 1\n"));
  EXPECT_THAT(metrics, HasSubstr("hybridpki_rate_limited_total{limit=\"account\"} 1\n"));
}

TEST(RateLimits, FailuresCannotFillTheEventLog) {
  std::vector<std::string> lines;
  {
    net::Server server("127.0.0.1:0");
    const net::Handler failing = [](const net::Request&) -> net::Response { throw Error(Errc::io, "no disk"); };
    const std::string url =
        server.start({.routes = {{"GET", "/", failing}},
                      .events = EventLog([&](Severity, const std::string& line) { lines.push_back(line); })});
    const net::Client client;
    for (int i = 0; i < 230; ++i) ASSERT_EQ(client.get(url).status, 503U);
  }
  EXPECT_EQ(lines.size(), 201U);
  EXPECT_EQ(lines.back(), "30 more errors were left out of this log");
}

}  // namespace
}  // namespace hybridpki::test
