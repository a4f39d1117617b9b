#pragma once

#include <openssl/ssl.h>

#include <string>

#include "hybridpki/base/openssl.hpp"

namespace hybridpki::test {

using TlsContext = openssl::Owner<SSL_CTX, SSL_CTX_free>;

inline TlsContext new_tls_context() { return TlsContext(openssl::check(SSL_CTX_new(TLS_method()))); }

/// What was usual before OpenSSL 3.5.
inline void offer_only_classical(SSL_CTX* context) {
  openssl::check(SSL_CTX_set1_groups_list(context, "X25519:P-256"), "cannot set the groups");
  openssl::check(SSL_CTX_set1_sigalgs_list(context, "ECDSA+SHA256"), "cannot set the signatures");
}

/// The two ends of a connection in memory.
struct TlsPair {
  TlsPair(const TlsContext& of_client, const TlsContext& of_server)
      : client(openssl::check(SSL_new(of_client.get()))), server(openssl::check(SSL_new(of_server.get()))) {
    BIO* near = nullptr;
    BIO* far = nullptr;
    openssl::check(BIO_new_bio_pair(&near, 1 << 16, &far, 1 << 16), "cannot join the two ends");
    SSL_set_bio(client.get(), near, near);
    SSL_set_bio(server.get(), far, far);
    SSL_set_connect_state(client.get());
    SSL_set_accept_state(server.get());
  }

  /// "ok", or the end that gave up first and OpenSSL's reason.
  std::string shake_hands() const {
    for (int flight = 0; flight < 8; ++flight) {
      for (SSL* end : {client.get(), server.get()}) {
        const int result = SSL_do_handshake(end);
        if (result == 1 || SSL_get_error(end, result) == SSL_ERROR_WANT_READ) continue;
        const char* reason = ERR_reason_error_string(ERR_peek_last_error());
        ERR_clear_error();
        return std::string(end == client.get() ? "client: " : "server: ") + (reason != nullptr ? reason : "");
      }
      if (SSL_is_init_finished(client.get()) == 1 && SSL_is_init_finished(server.get()) == 1) return "ok";
    }
    return "stuck";
  }

  openssl::Owner<SSL, SSL_free> client;
  openssl::Owner<SSL, SSL_free> server;
};

}  // namespace hybridpki::test
