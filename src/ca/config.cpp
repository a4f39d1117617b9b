#include "hybridpki/ca/config.hpp"

#include "hybridpki/hybrid/builder.hpp"

namespace hybridpki::ca {
namespace {

constexpr std::uint64_t config_version = 1;
constexpr std::array<std::string_view, 3> possession_names{"gateway", "signature", "challenge"};

/// Sets `value` from a key, if that is there.
template <class T, class Read>
void take(const JsonView& json, const std::string& key, T& value, const Read& read) {
  if (json.has(key)) value = read(json[key]);
}

std::string text_in(const JsonView& json) { return json.text(); }
bool boolean_in(const JsonView& json) { return json.boolean(); }

auto number_in(std::uint64_t least, std::uint64_t most) {
  return [=](const JsonView& json) { return static_cast<unsigned>(json.number(least, most)); };
}

template <class Read>
auto list_of(Read read) {
  return [=](const JsonView& json) {
    std::vector<decltype(read(json))> values;
    for (const JsonView& item : json.items()) values.push_back(read(item));
    return values;
  };
}

NamePatterns patterns_in(const JsonView& json) {
  return NamePatterns(list_of([](const JsonView& item) {
    return item.parse([](const std::string& pattern) { return NamePatterns({pattern}).patterns().front(); });
  })(json));
}

Form form_in(const JsonView& json) { return json.parse(parse_form); }

std::string algorithm_in(const JsonView& json) {
  json.parse([](const std::string& name) { return is_algorithm(name, std::nullopt); });
  return json.text();
}

/// As `Name::attributes` spells it.
std::string attribute_type(const std::string& typed) { return Name::parse(cat(typed, "=00")).attributes().at(0).type; }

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
  json.allow_only({"issuer", "audience", "jwks", "names"});
  Provider out{json["issuer"].text(), json["audience"].text(), json["jwks"].text()};
  take(json, "names", out.names, patterns_in);
  return out;
}

Language language_in(const JsonView& json) {
  const std::string tag = to_lower(json.text().substr(0, json.text().find_first_of("-_")));
  json.expect(tag == "en" || tag == "zh", "must be en or zh");
  return tag == "zh" ? Language::chinese : Language::english;
}

bool is_url(const std::string& location) { return location.find("://") != std::string::npos; }

}  // namespace

Policy Policy::read(const JsonView& json) {
  json.allow_only({"requireHybrid", "forms", "algorithms", "minRsaBits", "minEcBits", "maxDays", "subject",
                   "requiredSubject", "altNames", "possession", "ctLogs", "minScts", "ctArc"});
  Policy out;
  take(json, "requireHybrid", out.require_hybrid, boolean_in);
  take(json, "forms", out.forms, list_of(form_in));
  take(json, "algorithms", out.algorithms, list_of(combination_in));
  take(json, "minRsaBits", out.min_rsa_bits, number_in(1024, 16384));
  take(json, "minEcBits", out.min_ec_bits, number_in(256, 521));
  take(json, "maxDays", out.max_days, number_in(1, most_days));
  if (json.has("subject")) {
    const JsonView rules = json["subject"];
    rules.expect(rules.json().is_object(), "must be an object");
    for (auto rule = rules.json().begin(); rule != rules.json().end(); ++rule) {
      const std::string type = in_context("policy.subject", [&] { return attribute_type(rule.key()); });
      rules.expect(out.subject.emplace(type, patterns_in(rules[rule.key()])).second, cat("names ", type, " twice"));
    }
  }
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
  json.allow_only({"version", "name", "baseUrl", "form", "days", "crlHours", "crlName", "publishDir", "key", "altKey",
                   "database", "tlsTrust", "policy", "ownTokens", "providers", "language"});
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
  take(json, "ownTokens", out.own_tokens, boolean_in);
  take(json, "providers", out.providers, list_of(provider_in));
  take(json, "language", out.language, language_in);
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
  for (const auto& [issuer, audience, jwks, names] : providers) {
    out["providers"].push_back(
        {{"issuer", issuer}, {"audience", audience}, {"jwks", jwks}, {"names", names.patterns()}});
  }
  if (language == Language::chinese) out["language"] = "zh";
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
  require(!policy.forms.empty(), "the policy allows no form");
  require(policy.min_scts.value_or(0) <= policy.ct_logs.size(), "the policy needs more SCTs than it has logs");
  for (const Provider& provider : providers) {
    require(!provider.issuer.empty() && !provider.audience.empty() && !provider.jwks.empty(),
            "a provider needs an issuer, an audience and a JWKS");
    require(!is_url(provider.jwks) || provider.jwks.starts_with("https://"),
            "a provider's JWKS is a file or an HTTPS URL");
  }
}

Config Config::in_folder(const Path& folder) const {
  Config out = *this;
  for (Path* path : {&out.publish_dir, &out.tls_trust}) {
    if (!path->empty()) *path = folder / *path;
  }
  for (CtLog& log : out.policy.ct_logs) log.key = folder / log.key;
  for (Provider& provider : out.providers) {
    if (!is_url(provider.jwks)) provider.jwks = folder / provider.jwks;
  }
  return out;
}

std::string Config::crl_url() const {
  return cat(url::trimmed(base_url), "/crl/", crl_name.empty() ? name : crl_name, ".crl");
}

std::vector<Certificate> Config::tls_anchors() const {
  return tls_trust.empty() ? std::vector<Certificate>() : load(tls_trust, Certificate::read_all);
}

}  // namespace hybridpki::ca
