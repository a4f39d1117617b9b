#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "hybridpki/base/url.hpp"

namespace hybridpki::net {

using Headers = std::vector<std::pair<std::string, std::string>>;

/// The first header of that name, in any case. Empty if there is none.
inline std::string_view header(const Headers& headers, std::string_view name) {
  const std::string wanted = to_lower(name);
  for (const auto& [key, value] : headers) {
    if (key.size() == wanted.size() && to_lower(key) == wanted) return value;
  }
  return {};
}

/// The members of a comma-separated header, from all its lines, without the empty ones (RFC 9110 5.3, 5.6.1). They
/// point into `headers`.
inline std::vector<std::string_view> header_members(const Headers& headers, std::string_view name) {
  const std::string wanted = to_lower(name);
  std::vector<std::string_view> members;
  for (const auto& [key, value] : headers) {
    if (key.size() != wanted.size() || to_lower(key) != wanted) continue;
    for (const std::string_view member : split(value, ',')) {
      if (!trim(member).empty()) members.push_back(trim(member));
    }
  }
  return members;
}

struct Request {
  std::string method;  ///< A HEAD request arrives as GET.
  std::string target;  ///< The path and query, as sent.
  std::string body;
  Headers headers;

  std::string_view path() const { return std::string_view(target).substr(0, target.find('?')); }
  /// What follows the path's last slash.
  std::string_view file_name() const { return path().substr(path().rfind('/') + 1); }
  std::optional<std::string> parameter(std::string_view name) const {
    return url::parameter(std::string_view(target).substr(std::min(path().size() + 1, target.size())), name);
  }
};

struct Response {
  unsigned status = 200;
  std::string body;
  Headers headers;  ///< Without a Content-Type, the body is served as UTF-8 text.
};

inline Response json_response(std::string text, unsigned status = 200) {
  return {status, std::move(text), {{"Content-Type", "application/json"}}};
}

}  // namespace hybridpki::net
