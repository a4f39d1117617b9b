#include "hybridpki/ca/policy.hpp"

namespace hybridpki::ca {
namespace {

bool any_is(const std::vector<std::string>& names, const std::optional<PublicKey>& key) {
  return std::any_of(names.begin(), names.end(), [&](const std::string& name) { return is_algorithm(name, key); });
}

void require_strong(const Policy& policy, const PublicKey& key, const char* source) {
  const KeyFamily family = key.family();
  if (is_post_quantum(family)) return;
  if (family == KeyFamily::other || (family == KeyFamily::ecdsa && key.algorithm() == nullptr)) {
    throw Refusal(Reason::weak_key, source,
                  cat("a ", key.name(), " key is not accepted; use RSA, P-256, P-384, P-521, Ed25519 or SM2"));
  }
  const unsigned least = family == KeyFamily::rsa ? policy.min_rsa_bits : policy.min_ec_bits;
  if (key.bits() < least) {
    throw Refusal(Reason::weak_key, source,
                  cat("a ", key.name(), " key is not accepted; the policy asks for ", least, " bits or more"));
  }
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

void Policy::check_keys(const PublicKey& key, const PqKeys* pq_keys) const {
  if (pq_keys == nullptr && require_hybrid) {
    throw Refusal(Reason::hybrid_required, field::pq_csr,
                  "the policy allows only hybrid certificates; give a PQ CSR too");
  }
  require_strong(*this, key, field::classical_csr);
  if (pq_keys != nullptr) require_strong(*this, pq_keys->signature, field::pq_csr);

  // The field to blame is the one that the nearest combination stumbles on.
  constexpr std::array fields{field::signature_algorithm, field::pq_csr, field::kem_algorithm};
  std::size_t furthest = 0;
  for (const Combination& allowed : algorithms) {
    if (!any_is(allowed.signature, key)) continue;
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
  const auto require = [](bool good, const auto&... message) {
    if (!good) throw Refusal(Reason::name_not_allowed, field::classical_csr, cat(message...));
  };
  require(!name.empty() || !names.empty(), "the certificate needs a subject or an alternative name");
  for (const AltName& alt : names) {
    const std::string text = alt.to_string();
    require(alt.well_formed(), "the alternative name '", text, "' is not a host name, address, email address or URI");
    require(alt_names.allows(alt, applicant), "the policy does not allow the name '", text, "'");
    require(granted.allows(alt, applicant), "the token does not allow the name '", text, "'");
  }
  const std::vector<NameAttribute> attributes =
      blaming(Reason::malformed_csr, field::classical_csr, [&] { return name.attributes(); });
  // Clients fall back on the common name when there is no DNS name.
  const bool has_dns_name =
      std::any_of(names.begin(), names.end(), [](const AltName& alt) { return alt.kind == AltName::Kind::dns; });
  bool named = !names.empty();
  for (const auto& [type, value] : attributes) {
    const std::string text = cat(type, "=", value);
    require(value.find('\0') == std::string::npos, "'", text,
            "' holds a NUL, at which some clients would stop reading");
    const auto rule = subject.find(type);
    require(subject.empty() || (rule != subject.end() && rule->second.allows(value, applicant)),
            "the policy does not allow '", text, "' in a subject");
    const bool email = type == "emailAddress";
    const bool host = type == "CN" && value.find(' ') == std::string::npos &&
                      (value.find('.') != std::string::npos || (!has_dns_name && rule == subject.end()));
    named = named || email || type == "CN";
    require(!(email || host) || alt_names.allows(value, applicant), "the policy does not allow the name '", text, "'");
    require(!(email || type == "CN") || granted.allows(value, applicant), "the token does not allow the name '", text,
            "'");
  }
  require(named || granted.patterns() == NamePatterns().patterns(),
          "the request has none of the names that the token is for");
  for (const std::string& type : required_subject) {
    require(
        std::any_of(attributes.begin(), attributes.end(), [&](const NameAttribute& has) { return has.type == type; }),
        "the policy requires ", type, " in the subject");
  }
}

}  // namespace hybridpki::ca
