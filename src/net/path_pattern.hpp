#pragma once

#include "hybridpki/net/http.hpp"

namespace hybridpki::net {

/// The parameters, still escaped, if `path` fits `pattern`. Route::path says how a pattern is written.
inline std::optional<PathParameters> match_path(std::string_view pattern, std::string_view path) {
  constexpr std::string_view rest_mark = "...";
  constexpr std::string_view end_mark = "{$}";
  PathParameters parameters;
  const bool matches_below = pattern.ends_with('/');
  if (pattern.ends_with(end_mark)) pattern.remove_suffix(end_mark.size());
  for (std::size_t open = pattern.find('{'); open != std::string_view::npos; open = pattern.find('{')) {
    const std::size_t close = pattern.find('}', open);
    if (close == std::string_view::npos || !path.starts_with(pattern.substr(0, open))) return std::nullopt;
    path.remove_prefix(open);
    std::string_view name = pattern.substr(open + 1, close - open - 1);
    const bool takes_rest = name.ends_with(rest_mark);
    if (takes_rest) name.remove_suffix(rest_mark.size());
    const std::string_view value = takes_rest ? path : path.substr(0, path.find('/'));
    if (value.empty()) return std::nullopt;
    parameters.emplace(name, value);
    path.remove_prefix(value.size());
    pattern.remove_prefix(close + 1);
  }
  const bool ends_alike = matches_below ? path.starts_with(pattern) : path == pattern;
  return ends_alike ? std::optional(std::move(parameters)) : std::nullopt;
}

/// RFC 3986 2.1. Unlike in a query, a plus sign stands for itself. Nothing if an escape is broken.
inline std::optional<std::string> unescape_path(std::string_view text) {
  std::string plain;
  for (std::size_t at = text.find('%'); at != std::string_view::npos; at = text.find('%')) {
    const std::string_view digits = text.substr(at + 1, 2);
    const bool is_hex = digits.find_first_not_of("0123456789abcdefABCDEF") == std::string_view::npos;
    if (digits.size() != 2 || !is_hex) return std::nullopt;
    plain.append(text.substr(0, at)).append(text_of(from_hex(digits)));
    text.remove_prefix(at + 3);
  }
  return plain.append(text);
}

}  // namespace hybridpki::net
