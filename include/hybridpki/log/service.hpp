#pragma once

#include "hybridpki/log/log.hpp"
#include "hybridpki/net/service.hpp"

namespace hybridpki::log {

/// The eight endpoints under `prefix`/ct/v1, with /healthz, /metrics and a page at `prefix`/. A tiled log also has
/// `prefix`/checkpoint, /tile and /issuer. The log must outlive the server.
net::Service service(Log& log, std::string_view prefix = "");

/// One of the logs behind a service.
struct Shard {
  Log& log;            ///< It must outlive the service.
  std::string prefix;  ///< The path under which it is served.
};

/// Several logs, each under a prefix of its own, which labels its metrics. /healthz is well only if all of them are,
/// and `prefix`/healthz is about one.
net::Service service(const std::vector<Shard>& shards);

/// The certificates in the body of add-chain or add-pre-chain.
std::vector<Bytes> read_chain_request(std::string_view body);

}  // namespace hybridpki::log
