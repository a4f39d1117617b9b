#pragma once

#include <chrono>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "hybridpki/net/http.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki::net {

/// The limits and TLS roots of a `Client`.
struct ClientOptions {
  std::vector<Certificate> tls_anchors;                          ///< Trusted besides the system's roots.
  std::chrono::milliseconds timeout = std::chrono::seconds(10);  ///< For a whole exchange.
  std::size_t max_size = std::size_t{1} << 20;                   ///< Of a reply's body.
  std::stop_token stop;                                          ///< Ends an exchange within a second.
  /// Takes any TLS certificate. It is only for public content that the caller authenticates itself, as by a hash.
  bool any_server = false;
};

/// HTTP and HTTPS through libcurl, keeping connections open. Copies and threads share them.
/// A GET follows three redirects, but none from HTTPS to HTTP, and takes no credentials to another origin. A POST
/// follows none. An exchange that brings no whole reply throws `Errc::unavailable`; any status is returned. The proxy
/// variables of libcurl apply, except to loopback. SSL_CERT_FILE and SSL_CERT_DIR move the system's roots, which need
/// not exist.
class Client {
 public:
  /// Connects to nothing yet.
  explicit Client(ClientOptions options = {});

  /// Fetches a URL, and returns the reply whatever its status.
  Response get(const std::string& url, const Headers& headers = {}) const;
  /// The body is sent as JSON, unless `headers` give a Content-Type.
  Response post(const std::string& url, std::string_view json, const Headers& headers = {}) const;

 private:
  class Pool;
  std::shared_ptr<Pool> pool_;
};

/// Whether requests to this URL cannot be read on the way: it is HTTPS, or its host is a loopback address.
bool is_confidential(const std::string& url);

/// How long a reply's Retry-After asks the client to wait. Zero if it asks nothing. A date counts from the reply's own
/// Date, or else from `now`.
std::chrono::seconds retry_after(const Response& response, Time now);

}  // namespace hybridpki::net
