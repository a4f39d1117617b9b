#pragma once

#include "ca/roster.hpp"

namespace hybridpki::ca {

/// The page at the root of a CA service, and the certificates that it offers at /ca/SHA256.pem.
std::vector<net::Route> page_routes(const std::shared_ptr<Roster>& cas);

}  // namespace hybridpki::ca
