#include "hybridpki/ca/config.hpp"

#include "ca/host_name.hpp"
#include "ca/settings.hpp"
#include "hybridpki/hybrid/builder.hpp"

namespace hybridpki::ca {
namespace {

constexpr std::uint64_t config_version = 1;
constexpr std::array<std::string_view, 3> possession_names{"gateway", "signature", "challenge"};

using namespace settings;

NamePatterns patterns_for(NamePatterns::Use use, const JsonView& json) {
  // One at a time first, so that an error names the item.
  for (const JsonView& item : json.items())
    item.parse([&](const std::string& one) { return NamePatterns({one}, use); });
  return NamePatterns(list_of(text_in)(json), use);
}

NamePatterns patterns_in(const JsonView& json) { return patterns_for(NamePatterns::Use::names, json); }

std::string algorithm_in(const JsonView& json) {
  json.parse([](const std::string& name) { return is_algorithm(name, std::nullopt); });
  return json.text();
}

/// As `Name::attributes` spells it.
std::string attribute_type(const std::string& typed) { return Name::parse(cat(typed, "=00")).attributes().at(0).type; }

std::map<std::string, NamePatterns> subject_rules_in(const JsonView& json) {
  std::map<std::string, NamePatterns> rules;
  each_member(json, [&](const std::string& key, const JsonView& patterns) {
    const std::string type = in_context("policy.subject", [&] { return attribute_type(key); });
    const auto use = type == "CN" || type == "emailAddress" ? NamePatterns::Use::names : NamePatterns::Use::text;
    json.expect(rules.emplace(type, patterns_for(use, patterns)).second, cat("names ", type, " twice"));
  });
  return rules;
}

Combination combination_in(const JsonView& json) {
  json.allow_only({"signature", "pqSignature", "kem"});
  Combination out;
  take(json, "signature", out.signature, list_of(algorithm_in));
  take(json, "pqSignature", out.pq_signature, list_of(algorithm_in));
  take(json, "kem", out.kem, list_of(algorithm_in));
  return out;
}

Possession possession_in(const JsonView& json) {
  const auto* found = std::find(possession_names.begin(), possession_names.end(), json.text());
  json.expect(found != possession_names.end(), cat("must be one of ", join(possession_names, ", ")));
  return static_cast<Possession>(found - possession_names.begin());
}

CtLog ct_log_in(const JsonView& json) {
  json.allow_only({"url", "key"});
  return {json["url"].text(), json["key"].text()};
}

Provider provider_in(const JsonView& json) {
  json.allow_only({"issuer", "audience", "jwks", "names", "profiles"});
  Provider out{json["issuer"].text(), json["audience"].text(), json["jwks"].text()};
  take(json, "names", out.names, patterns_in);
  take(json, "profiles", out.profiles, list_of(text_in));
  return out;
}

Language language_in(const JsonView& json) {
  const std::string tag = to_lower(json.text().substr(0, json.text().find_first_of("-_")));
  json.expect(tag == "en" || tag == "zh", "must be en or zh");
  return tag == "zh" ? Language::chinese : Language::english;
}

bool is_url(const std::string& location) { return location.find("://") != std::string::npos; }

}  // namespace

Policy Policy::read(const JsonView& json) { return Policy().with(json); }

Policy Policy::with(const JsonView& json) const {
  json.allow_only({"requireHybrid", "forms", "algorithms", "minRsaBits", "minEcBits", "maxDays", "subject",
                   "requiredSubject", "altNames", "possession", "ctLogs", "minScts", "ctArc", "schemes"});
  Policy out = *this;
  if (json.has("ctLogs")) out.min_scts.reset();
  if (json.has("requireHybrid")) out.schemes.reset();
  take(json, "schemes", out.schemes, list_of([](const JsonView& item) { return item.parse(parse_protection); }));
  if (json.has("schemes")) out.require_hybrid = out.schemes == std::vector{Protection::hybrid};
  take(json, "requireHybrid", out.require_hybrid, boolean_in);
  take(json, "forms", out.forms, list_of(form_in));
  take(json, "algorithms", out.algorithms, list_of(combination_in));
  take(json, "minRsaBits", out.min_rsa_bits, number_in(1024, 16384));
  take(json, "minEcBits", out.min_ec_bits, number_in(256, 521));
  take(json, "maxDays", out.max_days, number_in(1, most_days));
  take(json, "subject", out.subject, subject_rules_in);
  take(json, "requiredSubject", out.required_subject,
       list_of([](const JsonView& item) { return item.parse(attribute_type); }));
  take(json, "altNames", out.alt_names, patterns_in);
  take(json, "possession", out.possession, possession_in);
  take(json, "ctLogs", out.ct_logs, list_of(ct_log_in));
  take(json, "minScts", out.min_scts, number_in(1, 100));
  take(json, "ctArc", out.ct_arc, [](const JsonView& arc) { return arc.parse(ct::parse_suite); });
  return out;
}

Json Policy::to_json() const {
  Json out{{"requireHybrid", require_hybrid},
           {"forms", Json::array()},
           {"algorithms", Json::array()},
           {"minRsaBits", min_rsa_bits},
           {"minEcBits", min_ec_bits},
           {"maxDays", max_days},
           {"subject", Json::object()},
           {"requiredSubject", required_subject},
           {"altNames", alt_names.patterns()},
           {"possession", possession_names.at(static_cast<std::size_t>(possession))},
           {"ctLogs", Json::array()},
           {"minScts", min_scts ? Json(*min_scts) : Json()},
           {"ctArc", ct_arc ? Json(ct::info(*ct_arc).name) : Json()}};
  if (schemes) out["schemes"] = Json::array();
  for (const Protection scheme : schemes.value_or(std::vector<Protection>()))
    out["schemes"].push_back(to_string(scheme));
  for (const Form form : forms) out["forms"].push_back(to_string(form));
  for (const auto& [signature, pq_signature, kem] : algorithms) {
    out["algorithms"].push_back({{"signature", signature}, {"pqSignature", pq_signature}, {"kem", kem}});
  }
  for (const auto& [type, rule] : subject) out["subject"][type] = rule.patterns();
  for (const auto& [url, key] : ct_logs) out["ctLogs"].push_back({{"url", url}, {"key", key.string()}});
  return out;
}

Config Config::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, config_version);
  json.allow_only({"version",  "name",       "baseUrl",  "form",     "days",    "crlHours",  "crlName",   "publishDir",
                   "key",      "altKey",     "database", "tlsTrust", "policy",  "ownTokens", "providers", "language",
                   "profiles", "rateLimits", "acme",     "renewal",  "ocspUrl", "tlsNames"});
  Config out{json["name"].text(), json["baseUrl"].text()};
  take(json, "form", out.form, form_in);
  take(json, "days", out.days, number_in(1, Policy::most_days));
  take(json, "crlHours", out.crl_hours, number_in(1, 8784));
  take(json, "crlName", out.crl_name, text_in);
  take(json, "publishDir", out.publish_dir, text_in);
  take(json, "key", out.key, text_in);
  take(json, "altKey", out.alt_key, text_in);
  take(json, "database", out.database, text_in);
  take(json, "tlsTrust", out.tls_trust, text_in);
  take(json, "policy", out.policy, Policy::read);
  if (json.has("profiles")) {
    each_member(json["profiles"], [&](const std::string& label, const JsonView& value) {
      out.profiles.emplace(label, CertificateProfile::read(value, label, out.policy));
    });
  }
  take(json, "ownTokens", out.own_tokens, boolean_in);
  take(json, "providers", out.providers, list_of(provider_in));
  take(json, "rateLimits", out.rate_limits, net::RateLimitSettings::read);
  take(json, "renewal", out.renewal, boolean_in);
  take(json, "ocspUrl", out.ocsp_url, text_in);
  take(json, "tlsNames", out.tls_names, list_of(text_in));
  take(json, "language", out.language, language_in);
  take(json, "acme", out.acme, AcmeSettings::read);
  out.validate();
  return out;
}

std::string Config::to_json() const {
  Json out{{"version", config_version},
           {"name", name},
           {"baseUrl", base_url},
           {"form", to_string(form)},
           {"days", days},
           {"crlHours", crl_hours},
           {"crlName", crl_name},
           {"publishDir", publish_dir.string()},
           {"key", key},
           {"altKey", alt_key},
           {"database", database},
           {"tlsTrust", tls_trust.string()},
           {"policy", policy.to_json()},
           {"ownTokens", own_tokens},
           {"providers", Json::array()}};
  for (const Provider& provider : providers) {
    Json& written = out["providers"].emplace_back(Json{{"issuer", provider.issuer},
                                                       {"audience", provider.audience},
                                                       {"jwks", provider.jwks},
                                                       {"names", provider.names.patterns()}});
    if (!provider.profiles.empty()) written["profiles"] = provider.profiles;
  }
  if (rate_limits) out["rateLimits"] = rate_limits->to_json();
  if (renewal) out["renewal"] = *renewal;
  if (!ocsp_url.empty()) out["ocspUrl"] = ocsp_url;
  if (!tls_names.empty()) out["tlsNames"] = tls_names;
  if (language == Language::chinese) out["language"] = "zh";
  for (const auto& [profile_name, custom] : profiles) out["profiles"][profile_name] = custom.to_json();
  if (acme) out["acme"] = acme->to_json();
  return json_file_text(out);
}

void Config::validate() const {
  const auto require = [](bool good, const auto&... message) {
    if (!good) throw Error(Errc::invalid_argument, cat(message...));
  };
  require_sidecar_url(base_url);
  require(base_url.find('?') == std::string::npos, "the base URL cannot have a query");
  for (const std::string& each : {name, crl_name.empty() ? name : crl_name}) {
    require(is_dns_name(each) && !each.starts_with('*'), "the name '", each,
            "' goes into URLs; use letters, digits and hyphens");
  }
  policy.validate();
  for (const auto& named : profiles) {
    require(!named.first.empty() && named.first.size() <= 64 && detail::has_only_alphanumerics_and("-_", named.first),
            "the profile name '", named.first, "' must be up to 64 letters, digits, hyphens and underscores");
    in_context(cat("the profile '", named.first, "'"), [&] { named.second.validate(); });
  }
  if (!ocsp_url.empty()) in_context("ocspUrl", [&] { profile(default_profile).validate(); });
  for (const std::string& host : tls_names) in_context("tlsNames", [&] { return host_name(host); });
  require(profile(default_profile).role == Role::end_entity, "the profile 'default' cannot be for CAs");
  for (const Provider& provider : providers) {
    require(!provider.issuer.empty() && !provider.audience.empty() && !provider.jwks.empty(),
            "a provider needs an issuer, an audience and a JWKS");
    require(!is_url(provider.jwks) || provider.jwks.starts_with("https://"),
            "a provider's JWKS is a file or an HTTPS URL");
    require_grantable(provider.profiles);
  }
  if (acme) {
    acme->validate();
    in_context("acme.profiles", [&] { require_grantable(acme->profiles); });
  }
}

Config Config::in_folder(const Path& folder) const {
  Config out = *this;
  for (Path* path : {&out.publish_dir, &out.tls_trust}) {
    if (!path->empty()) *path = folder / *path;
  }
  for (CtLog& log : out.policy.ct_logs) log.key = folder / log.key;
  for (auto& named : out.profiles) {
    if (!named.second.policy) continue;
    for (CtLog& log : named.second.policy->ct_logs) log.key = folder / log.key;
  }
  for (Provider& provider : out.providers) {
    if (!is_url(provider.jwks)) provider.jwks = folder / provider.jwks;
  }
  return out;
}

std::vector<std::string> Config::profile_names() const {
  std::vector<std::string> names(built_in_profiles.begin(), built_in_profiles.end());
  for (const auto& named : profiles) {
    if (std::find(names.begin(), names.end(), named.first) == names.end()) names.push_back(named.first);
  }
  return names;
}

CertificateProfile Config::profile(const std::string& profile_name) const {
  const auto custom = profiles.find(profile_name);
  CertificateProfile out = custom != profiles.end() ? custom->second : CertificateProfile::built_in(profile_name);
  out.policy = out.policy_under(policy);
  out.days = out.days.value_or(days);
  out.form = out.form.value_or(form);
  if (out.access.ocsp_urls.empty() && !ocsp_url.empty()) out.access.ocsp_urls = {ocsp_url};
  if (out.crl_url.empty()) out.crl_url = crl_url();
  return out;
}

void Config::require_grantable(const std::vector<std::string>& granted) const {
  const std::vector<std::string> known = profile_names();
  for (const std::string& each : granted) {
    if (std::find(known.begin(), known.end(), each) == known.end()) {
      throw Error(Errc::invalid_argument, cat("this CA has no profile '", each, "'; it has ", join(known, ", ")));
    }
    if (profile(each).role == Role::ca) {
      throw Error(Errc::invalid_argument, cat("the profile '", each, "' is for CAs, so only the operator can use it"));
    }
  }
}

std::string Config::crl_url() const {
  return cat(url::trimmed(base_url), "/crl/", crl_name.empty() ? name : crl_name, ".crl");
}

std::vector<Certificate> Config::tls_anchors() const {
  return tls_trust.empty() ? std::vector<Certificate>() : load(tls_trust, Certificate::read_all);
}

}  // namespace hybridpki::ca
