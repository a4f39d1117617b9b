#pragma once

#include "hybridpki/ca/config.hpp"
#include "hybridpki/net/server.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

/// Serves each recorded sidecar at the path of its URL.
net::Handler sidecar_handler(const Config& config, std::shared_ptr<store::CaStore> records);

}  // namespace hybridpki::ca
