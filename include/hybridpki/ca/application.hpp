#pragma once

#include <optional>
#include <string>

#include "hybridpki/ca/refusal.hpp"
#include "hybridpki/hybrid/challenge.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

inline constexpr std::string_view apply_path = "/api/certificate/apply/hybrid";  ///< Where an application is posted.
/// Where a KEM challenge is asked for.
inline constexpr std::string_view challenge_path = "/api/certificate/challenge";

/// The body of a request to either path, field for field. A field that is absent, null or empty is an empty string.
struct Application {
  store::Applicant applicant;       ///< `applicantId`, `applicantName` and `applicantEmail`.
  std::string token;                ///< `idToken`.
  std::string classical_csr;        ///< `classicalCsrPemData`.
  std::string pq_csr;               ///< `postQuantumCsrPemData`.
  std::string signature_algorithm;  ///< `signatureAlgorithm`: that of the classical CSR's signature or key.
  std::string kem_algorithm;        ///< `kemAlgorithm`: that of the KEM key, or "none".
  std::string not_after;            ///< `notAfter`, not parsed yet.
  std::string ca_name;              ///< `caName`: which of the service's CAs is asked.
  std::string form;                 ///< `form`, not parsed yet.
  std::string profile;              ///< `profile`.
  std::string certify;  ///< "companion" for one beside the hybrid certificate, or "kem" for the KEM key alone.

  /// Throws a Refusal for an unknown field, or a value that is not a string or is too long. It quotes no value.
  static Application read(std::string_view body);
  /// The request's body.
  std::string to_json() const;
};

}  // namespace hybridpki::ca
