#include "hybridpki/net/server.hpp"

#include <deque>
#include <future>

#include "hybridpki/net/client.hpp"
#include "support/expect.hpp"
#include "support/process.hpp"
#include "support/socket.hpp"

namespace hybridpki::test {
namespace {

struct HttpServer : testing::Test {
  std::optional<net::Server> server;
  std::string url;
  net::Client client;

  void start(const net::ServerLimits& limits) {
    const net::Handler echo = [](const net::Request& request) {
      return net::Response{200, cat(request.body.size(), " bytes.")};
    };
    server.emplace("127.0.0.1:0", limits);
    url = server->start(
        {.routes = {{"GET", "/echo", echo},
                    {"POST", "/echo", echo},
                    {"GET", "/large",
                     [](const net::Request&) {
                       return net::Response{200, std::string(16 << 20, 'x')};
                     }},
                    {"GET", "/forget", [](const net::Request&, const net::Reply&) {}},
                    {"GET", "/down",
                     [](const net::Request&) -> net::Response { throw Error(Errc::io, "/secret/path"); }}},
         .metrics = [](net::Metrics&) {}});
  }

  bool has_metric(const std::string& line) const {
    return eventually(
        [&] { return client.get(url + "/metrics").body.find(cat("hybridpki_", line, "\n")) != std::string::npos; });
  }
};

TEST_F(HttpServer, LimitsTheHeaderAndTheBody) {
  const net::ServerLimits limits;
  start(limits);
  EXPECT_EQ(client.post(url + "/echo", std::string(limits.body_size, 'x')).status, 200U);
  EXPECT_EQ(client.post(url + "/echo", std::string(limits.body_size + 1, 'x')).status, 413U);
  EXPECT_EQ(
      client.post(url + "/echo", std::string(limits.body_size + 1, 'x'), {{"Transfer-Encoding", "chunked"}}).status,
      413U);
  EXPECT_EQ(client.get(url + "/echo", {{"X", std::string(limits.header_size - 200, 'x')}}).status, 200U);
  EXPECT_EQ(client.get(url + "/echo", {{"X", std::string(limits.header_size + 1, 'x')}}).status, 431U);
}

TEST_F(HttpServer, SpeaksHttp) {
  start({});
  const RawSocket socket(url);
  socket.send("POST /echo HTTP/1.1\r\nContent-Length: 3\r\nExpect: 100-continue\r\n\r\n");
  EXPECT_THAT(socket.receive("\r\n\r\n"), HasSubstr("100 Continue"));
  socket.send("abcHEAD /echo HTTP/1.1\r\n\r\nPUT /echo HTTP/1.1\r\n\r\nGET /none HTTP/1.1\r\n\r\nnonsense\r\n\r\n");
  const std::string replies = socket.receive();
  EXPECT_THAT(replies, testing::ContainsRegex("3 bytes.*200 OK.*405 Method.*Allow: GET.*404 Not.*400 Bad"));
  EXPECT_THAT(replies, Not(HasSubstr("0 bytes")));
}

TEST_F(HttpServer, RevealsNothingOfAFailure) {
  start({});
  EXPECT_EQ(client.get(url + "/forget").status, 500U);
  const net::Response down = client.get(url + "/down");
  EXPECT_EQ(down.status, 503U);
  EXPECT_EQ(net::header(down.headers, "retry-after"), "1");
  EXPECT_THAT(down.body, Not(HasSubstr("secret")));
  EXPECT_TRUE(has_metric(R"(http_requests_total{route="/down",status="503"} 1)"));
}

TEST_F(HttpServer, ClosesIdleAndSlowConnections) {
  start({.timeout = std::chrono::milliseconds(200)});
  const RawSocket idle(url);
  const RawSocket slow(url);
  slow.send("POST /echo HTTP/1.1\r\nContent-Length: 3\r\n\r\na");
  EXPECT_EQ(idle.receive(), "");
  EXPECT_EQ(slow.receive(), "");
}

TEST_F(HttpServer, SlowClientsAtTheConnectionLimitHoldUpNobody) {
  start({.connections = 64, .timeout = std::chrono::hours(1)});
  std::deque<RawSocket> slow;
  while (slow.size() < 200) slow.emplace_back(url).send("GET /ec");
  EXPECT_EQ(client.get(url + "/echo").status, 200U);
  EXPECT_EQ(slow.front().receive(), "");
  EXPECT_TRUE(eventually([&] {
    const std::string metrics = client.get(url + "/metrics").body;
    return std::stoi(metrics.substr(metrics.find("\nhybridpki_http_connections ") + 28)) <= 64;
  }));
}

TEST_F(HttpServer, ClientsThatDoNotReadCannotFillItsMemory) {
  start({.buffered_size = 40 << 20, .timeout = std::chrono::hours(1)});
  std::deque<RawSocket> slow;
  while (slow.size() < 40) {
    slow.emplace_back(url).send("GET /large HTTP/1.1\r\n\r\n");
    slow.back().receive("200 OK");
  }
  EXPECT_LT(slow.front().receive().size(), 16U << 20);
  EXPECT_EQ(client.post(url + "/echo", "abc").body, "3 bytes.");
}

TEST_F(HttpServer, BodiesThatAreOnlyAnnouncedHoldUpNobody) {
  start({.buffered_size = 4 << 20, .timeout = std::chrono::hours(1)});
  std::deque<RawSocket> slow;
  // Connections go to the server's threads in turn, so each place in that order gets its chance to be the honest one.
  for (int round = 0; round < 20; ++round) {
    slow.emplace_back(url).send("POST /echo HTTP/1.1\r\nContent-Length: 1048576\r\n\r\n");
    EXPECT_EQ(net::Client().post(url + "/echo", "abc").body, "3 bytes.");
  }
}

TEST_F(HttpServer, Answers503WhileItsHandlersAreBehind) {
  std::mutex mutex;
  std::vector<net::Reply> stuck;
  server.emplace("127.0.0.1:0", net::ServerLimits{.connections = 16});
  url = server->start({.routes = {{"POST", "/add",
                                   [&](const net::Request&, const net::Reply& reply) {
                                     const std::lock_guard lock(mutex);
                                     stuck.push_back(reply);
                                   }}},
                       .health = [] { return ""; }});
  std::deque<RawSocket> waiting;
  while (waiting.size() < 12) waiting.emplace_back(url).send("POST /add HTTP/1.1\r\n\r\n");
  EXPECT_TRUE(eventually([&] {
    const std::lock_guard lock(mutex);
    return stuck.size() == waiting.size();
  }));
  for (int i = 0; i < 20; ++i)
    EXPECT_EQ(net::header(net::Client().post(url + "/add", "{}").headers, "Retry-After"), "1");
  EXPECT_EQ(client.get(url + "/healthz").status, 200U);
}

TEST_F(HttpServer, ARequestPastTheWorkersWaitsItsTurnAndHoldsUpNoGet) {
  std::atomic<unsigned> entered = 0;
  std::atomic<bool> released = false;
  server.emplace("127.0.0.1:0");
  url = server->start([&](const net::Request& request) {
    if (request.method == "GET") return net::Response{200};
    ++entered;
    released.wait(false);
    return net::Response{200};
  });
  const unsigned workers = net::ServerLimits().other_workers;
  std::deque<RawSocket> waiting;
  while (waiting.size() <= workers) waiting.emplace_back(url).send("POST / HTTP/1.1\r\n\r\n");
  EXPECT_TRUE(eventually([&] { return entered >= workers; }));
  EXPECT_EQ(client.get(url + "/").status, 200U);
  EXPECT_EQ(entered, workers);
  released = true;
  released.notify_all();
  EXPECT_TRUE(eventually([&] { return entered == workers + 1; }));
  server.reset();
}

TEST_F(HttpServer, FinishesItsWorkBeforeItEnds) {
  std::promise<void> entered;
  server.emplace("127.0.0.1:0");
  url = server->start([&](const net::Request&) {
    entered.set_value();
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    return net::Response{200, "done"};
  });
  auto reply = std::async(std::launch::async, [&] { return client.get(url).body; });
  entered.get_future().wait();
  server.reset();
  EXPECT_EQ(reply.get(), "done");
}

TEST(Url, TellsWhereATokenMayGo) {
  for (const char* url : {"https://ca.example.com", "http://localhost:8080/x", "http://127.0.0.2", "http://[::1]:1",
                          "http://127.1", "http://0x7f000001", "http://LOCALHOST.", "http://a.localhost",
                          "http://[0:0::1]", "http://[::ffff:127.0.0.1]"}) {
    EXPECT_TRUE(net::is_confidential(url)) << url;
  }
  for (const char* url : {"http://ca.example.com", "http://127.0.0.1.example.com", "http://localhost@example.com",
                          "http://localhost.example.com", "http://[::2]", "http://[::ffff:192.0.2.1]", ""}) {
    EXPECT_FALSE(net::is_confidential(url)) << url;
  }
}

}  // namespace
}  // namespace hybridpki::test
