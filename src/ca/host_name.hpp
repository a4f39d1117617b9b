#pragma once

#include <string>

#include "hybridpki/x509/alt_name.hpp"

namespace hybridpki::ca {

/// Throws unless it is a DNS name or an IP address.
inline AltName host_name(const std::string& text) {
  AltName name = AltName::parse(text);
  if (name.kind != AltName::Kind::dns && name.kind != AltName::Kind::ip) {
    throw Error(Errc::invalid_argument, cat("'", text, "' is not a host name or an address"));
  }
  return name;
}

}  // namespace hybridpki::ca
