#pragma once

#include <openssl/types.h>

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/hybrid/trust.hpp"

namespace hybridpki::net {

/// What a TLS server presented. None of it is verified.
struct TlsPeer {
  std::vector<Certificate> chain;  ///< The server's own first. Never empty.
  ct::DeliveredScts scts;          ///< The TLS extension and the stapled response.

  /// `options` with this peer's intermediates, SCTs and stapled response, for a TLS server of that name. A server
  /// that sends no SCT gives a warning.
  VerifyOptions verify_options(const std::string& host, VerifyOptions options = {}) const;
};

/// Makes the client connections of `context` ask for SCTs, by extension and by stapling, and show each server to
/// `accept` before the handshake ends. False or an exception fails the handshake. That is the only check: OpenSSL's own
/// verification is turned off, and so is resumption, which would skip `accept`. Call it once, before any SSL_new.
/// It offers no post-quantum signature scheme, so that a server with a companion sends its hybrid certificate. The rest
/// of the context's list stands. For that it wraps the context's security callback, so set your own first.
void check_servers(SSL_CTX* context, std::function<bool(const TlsPeer&)> accept);

/// Whether a client offers the post-quantum signature schemes that its context lists.
enum class PqSchemes {
  withheld,  ///< A server with both certificates sends the hybrid one.
  offered,   ///< It may send either.
};

/// With `PqSchemes::offered` it also reaches a server that has only an ML-DSA key, and `accept` may get a companion.
void check_servers(SSL_CTX* context, std::function<bool(const TlsPeer&)> accept, PqSchemes pq_schemes);

/// The HOST of HOST:PORT or [HOST]:PORT.
std::string host_of(const std::string& address);

/// Completes a handshake with HOST:PORT, in which the server proves that it holds its key, and hangs up. It offers
/// ML-DSA only to a server that has refused the classical schemes.
TlsPeer fetch_peer(const std::string& address, const std::string& server_name,
                   std::chrono::milliseconds timeout = std::chrono::seconds(10));

/// One completed handshake.
struct TlsVisit {
  TlsPeer peer;         ///< What the server presented.
  Handshake handshake;  ///< What it proved.
};

/// What a server shows two kinds of client. At least one is set.
struct TlsSurvey {
  std::optional<TlsVisit> old_client;  ///< It offers only classical signature schemes.
  std::optional<TlsVisit> new_client;  ///< It offers only ML-DSA.
};

/// Connects twice, with `timeout` for each. Throws if neither handshake is completed.
TlsSurvey survey_server(const std::string& address, const std::string& server_name,
                        std::chrono::milliseconds timeout = std::chrono::seconds(10));

}  // namespace hybridpki::net
