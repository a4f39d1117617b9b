#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "hybridpki/base/encoding.hpp"
#include "hybridpki/base/text.hpp"

/// Putting URLs together, and taking our own apart. Whatever is fetched is parsed by libcurl.
namespace hybridpki::url {

/// Without slashes at its end.
inline std::string trimmed(std::string_view url) { return std::string(url.substr(0, url.find_last_not_of('/') + 1)); }

/// All that follows scheme://authority. Empty if there is nothing.
inline std::string path_of(std::string_view url) {
  const std::size_t scheme = url.find("://");
  return std::string(
      url.substr(std::min(url.find('/', scheme == std::string_view::npos ? 0 : scheme + 3), url.size())));
}

/// For messages: without a user name and password.
inline std::string shown(std::string_view url) {
  const std::size_t scheme = url.find("://");
  const std::size_t start = scheme == std::string_view::npos ? 0 : scheme + 3;
  const std::size_t at = url.substr(0, url.find('/', start)).rfind('@');
  return at == std::string_view::npos || at < start ? std::string(url) : cat(url.substr(0, start), url.substr(at + 1));
}

/// Escapes all but the unreserved characters of RFC 3986.
inline std::string escape(std::string_view text) {
  std::string out;
  for (const char c : text) {
    const bool plain = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
                       std::string_view("-._~").find(c) != std::string_view::npos;
    out += plain ? std::string(1, c) : cat("%", to_hex(bytes_of({&c, 1})));
  }
  return out;
}

/// The first value of a parameter in a form-encoded query.
inline std::optional<std::string> parameter(std::string_view query, std::string_view name) {
  for (std::string_view pair : split(query, '&')) {
    if (!pair.starts_with(name) || pair.substr(name.size(), 1) != "=") continue;
    pair.remove_prefix(name.size() + 1);
    std::string value;
    for (std::size_t at = 0; at < pair.size(); ++at) {
      if (pair[at] != '%') {
        value += pair[at] == '+' ? ' ' : pair[at];
        continue;
      }
      if (pair.size() - at < 3) throw Error(Errc::malformed, cat("'", name, "' ends in half an escape"));
      value += text_of(in_context(cat("an escape in '", name, "'"), [&] { return from_hex(pair.substr(at + 1, 2)); }));
      at += 2;
    }
    return value;
  }
  return std::nullopt;
}

}  // namespace hybridpki::url
