#pragma once

#include <string>
#include <vector>

#include "hybridpki/ca/authority.hpp"

// How a new client comes to trust a CA.
namespace hybridpki::ca {

inline constexpr std::string_view roots_path = "/roots.pem";  ///< Where a service gives its roots.

/// The top of the CA's chain, and then the self-signed certificate of a root's alternative key, if it has one.
std::vector<Certificate> roots_of(const Authority& authority);

/// The SHA-256 of the certificate's DER, in hexadecimal.
std::string root_fingerprint(const Certificate& root);

/// The roots with these fingerprints, which may have colons and either case. The service needs no trust, since whatever
/// else it sends is dropped. Throws `Errc::refused` if it lacks one of them.
std::vector<Certificate> fetch_roots(const std::string& service_url, const std::vector<std::string>& fingerprints);

}  // namespace hybridpki::ca
