#pragma once

#include "hybridpki/net/rate_limit.hpp"

namespace hybridpki::net {

/// The client that a chain of trusted proxies names, beginning at `peer`. Nothing if the peer is not one of them, or
/// sends no such header. If a proxy names something that is not an address, the result is that proxy.
std::optional<Bytes> forwarded_client(ByteView peer, const Headers& headers, ProxyHeader kind,
                                      const std::vector<Network>& trusted_proxies);

}  // namespace hybridpki::net
