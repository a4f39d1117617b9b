#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "hybridpki/base/url.hpp"

/// HTTP servers and clients, downloads and TLS peers.
namespace hybridpki::net {

/// In order. A name may come more than once, in a request and in a reply.
using Headers = std::vector<std::pair<std::string, std::string>>;

/// The first header of that name, in any case. Empty if there is none.
inline std::string_view header(const Headers& headers, std::string_view name) {
  const std::string wanted = to_lower(name);
  for (const auto& [key, value] : headers) {
    if (key.size() == wanted.size() && to_lower(key) == wanted) return value;
  }
  return {};
}

/// The value of each line of that name, in order. They point into `headers`.
inline std::vector<std::string_view> header_lines(const Headers& headers, std::string_view name) {
  const std::string wanted = to_lower(name);
  std::vector<std::string_view> lines;
  for (const auto& [key, value] : headers) {
    if (key.size() == wanted.size() && to_lower(key) == wanted) lines.emplace_back(value);
  }
  return lines;
}

/// The members of a comma-separated header, from all its lines, without the empty ones (RFC 9110 5.3, 5.6.1). They
/// point into `headers`.
inline std::vector<std::string_view> header_members(const Headers& headers, std::string_view name) {
  std::vector<std::string_view> members;
  for (const std::string_view line : header_lines(headers, name)) {
    for (const std::string_view member : split(line, ',')) {
      if (!trim(member).empty()) members.push_back(trim(member));
    }
  }
  return members;
}

class RateLimits;
/// What stood for each {name} of a route's path.
using PathParameters = std::map<std::string, std::string, std::less<>>;

/// An HTTP request, read to its end.
struct Request {
  std::string method;  ///< A HEAD request arrives as GET, with `head` set.
  std::string target;  ///< The path and query, as sent.
  std::string body;    ///< The whole body.
  Headers headers;     ///< As they were sent.
  /// What stood for each {name} of the route's path, with its escapes undone. It may hold any byte, a slash too.
  PathParameters path_parameters{};
  std::string client{};  ///< The client's IP address. Behind a trusted proxy, it is the one that the proxy gives.
  bool tls = false;      ///< Whether this connection is TLS. One from a proxy often is not.
  bool head = false;     ///< Whether it was a HEAD. Its `method` is then "GET".
  std::shared_ptr<RateLimits> rate_limits{};  ///< For `limit_account`. Null if this client is not limited.

  /// Throws std::out_of_range if the route's path has no such parameter.
  const std::string& path_parameter(const std::string& name) const { return path_parameters.at(name); }
  /// The target without its query, and with its escapes.
  std::string_view path() const { return std::string_view(target).substr(0, target.find('?')); }
  /// What follows the path's last slash.
  std::string_view file_name() const { return path().substr(path().rfind('/') + 1); }
  /// The value of a parameter in the query, if it is there.
  std::optional<std::string> parameter(std::string_view name) const {
    return url::parameter(std::string_view(target).substr(std::min(path().size() + 1, target.size())), name);
  }
};

/// An HTTP reply.
struct Response {
  unsigned status = 200;  ///< The status code.
  std::string body;       ///< The whole body.
  Headers headers;        ///< Without a Content-Type, the body is served as UTF-8 text.
};

/// A reply with the type application/json.
inline Response json_response(std::string text, unsigned status = 200) {
  return {status, std::move(text), {{"Content-Type", "application/json"}}};
}

}  // namespace hybridpki::net
