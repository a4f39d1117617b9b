#include "bench/measure.hpp"
#include "hybridpki/net/pq_tls.hpp"
#include "hybridpki/testing.hpp"
#include "support/tls_pair.hpp"

namespace hybridpki::bench {
namespace {

using test::TlsContext;

constexpr const char* served_host = "www.example.com";

/// Returns the bytes that the server sent.
std::uint64_t full_handshake(const TlsContext& client, const TlsContext& server) {
  const test::TlsPair pair(client, server);
  if (const std::string outcome = pair.shake_hands(); outcome != "ok") throw std::runtime_error(outcome);
  return BIO_number_written(SSL_get_wbio(pair.server.get()));
}

TlsContext bare_server(const TlsIdentity& identity) {
  TlsContext context = test::new_tls_context();
  bool good = SSL_CTX_use_certificate(context.get(), identity.chain.front().handle()) == 1 &&
              SSL_CTX_use_PrivateKey(context.get(), identity.key.handle()) == 1;
  for (std::size_t i = 1; i < identity.chain.size(); ++i) {
    good = good && SSL_CTX_add1_chain_cert(context.get(), identity.chain[i].handle()) == 1;
  }
  openssl::check(good ? 1 : 0, "cannot set up the server");
  return context;
}

TlsContext bare_client(const Certificate& root) {
  TlsContext context = test::new_tls_context();
  openssl::check(X509_STORE_add_cert(SSL_CTX_get_cert_store(context.get()), root.handle()), "cannot trust the root");
  openssl::check(X509_VERIFY_PARAM_set1_host(SSL_CTX_get0_param(context.get()), served_host, 0), "cannot set the host");
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  return context;
}

/// Each turn, a client that has met one server of this CA meets the others once each.
Rate with_new_servers(const TestPki& pki) {
  const auto servers = std::make_shared<std::vector<TlsContext>>();
  while (servers->size() < 50) {
    const TestTlsEnd end = pki.tls_end(served_host);
    net::present_certificates(servers->emplace_back(test::new_tls_context()).get(), end.hybrid, end.companion);
  }
  return [servers, root = pki.root()] {
    const TlsContext client = test::new_tls_context();
    net::require_pq_server(client.get(), Verifier(root), served_host);
    full_handshake(client, servers->front());
    const auto others = std::span(*servers).subspan(1);
    return static_cast<double>(others.size()) / seconds_for([&] {
             for (const TlsContext& server : others) full_handshake(client, server);
           });
  };
}

}  // namespace

/// Both ends run on one thread, in memory, and the client verifies the server.
void run_handshake() {
  const TestPki pki(to_seconds(system_time()));
  const TestTlsEnd end = pki.tls_end(served_host);
  const TlsContext both = test::new_tls_context();
  net::present_certificates(both.get(), end.hybrid, end.companion);

  // The same certificate with no hybrid extensions.
  Tbs plain = end.hybrid.chain.front().tbs();
  for (const Oid& id : oid::hybrid_extensions) plain.extensions.remove(id);
  const TlsContext classical = bare_server({{sign_certificate(plain, *pki.issuer().keys().classical)}, end.hybrid.key});
  const TlsContext companion_only = bare_server(end.companion.value());

  const TlsContext old_client = bare_client(pki.root());
  test::offer_only_classical(old_client.get());
  const TlsContext new_client = test::new_tls_context();
  net::require_pq_server(new_client.get(), Verifier(pki.root()), served_host);
  const TlsContext bare_new_client = bare_client(pki.pq_root());
  openssl::check(SSL_CTX_set1_groups_list(bare_new_client.get(), "X25519MLKEM768"), "cannot set the group");

  const auto rate = [](const TlsContext& client, const TlsContext& server) {
    return rate_of([&client, &server] { full_handshake(client, server); });
  };
  row("Handshakes, old client", compare(rate(old_client, both), rate(old_client, classical)),
      "bare OpenSSL with a classical certificate", 0.9);
  const Rate bare = rate(bare_new_client, companion_only);
  row("Handshakes, new client, a new leaf of a known CA", compare(with_new_servers(pki), bare),
      "bare OpenSSL with the companion", 0.9);
  row("Handshakes, new client, a chain that it has seen", compare(rate(new_client, both), bare),
      "bare OpenSSL with the companion", std::nullopt);

  const std::uint64_t baseline = full_handshake(old_client, classical);
  const std::uint64_t to_old = full_handshake(old_client, both);
  const std::uint64_t to_new = full_handshake(new_client, both);
  const std::string against = cat("a classical certificate, ", baseline);
  row("Bytes sent to an old client", cat(to_old), against, cat("+", to_old - baseline), "< +300",
      to_old < baseline + 300);
  row("Bytes sent to a new client", cat(to_new), against, cat("+", to_new - baseline));
}

}  // namespace hybridpki::bench
