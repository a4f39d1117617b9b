#pragma once

#include <array>
#include <optional>
#include <string>

#include "hybridpki/ca/policy.hpp"

namespace hybridpki::ca {

inline constexpr const char* default_profile = "default";
inline constexpr const char* intermediate_profile = "intermediate";
inline constexpr std::array built_in_profiles{default_profile, "tls-server", "tls-client",
                                              "code-signing",  "email",      intermediate_profile};

/// A kind of alternative name that a certificate is of no use without. It is copied from the subject if need be.
enum class NeededName { none, host, email };

/// What a certificate is for. Whatever is unset follows the CA's own settings.
struct CertificateProfile {
  std::string base = default_profile;  ///< The built-in profile that it starts from.
  Role role = Role::end_entity;
  NeededName needed_name = NeededName::none;
  ExtendedKeyUsage purposes;
  std::optional<KeyUsage> key_usage;
  std::optional<unsigned> days;  ///< Unless the request says.
  std::optional<Form> form;      ///< Likewise.
  CertificatePolicies certificate_policies;
  AuthorityInfoAccess access;
  std::string crl_url;
  std::optional<Policy> policy;  ///< In place of the CA's.
  bool companion = false;        ///< Whether each hybrid certificate comes with one.

  /// Throws unless the name is one of `built_in_profiles`.
  static CertificateProfile built_in(std::string_view name);

  /// An item of `profiles` in ca.json. The keys of its `policy` replace those of the CA's.
  static CertificateProfile read(const JsonView& json, const std::string& name, const Policy& ca_policy);
  Json to_json() const;

  /// Throws if a setting could not go into a certificate, or contradicts another.
  void validate() const;
  /// The policy that holds for it at a CA with this one.
  Policy policy_under(const Policy& ca_policy) const;
};

}  // namespace hybridpki::ca
