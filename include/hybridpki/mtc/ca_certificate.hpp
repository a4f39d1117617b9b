#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/mtc/cosignature.hpp"
#include "hybridpki/x509/certificate.hpp"

/// @file
/// The certificate that stands for a Merkle Tree CA: section 5.5, and mtc-tlog, "Parameters".

namespace hybridpki::mtc {

inline constexpr std::size_t max_prefix_urls = 16;  ///< In one CA certificate.

/// What a CA's certificate says of it.
struct CaParameters {
  CosignerKey cosigner;         ///< The CA's ID, and the key with which it signs subtrees.
  Draft draft = default_draft;  ///< Of this certificate and of those that the CA issues.
  /// Serial numbers below it count as revoked. By default, the first entry of log 1.
  std::uint64_t min_serial = std::uint64_t{1} << 48;
  /// Serial numbers above it count as revoked.
  std::uint64_t max_serial = std::numeric_limits<std::uint64_t>::max();
  /// Log N is served at PREFIX/N. Each is printable ASCII with no spaces. There may be none.
  std::vector<std::string> prefix_urls;
};

/// The draft whose Merkle Tree CA extension a certificate has. Empty for other certificates.
std::optional<Draft> ca_draft_of(const Certificate& certificate);

/// Throws `Errc::malformed` unless the certificate meets section 5.5, and `Errc::unsupported` for a hash or signature
/// algorithm that is not known here. It checks no signature and no date.
CaParameters read_ca_certificate(const Certificate& certificate);

/// An unsigned certificate (RFC 9925), as section 5.5 advises for a trust anchor. Its key may also sign CRLs and OCSP
/// responses. Throws for parameters that `read_ca_certificate` would refuse.
Certificate make_ca_certificate(const CaParameters& parameters, const Validity& validity);

}  // namespace hybridpki::mtc
