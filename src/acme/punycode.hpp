#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>

namespace hybridpki::acme {
namespace punycode {

// RFC 3492 section 5.
inline constexpr std::string_view digits = "abcdefghijklmnopqrstuvwxyz0123456789";
inline constexpr std::int64_t base = 36;
inline constexpr std::int64_t least_threshold = 1;
inline constexpr std::int64_t most_threshold = 26;

/// RFC 3492 6.1.
inline std::int64_t adapted_bias(std::int64_t delta, std::int64_t length, bool is_first) {
  constexpr std::int64_t skew = 38;
  constexpr std::int64_t damp = 700;
  constexpr std::int64_t step = base - least_threshold;
  delta /= is_first ? damp : 2;
  delta += delta / length;
  std::int64_t bias = 0;
  for (; delta > step * most_threshold / 2; delta /= step) bias += base;
  return bias + (step + 1) * delta / (delta + skew);
}

/// Takes one variable-length integer off the front (RFC 3492 3.3). Negative if there is none, or it is too large.
inline std::int64_t take_delta(std::string_view& text, std::int64_t bias) {
  std::int64_t delta = 0;
  for (std::int64_t weight = 1, k = base; !text.empty() && weight <= INT32_MAX; k += base) {
    const std::size_t found = digits.find(text.front());
    if (found == std::string_view::npos) break;
    text.remove_prefix(1);
    const auto digit = static_cast<std::int64_t>(found);
    const std::int64_t threshold = std::clamp(k - bias, least_threshold, most_threshold);
    delta += digit * weight;
    if (digit < threshold) return delta;
    weight *= base - threshold;
  }
  return -1;
}

}  // namespace punycode

/// Whether lower-case text decodes (RFC 3492 6.2) to characters of which at least one is beyond ASCII, and none is a
/// control or a surrogate. It does not apply IDNA's tables.
inline bool is_punycode(std::string_view text) {
  std::int64_t length = 0;
  if (const std::size_t hyphen = text.rfind('-'); hyphen != std::string_view::npos && hyphen > 0) {
    length = static_cast<std::int64_t>(hyphen);
    text.remove_prefix(hyphen + 1);
  }
  if (text.empty()) return false;
  std::int64_t character = 0x80;
  std::int64_t position = 0;
  std::int64_t bias = 72;
  for (bool is_first = true; !text.empty(); is_first = false) {
    const std::int64_t delta = punycode::take_delta(text, bias);
    if (delta < 0) return false;
    bias = punycode::adapted_bias(delta, ++length, is_first);
    character += (position + delta) / length;
    position = (position + delta) % length + 1;
    const bool is_surrogate = character >= 0xd800 && character <= 0xdfff;
    const bool is_in_range = character >= 0xa0 && character <= 0x10ffff;
    if (is_surrogate || !is_in_range) return false;
  }
  return true;
}

}  // namespace hybridpki::acme
