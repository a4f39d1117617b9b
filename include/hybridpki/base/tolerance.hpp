#pragma once

#include <chrono>

namespace hybridpki {

/// How far ahead of ours the clock that dated a token, an SCT or a tree head may be. An expiry gets no grace.
inline constexpr std::chrono::seconds clock_tolerance(60);

}  // namespace hybridpki
