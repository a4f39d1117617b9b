// What RFC 9110 and RFC 9112 require of the server and the client.
#include <openssl/ssl.h>

#include "hybridpki/net/client.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/socket.hpp"

namespace hybridpki::test {
namespace {

struct HttpRules : testing::Test {
  static net::Response describe_request(const net::Request& request) {
    if (request.target == "/empty") return {204, "unsent"};
    if (request.target == "/odd") return {200, "", {{"A", "1"}, {"A", "2"}, {"B", "x\r\nInjected: y"}}};
    if (request.target.starts_with("/to/")) return {302, "", {{"Location", request.target.substr(4)}}};
    return {200,
            cat("[", net::header(request.headers, "Host"), " ", request.target, " ", request.body,
                net::header(request.headers, "Authorization"), "]"),
            {{"ETag", "\"v1\""}}};
  }

  static net::Service service() {
    return {.routes = {{"GET", "/", describe_request}, {"POST", "/", describe_request}}, .host_required = true};
  }

  net::Server server{"127.0.0.1:0"};
  std::string url = server.start(service());

  /// All that the server says to a request, and to a GET of /next that follows it.
  std::string ask(const std::string& request) const {
    const RawSocket socket(url);
    socket.send(request + "GET /next HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n");
    return socket.receive();
  }

  void expect_closed_with(const std::string& request, unsigned status, const std::string& cause) const {
    EXPECT_THAT(ask(request), testing::AllOf(testing::StartsWith(cat("HTTP/1.1 ", status)), HasSubstr(cause),
                                             HasSubstr("Connection: close"), Not(HasSubstr("/next"))))
        << request.substr(0, 200);
  }
};

TEST_F(HttpRules, ABodyWithDoubtfulFramingIsNeverTakenForARequest) {
  const std::string post = "POST / HTTP/1.1\r\nHost: h\r\n";
  const std::string chunks = "\r\n2\r\nab\r\n0\r\n\r\n";
  for (const char* codings : {"gzip", "identity", "chunked, gzip", "chunked, chunked", "xchunked", ""}) {
    expect_closed_with(cat(post, "Transfer-Encoding: ", codings, "\r\n\r\n"), 400, "must be chunked");
  }
  expect_closed_with(post + "Transfer-Encoding: gzip, chunked\r\n" + chunks, 501, "only transfer coding");
  expect_closed_with(post + "Transfer-Encoding: gzip\r\nContent-Length: 0\r\n\r\n", 400, "not both");
  expect_closed_with("POST / HTTP/1.0\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n" + chunks, 400,
                     "HTTP/1.0 has no");
  for (const char* lines : {"Content-Length: 1\r\nContent-Length: 2", "Content-Length: +1", "Content-Length : 1",
                            "Transfer-Encoding: chunked\r\nContent-Length: 1"}) {
    expect_closed_with(cat(post, lines, "\r\n", chunks), 400, "not an HTTP request");
  }
  const std::string chunked = post + "Transfer-Encoding: Chunked\r\n";
  expect_closed_with(cat(chunked, "\r\n0\r\nX: ", std::string(70'000, 'x'), "\r\n\r\n"), 400, "not an HTTP request");
  EXPECT_THAT(ask(chunked + chunks), testing::AllOf(HasSubstr("[h / ab]"), HasSubstr("/next")));
}

TEST_F(HttpRules, TheHostAndTheTargetAreChecked) {
  expect_closed_with("GET / HTTP/1.1\r\n\r\n", 400, "missing");
  expect_closed_with("GET / HTTP/1.0\r\nHost: a\r\nhost: a\r\n\r\n", 400, "repeated");
  for (const char* host : {"a b", "a/b", "u@a", "a:x", "a:1:2", "[::1", "[x]"}) {
    expect_closed_with(cat("GET / HTTP/1.1\r\nHost: ", host, "\r\n\r\n"), 400, "not a host and port");
  }
  const auto get = [](std::string_view target) { return cat("GET ", target, " HTTP/1.1\r\nHost: [::1]:80\r\n\r\n"); };
  EXPECT_THAT(ask(get("/x")), HasSubstr("[[::1]:80 /x ]"));
  EXPECT_THAT(ask(get("HTTP://a.test:8/x?y")), HasSubstr("[a.test:8 /x?y ]"));
  EXPECT_THAT(ask(get("http://a.test?y")), HasSubstr("[a.test /?y ]"));
  for (const char* target : {"x", "*", "ftp://a.test/"}) expect_closed_with(get(target), 400, "not a path");
  for (const char* target : {"http:///x", "http://u@a.test/"})
    expect_closed_with(get(target), 400, "host is not valid");
  expect_closed_with(get("/x#y"), 400, "fragment");
  expect_closed_with(get("https://a.test/"), 421, "without TLS");
  expect_closed_with(get("/" + std::string(20'000, 'x')), 414, "target is over the limit");
}

TEST_F(HttpRules, VersionsAndMethods) {
  expect_closed_with("GET / HTTP/2.0\r\nHost: h\r\n\r\n", 505, "only HTTP/1.0");
  expect_closed_with("GET / HTTP/1.x\r\nHost: h\r\n\r\n", 400, "not an HTTP request");
  expect_closed_with("GET / HTTP/1.0\r\n\r\n", 200, "[ / ]");
  expect_closed_with("CONNECT a.test:1 HTTP/1.1\r\nHost: h\r\n\r\n", 501, "not a proxy");
  EXPECT_THAT(ask("\r\nGET /x HTTP/1.2\r\nHost: h\r\n\r\n\r\n"),
              testing::AllOf(HasSubstr("[h /x ]"), HasSubstr("/next")));
  EXPECT_THAT(ask("GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"),
              testing::AllOf(HasSubstr("Connection: keep-alive"), HasSubstr("/next")));
  const std::string expecting = "\r\nHost: h\r\nExpect: 100-Continue\r\nContent-Length: 1\r\n\r\na";
  EXPECT_THAT(ask("POST / HTTP/1.0" + expecting), testing::StartsWith("HTTP/1.1 200"));
  EXPECT_THAT(ask("POST / HTTP/1.1" + expecting), testing::StartsWith("HTTP/1.1 100"));
  EXPECT_THAT(ask("PUT / HTTP/1.1\r\nHost: h\r\n\r\n"), HasSubstr("Allow: GET, HEAD, POST\r\n"));
  EXPECT_THAT(ask("OPTIONS * HTTP/1.1\r\nHost: h\r\n\r\n"), testing::StartsWith("HTTP/1.1 200"));
  for (const char* method : {"BREW", "get"}) {
    EXPECT_THAT(ask(cat(method, " / HTTP/1.1\r\nHost: h\r\n\r\n")), testing::StartsWith("HTTP/1.1 501")) << method;
  }
}

TEST_F(HttpRules, RepliesAreDatedAndFramed) {
  const std::string empty = ask("GET /empty HTTP/1.0\r\n\r\n");
  EXPECT_THAT(empty, testing::ContainsRegex("Date: [A-Z][a-z]{2}, [0-9]{2} [A-Z][a-z]{2} [0-9]{4} [0-9:]{8} GMT"));
  EXPECT_THAT(empty, Not(testing::AnyOf(HasSubstr("Content-Length"), HasSubstr("unsent"))));
  EXPECT_THAT(ask("HEAD / HTTP/1.0\r\n\r\n"),
              testing::AllOf(HasSubstr("Content-Length: 5"), testing::EndsWith("\r\n\r\n")));
  EXPECT_THAT(ask("GET /odd HTTP/1.0\r\n\r\n"), testing::AllOf(HasSubstr("A: 1\r\nA: 2"), Not(HasSubstr("Injected"))));
}

TEST_F(HttpRules, PreconditionsAreEvaluated) {
  const net::Client client;
  const auto status = [&](const net::Headers& headers) { return client.get(url, headers).status; };
  EXPECT_EQ(status({{"If-None-Match", R"("a", W/"v1")"}}), 304U);
  EXPECT_EQ(status({{"If-None-Match", R"("a")"}, {"If-None-Match", R"("v1")"}}), 304U);
  EXPECT_EQ(status({{"If-None-Match", "*"}}), 304U);
  EXPECT_EQ(status({{"If-None-Match", R"("v2")"}}), 200U);
  EXPECT_EQ(status({{"If-Match", R"("v1")"}}), 200U);
  EXPECT_EQ(status({{"If-Match", R"(W/"v1")"}}), 412U);
  EXPECT_EQ(status({{"If-Match", R"("v2")"}, {"If-None-Match", "*"}}), 412U);
  EXPECT_EQ(client.post(url, "{}", {{"If-Match", R"("v1")"}}).status, 412U);
  EXPECT_EQ(client.post(url, "{}", {{"If-None-Match", "*"}}).status, 200U);
  EXPECT_THAT(
      ask("GET / HTTP/1.0\r\nIf-None-Match: *\r\n\r\n"),
      testing::AllOf(HasSubstr("ETag: \"v1\""), Not(HasSubstr("Content-Length")), testing::EndsWith("\r\n\r\n")));
}

TEST_F(HttpRules, TlsEndsWithCloseNotify) {
  net::Server secure("127.0.0.1:0", {.timeout = std::chrono::seconds(2)});
  const std::string address = secure.start(service(), ClassicalCa().tls_identity());
  const openssl::Owner<SSL_CTX, SSL_CTX_free> context(SSL_CTX_new(TLS_client_method()));
  // The last connection is closed for being idle.
  for (const std::string_view request :
       {"GET / HTTP/1.0\r\n\r\n", "nonsense\r\n\r\n", "GET / HTTP/1.1\r\nHost: h\r\n\r\n"}) {
    const RawSocket socket(address);
    const openssl::Owner<SSL, SSL_free> ssl(SSL_new(context.get()));
    SSL_set_fd(ssl.get(), socket.descriptor());
    ASSERT_EQ(SSL_connect(ssl.get()), 1);
    SSL_write(ssl.get(), request.data(), static_cast<int>(request.size()));
    std::array<char, 4096> piece{};
    int result = 1;
    while (result > 0) result = SSL_read(ssl.get(), piece.data(), piece.size());
    EXPECT_EQ(SSL_get_error(ssl.get(), result), SSL_ERROR_ZERO_RETURN) << request;
    EXPECT_EQ(socket.receive(), "");
  }
}

TEST_F(HttpRules, ARedirectTakesCredentialsOnlyToTheSameOrigin) {
  net::Server other("127.0.0.1:0");
  const std::string elsewhere = other.start(service());
  const net::Client client;
  const net::Headers token{{"Authorization", "Bearer t"}};
  EXPECT_THAT(client.get(cat(url, "/to/", url, "/x"), token).body, testing::EndsWith("/x Bearer t]"));
  EXPECT_THAT(client.get(cat(url, "/to/", elsewhere, "/x"), token).body, testing::EndsWith("/x ]"));
  const std::string as_ann = cat("http://ann:pw@", server.address());
  EXPECT_THAT(client.get(cat(as_ann, "/to/", url, "/x")).body, HasSubstr("/x Basic "));
  EXPECT_THAT(client.get(cat(as_ann, "/to/", elsewhere, "/x")).body, testing::EndsWith("/x ]"));
  EXPECT_THAT(client.get(cat(elsewhere, "/to/", as_ann, "/x")).body, testing::EndsWith("/x ]"));
  EXPECT_EQ(client.post(url + "/to//x", "{}").status, 302U);
  EXPECT_ERROR(client.get(cat(url, "/to/ftp://", other.address())), unavailable, "to \"ftp\" is not followed");
}

TEST(HttpClient, DiscardsAReplyWhoseLengthIsInDoubt) {
  const auto get = [](const std::string& lines) {
    const std::string address = cat("127.0.0.1:", free_port());
    const openssl::Bio listener(BIO_new_accept(address.c_str()));
    EXPECT_EQ(BIO_do_accept(listener.get()), 1);
    const std::jthread server([&] {
      const auto descriptor = static_cast<int>(BIO_get_fd(listener.get(), nullptr));
      const FileDescriptor peer(::accept4(descriptor, nullptr, nullptr, SOCK_CLOEXEC), address, "accept");
      std::array<char, 4096> request{};
      ::recv(peer.get(), request.data(), request.size(), 0);
      const std::string reply = cat("HTTP/1.1 200 OK\r\n", lines, "\r\n\r\nab");
      ::send(peer.get(), reply.data(), reply.size(), MSG_NOSIGNAL);
    });
    return net::Client().get("http://" + address).body;
  };
  EXPECT_EQ(get("Content-Length: 2\r\nContent-Length: 2"), "ab");
  EXPECT_ERROR(get("Content-Length: 2\r\nContent-Length: 1"), unavailable, "Content-Length");
  EXPECT_ERROR(get("Content-Length: 1x"), unavailable, "Content-Length");
}

TEST(RetryAfter, IsANumberOrADateInAnyOfItsThreeForms) {
  const auto seconds = [](const net::Headers& headers) {
    return net::retry_after({503, "", headers}, parse_time("1994-11-06T08:49:30Z")).count();
  };
  for (const char* value :
       {"7", "Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"}) {
    EXPECT_EQ(seconds({{"Retry-After", value}}), 7) << value;
  }
  EXPECT_EQ(seconds({{"Retry-After", "Sun, 06 Nov 1994 09:00:09 GMT"}, {"Date", "Sun, 06 Nov 1994 09:00:00 GMT"}}), 9);
  EXPECT_EQ(seconds({{"Retry-After", std::string(30, '9')}}), UINT32_MAX);
  for (const char* value : {"", "soon", "-1", "Sat, 05 Nov 1994 08:49:37 GMT"}) {
    EXPECT_EQ(seconds({{"Retry-After", value}}), 0) << value;
  }
}

}  // namespace
}  // namespace hybridpki::test
