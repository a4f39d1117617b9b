#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "hybridpki/base/json.hpp"

namespace hybridpki::ca {

/// The key `acme` of ca.json.
struct AcmeSettings {
  bool external_account_required = true;            ///< Whether a new account needs a binding from the CA's operator.
  std::vector<std::string> profiles{"tls-server"};  ///< An order that names none gets the first that it may use.
  std::string resolver;                             ///< A DNS server's HOST:PORT, or empty for the system's.
  std::uint16_t http_port = 80;                     ///< Where http-01 connects.
  std::uint16_t tls_port = 443;                     ///< Where tls-alpn-01 connects.
  /// The CIDR ranges that validation may connect to. Empty means any unicast address but loopback and link-local ones.
  std::vector<std::string> networks;
  /// What comes before "/acme/" in the URLs that the server gives out. If it is empty, each request decides.
  std::string url;
  std::string terms_of_service;  ///< Unless empty, the URL of terms that new accounts must agree to.

  /// Keys that are left out keep their defaults. Unknown ones are refused.
  static AcmeSettings read(const JsonView& json);
  /// As `read` takes it.
  Json to_json() const;
  /// Throws at a range or URL that cannot be used, or if there is no profile.
  void validate() const;
};

}  // namespace hybridpki::ca
