#pragma once

#include <string>
#include <string_view>

#include "hybridpki/base/url.hpp"
#include "hybridpki/x509/alt_name.hpp"

namespace hybridpki::log {

/// A log's prefix, with a slash before it and none after. Throws if no request could have it in its path.
inline std::string served_path(std::string_view prefix) {
  if (!is_visible_ascii(prefix) || prefix.find_first_of("?#") != std::string_view::npos) {
    throw Error(Errc::invalid_argument, cat("'", prefix, "' is not a path, such as /2027"));
  }
  return url::trimmed(cat(prefix.starts_with('/') ? "" : "/", prefix));
}

}  // namespace hybridpki::log
