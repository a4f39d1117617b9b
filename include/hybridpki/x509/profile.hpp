#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/crypto/signer.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki {

namespace oid {
inline constexpr Oid server_auth("1.3.6.1.5.5.7.3.1");
inline constexpr Oid client_auth("1.3.6.1.5.5.7.3.2");
inline constexpr Oid ocsp_signing("1.3.6.1.5.5.7.3.9");
inline constexpr Oid scvp_server("1.3.6.1.5.5.7.3.15");
}  // namespace oid

enum class Role { end_entity, ca };

/// The classical contents of a certificate.
struct Profile {
  Name subject;
  PublicKey key;
  Validity validity;
  std::vector<AltName> alt_names;
  Role role = Role::end_entity;
  std::optional<unsigned> path_length;  ///< For a CA: how many more CAs may follow it.
  /// The extended key usage. Left empty, an end entity gets TLS server and client, and a CA gets none.
  std::vector<Oid> purposes;
  std::string crl_url;
  SerialNumber serial = SerialNumber::random();
  std::vector<Extension> more_extensions;
};

/// RFC 7093 method 1: the first 160 bits of the SHA-256 of the key.
inline Bytes key_identifier(const PublicKey& key) {
  const Digest digest = sha256(key.raw());
  return {digest.begin(), digest.begin() + 20};
}

/// What the certificates and CRLs from `issuer` carry to name its key.
inline Extension authority_key_id(const Certificate& issuer) {
  const Extension* own = issuer.extensions().find(oid::subject_key_id);
  const Bytes id = own != nullptr ? to_bytes(der::contents(own->value(), der::octet_string, "subject key identifier"))
                                  : key_identifier(issuer.public_key());
  return {oid::authority_key_id, der::encode(der::sequence, {der::encode(der::context_primitive(0), {id})})};
}

namespace detail {

inline void add_constraints(Extensions& extensions, const Profile& profile) {
  const bool ca = profile.role == Role::ca;
  Bytes constraints;
  if (ca) constraints = {der::boolean, 1, 0xff};
  if (ca && profile.path_length) append(constraints, der::encode_unsigned(*profile.path_length));
  extensions.add({oid::basic_constraints, der::encode(der::sequence, {constraints}), Criticality::critical});

  // The count of unused bits, then digitalSignature with keyCertSign and cRLSign, with keyEncipherment, or alone.
  const bool transports_keys =
      profile.key.family() == KeyFamily::rsa && profile.purposes != std::vector{oid::scvp_server};
  const Bytes usage = ca ? Bytes{1, 0x86} : transports_keys ? Bytes{5, 0xa0} : Bytes{7, 0x80};
  extensions.add({oid::key_usage, der::encode(der::bit_string, {usage}), Criticality::critical});

  // An end entity without an extended key usage could sign sidecars.
  const std::vector<Oid> tls{oid::server_auth, oid::client_auth};
  Bytes purposes;
  for (const Oid& purpose : profile.purposes.empty() && !ca ? tls : profile.purposes) {
    append(purposes, der::encode(der::oid, {purpose}));
  }
  if (!purposes.empty()) extensions.add({oid::extended_key_usage, der::encode(der::sequence, {purposes})});
}

}  // namespace detail

/// A classical TBSCertificate. `issuer` is null for a self-signed one; otherwise its subject is copied byte for byte.
/// Refuses a certificate that would outlive its issuer.
inline Tbs build_tbs(const Profile& profile, const Certificate* issuer, const SignatureAlgorithm& algorithm) {
  const auto [not_before, not_after] = profile.validity;
  if (not_after <= not_before || not_after > latest_time) {
    throw Error(Errc::invalid_argument, cat("the certificate must expire after it starts, at ", format_time(not_before),
                                            ", and before the year 10000"));
  }
  if (issuer != nullptr && not_after > issuer->validity().not_after) {
    throw Error(Errc::refused, cat("the certificate would outlive its issuer, which expires at ",
                                   format_time(issuer->validity().not_after)));
  }
  if (profile.subject.empty() && (profile.alt_names.empty() || profile.role == Role::ca)) {
    throw Error(Errc::refused, "the certificate needs a subject, or for an end entity an alternative name");
  }

  Tbs tbs{.version = Tbs::version3(),
          .serial = to_bytes(profile.serial.der()),
          .signature = algorithm.identifier(),
          .issuer = issuer != nullptr ? issuer->tbs().subject : to_bytes(profile.subject.der()),
          .validity = der::encode(der::sequence, {encode_time(not_before), encode_time(not_after)}),
          .subject = to_bytes(profile.subject.der()),
          .public_key = to_bytes(profile.key.der())};
  detail::add_constraints(tbs.extensions, profile);
  tbs.extensions.add({oid::subject_key_id, der::encode(der::octet_string, {key_identifier(profile.key)})});
  if (issuer != nullptr) tbs.extensions.add(authority_key_id(*issuer));
  if (!profile.alt_names.empty()) {
    tbs.extensions.add({oid::subject_alt_name, encode_alt_names(profile.alt_names),
                        profile.subject.empty() ? Criticality::critical : Criticality::non_critical});
  }
  if (!profile.crl_url.empty()) {
    const Bytes full_name = der::encode(der::context(0), {AltName{AltName::Kind::uri, profile.crl_url}.encode()});
    const Bytes point = der::encode(der::sequence, {der::encode(der::context(0), {full_name})});
    tbs.extensions.add({oid::crl_distribution_points, der::encode(der::sequence, {point})});
  }
  for (const Extension& extension : profile.more_extensions) tbs.extensions.add(extension);
  return tbs;
}

/// Wraps a TBS structure of any kind with its signature, and returns the DER.
inline Bytes sign_body(ByteView body, const Signer& signer) {
  return SignedView{body, signer.algorithm().identifier(), signer.sign_checked(body)}.encode();
}

inline Certificate sign_certificate(const Tbs& tbs, const Signer& signer) {
  const SignatureAlgorithm* named = identify_signature_algorithm(tbs.signature);
  if (named == nullptr || named->name != signer.algorithm().name) {
    throw Error(Errc::invalid_argument,
                cat("the TBSCertificate does not name the signer's algorithm, ", signer.algorithm().name));
  }
  const Bytes body = tbs.encode();
  return Certificate(SignedView{body, tbs.signature, signer.sign_checked(body)}.encode());
}

/// A certificate with no hybrid part. `issuer` is null for a self-signed one.
inline Certificate issue_classical(const Profile& profile, const Certificate* issuer, const Signer& signer) {
  return sign_certificate(build_tbs(profile, issuer, signer.algorithm()), signer);
}

}  // namespace hybridpki
