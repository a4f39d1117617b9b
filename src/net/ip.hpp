#pragma once

#include <algorithm>

#include "hybridpki/x509/network.hpp"

/// IP addresses as four or sixteen bytes.
namespace hybridpki::net::ip {

inline std::vector<Network> parse_networks(const std::vector<std::string>& ranges) {
  std::vector<Network> networks;
  networks.reserve(ranges.size());
  for (const std::string& range : ranges) networks.push_back(Network::parse(range));
  return networks;
}

inline bool is_within(const std::vector<Network>& networks, ByteView address) {
  return std::any_of(networks.begin(), networks.end(), [&](const Network& each) { return each.contains(address); });
}

/// RFC 4291 2.5.5.2: a socket takes ::ffff:a.b.c.d for the IPv4 address a.b.c.d.
inline Bytes unmapped(ByteView address) {
  static const Network mapped = Network::parse("::ffff:0:0/96");
  return to_bytes(mapped.contains(address) ? address.last(4) : address);
}

inline bool is_loopback(ByteView address) {
  static const std::vector<Network> loopback = parse_networks({"127.0.0.0/8", "::1"});
  return is_within(loopback, address);
}

/// Empty if it is not an address.
inline std::string to_text(ByteView address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (address.size() != 4 && address.size() != 16) return "";
  ::inet_ntop(address.size() == 4 ? AF_INET : AF_INET6, address.data(), text.data(), text.size());
  return text.data();
}

/// As the host of a URL (RFC 3986 3.2.2).
inline std::string to_host(ByteView address) {
  return address.size() == 16 ? cat("[", to_text(address), "]") : to_text(address);
}

}  // namespace hybridpki::net::ip
