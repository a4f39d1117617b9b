#include "hybridpki/ca/policy.hpp"

#include "hybridpki/x509/name_syntax.hpp"

namespace hybridpki::ca {
namespace {

bool any_is(const std::vector<std::string>& names, const std::optional<PublicKey>& key) {
  return std::any_of(names.begin(), names.end(), [&](const std::string& name) { return is_algorithm(name, key); });
}

const std::vector<std::string>& names_for_plain_key(const Combination& allowed, const PublicKey& key) {
  if (key.family() == KeyFamily::ml_kem) return allowed.kem;
  return is_post_quantum(key.family()) ? allowed.pq_signature : allowed.signature;
}

void require_strong(const Policy& policy, const PublicKey& key, const char* source) {
  refusing_as(Reason::weak_key, source, [&] { require_sound_key(key, "the", policy.min_rsa_bits); });
  const std::vector<PublicKey> halves = halves_of(key);
  const PublicKey& sized = halves.empty() ? key : halves.back();
  const bool on_curve = !is_post_quantum(sized.family()) && sized.family() != KeyFamily::rsa;
  if (on_curve && sized.bits() < policy.min_ec_bits) {
    throw Refusal(Reason::weak_key, source,
                  cat("the ", key.name(), " key is not accepted: ", halves.empty() ? "" : "in its traditional half, ",
                      "it needs ", policy.min_ec_bits, " bits or more"));
  }
}

template <class... Message>
void require_of_names(bool good, const Message&... message) {
  if (!good) throw Refusal(Reason::name_not_allowed, field::classical_csr, cat(message...));
}

/// Whether some client may take this common name for a host. Clients fall back on it when there is no DNS name.
bool may_pass_for_a_host(const std::string& common_name, bool has_dns_name, bool has_subject_rule) {
  if (common_name.find(' ') != std::string::npos) return false;
  return common_name.find('.') != std::string::npos || !(has_dns_name || has_subject_rule);
}

}  // namespace

bool is_algorithm(std::string_view name, const std::optional<PublicKey>& key) {
  constexpr auto families = std::to_array<std::pair<std::string_view, KeyFamily>>({
      {"rsa", KeyFamily::rsa},
      {"ec", KeyFamily::ecdsa},
      {"ecdsa", KeyFamily::ecdsa},
      {"sm2", KeyFamily::sm2},
      {"mldsa", KeyFamily::ml_dsa},
      {"slhdsa", KeyFamily::slh_dsa},
      {"mlkem", KeyFamily::ml_kem},
      {"composite", KeyFamily::composite},
  });
  std::string spelling = algorithm_spelling(name);
  if (spelling == "none" || spelling == "any") return key.has_value() == (spelling == "any");
  if (spelling.starts_with("kyber")) spelling.replace(0, 5, "mlkem");
  for (const auto& [family_name, family] : families) {
    if (spelling == family_name) return key && key->family() == family;
  }
  if (const SignatureAlgorithm* signature = find_signature_algorithm(name)) return key && suits(*signature, *key);
  const KeyAlgorithm& exact = key_algorithm(spelling.starts_with("mlkem") ? spelling : name);
  return key && key->name() == exact.name;
}

void require_names_within_limits(const Name& subject, const std::vector<AltName>& names) {
  const auto require = [](std::size_t found, std::size_t limit, const char* what) {
    if (found <= limit) return;
    throw Refusal(Reason::too_large, field::classical_csr,
                  cat("the request has ", found, what, "; the limit is ", limit));
  };
  require(subject.der().size(), max_subject_size, " bytes of subject");
  require(names.size(), max_alt_names, " alternative names");
  std::size_t size = 0;
  for (const AltName& name : names) size += name.value.size();
  require(size, max_alt_names_size, " bytes of alternative names");
}

void Policy::validate() const {
  if (schemes && require_hybrid && *schemes != std::vector{Protection::hybrid}) {
    throw Error(Errc::invalid_argument, "the policy has other schemes than hybrid; set requireHybrid to false");
  }
  if (forms.empty()) throw Error(Errc::invalid_argument, "the policy allows no form");
  if (min_scts > ct_logs.size()) throw Error(Errc::invalid_argument, "the policy needs more SCTs than it has logs");
}

void Policy::check_possession(Possession proved) const {
  if (proved >= possession) return;
  if (proved == Possession::gateway) {
    throw Refusal(Reason::bad_proof, field::pq_csr,
                  "the PQ key signed neither the PQ CSR nor the proofs of possession");
  }
  throw Refusal(Reason::challenge_required, field::pq_csr,
                "the policy needs the KEM key to answer a challenge; ask for one first");
}

bool Policy::allows(Protection scheme) const {
  if (require_hybrid && scheme != Protection::hybrid) return false;
  return schemes ? std::find(schemes->begin(), schemes->end(), scheme) != schemes->end()
                 : scheme != Protection::post_quantum;
}

void Policy::check_scheme(const PublicKey& key, bool has_pq_keys, KeyFamily pq_signer) const {
  const Protection plain = is_post_quantum(key.family()) ? Protection::post_quantum : Protection::classical;
  const Protection scheme = has_pq_keys ? Protection::hybrid : plain;
  if (allows(scheme)) return;
  const bool is_all_composite = key.family() == KeyFamily::composite && pq_signer == KeyFamily::composite;
  if (is_all_composite && allows(Protection::hybrid)) return;
  if (scheme == Protection::classical && allows(Protection::hybrid)) {
    throw Refusal(Reason::hybrid_required, field::pq_csr,
                  cat("the policy allows ", require_hybrid ? "only hybrid" : "no classical",
                      " certificates; give a PQ CSR too, or one CSR with a composite key"));
  }
  throw Refusal(
      Reason::algorithm_not_allowed, field::classical_csr,
      cat("the policy does not allow ", has_pq_keys ? "" : "plain ", to_string(scheme),
          " certificates; use a profile whose policy has \"", to_string(scheme), "\" among its schemes",
          scheme == Protection::post_quantum && !has_pq_keys ? ", or at a Merkle Tree CA use 'issue --mtc'" : ""));
}

void Policy::check_keys(const PublicKey& key, const PqKeys* pq_keys, KeyFamily pq_signer) const {
  check_scheme(key, pq_keys != nullptr, pq_signer);
  require_strong(*this, key, field::classical_csr);
  if (pq_keys != nullptr) require_strong(*this, pq_keys->signature, field::pq_csr);
  if (pq_keys != nullptr && pq_keys->kem) require_strong(*this, *pq_keys->kem, field::pq_csr);
  if (pq_keys != nullptr && shares_a_half(key, pq_keys->signature)) {
    throw Refusal(Reason::weak_key, field::pq_csr,
                  "a half of the composite key is also used as a key of its own; generate a new composite key");
  }

  // The field to blame is the one that the nearest combination stumbles on.
  constexpr std::array fields{field::signature_algorithm, field::pq_csr, field::kem_algorithm};
  std::size_t furthest = 0;
  for (const Combination& allowed : algorithms) {
    if (!any_is(names_for_plain_key(allowed, key), key)) continue;
    if (pq_keys == nullptr) return;
    const bool signs = any_is(allowed.pq_signature, pq_keys->signature);
    if (signs && any_is(allowed.kem, pq_keys->kem)) return;
    furthest = std::max<std::size_t>(furthest, signs ? 2 : 1);
  }
  const std::string with = pq_keys == nullptr ? ""
                                              : cat(" with ", pq_keys->signature.name(), " and ",
                                                    pq_keys->kem ? pq_keys->kem->name() : "no KEM key");
  throw Refusal(Reason::algorithm_not_allowed, fields.at(furthest),
                cat("the policy does not allow ", key.name(), with));
}

void Policy::check_form(Form form) const {
  if (std::find(forms.begin(), forms.end(), form) != forms.end()) return;
  throw Refusal(Reason::form_not_allowed, field::form, cat("the policy does not allow the ", to_string(form), " form"));
}

void Policy::check_end(Time not_after, Time now) const {
  if (not_after <= now + std::chrono::days(max_days)) return;
  throw Refusal(
      Reason::validity_not_allowed, field::not_after,
      cat("the policy's maxDays allows ", max_days, " days, up to ", format_time(now + std::chrono::days(max_days))));
}

void Policy::check_names(const Name& name, const std::vector<AltName>& names, std::string_view applicant,
                         const NamePatterns& granted) const {
  const auto require_allowed = [&](const NamePatterns& patterns, const char* whose, const auto& value,
                                   const std::string& shown) {
    require_of_names(patterns.allows(value, applicant), whose, " does not allow the name '", shown, "'",
                     shown.starts_with("UPN:") ? "; only a pattern that starts with UPN: can" : "");
  };
  require_of_names(!name.empty() || !names.empty(), "the certificate needs a subject or an alternative name");
  for (const AltName& alt : names) {
    const std::string shown = alt.to_string();
    require_of_names(alt.well_formed(), "the alternative name '", shown, "' ", alt.flaw());
    require_allowed(alt_names, "the policy", alt, shown);
    require_allowed(granted, "the token", alt, shown);
  }

  const std::vector<NameAttribute> attributes =
      refusing_as(Reason::malformed_csr, field::classical_csr, [&] { return name.attributes(); });
  const bool has_dns_name =
      std::any_of(names.begin(), names.end(), [](const AltName& alt) { return alt.kind == AltName::Kind::dns; });
  bool names_its_holder = !names.empty();
  for (const NameAttribute& attribute : attributes) {
    const std::string& value = attribute.value;
    const std::string shown = cat(attribute.type, "=", value);
    require_of_names(value.find('\0') == std::string::npos, "'", shown,
                     "' holds a NUL, at which some clients would stop reading");
    const auto rule = subject.find(attribute.type);
    const bool has_rule = rule != subject.end();
    require_of_names(has_rule ? rule->second.allows(value, applicant) : subject.empty(), "the policy does not allow '",
                     shown, "' in a subject");
    const bool is_email = attribute.type == "emailAddress";
    if (!is_email && attribute.type != "CN") continue;
    names_its_holder = true;
    if (is_email || may_pass_for_a_host(value, has_dns_name, has_rule)) {
      require_allowed(alt_names, "the policy", value, shown);
    }
    require_allowed(granted, "the token", value, shown);
  }
  require_of_names(names_its_holder || granted.allows_any_text(),
                   "the request has none of the names that the token is for");
  for (const std::string& type : required_subject) {
    const auto is_of_type = [&](const NameAttribute& attribute) { return attribute.type == type; };
    require_of_names(std::any_of(attributes.begin(), attributes.end(), is_of_type), "the policy requires ", type,
                     " in the subject");
  }

  try {
    require_well_formed(name);
  } catch (const Error& error) {
    throw Refusal(Reason::malformed_name, field::classical_csr, cat("the subject is not accepted: ", error.what()));
  }
}

}  // namespace hybridpki::ca
