#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <mutex>

#include "hybridpki/net/service.hpp"

namespace hybridpki::net {

/// The part of a server that knows nothing of sockets: routes, refusals, health and metrics.
class Router {
 public:
  /// `more_metrics` adds the server's own.
  Router(Service service, std::function<void(Metrics&)> more_metrics);

  Router(const Router&) = delete;
  Router& operator=(const Router&) = delete;
  ~Router() { log_left_out(); }

  /// Finds out who the client is. Returns a 429 if it is over its limit.
  std::optional<Response> limit_client(Request& request) const;

  /// Null if there is none; `not_routed` is then the reply.
  const Route* find(const Request& request) const;
  /// Gives the request the parameters in its path. False if one of them has a broken escape.
  bool bind_parameters(const Route& route, Request& request) const;
  /// `standard_method` is whether HTTP defines the request's method.
  Response not_routed(const Request& request, bool standard_method) const;
  bool host_required() const { return service_.host_required; }

  /// The handler's reply to a GET, or what the request's preconditions make of it.
  Response conditional(const Request& request, Response response) const;

  Response refuse(const Request& request, unsigned status, std::string_view message) const;
  /// The reply to the exception being handled.
  Response failure(const Request& request) const;
  /// For an error that clients can cause again and again. Past a bound, it is only counted.
  void log_error(std::string_view message) const;

  void count(const Route* route, unsigned status, std::chrono::steady_clock::duration taken);

 private:
  struct Tally {
    std::uint64_t requests = 0;
    double seconds = 0;
  };

  bool is_built_in(const Route& route) const { return &route >= service_.routes.data() + given_routes_; }
  std::optional<PathParameters> match(const Route& route, std::string_view path) const;
  const Route* find(std::string_view method, std::string_view path) const;
  const ErrorFormat& error_format(const Request& request) const;
  Response too_many(const Request& request, const RateLimited& cause) const;
  void log_left_out() const;
  Response metrics();

  Service service_;
  std::function<void(Metrics&)> more_metrics_;
  std::size_t given_routes_;
  std::shared_ptr<RateLimits> rate_limits_;
  mutable RecordThrottle errors_;
  std::mutex mutex_;
  std::map<std::pair<std::string_view, unsigned>, Tally> tallies_;
};

}  // namespace hybridpki::net
