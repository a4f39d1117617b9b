#include "net/router.hpp"

#include <algorithm>

#include "net/path_pattern.hpp"
#include "net/rules.hpp"

namespace hybridpki::net {

Router::Router(Service service, std::function<void(Metrics&)> more_metrics)
    : service_(std::move(service)), more_metrics_(std::move(more_metrics)), given_routes_(service_.routes.size()) {
  if (service_.rate_limits) rate_limits_ = std::make_shared<RateLimits>(*service_.rate_limits);
  if (service_.health) {
    service_.routes.push_back({"GET", "/healthz", [this](const Request& /*request*/) {
                                 const std::string problem = service_.health();
                                 return problem.empty() ? Response{200, "ok\n"} : Response{503, cat(problem, "\n")};
                               }});
  }
  if (service_.metrics) {
    service_.routes.push_back({"GET", "/metrics", [this](const Request& /*request*/) { return metrics(); }});
  }
}

std::optional<PathParameters> Router::match(const Route& route, std::string_view path) const {
  if (route.ignores_prefixes) return match_path(route.path, path);
  for (const std::string& prefix : service_.prefixes) {
    if (!path.starts_with(prefix)) continue;
    if (auto parameters = match_path(route.path, path.substr(prefix.size()))) return parameters;
  }
  return is_built_in(route) ? match_path(route.path, path) : std::nullopt;
}

const Route* Router::find(std::string_view method, std::string_view path) const {
  for (const Route& route : service_.routes) {
    if (route.method == method && match(route, path)) return &route;
  }
  return nullptr;
}

const Route* Router::find(const Request& request) const {
  const Route* for_head = request.head ? find("HEAD", request.path()) : nullptr;
  return for_head != nullptr ? for_head : find(request.method, request.path());
}

bool Router::bind_parameters(const Route& route, Request& request) const {
  for (const auto& [name, escaped] : match(route, request.path()).value_or(PathParameters())) {
    std::optional<std::string> value = unescape_path(escaped);
    if (!value) return false;
    request.path_parameters.emplace(name, std::move(*value));
  }
  return true;
}

/// That of the request's route. With a wrong method, that of any route at its path.
const ErrorFormat& Router::error_format(const Request& request) const {
  if (const Route* route = find(request)) return route->refusal ? route->refusal : service_.refusal;
  for (const Route& route : service_.routes) {
    if (route.refusal && match(route, request.path())) return route.refusal;
  }
  return service_.refusal;
}

Response Router::not_routed(const Request& request, bool standard_method) const {
  if (!standard_method) return refuse(request, 501, "the method is not known");  // RFC 9110 9.1.
  if (request.target == "*") return {};                                          // RFC 9110 9.3.7: a ping.
  std::vector<std::string_view> methods;
  const auto allow = [&](std::string_view method) {
    if (std::find(methods.begin(), methods.end(), method) == methods.end()) methods.push_back(method);
  };
  for (const Route& route : service_.routes) {
    if (!match(route, request.path())) continue;
    allow(route.method);
    if (route.method == "GET") allow("HEAD");
  }
  if (methods.empty()) return refuse(request, 404, "nothing is served at this path");
  Response response = refuse(request, 405, cat("use ", methods.front(), " here"));
  response.headers.emplace_back("Allow", join(methods, ", "));  // RFC 9110 15.5.6.
  return response;
}

Response Router::conditional(const Request& request, Response response) const {
  if (response.status != 200) return response;  // RFC 9110 13.2.1.
  const std::optional<unsigned> status = rules::unmet_precondition(request.headers, header(response.headers, "ETag"));
  if (status == 412U) return refuse(request, 412, "nothing here matches If-Match");
  response.status = status.value_or(response.status);
  return response;
}

Response Router::refuse(const Request& request, unsigned status, std::string_view message) const {
  const ErrorFormat& format = error_format(request);
  return format ? format(request, status, message) : Response{status, cat(message, "\n")};
}

std::optional<Response> Router::limit_client(Request& request) const {
  try {
    if (rate_limits_) rate_limits_->limit_client(request);
    return std::nullopt;
  } catch (const RateLimited& cause) {
    return too_many(request, cause);
  }
}

// RFC 6585 4.
Response Router::too_many(const Request& request, const RateLimited& cause) const {
  Response response = refuse(request, 429, cause.what());
  std::erase_if(response.headers,
                [](const Headers::value_type& line) { return to_lower(line.first) == "retry-after"; });
  response.headers.emplace_back("Retry-After", cat(cause.retry_after().count()));
  return response;
}

void Router::log_error(std::string_view message) const {
  if (!errors_.admit()) return;
  log_left_out();
  service_.events.write(Severity::error, message);
}

void Router::log_left_out() const {
  const std::uint64_t count = errors_.take_left_out();
  if (count > 0) service_.events.write(Severity::error, cat(count, " more errors were left out of this log"));
}

Response Router::failure(const Request& request) const {
  try {
    throw;
  } catch (const RateLimited& cause) {
    return too_many(request, cause);
  } catch (const std::exception& cause) {
    // Only the route's own path is logged: the target is the client's, and could hold a token.
    const Route* route = find(request);
    log_error(cat(route != nullptr ? route->path : "", ": ", cause.what()));
    const auto* error = dynamic_cast<const Error*>(&cause);
    const bool passing = error != nullptr && (error->code() == Errc::unavailable || error->code() == Errc::io);
    return passing ? refuse(request, 503, "the service is unavailable; try again")
                   : refuse(request, 500, "internal error");
  }
}

void Router::count(const Route* route, unsigned status, std::chrono::steady_clock::duration taken) {
  const std::lock_guard lock(mutex_);
  Tally& tally = tallies_[{route != nullptr ? std::string_view(route->path) : "none", status}];
  ++tally.requests;
  tally.seconds += std::chrono::duration<double>(taken).count();
}

Response Router::metrics() {
  Metrics out;
  service_.metrics(out);
  more_metrics_(out);
  if (rate_limits_) rate_limits_->report(out);
  const std::lock_guard lock(mutex_);
  for (const auto& [key, tally] : tallies_) {
    const std::string labels = cat("route=\"", key.first, "\",status=\"", key.second, "\"");
    out.counter("http_requests_total", "Requests answered.", tally.requests, labels);
    out.counter("http_request_seconds_total", "Time from each whole request to its reply.", tally.seconds, labels);
  }
  return {200, out.text(), {{"Content-Type", "text/plain; version=0.0.4; charset=utf-8"}}};
}

}  // namespace hybridpki::net
