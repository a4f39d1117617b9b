#pragma once

#include <string_view>

#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// What a forger would have to break.
enum class Protection {
  classical,     ///< One classical algorithm.
  post_quantum,  ///< One post-quantum algorithm.
  hybrid,        ///< A classical algorithm and a post-quantum one.
};

/// "classical", "post-quantum" or "hybrid".
constexpr std::string_view to_string(Protection protection) {
  switch (protection) {
    case Protection::classical: return "classical";
    case Protection::post_quantum: return "post-quantum";
    case Protection::hybrid: break;
  }
  return "hybrid";
}

/// Takes what `to_string` gives.
inline Protection parse_protection(std::string_view name) {
  for (const Protection known : {Protection::classical, Protection::post_quantum, Protection::hybrid}) {
    if (name == to_string(known)) return known;
  }
  throw Error(Errc::invalid_argument, cat("unknown scheme '", name, "'; use hybrid, post-quantum or classical"));
}

}  // namespace hybridpki
