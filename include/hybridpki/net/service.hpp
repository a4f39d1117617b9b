#pragma once

#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "hybridpki/base/event.hpp"
#include "hybridpki/net/http.hpp"
#include "hybridpki/net/metrics.hpp"
#include "hybridpki/net/rate_limit.hpp"

namespace hybridpki::net {

/// Runs on a pool of threads, and may block. An Error that is `unavailable` or `io` becomes a 503, RateLimited a 429,
/// and any other exception a 500. The cause of a 500 or 503 goes to the event log, never to the client.
using Handler = std::function<Response(const Request&)>;

/// Completes a request, from any thread. The function that it is given runs on the connection's own thread.
using Reply = std::function<void(std::function<Response()>)>;

/// Runs on the connection's thread, so it may compute but must not wait. It calls the Reply once, now or later.
using DeferredHandler = std::function<void(const Request&, const Reply&)>;

/// Words the server's own refusals, such as 405, 413, 429 and 503. The request may lack its body and path parameters.
/// It runs on the connection's thread, so it must not wait.
using ErrorFormat = std::function<Response(const Request&, unsigned status, std::string_view message)>;

/// A method and path, and who answers them.
struct Route {
  std::string method;  ///< A GET route also answers HEAD, unless a HEAD route matches.
  /// In "/order/{id}", the parameter is one segment. In "/ocsp/{request...}" it is the rest of the path. Neither is
  /// ever empty. A path that ends in a slash also matches all below it, and one that ends in "/{$}" does not. The
  /// first match wins.
  std::string path;
  std::variant<Handler, DeferredHandler> handler;  ///< It answers at once, or later.
  ErrorFormat refusal{};                           ///< For this path, in place of the service's.
  bool ignores_prefixes = false;  ///< It is served at `path` itself, and under none of the service's prefixes.
};

/// What a server serves.
struct Service {
  std::vector<Route> routes;  ///< Tried in order.
  /// Paths, such as "/2027", under which the routes are served. Empty is the root.
  std::vector<std::string> prefixes{""};
  ErrorFormat refusal;  ///< For 404, and for routes that have none. Refusals are plain text without it.
  /// With these, /healthz and /metrics are served, at the root and under the prefixes. `health` returns what is wrong,
  /// for anyone to read, or nothing.
  std::function<std::string()> health;
  std::function<void(Metrics&)> metrics;  ///< Adds the service's own figures to /metrics.
  EventLog events;                        ///< Where warnings and failures are reported.
  /// Whether an HTTP/1.1 request without a Host header gets 400, as RFC 9112 3.2 requires of a public server. The CA
  /// and the log set it. It is off by default for test harnesses that write their requests by hand.
  bool host_required = false;
  std::optional<RateLimitSettings> rate_limits{};  ///< Without them, nobody is limited.
};

}  // namespace hybridpki::net
