#pragma once

#include "hybridpki/base/text.hpp"

namespace hybridpki::net {

struct Address {
  std::string host;
  std::string port;

  /// HOST:PORT or [HOST]:PORT.
  static Address parse(const std::string& text) {
    const std::size_t colon = text.rfind(':');
    if (colon == std::string::npos || colon == 0 || !parse_integer<std::uint16_t>(text.substr(colon + 1))) {
      throw Error(Errc::invalid_argument, cat("'", text, "' is not HOST:PORT, such as 127.0.0.1:8443"));
    }
    const bool brackets = text.front() == '[' && text[colon - 1] == ']';
    return {brackets ? text.substr(1, colon - 2) : text.substr(0, colon), text.substr(colon + 1)};
  }
};

}  // namespace hybridpki::net
