#include "../../src/net/path_pattern.hpp"
#include "fuzz/targets.hpp"
#include "hybridpki/net/rate_limit.hpp"

namespace hybridpki::fuzz {
namespace {

/// Whatever a client sends before it, the part that a trusted proxy appends decides.
void read_proxy_headers(ByteView input) {
  for (const net::ProxyHeader kind : {net::ProxyHeader::x_forwarded_for, net::ProxyHeader::forwarded}) {
    const auto client_of = [&](const std::string& list, const std::string& standard) {
      net::Request request{.headers = {{"X-Forwarded-For", list}, {"Forwarded", standard}}, .client = "10.0.0.1"};
      const net::RateLimitSettings settings{.trusted_proxies = {"10.0.0.0/8"}, .proxy_header = kind};
      std::make_shared<net::RateLimits>(settings)->limit_client(request);
      return request.client;
    };
    const std::string sent(text_of(input));
    invariant(!parse_ip_address(client_of(sent, sent)).empty());
    invariant(client_of(sent + ", 192.0.2.1", sent + R"(, for="192.0.2.1:1";proto=https)") == "192.0.2.1");
  }
}

void read_path_parameters(ByteView input) {
  const std::string_view path = text_of(input);
  invariant(net::unescape_path(url::escape(path)) == path);
  const std::optional<net::PathParameters> found = net::match_path("/ca/{name}/ocsp/{request...}", path);
  if (!found || !net::unescape_path(found->at("request"))) throw Error(Errc::malformed, "no such path");
  invariant(cat("/ca/", found->at("name"), "/ocsp/", found->at("request")) == path);
}

void read_rate_limits(ByteView input) {
  const Json given = parse_json(text_of(input));
  const net::RateLimitSettings settings = net::RateLimitSettings::read(JsonView(given));
  const Json written = settings.to_json();
  invariant(net::RateLimitSettings::read(JsonView(written)) == settings);
}

std::vector<Bytes> only_seed(std::string_view text) { return {to_bytes(bytes_of(text))}; }

std::vector<Target> routing_targets() {
  return {{"proxy_headers", read_proxy_headers, [] { return only_seed(R"(for="[::1]:1";host="a\"b", 10.0.0.2)"); }},
          {"path_parameters", read_path_parameters, [] { return only_seed("/ca/root/ocsp/a+b/%2F"); }},
          {"rate_limits", read_rate_limits,
           [] { return only_seed(dump_json(net::RateLimitSettings{.exempt = {"10.0.0.0/8"}}.to_json())); }}};
}

const Registration routing_registration(routing_targets);

}  // namespace
}  // namespace hybridpki::fuzz
