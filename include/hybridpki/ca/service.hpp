#pragma once

#include "hybridpki/ca/authority.hpp"
#include "hybridpki/ca/identity.hpp"
#include "hybridpki/net/service.hpp"

namespace hybridpki::ca {

/// One of the CAs behind a service.
struct ServedCa {
  Authority authority;  ///< It must keep records.
  Identity identity;    ///< Checks its applicants' tokens.
};

/// The API of docs/openapi.json, with each CA's sidecars and CRL at their URLs' paths. While the service exists, a
/// thread renews the CRLs. The CAs need different names.
net::Service service(std::vector<ServedCa> cas);

}  // namespace hybridpki::ca
