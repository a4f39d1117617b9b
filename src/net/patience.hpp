#pragma once

#include <algorithm>
#include <chrono>
#include <stop_token>

namespace hybridpki::net {

/// How long a series of exchanges may go on.
struct Patience {
  std::chrono::steady_clock::time_point deadline;
  std::stop_token stop;

  /// The longest to wait without looking at `stop`.
  static constexpr std::chrono::milliseconds step{100};

  bool ended() const { return stop.stop_requested() || std::chrono::steady_clock::now() >= deadline; }

  /// Never zero, which libcurl takes for no limit.
  std::chrono::milliseconds left() const {
    const auto rest = std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    return std::max(rest, std::chrono::milliseconds(1));
  }

  Patience at_most(std::chrono::milliseconds limit) const {
    return {std::min(deadline, std::chrono::steady_clock::now() + limit), stop};
  }
};

}  // namespace hybridpki::net
