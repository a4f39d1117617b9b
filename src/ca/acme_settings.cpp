#include "hybridpki/ca/acme_settings.hpp"

#include "ca/settings.hpp"
#include "hybridpki/x509/network.hpp"

namespace hybridpki::ca {

AcmeSettings AcmeSettings::read(const JsonView& json) {
  using namespace settings;
  json.allow_only(
      {"externalAccountRequired", "profiles", "resolver", "httpPort", "tlsPort", "networks", "url", "termsOfService"});
  const auto port_in = [](const JsonView& port) { return static_cast<std::uint16_t>(port.number(1, UINT16_MAX)); };
  AcmeSettings out;
  take(json, "externalAccountRequired", out.external_account_required, boolean_in);
  take(json, "profiles", out.profiles, list_of(text_in));
  take(json, "resolver", out.resolver, text_in);
  take(json, "httpPort", out.http_port, port_in);
  take(json, "tlsPort", out.tls_port, port_in);
  take(json, "networks", out.networks, list_of(text_in));
  take(json, "url", out.url, text_in);
  take(json, "termsOfService", out.terms_of_service, text_in);
  return out;
}

Json AcmeSettings::to_json() const {
  Json out{{"externalAccountRequired", external_account_required},
           {"profiles", profiles},
           {"resolver", resolver},
           {"httpPort", http_port},
           {"tlsPort", tls_port},
           {"networks", networks}};
  if (!url.empty()) out["url"] = url;
  if (!terms_of_service.empty()) out["termsOfService"] = terms_of_service;
  return out;
}

void AcmeSettings::validate() const {
  const auto require = [](bool good, const char* rule) {
    if (!good) throw Error(Errc::invalid_argument, rule);
  };
  const auto is_web_url = [](const std::string& text) {
    return (text.starts_with("https://") || text.starts_with("http://")) && hybridpki::detail::is_uri(text);
  };
  require(!profiles.empty(), "'acme.profiles' cannot be empty; leave 'acme' out to turn ACME off");
  for (const std::string& network : networks) in_context("acme.networks", [&] { Network::parse(network); });
  const bool is_plain_url = is_web_url(url) && url.find_first_of("?#") == std::string::npos;
  require(url.empty() || is_plain_url, "'acme.url' must be a URL without a query, such as https://ca.example.com");
  require(terms_of_service.empty() || is_web_url(terms_of_service), "'acme.termsOfService' must be a URL");
}

}  // namespace hybridpki::ca
