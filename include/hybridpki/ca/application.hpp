#pragma once

#include <optional>
#include <string>

#include "hybridpki/ca/refusal.hpp"
#include "hybridpki/hybrid/challenge.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

inline constexpr std::string_view apply_path = "/api/certificate/apply/hybrid";
inline constexpr std::string_view challenge_path = "/api/certificate/challenge";

/// The body of a request to either path, field for field. A field that is absent, null or empty is an empty string.
struct Application {
  store::Applicant applicant;
  std::string token;
  std::string classical_csr;
  std::string pq_csr;
  std::string signature_algorithm;
  std::string kem_algorithm;
  std::string not_after;
  std::string ca_name;
  std::string form;
  std::string profile;
  std::string certify;  ///< "companion" for one beside the hybrid certificate, or "kem" for the KEM key alone.

  /// Throws a Refusal for an unknown field, or a value that is not a string or is too long. It quotes no value.
  static Application read(std::string_view body);
  std::string to_json() const;
};

}  // namespace hybridpki::ca
