// Every address that is resolved, redirected to or connected to here is on loopback, and so is every resolver.
#include "hybridpki/acme/validation.hpp"

#include <openssl/ssl.h>

#include <future>

#include "hybridpki/net/client.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/socket.hpp"

namespace hybridpki::test {
namespace {

using acme::ChallengeType;

/// A socket on loopback that answers nothing by itself.
struct BareSocket {
  explicit BareSocket(int type) : socket(::socket(AF_INET, type | SOCK_CLOEXEC, 0), "a socket", "open") {
    const sockaddr_in own{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&own), sizeof own) != 0) fail_io("a socket", "bind");
    if (type == SOCK_STREAM) ::listen(socket.get(), 8);
  }

  FileDescriptor socket;
  std::uint16_t port = static_cast<std::uint16_t>(free_port());
};

/// Takes one connection, agrees to the protocol that it offers, and returns the name that it asked for.
std::string shake_hands(const BareSocket& listener, const Certificate& certificate, const PrivateKey& key) {
  const std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  SSL_CTX_use_certificate(context.get(), certificate.handle());
  SSL_CTX_use_PrivateKey(context.get(), key.handle());
  SSL_CTX_set_num_tickets(context.get(), 0);
  const auto agree = [](SSL*, const std::uint8_t** chosen, std::uint8_t* size, const std::uint8_t* offer, unsigned,
                        void*) {
    *size = offer[0];
    *chosen = offer + 1;
    return SSL_TLSEXT_ERR_OK;
  };
  SSL_CTX_set_alpn_select_cb(context.get(), agree, nullptr);
  const FileDescriptor client(::accept4(listener.socket.get(), nullptr, nullptr, SOCK_CLOEXEC), "a socket", "accept");
  const std::unique_ptr<SSL, decltype(&SSL_free)> ssl(SSL_new(context.get()), SSL_free);
  SSL_set_fd(ssl.get(), client.get());
  const char* name = SSL_accept(ssl.get()) == 1 ? SSL_get_servername(ssl.get(), TLSEXT_NAMETYPE_host_name) : nullptr;
  return name != nullptr ? name : "";
}

struct ChallengeValidation : testing::Test {
  const std::string host = "www.example.com";
  const std::string token = "a-Token_0123456789abcdef";
  const std::string key_authorization = token + ".thumbprint";
  const std::string digest = to_base64url(sha256(bytes_of(key_authorization)));
  const std::string path = "/.well-known/acme-challenge/" + token;
  acme::ValidationSettings settings{cat("127.0.0.1:", free_port()),
                                    static_cast<std::uint16_t>(free_port()),
                                    static_cast<std::uint16_t>(free_port()),
                                    {"127.0.0.1/32"}};
  const std::string management = cat("127.0.0.1:", free_port());
  std::optional<Process> pebble;
  std::atomic<unsigned> requests = 0;
  std::vector<std::unique_ptr<net::Server>> servers;

  /// Its DNS gives 127.0.0.1 for any name that it is not told about.
  void start_pebble(const std::string& http = "", const std::string& tls = "") {
    pebble.emplace(Arguments{"pebble-challtestsrv", "-dns01", settings.resolver, "-management", management, "-http01",
                             http, "-https01", "", "-tlsalpn01", tls, "-defaultIPv6", ""});
    for (const std::string& address : {management, settings.resolver, http, tls}) {
      if (!address.empty()) await_listener(address);
    }
  }

  static void await_listener(const std::string& address) {
    ASSERT_TRUE(eventually([&] { return !throws([&] { RawSocket{address}; }, Errc::io, "connect"); }));
  }

  void tell_pebble(const std::string& command, const Json& body) const {
    ASSERT_EQ(net::Client().post(cat("http://", management, "/", command), dump_json(body)).status, 200U);
  }

  void serve(const std::string& address, const net::Handler& handler,
             const std::optional<net::TlsIdentity>& tls = std::nullopt) {
    servers.push_back(std::make_unique<net::Server>(cat(address, ":", tls ? settings.tls_port : settings.http_port)));
    servers.back()->start(
        [this, handler](const net::Request& request) {
          ++requests;
          return handler(request);
        },
        tls);
  }

  static net::Handler answering(const std::string& body, unsigned status = 200) {
    return [body, status](const net::Request&) { return net::Response{status, body}; };
  }

  /// It has the right answer at every other path, so a redirect that is wrongly followed back here passes.
  net::Handler redirecting_to(const std::string& url) const {
    return [this, url](const net::Request& request) {
      return request.path() == path ? net::Response{302, "", {{"Location", url}}}
                                    : net::Response{200, key_authorization};
    };
  }

  std::string outcome(ChallengeType type, const std::string& identifier) const {
    const auto problem = acme::Validator(settings).validate({type, identifier, token, key_authorization});
    return problem ? cat(problem->type, ": ", problem->detail) : "valid";
  }

  std::string http_outcome_of(const net::Handler& handler) {
    servers.clear();
    serve("127.0.0.1", handler);
    return outcome(ChallengeType::http_01, "127.0.0.1");
  }

  static Extension acme_identifier(const std::string& of, Criticality criticality = Criticality::critical) {
    return {Oid("1.3.6.1.5.5.7.1.31"), der::encode(der::octet_string, {sha256(bytes_of(of))}), criticality};
  }

  std::string alpn_outcome_of(const std::string& identifier, const std::string& server_name,
                              const std::vector<std::string>& names, const std::vector<Extension>& extensions) {
    const ClassicalCa ca;
    Profile profile = ca.profile();
    profile.alt_names.clear();
    for (const std::string& name : names) profile.alt_names.push_back(AltName::parse(name));
    profile.more_extensions = extensions;
    const BareSocket listener(SOCK_STREAM);
    settings.tls_port = listener.port;
    const Certificate certificate = ca.sign(profile);
    auto asked_for = std::async(std::launch::async, [&] { return shake_hands(listener, certificate, ca.subject_key); });
    std::string result = outcome(ChallengeType::tls_alpn_01, identifier);
    ::shutdown(listener.socket.get(), SHUT_RDWR);  // In case nobody came.
    EXPECT_EQ(asked_for.get(), server_name);
    return result;
  }
};

#define REQUIRE_PEBBLE() REQUIRE_TOOL(on_path("pebble-challtestsrv"), "pebble-challtestsrv")

TEST_F(ChallengeValidation, MeetsPebblesThreeChallenges) {
  REQUIRE_PEBBLE();
  start_pebble(cat("127.0.0.1:", settings.http_port), cat("127.0.0.1:", settings.tls_port));
  EXPECT_EQ(outcome(ChallengeType::http_01, host),
            "incorrectResponse: the reply of www.example.com is not the key authorization");
  EXPECT_EQ(outcome(ChallengeType::dns_01, host),
            "dns: no TXT record was found for _acme-challenge.www.example.com: the name has no such record");
  EXPECT_THAT(outcome(ChallengeType::tls_alpn_01, host), HasSubstr("the TLS handshake failed"));

  tell_pebble("add-http01", {{"token", token}, {"content", key_authorization}});
  tell_pebble("set-txt", {{"host", cat("_acme-challenge.", host, ".")}, {"value", digest}});
  tell_pebble("add-tlsalpn01", {{"host", host}, {"content", key_authorization}});
  std::vector<std::future<std::string>> outcomes;
  const acme::Validator shared(settings);
  for (const ChallengeType type : {ChallengeType::http_01, ChallengeType::dns_01, ChallengeType::tls_alpn_01}) {
    for (int copy = 0; copy < 3; ++copy) {
      outcomes.push_back(std::async(std::launch::async, [&, type] {
        return shared.validate({type, host, token, key_authorization}).value_or(acme::ValidationProblem()).detail;
      }));
    }
  }
  for (std::future<std::string>& each : outcomes) EXPECT_EQ(each.get(), "");
  EXPECT_EQ(outcome(ChallengeType::http_01, "127.0.0.1"), "valid");
}

TEST_F(ChallengeValidation, FindsTheRecordAmongManyAndBehindAliases) {
  REQUIRE_PEBBLE();
  start_pebble();
  const std::string name = cat("_acme-challenge.", host, ".");
  tell_pebble("set-cname", {{"host", name}, {"target", "_first.example.net."}});
  tell_pebble("set-cname", {{"host", "_first.example.net."}, {"target", "_second.example.org."}});
  tell_pebble("set-cname", {{"host", "_second.example.org."}, {"target", "third.example.org."}});
  for (int i = 0; i < 20; ++i) {  // More than fit a datagram of 512 bytes.
    tell_pebble("set-txt", {{"host", "third.example.org."}, {"value", cat(digest, i)}});
  }
  EXPECT_EQ(
      outcome(ChallengeType::dns_01, host),
      "incorrectResponse: no TXT record of _acme-challenge.www.example.com is the digest of the key authorization");
  tell_pebble("set-txt", {{"host", "third.example.org."}, {"value", digest}});
  EXPECT_EQ(outcome(ChallengeType::dns_01, host), "valid");

  tell_pebble("set-cname",
              {{"host", "_acme-challenge.loop.example.com."}, {"target", "_acme-challenge.loop.example.com."}});
  EXPECT_THAT(outcome(ChallengeType::dns_01, "loop.example.com"), HasSubstr("over 8 CNAMEs"));
  tell_pebble("set-servfail", {{"host", name}});
  EXPECT_THAT(outcome(ChallengeType::dns_01, host), HasSubstr("could not find the answer"));
}

TEST_F(ChallengeValidation, ConnectsOnlyToAllowedAddressesOfAName) {
  REQUIRE_PEBBLE();
  start_pebble();
  serve("127.0.0.2", answering(key_authorization));
  tell_pebble("add-a", {{"host", host}, {"addresses", {"127.0.0.2"}}});
  tell_pebble("add-aaaa", {{"host", host}, {"addresses", {"::ffff:127.0.0.2"}}});
  for (const std::vector<std::string>& networks : {settings.networks, std::vector<std::string>()}) {
    settings.networks = networks;
    for (const ChallengeType type : {ChallengeType::http_01, ChallengeType::tls_alpn_01}) {
      for (const std::string& identifier : Arguments{host, "127.0.0.2", "::ffff:127.0.0.2"}) {
        EXPECT_EQ(outcome(type, identifier),
                  cat("connection: ", identifier,
                      networks.empty() ? " has only loopback, link-local or reserved addresses, which the CA's setting "
                                         "'networks' must list"
                                       : " has no address within the CA's setting 'networks'"));
      }
    }
  }
  EXPECT_EQ(requests, 0U);

  settings.networks = {"127.0.0.0/24"};
  tell_pebble("add-a", {{"host", "two.example.com"}, {"addresses", {"127.0.0.1", "127.0.0.2"}}});
  EXPECT_EQ(outcome(ChallengeType::http_01, "two.example.com"), "valid") << "nothing listens at the first address";
}

TEST_F(ChallengeValidation, ChecksTheAddressAfterEachRedirect) {
  REQUIRE_PEBBLE();
  start_pebble();
  tell_pebble("add-a", {{"host", "inner.example.com"}, {"addresses", {"127.0.0.2"}}});
  for (const char* inner : {"inner.example.com", "INNER.example.com.", "127.0.0.2", "127.2", "0x7f000002",
                            "[::ffff:127.0.0.2]", "[::ffff:7f00:2]", "127.0.0.1@127.0.0.2"}) {
    servers.clear();
    serve("127.0.0.1", redirecting_to(cat("http://", inner, ":", settings.http_port, "/next")));
    serve("127.0.0.2", answering(key_authorization));
    requests = 0;
    settings.networks = {"127.0.0.1"};
    EXPECT_EQ(outcome(ChallengeType::http_01, host),
              "connection: the target of a redirect from www.example.com has no address within the CA's setting "
              "'networks'")
        << inner;
    EXPECT_EQ(requests, 1U) << inner;
    settings.networks.emplace_back("127.0.0.2");
    EXPECT_EQ(outcome(ChallengeType::http_01, host), "valid") << inner;
  }
}

TEST_F(ChallengeValidation, AsksForTheTokenAtTheNamedHost) {
  REQUIRE_PEBBLE();
  start_pebble();
  serve("127.0.0.1", [&](const net::Request& request) {
    EXPECT_EQ(request.target, path);
    EXPECT_EQ(net::header(request.headers, "Host"), cat(host, ":", settings.http_port));
    return net::Response{200, key_authorization};
  });
  EXPECT_EQ(outcome(ChallengeType::http_01, host), "valid");
}

TEST_F(ChallengeValidation, JudgesAReplyWithoutEchoingIt) {
  const std::string wrong = "incorrectResponse: the reply of 127.0.0.1 is not the key authorization";
  EXPECT_EQ(http_outcome_of(answering(key_authorization + " \r\n")), "valid");
  for (const std::string& body : Arguments{"secret", "", " " + key_authorization, key_authorization + "x", token}) {
    EXPECT_EQ(http_outcome_of(answering(body)), wrong);
  }
  EXPECT_EQ(http_outcome_of(answering(key_authorization, 404)), "unauthorized: 127.0.0.1 answered with status 404");
  EXPECT_EQ(http_outcome_of(answering(key_authorization + std::string(1 << 20, ' '))),
            "incorrectResponse: the reply of 127.0.0.1 is over 65536 bytes");
  servers.clear();
  EXPECT_EQ(outcome(ChallengeType::http_01, "127.0.0.1"),
            cat("connection: 127.0.0.1, port ", settings.http_port, ": the connection was refused, or has no route"));
}

TEST_F(ChallengeValidation, BoundsRedirectsAndTheirPorts) {
  EXPECT_EQ(http_outcome_of(redirecting_to("/next")), "valid");
  requests = 0;
  EXPECT_EQ(http_outcome_of(redirecting_to(path)), "connection: 127.0.0.1 redirects over 10 times");
  EXPECT_EQ(requests, 11U);
  for (const std::string& url :
       {cat("http://127.0.0.1:", settings.tls_port, "/"), cat("https://127.0.0.1:", settings.http_port, "/"),
        cat("ftp://127.0.0.1:", settings.http_port, "/")}) {
    EXPECT_THAT(http_outcome_of(redirecting_to(url)), HasSubstr("connection: a redirect from 127.0.0.1 may lead only"));
  }

  servers.clear();
  serve("127.0.0.1", redirecting_to(cat("https://user:password@127.0.0.1:", settings.tls_port, "/")));
  const net::Handler secure = [&](const net::Request& request) {
    EXPECT_EQ(net::header(request.headers, "Authorization"), "");
    return net::Response{200, key_authorization};
  };
  serve("127.0.0.1", secure, ClassicalCa().tls_identity("untrusted.example.com"));
  EXPECT_EQ(outcome(ChallengeType::http_01, "127.0.0.1"), "valid");
}

TEST_F(ChallengeValidation, UsesNoProxy) {
  // NOLINTBEGIN(concurrency-mt-unsafe): the other threads are idle.
  ::setenv("http_proxy", cat("http://127.0.0.1:", free_port()).c_str(), 1);
  ::setenv("no_proxy", "none.example.com", 1);
  EXPECT_EQ(http_outcome_of(answering(key_authorization)), "valid");
  ::unsetenv("http_proxy");
  ::unsetenv("no_proxy");
  // NOLINTEND(concurrency-mt-unsafe)
}

TEST_F(ChallengeValidation, ReachesAnIpv6Address) {
  if (throws([] { net::Server("[::1]:0"); }, Errc::io, "cannot listen")) GTEST_SKIP() << "loopback has no IPv6";
  serve("[::1]", answering(key_authorization));
  settings.networks = {"::1"};
  EXPECT_EQ(outcome(ChallengeType::http_01, "::1"), "valid");
}

TEST_F(ChallengeValidation, ChecksTheCertificateOfTlsAlpn) {
  const std::string reversed = "1.0.0.127.in-addr.arpa";
  const Extension right = acme_identifier(key_authorization);
  const auto with = [&](const std::vector<std::string>& names, const std::vector<Extension>& extensions) {
    return alpn_outcome_of("127.0.0.1", reversed, names, extensions);
  };
  EXPECT_EQ(with({"127.0.0.1"}, {right}), "valid");
  for (const Arguments& names : {Arguments{"127.0.0.1", host}, Arguments{"127.0.0.2"}, Arguments{reversed}}) {
    EXPECT_EQ(with(names, {right}),
              "incorrectResponse: the certificate must have 127.0.0.1 as its only alternative name");
  }
  const std::string missing = "incorrectResponse: the certificate has no critical acmeIdentifier extension";
  EXPECT_EQ(with({"127.0.0.1"}, {}), missing);
  EXPECT_EQ(with({"127.0.0.1"}, {acme_identifier(key_authorization, Criticality::non_critical)}), missing);
  EXPECT_EQ(with({"127.0.0.1"}, {acme_identifier(token + ".other")}),
            "incorrectResponse: the certificate's acmeIdentifier is not the digest of the key authorization");
  EXPECT_EQ(
      alpn_outcome_of("::ffff:127.0.0.1", "1.0.0.0.0.0.f.7.f.f.f.f.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.ip6.arpa",
                      {"::ffff:127.0.0.1"}, {right}),
      "valid");

  settings.tls_port = static_cast<std::uint16_t>(free_port());
  serve("127.0.0.1", answering(""), ClassicalCa().tls_identity());
  EXPECT_EQ(outcome(ChallengeType::tls_alpn_01, "127.0.0.1"), "tls: 127.0.0.1 did not choose the protocol acme-tls/1");
}

TEST_F(ChallengeValidation, GivesUpOnSilenceAndWhenStopped) {
  const BareSocket server(SOCK_STREAM);
  const BareSocket resolver(SOCK_DGRAM);
  settings = {
      cat("127.0.0.1:", resolver.port), server.port, server.port, {"127.0.0.1"}, std::chrono::milliseconds(200)};
  EXPECT_THAT(outcome(ChallengeType::http_01, "127.0.0.1"), testing::MatchesRegex("connection: .*(in time|timed out)"));
  EXPECT_THAT(outcome(ChallengeType::tls_alpn_01, "127.0.0.1"), HasSubstr("timed out"));
  EXPECT_THAT(outcome(ChallengeType::dns_01, host), testing::MatchesRegex("dns: .*did not answer in time"));

  settings.timeout = std::chrono::hours(1);
  std::stop_source source;
  source.request_stop();
  for (const ChallengeType type : {ChallengeType::http_01, ChallengeType::dns_01, ChallengeType::tls_alpn_01}) {
    const acme::ChallengeClaim claim{type, type == ChallengeType::dns_01 ? host : "127.0.0.1", token,
                                     key_authorization};
    EXPECT_ERROR(acme::Validator(settings).validate(claim, source.get_token()), unavailable, "was stopped");
  }
}

TEST_F(ChallengeValidation, RefusesBadClaimsAndSettings) {
  for (const char* identifier : {"", "*.example.com", "example.com/x", "127.0.0.1:1", "a@127.0.0.1", "example.com."}) {
    EXPECT_EQ(outcome(ChallengeType::http_01, identifier),
              "malformed: the identifier is neither a host name nor an IP address");
  }
  EXPECT_EQ(outcome(ChallengeType::dns_01, "127.0.0.1"), "malformed: dns-01 cannot validate an IP address");
  const auto detail_of = [&](const std::string& given, const std::string& authorization) {
    const acme::ChallengeClaim claim{ChallengeType::http_01, "127.0.0.1", given, authorization};
    return acme::Validator(settings).validate(claim).value_or(acme::ValidationProblem()).detail;
  };
  EXPECT_THAT(detail_of("../x", "../x.thumbprint"), HasSubstr("base64url"));
  EXPECT_EQ(detail_of(token, ""), "the key authorization is not for this token");

  EXPECT_ERROR(acme::Validator({.resolver = "127.0.0.1"}), invalid_argument, "resolver: '127.0.0.1' is not HOST:PORT");
  EXPECT_ERROR(acme::Validator({.resolver = "a,b:53"}), invalid_argument, "is not HOST:PORT");
  EXPECT_ERROR(acme::Validator({.http_port = 0}), invalid_argument, "httpPort");
  EXPECT_ERROR(acme::Validator({.networks = {"10.0.0.0/33"}}), invalid_argument, "networks: '10.0.0.0/33'");
}

}  // namespace
}  // namespace hybridpki::test
