#pragma once

#include <openssl/types.h>

#include <functional>
#include <optional>
#include <string>

#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/x509/tls_identity.hpp"

// Post-quantum TLS on an SSL_CTX of your own. Make these calls before any SSL_new.
namespace hybridpki::net {

/// Loads a certificate, and a second one for another type of key, such as its ML-DSA companion. A peer that can use
/// both gets the one whose signature algorithm it lists first. It is for servers and for clients.
void present_certificates(SSL_CTX* context, const TlsIdentity& identity,
                          const std::optional<TlsIdentity>& companion = std::nullopt);

/// Both are called during each handshake, on its thread. An exception fails the handshake.
struct PeerHooks {
  /// The time, CRLs and so on. The scope, the purpose and the host are not taken from it.
  std::function<VerifyOptions()> options;
  std::function<void(const Report&)> on_report;  ///< For logging why a peer's certificate was refused.
};

/// Makes a client accept only TLS 1.3, an ML-KEM hybrid key exchange, and an ML-DSA signature by a certificate for
/// `host` that passes in `Scope::post_quantum`. A session from another context fails the handshake before it starts,
/// so no early data leaves under its key. The library keeps no sessions. Throws `Errc::unsupported` before OpenSSL 3.5.
void require_pq_server(SSL_CTX* context, Verifier verifier, const std::string& host, PeerHooks hooks = {});

/// The same for a server, which then wants a certificate from every client, and resumes no session.
void require_pq_clients(SSL_CTX* context, Verifier verifier, PeerHooks hooks = {});

}  // namespace hybridpki::net
