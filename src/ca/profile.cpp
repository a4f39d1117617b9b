#include "hybridpki/ca/profile.hpp"

#include "ca/settings.hpp"

namespace hybridpki::ca {
namespace {

constexpr unsigned intermediate_days = 3652;

KeyUsage key_usage_in(const JsonView& json) {
  const auto& names = KeyUsage::bit_names;
  KeyUsage usage;
  for (const JsonView& item : json.items()) {
    const auto* found = std::find_if(names.begin(), names.end(),
                                     [&](std::string_view name) { return to_lower(name) == to_lower(item.text()); });
    item.expect(found != names.end(), cat("must be one of ", join(names, ", ")));
    usage.add(static_cast<KeyUsage::Bit>(found - names.begin()));
  }
  return usage;
}

CertificatePolicies::Item certificate_policy_in(const JsonView& json) {
  if (json.json().is_string()) return {json.parse(Oid::parse)};
  json.allow_only({"oid", "cps"});
  return {json["oid"].parse(Oid::parse), json.has("cps") ? json["cps"].text() : ""};
}

void require_web_url(const std::string& url) {
  const bool web = url.starts_with("http://") || url.starts_with("https://");
  if (web && AltName{AltName::Kind::uri, url}.well_formed()) return;
  throw Error(Errc::invalid_argument, cat("'", url, "' is not an http:// or https:// URL"));
}

template <class Range, class Key>
bool has_repeat(const Range& items, const Key& key_of) {
  for (auto item = items.begin(); item != items.end(); ++item) {
    if (std::any_of(items.begin(), item, [&](const auto& other) { return key_of(other) == key_of(*item); }))
      return true;
  }
  return false;
}

}  // namespace

CertificateProfile CertificateProfile::built_in(std::string_view name) {
  const std::string base(name);
  if (name == default_profile) return {.base = base, .purposes = {{oid::server_auth, oid::client_auth}}};
  if (name == "tls-server") return {.base = base, .needed_name = NeededName::host, .purposes = {{oid::server_auth}}};
  if (name == "tls-client") return {.base = base, .purposes = {{oid::client_auth}}};
  if (name == "code-signing") return {.base = base, .purposes = {{oid::code_signing}}};
  if (name == "email") return {.base = base, .needed_name = NeededName::email, .purposes = {{oid::email_protection}}};
  if (name == intermediate_profile) {
    return {.base = base, .role = Role::ca, .days = intermediate_days, .form = Form::sidecar};
  }
  throw Error(Errc::invalid_argument, cat("'", name, "' is not one of ", join(built_in_profiles, ", ")));
}

CertificateProfile CertificateProfile::read(const JsonView& json, const std::string& name, const Policy& ca_policy) {
  using namespace settings;
  json.allow_only({"base", "extendedKeyUsage", "keyUsage", "days", "form", "certificatePolicies", "ocspUrls",
                   "issuerUrls", "crlUrl", "policy", "companion", "mtc"});
  const bool is_built_in =
      std::find(built_in_profiles.begin(), built_in_profiles.end(), name) != built_in_profiles.end();
  CertificateProfile out =
      json.has("base") ? json["base"].parse(built_in) : built_in(is_built_in ? name : default_profile);
  take(json, "extendedKeyUsage", out.purposes.purposes,
       list_of([](const JsonView& item) { return item.parse(ExtendedKeyUsage::parse_purpose); }));
  take(json, "keyUsage", out.key_usage, key_usage_in);
  take(json, "days", out.days, number_in(1, Policy::most_days));
  take(json, "form", out.form, form_in);
  take(json, "certificatePolicies", out.certificate_policies.items, list_of(certificate_policy_in));
  take(json, "ocspUrls", out.access.ocsp_urls, list_of(text_in));
  take(json, "issuerUrls", out.access.issuer_urls, list_of(text_in));
  take(json, "crlUrl", out.crl_url, text_in);
  take(json, "companion", out.companion, boolean_in);
  take(json, "mtc", out.mtc, boolean_in);
  if (json.has("policy")) out.policy = out.policy_under(ca_policy).with(json["policy"]);
  return out;
}

Json CertificateProfile::to_json() const {
  Json out{{"base", base}, {"extendedKeyUsage", Json::array()}};
  for (const Oid& purpose : purposes.purposes) out["extendedKeyUsage"].push_back(ExtendedKeyUsage::name_of(purpose));
  if (key_usage) out["keyUsage"] = key_usage->names();
  if (days) out["days"] = *days;
  if (form) out["form"] = to_string(*form);
  for (const auto& [id, statement] : certificate_policies.items) {
    out["certificatePolicies"].push_back(statement.empty() ? Json(oid_text(id))
                                                           : Json{{"oid", oid_text(id)}, {"cps", statement}});
  }
  if (!access.ocsp_urls.empty()) out["ocspUrls"] = access.ocsp_urls;
  if (!access.issuer_urls.empty()) out["issuerUrls"] = access.issuer_urls;
  if (!crl_url.empty()) out["crlUrl"] = crl_url;
  if (companion) out["companion"] = true;
  if (mtc) out["mtc"] = true;
  if (policy) out["policy"] = policy->to_json();
  return out;
}

void CertificateProfile::validate() const {
  const auto require = [](bool good, const char* rule) {
    if (!good) throw Error(Errc::invalid_argument, rule);
  };
  require(role == Role::ca || !purposes.purposes.empty(),
          "an end entity needs an extended key usage, since without one it could sign sidecars");
  require(!has_repeat(purposes.purposes, [](const Oid& id) { return id; }), "a purpose is repeated");
  require(!mtc || (role == Role::end_entity && !companion),
          "a Merkle Tree Certificate cannot be a CA's, or have a companion");
  // RFC 5280 sections 4.2.1.3 and 4.2.1.4.
  require(!key_usage || !key_usage->empty(), "keyUsage cannot be empty");
  require(!key_usage || key_usage->has(KeyUsage::key_cert_sign) == (role == Role::ca),
          "keyUsage has keyCertSign if, and only if, the base is intermediate");
  require(!has_repeat(certificate_policies.items, [](const CertificatePolicies::Item& item) { return item.id; }),
          "a certificate policy is repeated");
  for (const CertificatePolicies::Item& item : certificate_policies.items) {
    if (!item.practice_statement.empty()) require_web_url(item.practice_statement);
  }
  for (const std::string& url : access.ocsp_urls) require_web_url(url);
  for (const std::string& url : access.issuer_urls) require_web_url(url);
  if (!crl_url.empty()) require_web_url(crl_url);
  if (policy) policy->validate();
}

Policy CertificateProfile::policy_under(const Policy& ca_policy) const {
  if (policy) return *policy;
  if (role == Role::end_entity) return ca_policy;
  // The CA's policy is written for applicants. Another CA is the operator's own decision, but its keys must be as good.
  std::vector schemes{Protection::hybrid, Protection::post_quantum};
  if (ca_policy.allows(Protection::classical)) schemes.push_back(Protection::classical);
  return {.require_hybrid = false,
          .min_rsa_bits = std::max(ca_policy.min_rsa_bits, least_rsa_bits),
          .min_ec_bits = ca_policy.min_ec_bits,
          .max_days = Policy::most_days,
          .schemes = schemes};
}

}  // namespace hybridpki::ca
