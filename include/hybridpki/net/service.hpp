#pragma once

#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "hybridpki/base/event.hpp"
#include "hybridpki/net/http.hpp"
#include "hybridpki/net/metrics.hpp"

namespace hybridpki::net {

/// Runs on a pool of threads, and may block. An Error that is `unavailable` or `io` becomes a 503, and any other
/// exception a 500. Their messages go to the event log, never to the client.
using Handler = std::function<Response(const Request&)>;

/// Completes a request, from any thread. The function that it is given runs on the connection's own thread.
using Reply = std::function<void(std::function<Response()>)>;

/// Runs on the connection's thread, so it may compute but must not wait. It calls the Reply once, now or later.
using DeferredHandler = std::function<void(const Request&, const Reply&)>;

struct Route {
  std::string method;
  std::string path;  ///< One that ends in a slash also matches all below it. The first match wins.
  std::variant<Handler, DeferredHandler> handler;
};

/// What a server serves.
struct Service {
  std::vector<Route> routes;
  /// Paths, such as "/2027", under which the routes are served. Empty is the root.
  std::vector<std::string> prefixes{""};
  /// Words the server's own refusals, such as 404, 413 and 503. They are plain text without it.
  std::function<Response(const Request&, unsigned status, std::string_view message)> refusal;
  /// With these, /healthz and /metrics are served, at the root and under the prefixes. `health` returns what is wrong,
  /// for anyone to read, or nothing.
  std::function<std::string()> health;
  std::function<void(Metrics&)> metrics;
  EventLog events;
  /// Whether an HTTP/1.1 request without a Host header gets 400, as RFC 9112 3.2 requires of a public server. The CA
  /// and the log set it. It is off by default for test harnesses that write their requests by hand.
  bool host_required = false;
};

}  // namespace hybridpki::net
