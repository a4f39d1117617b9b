#pragma once

#include <optional>
#include <string>

#include "hybridpki/x509/crl.hpp"
#include "hybridpki/x509/profile.hpp"

// TLS can use only the key in a SubjectPublicKeyInfo. So a hybrid certificate may have a companion: a plain certificate
// for its PQ signing key, which the CA's alternative key signs under a name of its own.
namespace hybridpki {

/// The name under which a CA's alternative key signs plain certificates: the CA's own, and one more RDN. Verifiers
/// derive it too, so it must never change.
inline Name pq_name_of(const Name& ca) {
  const Name last = Name::parse("OU=Post-quantum");
  return Name::from_der(der::encode(der::sequence, {der::contents(ca.der(), der::sequence, "name"),
                                                    der::contents(last.der(), der::sequence, "name")}));
}

/// The contents of a hybrid certificate's companion. The two share a serial, each under its own issuer, so that one
/// revocation covers both.
inline Profile companion_of(Profile hybrid, const PublicKey& pq_key, const std::string& crl_url) {
  if (hybrid.role == Role::ca) hybrid.subject = pq_name_of(hybrid.subject);
  hybrid.key = pq_key;
  hybrid.key_id.clear();
  hybrid.crl_url = crl_url;
  // RFC 9881 section 5.
  const KeyUsage encrypting{KeyUsage::key_encipherment, KeyUsage::data_encipherment, KeyUsage::key_agreement,
                            KeyUsage::encipher_only, KeyUsage::decipher_only};
  if (hybrid.key_usage) hybrid.key_usage = hybrid.key_usage->without(encrypting);
  return hybrid;
}

/// The contents of a certificate for a CA's alternative key, with the CA's own constraints, usages and validity.
inline Profile pq_profile_of(const Certificate& ca, const PublicKey& alt_key) {
  const Extensions& extensions = ca.extensions();
  Profile own{.subject = ca.subject(),
              .key = alt_key,
              .validity = ca.validity(),
              .role = Role::ca,
              .path_length = BasicConstraints::read(extensions).value_or(BasicConstraints()).path_length,
              .purposes = ExtendedKeyUsage::read(extensions).value_or(ExtendedKeyUsage()).purposes,
              .key_usage = KeyUsage::read(extensions)};
  constexpr Oid policy_mappings("2.5.29.33");
  constexpr Oid inhibit_any_policy("2.5.29.54");
  for (const Oid& id : {oid::name_constraints, oid::certificate_policies, oid::policy_constraints, policy_mappings,
                        inhibit_any_policy}) {
    if (const Extension* limit = extensions.find(id)) own.more_extensions.push_back(*limit);
  }
  return companion_of(std::move(own), alt_key, "");
}

/// What clients trust that are to accept nothing classical: a root's alternative key, self-signed.
inline Certificate create_pq_root(const Certificate& root, const Signer& alt_signer) {
  return issue_classical(pq_profile_of(root, alt_signer.public_key()), nullptr, alt_signer);
}

/// Where the CRL of the alternative key is, beside the CA's own.
inline std::string pq_crl_url_of(std::string_view crl_url) {
  constexpr std::string_view suffix = ".crl";
  if (!crl_url.ends_with(suffix)) return crl_url.empty() ? "" : cat(crl_url, ".pq");
  return cat(crl_url.substr(0, crl_url.size() - suffix.size()), ".pq", suffix);
}

/// Whether one is the name of the other's alternative key.
inline bool are_twin_names(const Name& a, const Name& b) {
  return pq_name_of(a).matches(b) || pq_name_of(b).matches(a);
}

/// The lasting revocation of this certificate's serial, if the CRL bears its issuer's other name. Nothing is verified.
inline std::optional<Revocation> twin_entry_for(const Certificate& certificate, const Crl& crl) {
  if (crl.is_for(certificate)) return std::nullopt;
  const std::optional<Revocation> entry = crl.entry_for_serial_of(certificate);
  if (!entry || !are_twin_names(crl.issuer(), certificate.issuer())) return std::nullopt;
  const bool lasts =
      entry->reason != RevocationReason::certificate_hold && entry->reason != RevocationReason::remove_from_crl;
  return lasts ? entry : std::nullopt;
}

}  // namespace hybridpki
