#include "acme/urls.hpp"

namespace hybridpki::acme {
namespace {

/// What the outermost proxy wrote.
std::string forwarded_value(const net::Request& request, std::string_view name) {
  const std::vector<std::string_view> values = net::header_members(request.headers, name);
  return values.empty() ? "" : std::string(values.front());
}

bool is_host_and_port(const std::string& text) {
  return hybridpki::detail::has_only_alphanumerics_and("-._:[]", text) && hybridpki::detail::is_uri_authority(text);
}

/// A proxy may pass on the host without its port.
bool is_host_of(const std::string& url, const std::string& host) {
  const std::size_t start = url.find("://") + 3;
  const std::string authority = to_lower(url.substr(start, url.find('/', start) - start));
  return authority == to_lower(host) || authority.starts_with(cat(to_lower(host), ":"));
}

/// What comes before "/acme/". The headers are the client's word, and change only what that client is told. They grant
/// nothing, and no reply that holds a URL may be cached.
std::string public_base(const ca::Config& config, const net::Request& request, std::string_view path_prefix) {
  if (const std::string& fixed = config.acme.value().url; !fixed.empty()) return url::trimmed(fixed);
  std::string host = forwarded_value(request, "X-Forwarded-Host");
  if (host.empty()) host = net::header(request.headers, "Host");
  const bool through_own_proxy = !request.tls && is_host_of(config.base_url, host);
  if (through_own_proxy || !is_host_and_port(host)) return url::trimmed(config.base_url);
  const bool secure = request.tls || to_lower(forwarded_value(request, "X-Forwarded-Proto")) == "https";
  return cat(secure ? "https://" : "http://", host, path_prefix);
}

}  // namespace

Urls::Urls(const ca::Config& config, const net::Request& request, std::string_view route) {
  // The path is one of the service's prefixes, the root, and as many segments as the route has.
  std::string_view to_root = request.path();
  for (auto segments = std::count(route.begin(), route.end(), '/'); segments > 0; --segments) {
    to_root = to_root.substr(0, to_root.rfind('/'));
  }
  const std::string root = root_path(config);
  root_ = cat(public_base(config, request, to_root.substr(0, to_root.size() - root.size())), root);
  requested_ = cat(root_, request.target.substr(to_root.size()));
}

}  // namespace hybridpki::acme
