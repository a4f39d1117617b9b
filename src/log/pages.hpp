#pragma once

#include "hybridpki/log/service.hpp"
#include "hybridpki/log/witness.hpp"

/// The pages that people see at the root of a log or a witness.
namespace hybridpki::log {

/// The log's key, head and growth, and the look-up of an entry.
net::Route log_page_route(const Log& log);
/// A list of the logs, for a server that has none at its root. Each prefix starts with a slash.
net::Route shards_page_route(std::vector<Shard> shards);
net::Route witness_page_route(const Witness& witness);

}  // namespace hybridpki::log
