#include "hybridpki/net/pq_tls.hpp"

#include "hybridpki/net/tls.hpp"
#include "hybridpki/testing.hpp"
#include "support/expect.hpp"
#include "support/tls_pair.hpp"

namespace hybridpki::test {
namespace {

struct PqTls : testing::Test {
  using Session = openssl::Owner<SSL_SESSION, SSL_SESSION_free>;

  TestPki pki;
  TestTlsEnd www = pki.tls_end();
  std::optional<Cause> cause;
  net::PeerHooks hooks{[this] { return pki.options(); }, [this](const Report& report) { cause = report.cause(); }};

  static TlsContext presenting(const TestTlsEnd& end) {
    TlsContext context = new_tls_context();
    net::present_certificates(context.get(), end.hybrid, end.companion);
    return context;
  }

  TlsContext strict_client(const std::string& host = "www.example.com") const {
    TlsContext context = new_tls_context();
    net::require_pq_server(context.get(), Verifier(pki.trust()), host, hooks);
    return context;
  }

  TlsContext strict_server() const {
    TlsContext context = presenting(www);
    net::require_pq_clients(context.get(), Verifier(pki.trust()), hooks);
    return context;
  }

  static Certificate seen_by(const openssl::Owner<SSL, SSL_free>& end) {
    return Certificate::from_openssl(SSL_get0_peer_certificate(end.get()));
  }

  /// Reading takes in the tickets. Without a shutdown, OpenSSL would spoil the session.
  static Session session_of(const TlsContext& client, const TlsContext& server) {
    const TlsPair pair(client, server);
    EXPECT_EQ(pair.shake_hands(), "ok");
    char none = 0;
    EXPECT_LE(SSL_read(pair.client.get(), &none, 1), 0);
    for (SSL* end : {pair.client.get(), pair.server.get()}) EXPECT_GE(SSL_shutdown(end), 0);
    return Session(SSL_get1_session(pair.client.get()));
  }
};

TEST_F(PqTls, OneServerGivesOldAndNewClientsEachTheirCertificate) {
  const TlsContext server = presenting(www);
  const TlsContext old_client = new_tls_context();
  offer_only_classical(old_client.get());
  const TlsPair old_pair(old_client, server);
  ASSERT_EQ(old_pair.shake_hands(), "ok");
  EXPECT_EQ(seen_by(old_pair.client), www.hybrid.chain.front());
  const TlsPair new_pair(strict_client(), server);
  ASSERT_EQ(new_pair.shake_hands(), "ok");
  EXPECT_EQ(seen_by(new_pair.client), www.companion.value().chain.front());
  EXPECT_STREQ(SSL_get0_group_name(new_pair.client.get()), "X25519MLKEM768");
}

TEST_F(PqTls, TheReleasedHelperGetsTheHybridCertificateEvenIfTheServerPrefersTheOther) {
  const TlsContext server = presenting(www);
  SSL_CTX_set_options(server.get(), SSL_OP_CIPHER_SERVER_PREFERENCE);
  const TlsContext client = new_tls_context();
  net::check_servers(client.get(), [&](const net::TlsPeer& peer) { return pki.verify(peer.chain.front()).ok(); });
  const TlsPair pair(client, server);
  ASSERT_EQ(pair.shake_hands(), "ok");
  EXPECT_EQ(seen_by(pair.client), www.hybrid.chain.front());
}

TEST_F(PqTls, EachBrokenEndIsRefusedAsAServerAndAsAClient) {
  for (const auto& [fault, expected] : {std::pair{TlsFault::expired, Cause::expired},
                                        {TlsFault::revoked, Cause::revoked},
                                        {TlsFault::other_alt_key, Cause::bad_signature},
                                        {TlsFault::classical_link, Cause::classical_link}}) {
    const TlsContext broken = presenting(pki.broken_tls_end(fault));
    EXPECT_EQ(TlsPair(strict_client(), broken).shake_hands(), "client: certificate verify failed");
    EXPECT_EQ(std::exchange(cause, std::nullopt), expected);
    EXPECT_EQ(TlsPair(broken, strict_server()).shake_hands(), "server: certificate verify failed");
    EXPECT_EQ(std::exchange(cause, std::nullopt), expected);
  }
  const TlsContext old_style = presenting(pki.broken_tls_end(TlsFault::no_companion));
  EXPECT_EQ(TlsPair(strict_client(), old_style).shake_hands(), "server: no suitable signature algorithm");
  EXPECT_EQ(TlsPair(old_style, strict_server()).shake_hands(), "server: peer did not return a certificate");
  EXPECT_EQ(TlsPair(strict_client("other.example.com"), presenting(www)).shake_hands(),
            "client: certificate verify failed");
  EXPECT_EQ(cause, Cause::host_mismatch);
}

TEST_F(PqTls, BothEndsCanProveTheirKeys) {
  const TestTlsEnd device = pki.tls_end("device.example.com");
  const TlsContext client = strict_client();
  net::present_certificates(client.get(), device.hybrid, device.companion);
  const TlsPair pair(client, strict_server());
  ASSERT_EQ(pair.shake_hands(), "ok");
  EXPECT_EQ(seen_by(pair.server), device.companion.value().chain.front());
}

TEST_F(PqTls, NeitherVersionNorGroupCanBeLowered) {
  const TlsContext tls12 = presenting(www);
  ASSERT_EQ(SSL_CTX_set_max_proto_version(tls12.get(), TLS1_2_VERSION), 1);
  EXPECT_EQ(TlsPair(strict_client(), tls12).shake_hands(), "server: unsupported protocol");
  EXPECT_EQ(TlsPair(tls12, strict_server()).shake_hands(), "server: unsupported protocol");

  const TlsContext x25519 = presenting(www);
  ASSERT_EQ(SSL_CTX_set1_groups_list(x25519.get(), "X25519"), 1);
  const TlsContext client = strict_client();
  EXPECT_EQ(TlsPair(client, x25519).shake_hands(), "server: no suitable key share");
  ASSERT_EQ(SSL_CTX_set1_groups_list(client.get(), "X25519"), 1);
  EXPECT_EQ(TlsPair(client, x25519).shake_hands(), "client: certificate verify failed");
}

TEST_F(PqTls, ASessionThatWasAuthenticatedClassicallyIsNotResumed) {
  const TlsContext server = presenting(www);
  const TlsContext lax = new_tls_context();
  ASSERT_EQ(SSL_CTX_set1_sigalgs_list(lax.get(), "ECDSA+SHA256"), 1);
  const auto resume = [&](const TlsContext& client, const Session& session) {
    const TlsPair pair(client, server);
    EXPECT_EQ(SSL_set_session(pair.client.get(), session.get()), 1);
    const std::string result = pair.shake_hands();
    return cat(result, SSL_session_reused(pair.server.get()) == 1 ? ", resumed" : "");
  };
  EXPECT_EQ(resume(lax, session_of(lax, server)), "ok, resumed");
  const TlsContext strict = strict_client();
  EXPECT_EQ(resume(strict, session_of(lax, server)), "client: callback failed");
  EXPECT_EQ(resume(strict, session_of(strict, server)), "ok, resumed");

  const Session from_before = session_of(lax, server);
  net::require_pq_clients(server.get(), Verifier(pki.trust()), hooks);
  EXPECT_EQ(resume(new_tls_context(), from_before), "server: peer did not return a certificate");
}

TEST_F(PqTls, MistakesInTheSetUpAreErrors) {
  const TlsContext client = strict_client();
  EXPECT_ERROR(strict_client(""), invalid_argument, "without its name");
  EXPECT_ERROR(net::require_pq_clients(client.get(), Verifier(pki.trust())), invalid_argument, "already requires");
  EXPECT_ERROR(net::present_certificates(client.get(), www.hybrid, www.hybrid), invalid_argument, "different types");
}

TEST_F(PqTls, NoEarlyDataLeavesUnderAForeignSession) {
  const TlsContext server = presenting(www);
  ASSERT_EQ(SSL_CTX_set_max_early_data(server.get(), 100), 1);
  const TlsContext lax = new_tls_context();
  offer_only_classical(lax.get());
  const auto early_bytes = [&](const TlsContext& client) {
    const TlsPair pair(client, server);
    EXPECT_EQ(SSL_set_session(pair.client.get(), session_of(lax, server).get()), 1);
    std::size_t written = 0;
    const bool sent = SSL_write_early_data(pair.client.get(), "secret", 6, &written) == 1;
    ERR_clear_error();
    return sent ? written : 0;
  };
  EXPECT_EQ(early_bytes(lax), 6U);
  EXPECT_EQ(early_bytes(strict_client()), 0U);
}

TEST_F(PqTls, NeitherALaterVerifyModeNorTheOtherRoleLetsAPeerIn) {
  const TlsContext client = strict_client("other.example.com");
  SSL_CTX_set_verify(client.get(), SSL_VERIFY_NONE, nullptr);
  EXPECT_EQ(TlsPair(client, presenting(www)).shake_hands(), "client: certificate verify failed");
  EXPECT_EQ(cause, Cause::host_mismatch);
  EXPECT_EQ(TlsPair(strict_server(), presenting(www)).shake_hands(), "client: certificate verify failed");
}

TEST_F(PqTls, TheReleasedHelperKeepsAProgramsSchemesAndItsMlDsaKey) {
  const auto client_with = [](const char* schemes, net::PqSchemes pq_schemes) {
    TlsContext client = new_tls_context();
    EXPECT_EQ(SSL_CTX_set1_sigalgs_list(client.get(), schemes), 1);
    net::check_servers(
        client.get(), [](const net::TlsPeer& /*peer*/) { return true; }, pq_schemes);
    return client;
  };
  const TlsContext server = presenting(www);
  EXPECT_EQ(TlsPair(client_with("mldsa65:ed25519", net::PqSchemes::withheld), server).shake_hands(),
            "server: no suitable signature algorithm");
  const TlsPair offered(client_with("mldsa65:ed25519", net::PqSchemes::offered), server);
  ASSERT_EQ(offered.shake_hands(), "ok");
  EXPECT_EQ(seen_by(offered.client), www.companion.value().chain.front());

  const TlsContext client = client_with("mldsa65:ECDSA+SHA256", net::PqSchemes::withheld);
  net::present_certificates(client.get(), www.companion.value());
  ASSERT_EQ(SSL_CTX_set1_client_sigalgs_list(client.get(), "mldsa65"), 1);
  ASSERT_EQ(SSL_CTX_set1_client_sigalgs_list(server.get(), "mldsa65"), 1);
  SSL_CTX_set_verify(server.get(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                     [](int /*good*/, X509_STORE_CTX* /*store*/) { return 1; });
  const TlsPair mutual(client, server);
  ASSERT_EQ(mutual.shake_hands(), "ok");
  EXPECT_EQ(seen_by(mutual.client), www.hybrid.chain.front());
  EXPECT_EQ(seen_by(mutual.server), www.companion.value().chain.front());
}

}  // namespace
}  // namespace hybridpki::test
