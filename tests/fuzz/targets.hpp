#pragma once

#include <cstdlib>
#include <string_view>
#include <vector>

#include "hybridpki/base/bytes.hpp"
#include "hybridpki/base/error.hpp"

namespace hybridpki::fuzz {

/// A parser under test. It may throw Error; any other exception, a crash or a broken invariant is a finding.
struct Target {
  std::string_view name;
  void (*parse)(ByteView input);
  std::vector<Bytes> (*seeds)();

  /// Whether the input was accepted.
  bool run(ByteView input) const {
    try {
      parse(input);
      return true;
    } catch (const Error&) {
      return false;
    }
  }
};

inline void invariant(bool holds) {
  if (!holds) std::abort();
}

/// Seeds for a target whose first byte chooses a parser: each starts with its place in the list.
inline std::vector<Bytes> numbered(const std::vector<std::string>& bodies) {
  std::vector<Bytes> seeds;
  seeds.reserve(bodies.size());
  for (const std::string& body : bodies)
    seeds.push_back(concat({Bytes{static_cast<std::uint8_t>(seeds.size())}, bytes_of(body)}));
  return seeds;
}

std::vector<Target> core_targets();
std::vector<Target> service_targets();

using TargetList = std::vector<Target> (*)();

inline std::vector<TargetList>& target_lists() {
  static std::vector<TargetList> lists{core_targets, service_targets};
  return lists;
}

/// Any other file adds its targets with `const Registration name(function);`.
struct Registration {
  explicit Registration(TargetList list) { target_lists().push_back(list); }
};

inline std::vector<Target> all_targets() {
  std::vector<Target> targets;
  for (const TargetList list : target_lists()) {
    for (const Target& target : list()) targets.push_back(target);
  }
  return targets;
}

}  // namespace hybridpki::fuzz
