#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/crypto/signer.hpp"
#include "hybridpki/x509/certificate.hpp"
#include "hybridpki/x509/standard_extensions.hpp"

namespace hybridpki {

/// Whether a certificate may sign others.
enum class Role {
  end_entity,  ///< It may not.
  ca,          ///< It may.
};

/// The classical contents of a certificate.
struct Profile {
  Name subject;                         ///< The subject's name.
  PublicKey key;                        ///< The key for the SubjectPublicKeyInfo.
  Validity validity;                    ///< When it may be used.
  std::vector<AltName> alt_names;       ///< Its alternative names.
  Role role = Role::end_entity;         ///< Whether the subject is a CA.
  std::optional<unsigned> path_length;  ///< For a CA: how many more CAs may follow it.
  /// The extended key usage. Left empty, an end entity gets TLS server and client, and a CA gets none.
  std::vector<Oid> purposes;
  std::string crl_url;                           ///< Its distribution point, unless empty.
  SerialNumber serial = SerialNumber::random();  ///< By default a new random one.
  std::vector<Extension> more_extensions;        ///< Written besides the standard ones.
  std::optional<KeyUsage> key_usage;             ///< By default, what the role, the key and the purposes call for.
  Bytes key_id;                                  ///< By default, `key_identifier` of the key.
};

/// RFC 7093 method 1: the first 160 bits of the SHA-256 of the key.
inline Bytes key_identifier(const PublicKey& key) {
  const Digest digest = sha256(key.raw());
  return {digest.begin(), digest.begin() + 20};
}

/// The identifier that a certificate gives its key, or else the one that we would.
inline SubjectKeyId key_id_of(const Certificate& certificate) {
  const std::optional<SubjectKeyId> stated = SubjectKeyId::read(certificate.extensions());
  return stated ? *stated : SubjectKeyId{key_identifier(certificate.public_key())};
}

/// What the certificates and CRLs from `issuer` carry to name its key.
inline Extension authority_key_id(const Certificate& issuer) { return key_id_of(issuer).as_authority(); }

/// An end entity always gets some, since without an extended key usage it could sign sidecars.
inline ExtendedKeyUsage purposes_of(const Profile& profile) {
  if (profile.role == Role::ca || !profile.purposes.empty()) return {profile.purposes};
  return {{oid::server_auth, oid::client_auth}};
}

/// The profile's own key usage, or else the one that suits its role and key.
inline KeyUsage key_usage_of(const Profile& profile) {
  if (profile.key_usage) return *profile.key_usage;
  if (profile.role == Role::ca) return {KeyUsage::digital_signature, KeyUsage::key_cert_sign, KeyUsage::crl_sign};
  if (profile.key.family() == KeyFamily::ml_kem) return {KeyUsage::key_encipherment};  // RFC 9935 section 5.
  KeyUsage usage{KeyUsage::digital_signature};
  constexpr std::array signing{oid::scvp_server, oid::code_signing, oid::time_stamping};
  const bool only_signs =
      profile.purposes.size() == 1 && std::find(signing.begin(), signing.end(), profile.purposes[0]) != signing.end();
  if (profile.key.family() == KeyFamily::rsa && !only_signs) usage.add(KeyUsage::key_encipherment);
  // RFC 8550 section 4.4.2: mail is encrypted to a point by key agreement.
  if (profile.key.family() == KeyFamily::ecdsa && purposes_of(profile).has(oid::email_protection)) {
    usage.add(KeyUsage::key_agreement);
  }
  return usage;
}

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
  tbs.extensions.add(BasicConstraints{profile.role == Role::ca, profile.path_length}.extension());
  tbs.extensions.add(key_usage_of(profile).extension());
  if (const ExtendedKeyUsage usage = purposes_of(profile); !usage.purposes.empty()) {
    tbs.extensions.add(usage.extension());
  }
  tbs.extensions.add(SubjectKeyId{profile.key_id.empty() ? key_identifier(profile.key) : profile.key_id}.extension());
  if (issuer != nullptr) tbs.extensions.add(authority_key_id(*issuer));
  if (!profile.alt_names.empty()) {
    tbs.extensions.add({oid::subject_alt_name, encode_alt_names(profile.alt_names),
                        profile.subject.empty() ? Criticality::critical : Criticality::non_critical});
  }
  if (!profile.crl_url.empty()) tbs.extensions.add(CrlDistributionPoint{profile.crl_url}.extension());
  for (const Extension& extension : profile.more_extensions) tbs.extensions.add(extension);
  return tbs;
}

/// Wraps a TBS structure of any kind with its signature, and returns the DER.
inline Bytes sign_body(ByteView body, const Signer& signer) {
  return SignedView{body, signer.algorithm().identifier(), signer.sign_checked(body)}.encode();
}

/// Adds the outer signature. Throws unless `tbs` names the signer's algorithm.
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
