#pragma once

#include "ca/roster.hpp"

namespace hybridpki::ca {

/// OCSP over HTTP at /ocsp, for all of these CAs (RFC 6960 appendix A).
void add_ocsp_routes(net::Service& service, Roster& cas);

}  // namespace hybridpki::ca
