#include "hybridpki/net/address_guard.hpp"

#include "net/ip.hpp"

namespace hybridpki::net {
namespace {

/// RFC 6890 2.2 and RFC 4291 2.4. A connection to "this network" or to the unspecified address goes to loopback.
bool names_no_host(ByteView address) {
  static const std::vector<Network> ranges =
      ip::parse_networks({"0.0.0.0/8", "224.0.0.0/4", "255.255.255.255", "::", "ff00::/8"});
  return ip::is_within(ranges, address);
}

/// Loopback, link-local, reserved, and RFC 8215's translators, in whose addresses the IPv4 one has no fixed place.
bool must_be_listed(ByteView address) {
  static const std::vector<Network> ranges =
      ip::parse_networks({"127.0.0.0/8", "::1", "169.254.0.0/16", "fe80::/10", "240.0.0.0/4", "64:ff9b:1::/48"});
  return ip::is_within(ranges, address);
}

/// The IPv4 addresses to which a translator or a tunnel would take a packet for this IPv6 address.
std::vector<Bytes> embedded_ipv4(ByteView address) {
  // IPv4-compatible (RFC 4291 2.5.5.1), IPv4-translated (RFC 2765 2.1) and NAT64 (RFC 6052 2.1).
  static const std::vector<Network> at_end = ip::parse_networks({"::/96", "::ffff:0:0:0/96", "64:ff9b::/96"});
  static const Network six_to_four = Network::parse("2002::/16");  // RFC 3056 2.
  static const Network teredo = Network::parse("2001::/32");       // RFC 4380 4.
  std::vector<Bytes> found;
  if (address.size() != 16 || ip::is_loopback(address)) return found;
  // RFC 5214 6.1: the interface identifier begins with 0000:5efe, apart from its two flag bits.
  const bool isatap = (address[8] & 0xfc) == 0 && equal(address.subspan(9, 3), Bytes{0x00, 0x5e, 0xfe});
  if (isatap || ip::is_within(at_end, address)) found.push_back(to_bytes(address.last(4)));
  if (six_to_four.contains(address)) found.push_back(to_bytes(address.subspan(2, 4)));
  if (teredo.contains(address)) {
    found.push_back(to_bytes(address.subspan(4, 4)));
    for (std::uint8_t& byte : found.emplace_back(to_bytes(address.last(4)))) byte = static_cast<std::uint8_t>(~byte);
  }
  return found;
}

}  // namespace

AddressGuard::AddressGuard(const std::vector<std::string>& networks) : networks_(ip::parse_networks(networks)) {}

bool AddressGuard::allows(ByteView address) const {
  const Bytes plain = ip::unmapped(address);
  if (plain.size() != 4 && plain.size() != 16) return false;
  const std::vector<Bytes> embedded = embedded_ipv4(plain);
  return allows_as_written(plain) &&
         std::all_of(embedded.begin(), embedded.end(), [&](const Bytes& each) { return allows_as_written(each); });
}

bool AddressGuard::allows_as_written(ByteView address) const {
  if (names_no_host(address)) return false;
  return networks_.empty() ? !must_be_listed(address) : ip::is_within(networks_, address);
}

}  // namespace hybridpki::net
