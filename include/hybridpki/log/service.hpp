#pragma once

#include "hybridpki/log/log.hpp"
#include "hybridpki/net/service.hpp"

namespace hybridpki::log {

/// The eight endpoints under `prefix`/ct/v1, with /healthz and /metrics. The log must outlive the server.
net::Service service(Log& log, std::string_view prefix = "");

/// The certificates in the body of add-chain or add-pre-chain.
std::vector<Bytes> read_chain_request(std::string_view body);

}  // namespace hybridpki::log
