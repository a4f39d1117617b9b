#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/json.hpp"
#include "hybridpki/ca/names.hpp"
#include "hybridpki/ca/refusal.hpp"
#include "hybridpki/hybrid/protection.hpp"
#include "hybridpki/hybrid/request.hpp"

namespace hybridpki::ca {

/// Whether a key is of the algorithm named: a key or signature algorithm, a family such as "rsa" or "ml-dsa", or "any".
/// "kyber" is any ML-KEM set, and "none" means that there is no key. Throws for a name that it does not know.
bool is_algorithm(std::string_view name, const std::optional<PublicKey>& key);

/// Algorithms that may be used together, named as `is_algorithm` takes them.
struct Combination {
  std::vector<std::string> signature{"any"};     ///< For the classical key.
  std::vector<std::string> pq_signature{"any"};  ///< For the PQ signing key.
  std::vector<std::string> kem{"any", "none"};   ///< For the KEM key. "none" allows a request without one.
};

/// In rising order.
enum class Possession {
  gateway,    ///< Someone else has seen to it.
  signature,  ///< The PQ key has signed the CSR or the proofs.
  challenge,  ///< That, and a KEM key has answered a challenge.
};

/// A log that the policy has every precertificate sent to.
struct CtLog {
  std::string url;  ///< Where it takes submissions.
  Path key;         ///< The file of its public key.
};

inline constexpr std::size_t max_alt_names = 1000;                        ///< In one certificate.
inline constexpr std::size_t max_alt_names_size = std::size_t{64} << 10;  ///< In all.

/// Whatever the policy. Throws a Refusal past those limits, or past `max_subject_size`.
void require_names_within_limits(const Name& subject, const std::vector<AltName>& names);

/// What a CA will issue to applicants, however they ask. Each check throws a Refusal.
struct Policy {
  static constexpr unsigned most_days = 3'000'000;  ///< Past the year 9999.

  bool require_hybrid = true;  ///< Otherwise a classical CSR alone gets a classical certificate.
  std::vector<Form> forms{all_forms.begin(), all_forms.end()};  ///< The forms that may be asked for.
  std::vector<Combination> algorithms{Combination{}};           ///< A request's keys must fit one of these.
  unsigned min_rsa_bits = 2048;                                 ///< The smallest RSA key.
  unsigned min_ec_bits = 256;                                   ///< The smallest elliptic curve.
  unsigned max_days = 825;                                      ///< The longest validity.
  /// By attribute type, such as "CN". Unless it is empty, a subject can have only these types.
  std::map<std::string, NamePatterns> subject;
  std::vector<std::string> required_subject;  ///< The attribute types that a subject must have.
  /// Also for what clients may take for one: an email address in a subject, and a common name without a space. If that
  /// has no dot either, a DNS name beside it or a `subject` rule for it lets it off.
  NamePatterns alt_names;
  Possession possession = Possession::signature;  ///< How much an applicant must prove of its PQ keys.
  std::vector<CtLog> ct_logs;                     ///< The logs that are asked for SCTs.
  std::optional<std::size_t> min_scts;            ///< By default, one from every log.
  std::optional<ct::Suite> ct_arc;                ///< Whose OIDs to write. By default, as `log::logging` chooses.
  /// By default hybrid, and classical too unless `require_hybrid`. Any other than hybrid needs that to be false.
  std::optional<std::vector<Protection>> schemes;

  /// Keys that are left out keep their defaults. Unknown ones are refused.
  static Policy read(const JsonView& json);
  /// This policy, with the keys given in place of its own.
  Policy with(const JsonView& json) const;
  /// As `read` takes it.
  Json to_json() const;
  /// Throws if a setting contradicts another.
  void validate() const;

  /// Whether certificates of this scheme may be issued.
  bool allows(Protection scheme) const;
  /// `key` is the one for the SubjectPublicKeyInfo. `pq_signer` is the family of the CA's key that would sign for a
  /// lone post-quantum key. A composite key under a composite signature counts as hybrid, and as post-quantum too.
  void check_scheme(const PublicKey& key, bool has_pq_keys, KeyFamily pq_signer = KeyFamily::ml_dsa) const;
  /// Refuses if less was proved than `possession` asks.
  void check_possession(Possession proved) const;
  /// `pq_keys` is null for a classical certificate.
  void check_keys(const PublicKey& key, const PqKeys* pq_keys, KeyFamily pq_signer = KeyFamily::ml_dsa) const;
  /// Refuses a form that is not in `forms`.
  void check_form(Form form) const;
  /// Refuses an end that is over `max_days` from now.
  void check_end(Time not_after, Time now) const;
  /// `granted` is what the applicant's token allows, and applies to every common name and alternative name.
  void check_names(const Name& name, const std::vector<AltName>& names, std::string_view applicant,
                   const NamePatterns& granted) const;
};

}  // namespace hybridpki::ca
