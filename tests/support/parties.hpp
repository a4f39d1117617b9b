#pragma once

#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/verifier.hpp"

// For tests of paths and revocation: anyone can certify anyone, any number of times.
namespace hybridpki::test {

inline constexpr Time party_time = std::chrono::sys_days(std::chrono::year(2030) / 6 / 1);
inline constexpr Validity party_period{party_time - std::chrono::days(10), party_time + std::chrono::days(10)};

/// "ok", or the cause and the subject of the certificate that it is about.
inline std::string verdict_of(const Report& report) {
  if (report.ok()) return "ok";
  return cat(to_string(report.cause().value()), " ", report.failed_certificate().value().subject().to_string());
}

/// A name with a classical and an alternative key.
struct Party {
  using Change = std::function<void(Profile&)>;

  explicit Party(const std::string& common_name, Role of = Role::ca, std::string_view alt_algorithm = "ml-dsa-44")
      : name(Name::parse("CN=" + common_name)),
        role(of),
        keys{make_signer(PrivateKey::generate("p256")), make_signer(PrivateKey::generate(alt_algorithm))},
        self(issue_classical({.subject = name, .key = key(), .validity = party_period, .role = Role::ca}, nullptr,
                             *keys.classical)) {}

  PublicKey key() const { return keys.classical->public_key(); }

  Tbs tbs_for(const Party& subject, const Change& change) const {
    Profile profile{.subject = subject.name, .key = subject.key(), .validity = party_period, .role = subject.role};
    if (change) change(profile);
    return build_tbs(profile, &self, keys.classical->algorithm());
  }

  Certificate plain(const Party& subject, const Change& change = {}) const {
    return sign_certificate(tbs_for(subject, change), *keys.classical);
  }

  Certificate hybrid(const Party& subject, const Change& change = {}) const {
    const HybridProfile profile{{subject.keys.alternative->public_key()}, Form::embedded};
    return HybridBuilder(tbs_for(subject, change), profile, keys.alternative->algorithm())
        .sign(*keys.alternative)
        .sign(*keys.classical);
  }

  static CrlProfile crl_profile(const std::vector<Revocation>& revoked, std::uint64_t number) {
    return {number, party_period.not_before, party_period.not_after, revoked};
  }

  /// With both signatures.
  Crl crl(const std::vector<Revocation>& revoked = {}, std::uint64_t number = 1) const {
    return sign_hybrid_crl(crl_profile(revoked, number), self, *keys.classical, *keys.alternative);
  }

  Crl plain_crl(const std::vector<Revocation>& revoked = {}, std::uint64_t number = 1,
                const std::vector<Extension>& more = {}) const {
    TbsCrl tbs = build_tbs_crl(crl_profile(revoked, number), self, keys.classical->algorithm());
    for (const Extension& extension : more) tbs.extensions.add(extension);
    return Crl(sign_body(tbs.encode(), *keys.classical));
  }

  Name name;
  Role role;
  IssuerKeys keys;
  Certificate self;  ///< Self-signed and classical.
};

inline void make_expired(Profile& profile) { profile.validity.not_after = party_time - std::chrono::days(1); }

inline Revocation entry_of(const Certificate& certificate, RevocationReason reason = RevocationReason::key_compromise) {
  return {certificate.serial(), party_period.not_before, reason};
}

}  // namespace hybridpki::test
