#pragma once

#include <memory>

#include "hybridpki/ca/authority.hpp"
#include "hybridpki/net/service.hpp"
#include "hybridpki/store/acme_store.hpp"

/// An ACME server (RFC 8555) as a front door to a CA. docs/acme.md describes it.
namespace hybridpki::acme {

/// Adds the routes under /acme/NAME/, with the CA's name, and their metrics. The authority must keep records, and its
/// `Config::acme` must be set. While the routes exist, threads validate challenges and clear expired state.
void add_routes(net::Service& service, ca::Authority authority, std::shared_ptr<store::AcmeStore> state);

/// Deletes the nonces, bindings and orders that no request can use any more. Returns the number of rows.
std::uint64_t clear_expired(store::AcmeStore& state, Time now);

}  // namespace hybridpki::acme
