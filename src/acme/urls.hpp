#pragma once

#include "hybridpki/ca/config.hpp"
#include "hybridpki/net/http.hpp"
#include "hybridpki/store/acme_store.hpp"

namespace hybridpki::acme {

/// The path under which a CA's resources are routed.
inline std::string root_path(const ca::Config& config) { return cat("/acme/", config.name); }

/// The server's resources, at the address by which one request reached it.
class Urls {
 public:
  /// `route` is the request's route, from after `root_path`.
  Urls(const ca::Config& config, const net::Request& request, std::string_view route);

  /// What the request's JWS must name (RFC 8555 6.4).
  const std::string& requested() const { return requested_; }

  /// The URL of the resource with these path segments.
  template <class... Segments>
  std::string of(const Segments&... segments) const {
    return cat(root_, cat("/", segments)...);
  }

  std::string account(const std::string& id) const { return of("account", id); }
  std::string order(const store::AcmeOrder& order) const { return of("order", order.account, order.id); }
  std::string authorization(const store::AcmeOrder& order, std::size_t index) const {
    return of("authz", order.account, order.id, index);
  }

 private:
  std::string root_;
  std::string requested_;
};

/// RFC 8288 section 3.
inline void add_link(net::Response& response, const std::string& url, std::string_view relation) {
  response.headers.emplace_back("Link", cat("<", url, ">;rel=\"", relation, "\""));
}

}  // namespace hybridpki::acme
