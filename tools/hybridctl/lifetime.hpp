#pragma once

#include "command.hpp"
#include "hybridpki/ca/authority.hpp"

namespace hybridctl {

struct LifetimeOptions {
  std::string days, not_after;

  void add_to(const Command& command) {
    command.option("--days", days, "How long it is valid")
        .option("--not-after", not_after, "When it expires, in ISO 8601; UTC without a zone");
  }

  ca::Lifetime parse() const {
    return {number_option<unsigned>("--days", days),
            not_after.empty() ? std::nullopt : std::optional(parse_time(not_after))};
  }
};

}  // namespace hybridctl
