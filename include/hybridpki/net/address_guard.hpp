#pragma once

#include <string>
#include <vector>

#include "hybridpki/x509/network.hpp"

namespace hybridpki::net {

/// Decides which addresses may be connected to when a stranger chooses the host.
class AddressGuard {
 public:
  /// CIDR ranges. With none, any unicast address is allowed but loopback, link-local and reserved ones.
  explicit AddressGuard(const std::vector<std::string>& networks = {});

  /// Takes four or sixteen bytes. An IPv4-mapped address counts as its IPv4 address. Any other IPv6 address that leads
  /// to an IPv4 one, as through NAT64 or 6to4, is allowed only if both are. Unspecified, multicast and broadcast
  /// addresses never are.
  bool allows(ByteView address) const;

 private:
  bool allows_as_written(ByteView address) const;

  std::vector<Network> networks_;
};

}  // namespace hybridpki::net
