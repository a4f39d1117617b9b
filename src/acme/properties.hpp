#pragma once

#include "hybridpki/mtc/trust_anchor_id.hpp"
#include "hybridpki/net/http.hpp"

/// What tells a TLS server which clients a certificate is for: draft-ietf-tls-trust-anchor-ids-07 section 7, with the
/// values of draft-ietf-plants-merkle-tree-certs-08, "Use in TLS".
namespace hybridpki::acme::properties {

inline constexpr std::string_view media_type = "application/pem-certificate-chain-with-properties";

/// Whether the request names that type in `Accept`. A wildcard does not do, since most clients cannot read it.
bool are_accepted(const net::Request& request);

/// These two are PEM blocks.
std::string of_standalone(const mtc::TrustAnchorId& ca);
std::string of_landmark_relative(const mtc::LogId& log, std::uint64_t landmark);

}  // namespace hybridpki::acme::properties
