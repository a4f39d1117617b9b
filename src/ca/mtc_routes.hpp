#pragma once

#include "hybridpki/ca/authority.hpp"
#include "hybridpki/net/service.hpp"

namespace hybridpki::ca {

/// Serves a CA's current issuance log by c2sp.org/mtc-tlog. While the routes exist, a thread publishes its landmarks.
/// It does nothing for a CA that has no such log.
void add_mtc_routes(net::Service& service, const Authority& authority);

}  // namespace hybridpki::ca
