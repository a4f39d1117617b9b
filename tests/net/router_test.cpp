#include "hybridpki/net/client.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/socket.hpp"

namespace hybridpki::test {
namespace {

struct Routing : testing::Test {
  net::Server server{"127.0.0.1:0", {.body_size = 10}};
  std::string url;

  static net::Response describe_parameters(const net::Request& request) {
    net::Response response;
    for (const auto& [name, value] : request.path_parameters) response.body += cat(name, "=", value, ";");
    return response;
  }

  static net::ErrorFormat format_marked(const std::string& mark) {
    return [mark](const net::Request&, unsigned status, std::string_view) { return net::Response{status, mark}; };
  }

  std::string exchange(const std::string& start, const std::string& headers = "") const {
    const RawSocket socket(server.address());
    socket.send(cat(start, " HTTP/1.1\r\nConnection: close\r\n", headers, "\r\n"));
    return socket.receive();
  }
};

TEST_F(Routing, BindsSegmentsAndTheRestOfAPath) {
  url = server.start({.routes = {{"GET", "/ca/{name}/order/{id}", describe_parameters},
                                 {"GET", "/ocsp/{request...}", describe_parameters}},
                      .prefixes = {"/pki"}});
  const net::Client client;
  EXPECT_EQ(client.get(url + "/ca/root/order/7?id=8").body, "id=7;name=root;");
  EXPECT_EQ(client.get(url + "/ca/a%2Fb/order/%2541").body, "id=%41;name=a/b;");
  EXPECT_EQ(client.get(url + "/ocsp/a+b//c%2b%3D").body, "request=a+b//c+=;");
  for (const char* path : {"/ca//order/7", "/ca/a/b/order/7", "/ca/root/order/", "/ca/root/order/7/", "/ocsp/"}) {
    EXPECT_EQ(client.get(url + path).status, 404U) << path;
  }
  for (const char* path : {"/pki/ocsp/%", "/pki/ocsp/%4", "/pki/ocsp/%zz"}) {
    EXPECT_THAT(exchange(cat("GET ", path)), testing::ContainsRegex("400 Bad.*broken percent escape"));
  }
}

TEST_F(Routing, PrefersAHeadRouteAndRepeatsHeaders) {
  const net::Handler get = [](const net::Request&) { return net::Response{204}; };
  const net::Handler head = [](const net::Request& request) {
    net::Response response;
    for (const std::string_view line : net::header_lines(request.headers, "x"))
      response.headers.emplace_back("Link", line);
    return response;
  };
  server.start({.routes = {{"GET", "/nonce", get}, {"HEAD", "/nonce", head}, {"GET", "/other", get}}});
  EXPECT_THAT(exchange("GET /nonce"), HasSubstr("204 No"));
  EXPECT_THAT(exchange("HEAD /other"), HasSubstr("204 No"));
  EXPECT_THAT(exchange("HEAD /nonce", "X: a, b\r\nX: c\r\n"), HasSubstr("200 OK\r\nLink: a, b\r\nLink: c\r\n"));
  EXPECT_THAT(exchange("PUT /nonce"), HasSubstr("Allow: GET, HEAD\r\n"));
}

TEST_F(Routing, WordsRefusalsInTheRoutesFormat) {
  const net::Handler failing = [](const net::Request&) -> net::Response { throw std::runtime_error("a fault"); };
  server.start({.routes = {{"POST", "/own/{id}", failing, format_marked("route")}, {"POST", "/usual", failing}},
                .refusal = format_marked("service")});
  EXPECT_THAT(exchange("POST /own/1"), testing::MatchesRegex("HTTP/1.1 500.*route"));
  EXPECT_THAT(exchange("GET /own/1"), testing::MatchesRegex("HTTP/1.1 405.*route"));
  EXPECT_THAT(exchange("POST /own/1", "Content-Length: 11\r\n"), testing::MatchesRegex("HTTP/1.1 413.*route"));
  EXPECT_THAT(exchange("POST /usual"), testing::MatchesRegex("HTTP/1.1 500.*service"));
  EXPECT_THAT(exchange("POST /none"), testing::MatchesRegex("HTTP/1.1 404.*service"));
}

net::Response describe_connection(const net::Request& request) {
  return {200, cat(request.client, request.tls ? " with TLS" : "")};
}

TEST_F(Routing, TellsTheClientAndTheTransport) {
  url = server.start(describe_connection);
  EXPECT_EQ(net::Client().get(url, {{"X-Forwarded-For", "192.0.2.1"}}).body, "127.0.0.1");
  EXPECT_ERROR(server.replace_tls(ClassicalCa().tls_identity()), invalid_argument, "not started with TLS");
}

TEST(ServerIdentity, IsReplacedForNewConnectionsOnly) {
  const ClassicalCa first;
  const ClassicalCa second;
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(describe_connection, first.tls_identity());
  const net::Client connected({{first.certificate}});
  EXPECT_EQ(connected.get(url).body, "127.0.0.1 with TLS");

  server.replace_tls(second.tls_identity());
  EXPECT_EQ(connected.get(url).status, 200U);
  EXPECT_ERROR(net::Client({{first.certificate}}).get(url), unavailable, "certificate");
  for (const PrivateKey& wrong : {first.subject_key, PrivateKey::generate("ed25519")}) {
    EXPECT_ERROR(server.replace_tls({{second.leaf()}, wrong}), invalid_argument, "cannot use this certificate and key");
  }
  EXPECT_ERROR(server.replace_tls(first.tls_identity(), second.tls_identity()), invalid_argument, "different types");
  EXPECT_EQ(net::Client({{second.certificate}}).get(url).status, 200U);
}

TEST(ServerIdentity, FollowsTheClientsPreferenceBetweenTwo) {
  const ClassicalCa classical;
  ClassicalCa post_quantum;
  post_quantum.subject_key = PrivateKey::generate("ml-dsa-65");
  const auto with_chain = [](const ClassicalCa& ca) {
    return net::TlsIdentity{{ca.leaf(), ca.certificate}, ca.subject_key};
  };
  const net::TlsIdentity usual = with_chain(classical);
  const net::TlsIdentity companion = with_chain(post_quantum);
  net::Server server("127.0.0.1:0");
  server.start({}, usual, companion);
  const auto expect_chain = [&](const Arguments& options, const net::TlsIdentity& identity) {
    const Outcome outcome =
        run(linked_openssl(Arguments{"s_client", "-connect", server.address(), "-showcerts"} + options));
    EXPECT_EQ(ders(Certificate::read_all(bytes_of(outcome.out))), ders(identity.chain)) << join(options, " ");
  };
  expect_chain({"-sigalgs", "mldsa65:ecdsa_secp256r1_sha256"}, companion);
  expect_chain({"-sigalgs", "ecdsa_secp256r1_sha256:mldsa65"}, usual);
  expect_chain({"-sigalgs", "ecdsa_secp256r1_sha256"}, usual);
  expect_chain({"-tls1_2"}, usual);
}

}  // namespace
}  // namespace hybridpki::test
