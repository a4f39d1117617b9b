// Usage: tls_client HOST:PORT ROOT LOG-KEY
// An OpenSSL client whose handshake fails unless the server's chain, sidecar and SCTs all verify.
#include <openssl/ssl.h>

#include <hybridpki/hybrid/verifier.hpp>
#include <hybridpki/net/download.hpp>
#include <hybridpki/net/tls.hpp>
#include <iostream>

using namespace hybridpki;

int main(int argc, char** argv) try {
  if (argc != 4) throw std::invalid_argument("usage: tls_client HOST:PORT ROOT LOG-KEY");
  const std::string host = net::host_of(argv[1]);
  const Certificate root = load(argv[2], Certificate::read);
  const Verifier verifier(Trust{.anchors = {root}, .logs = {load(argv[3], ct::LogKey::read)}});
  const SidecarSources sidecars{net::url_source({.tls_anchors = {root}})};

  const openssl::Owner<SSL_CTX, SSL_CTX_free> context(openssl::check(SSL_CTX_new(TLS_client_method())));
  net::check_servers(context.get(), [&](const net::TlsPeer& peer) {
    const Report report = verifier.verify(peer.chain.front(), peer.verify_options(host, {.sidecars = sidecars}));
    if (!report.ok()) std::cerr << report.error() << '\n';
    return report.ok();
  });

  const openssl::Owner<BIO, BIO_free_all> connection(openssl::check(BIO_new_ssl_connect(context.get())));
  SSL* ssl = nullptr;
  BIO_get_ssl(connection.get(), &ssl);
  BIO_set_conn_hostname(connection.get(), argv[1]);
  if (parse_ip_address(host).empty()) SSL_set_tlsext_host_name(ssl, host.c_str());
  openssl::check(BIO_do_handshake(connection.get()), "the handshake failed");
  std::cout << "verified " << host << " over " << SSL_get_version(ssl) << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
