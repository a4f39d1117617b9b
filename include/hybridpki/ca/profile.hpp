#pragma once

#include <array>
#include <optional>
#include <string>

#include "hybridpki/ca/policy.hpp"

namespace hybridpki::ca {

inline constexpr const char* default_profile = "default";            ///< The profile of a request that names none.
inline constexpr const char* intermediate_profile = "intermediate";  ///< The profile for a CA's certificate.
inline constexpr const char* mtc_profile = "mtc";  ///< The profile that `MtcFolder::create` adds to ca.json.
/// The profiles that every CA has.
inline constexpr std::array built_in_profiles{default_profile, "tls-server", "tls-client",
                                              "code-signing",  "email",      intermediate_profile};

/// A kind of alternative name that a certificate is of no use without. It is copied from the subject if need be.
enum class NeededName {
  none,   ///< No name is needed.
  host,   ///< A DNS name or an IP address.
  email,  ///< An email address.
};

/// What a certificate is for. Whatever is unset follows the CA's own settings.
struct CertificateProfile {
  std::string base = default_profile;         ///< The built-in profile that it starts from.
  Role role = Role::end_entity;               ///< Whether the subject is a CA.
  NeededName needed_name = NeededName::none;  ///< The kind of name that a request must have.
  ExtendedKeyUsage purposes;                  ///< The extended key usage.
  std::optional<KeyUsage> key_usage;          ///< Each key gets those of these bits that its algorithm can do.
  std::optional<unsigned> days;               ///< Unless the request says.
  std::optional<Form> form;                   ///< Likewise.
  CertificatePolicies certificate_policies;   ///< Written unless empty.
  AuthorityInfoAccess access;                 ///< The URLs of OCSP and of the issuer. Written unless empty.
  std::string crl_url;                        ///< In place of the CA's own CRL URL.
  std::optional<Policy> policy;               ///< In place of the CA's.
  bool companion = false;                     ///< Whether each hybrid certificate comes with one.
  bool mtc = false;                           ///< Whether it is issued as a Merkle Tree Certificate.

  /// Throws unless the name is one of `built_in_profiles`.
  static CertificateProfile built_in(std::string_view name);

  /// An item of `profiles` in ca.json. The keys of its `policy` replace those of the CA's.
  static CertificateProfile read(const JsonView& json, const std::string& name, const Policy& ca_policy);
  /// As `read` takes it.
  Json to_json() const;

  /// Throws if a setting could not go into a certificate, or contradicts another.
  void validate() const;
  /// The policy that holds for it at a CA with this one.
  Policy policy_under(const Policy& ca_policy) const;
};

}  // namespace hybridpki::ca
