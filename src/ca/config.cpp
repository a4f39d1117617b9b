#include "hybridpki/ca/config.hpp"

#include "hybridpki/base/json.hpp"
#include "hybridpki/hybrid/builder.hpp"

namespace hybridpki::ca {

constexpr std::uint64_t config_version = 1;

Config Config::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  if (json["version"].number() != config_version) {
    throw Error(Errc::unsupported, cat("version ", json["version"].number(), " needs a newer hybridpki"));
  }
  json.allow_only({"version", "name", "baseUrl", "form", "days", "publishDir", "key", "altKey"});
  json["days"].expect(json["days"].number() >= 1 && json["days"].number() <= 36500, "must be from 1 to 36500");
  Config config{json["name"].text(),
                json["baseUrl"].text(),
                json["form"].parse(parse_form),
                static_cast<unsigned>(json["days"].number()),
                json.has("publishDir") ? json["publishDir"].text() : "",
                json["key"].text(),
                json["altKey"].text()};
  config.validate();
  return config;
}

std::string Config::to_json() const {
  const Json json{{"version", config_version},
                  {"name", name},
                  {"baseUrl", base_url},
                  {"form", to_string(form)},
                  {"days", days},
                  {"publishDir", publish_dir.string()},
                  {"key", key},
                  {"altKey", alt_key}};
  return cat(dump_json(json, 2), "\n");
}

void Config::validate() const {
  require_sidecar_url(base_url);
  if (base_url.find('?') != std::string::npos) throw Error(Errc::invalid_argument, "the base URL cannot have a query");
  if (!is_dns_name(name) || name.starts_with('*')) {
    throw Error(Errc::invalid_argument,
                cat("the CA name '", name, "' goes into URLs; use letters, digits and hyphens"));
  }
}

std::string Config::crl_url() const {
  return cat(base_url.substr(0, base_url.find_last_not_of('/') + 1), "/crl/", name, ".crl");
}

}  // namespace hybridpki::ca
