#pragma once

#include <array>
#include <string_view>

#include "hybridpki/base/oid.hpp"
#include "hybridpki/crypto/hash.hpp"

/// Certificate Transparency, for the GM/T draft and for RFC 6962.
namespace hybridpki::ct {

/// The algorithms and OIDs that a log uses.
enum class Suite {
  sm,       ///< The GM/T draft: SM2 and SM3.
  rfc6962,  ///< RFC 6962: ECDSA P-256 or RSA, and SHA-256.
};

/// All that differs between the suites, apart from the signature.
struct SuiteInfo {
  Suite suite;                     ///< Which one this row is for.
  std::string_view name;           ///< As the tool spells it.
  HashAlgorithm hash;              ///< Of trees, log IDs and issuers' keys.
  const char* root_field;          ///< In get-sth.
  std::string_view key_algorithm;  ///< Of a new log's key.
  Oid sct_list;                    ///< The certificate extension that holds SCTs.
  Oid poison;                      ///< The extension that marks a precertificate.
  Oid precertificate_signer;       ///< The extended key usage of a precertificate signer.
  Oid ocsp_sct_list;               ///< The OCSP extension that holds SCTs.
};

/// The OIDs of both are read in either suite, since the draft's are provisional and real SM2 CAs use the RFC's.
inline constexpr std::array<SuiteInfo, 2> suites{{
    {Suite::sm, "sm", HashAlgorithm::sm3, "sm3_root_hash", "sm2", Oid("1.2.156.10197.2.4.2"),
     Oid("1.2.156.10197.2.4.3"), Oid("1.2.156.10197.2.4.4"), Oid("1.2.156.10197.2.4.5")},
    {Suite::rfc6962, "rfc6962", HashAlgorithm::sha256, "sha256_root_hash", "ecdsa-p256", Oid("1.3.6.1.4.1.11129.2.4.2"),
     Oid("1.3.6.1.4.1.11129.2.4.3"), Oid("1.3.6.1.4.1.11129.2.4.4"), Oid("1.3.6.1.4.1.11129.2.4.5")},
}};

/// The row of `suites` for a suite.
constexpr const SuiteInfo& info(Suite suite) { return suites.at(static_cast<std::size_t>(suite)); }

/// Takes "sm" or "rfc6962", in any case.
inline Suite parse_suite(std::string_view name) {
  for (const SuiteInfo& row : suites) {
    if (to_lower(name) == row.name) return row.suite;
  }
  throw Error(Errc::invalid_argument, cat("unknown suite '", name, "'; use sm or rfc6962"));
}

}  // namespace hybridpki::ct
