#pragma once

#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "hybridpki/ca/authority.hpp"
#include "hybridpki/net/server.hpp"

namespace hybridpki::ca {

/// The TLS certificate that a CA issues to its own service. It goes through the pipeline by the profile "tls-server",
/// so it is on record and within the policy. Its keys are new each time, and never leave memory.
class OwnTls {
 public:
  static constexpr std::chrono::days lifetime{7};  ///< Of each certificate.

  /// Issues the first certificate, for these hosts and addresses. If the service will `listen` on loopback and the CA
  /// may certify that, it is for that address too.
  OwnTls(Authority authority, const std::vector<std::string>& names, const std::string& listen = "");

  /// The current chain and key.
  const net::TlsIdentity& identity() const { return current_.identity; }
  /// Those of its ML-DSA companion, if it has one.
  const std::optional<net::TlsIdentity>& companion() const { return current_.companion; }

  /// Gives the server a new certificate if this one is revoked or past its `renewal_time`. Says whether it did.
  bool renew_if_due(net::Server& server);
  /// Does that every minute until a stop. Failures go to the CA's events.
  void keep_renewed(net::Server& server, const std::stop_token& stop);

 private:
  struct Identities {
    net::TlsIdentity identity;
    std::optional<net::TlsIdentity> companion;
  };

  Identities issue() const;

  Authority authority_;
  std::vector<AltName> names_;
  std::optional<AltName> loopback_;
  Identities current_;
};

/// The host of an https:// URL, as `Config::tls_names` takes it. Empty for any other URL.
std::vector<std::string> tls_names_for(const std::string& url);

}  // namespace hybridpki::ca
