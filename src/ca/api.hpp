#pragma once

#include "ca/roster.hpp"

/// The routes that take an identity token. Each says no by throwing a Refusal.
namespace hybridpki::ca::api {

net::Response apply(Roster& cas, const net::Request& request);
net::Response challenge(Roster& cas, const net::Request& request);
/// These two take the signatures of a current certificate's keys in place of a token.
net::Response renewal_nonce(Roster& cas, const net::Request& request);
net::Response renew(Roster& cas, const net::Request& request);
/// Another applicant's certificate looks like one that does not exist.
net::Response certificate(Roster& cas, const net::Request& request);
net::Response certificates(Roster& cas, const net::Request& request);

}  // namespace hybridpki::ca::api
