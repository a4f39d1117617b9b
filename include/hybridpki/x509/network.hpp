#pragma once

#include <string>

#include "hybridpki/x509/alt_name.hpp"

namespace hybridpki {

/// A range of IPv4 or IPv6 addresses.
struct Network {
  Bytes address;  ///< The first of the range: 4 or 16 bytes.
  Bytes mask;     ///< As long as the address.

  /// CIDR notation (RFC 4632 section 3.1), or one address.
  static Network parse(std::string_view text) {
    const std::size_t slash = text.find('/');
    Network network{parse_ip_address(std::string(text.substr(0, slash)))};
    const std::size_t width = 8 * network.address.size();
    const std::size_t bits = slash == std::string_view::npos
                                 ? width
                                 : parse_integer<std::size_t>(text.substr(slash + 1)).value_or(width + 1);
    if (width == 0 || bits > width) {
      throw Error(Errc::invalid_argument, cat("'", text, "' is not an address, or a range such as 10.0.0.0/8"));
    }
    network.mask.resize(network.address.size());
    for (std::size_t bit = 0; bit < bits; ++bit) network.mask[bit / 8] |= static_cast<std::uint8_t>(0x80U >> bit % 8);
    if (!network.contains(network.address)) {
      throw Error(Errc::invalid_argument, cat("'", text, "' has address bits set beyond its first ", bits));
    }
    return network;
  }

  /// Whether an address is in the range. One of the other family never is.
  bool contains(ByteView other) const {
    if (other.size() != address.size()) return false;
    for (std::size_t i = 0; i < address.size(); ++i) {
      if ((other[i] & mask[i]) != address[i]) return false;
    }
    return true;
  }
};

}  // namespace hybridpki
