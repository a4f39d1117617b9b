#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/ca/policy.hpp"
#include "hybridpki/hybrid/builder.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

/// How far certificates and CRLs are dated back, for clients whose clocks are slow.
inline constexpr std::chrono::minutes clock_allowance{5};

/// With neither, a default applies, cut short where the issuer expires. A stated end past the issuer's is refused.
struct Lifetime {
  std::optional<unsigned> days;   ///< From now.
  std::optional<Time> not_after;  ///< The last moment of validity.

  /// Starts `clock_allowance` before `now`. `issuer` is null for a root.
  Validity validity(Time now, unsigned default_days, const Certificate* issuer) const;
};

/// What a CA's certificate limits it to.
struct CaConstraints {
  std::optional<unsigned> path_length;  ///< How many more CAs may follow it.
  NameConstraints names;                ///< The names that it may and may not certify.

  /// Whether nothing is limited.
  bool empty() const { return !path_length && names.empty(); }
};

/// What is asked of a CA besides the CSRs, and what the applicant is granted.
struct IssueOptions {
  std::optional<Form> form;                    ///< Without it, the profile or the CA decides.
  Lifetime lifetime;                           ///< When the certificate ends.
  KeyBinding key_binding = KeyBinding::bound;  ///< Whether the sidecar's URL binds the PQ keys.
  store::Applicant applicant;                  ///< Who asks, for the record and for "{applicant}" in patterns.
  NamePatterns granted;                        ///< The names that the applicant's token allows.
  /// Unless empty, what the applicant says that the classical CSR and the KEM key use.
  std::string signature_algorithm;
  std::string kem_algorithm;  ///< See `signature_algorithm`.
  /// More logs, and how many of them must give an SCT: by default all. The policy's logs are asked in any case.
  std::vector<log::Client> logs;
  std::optional<std::size_t> min_scts;  ///< How many of `logs` must give an SCT. By default all.
  /// Whose OIDs to write. Unless it or the policy says, the draft's if every log is `sm`, and else the RFC's.
  std::optional<ct::Suite> ct_arc;
  /// If it is empty, the first of `granted_profiles`, or else "default".
  std::string profile;
  /// The profiles that the applicant's token allows: with none, only "default". Unset for the CA's operator, who may
  /// use any.
  std::optional<std::vector<std::string>> granted_profiles;
  CaConstraints constraints;  ///< For a CA's certificate. Each takes the place of what the request asks for.
  bool companion = false;     ///< Also issue a plain certificate for the PQ signing key.
  bool for_kem_key = false;   ///< In place of a hybrid certificate, issue a plain one for the KEM key.
  bool mtc = false;           ///< Issue a Merkle Tree Certificate, by default with the profile "mtc".
};

/// What every way of asking a CA comes down to. Whoever makes one vouches for `possession` and for the grants in
/// `options`. The authority checks all else.
struct Order {
  Name subject;                                 ///< The subject's name.
  std::vector<AltName> alt_names;               ///< Its alternative names.
  PublicKey key;                                ///< The key for the SubjectPublicKeyInfo.
  std::optional<PqKeys> pq_keys;                ///< Unset if the request has only one key.
  IssueOptions options;                         ///< The profile, form, lifetime and grants.
  Possession possession = Possession::gateway;  ///< How much the applicant has proved of `pq_keys`.
  Extensions requested;                         ///< Wishes. The profile decides, and warns of those it does not meet.
  Bytes classical_csr;                          ///< For the record.
  Bytes pq_csr;                                 ///< Likewise.
  std::vector<std::string> warnings;            ///< From checking the request. They are passed on with the certificate.
  /// Unless it is empty, all orders with this key get the first one's certificate, whichever process they come to.
  std::string once_key;
  bool renewable = true;     ///< Whether its holder may renew it by its keys alone.
  std::string renewed_from;  ///< The serial of the certificate that earned this one, if any did.
  /// Stands for the request behind `once_key`. A repeat of that key with another digest is refused.
  std::string request_digest{};
};

/// What a certificate was granted on. A record keeps it, as `Origin::terms`.
struct Terms {
  std::string profile;                                       ///< The name of its profile.
  std::vector<std::string> granted_names;                    ///< The patterns that its applicant was granted.
  std::optional<std::vector<std::string>> granted_profiles;  ///< Unset if the operator issued it.
  bool renewable = false;                                    ///< As in `Order`.
  std::string request_digest{};                              ///< As in `Order`.

  /// Takes what `to_json` writes.
  static Terms read(std::string_view text);
  /// The text that the record keeps.
  std::string to_json() const;
};

}  // namespace hybridpki::ca
