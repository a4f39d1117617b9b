#pragma once

#include <string>
#include <vector>

#include "hybridpki/x509/alt_name.hpp"

namespace hybridpki::ca {

/// Patterns for names. Letter case is ignored. "{applicant}" stands for the applicant's ID, taken literally, and with
/// its case except in a host name. "*" matches any run of characters, but unless it ends the pattern, none of / \ @ : ?
/// #, so that it cannot leave a host name. "DNS:", "IP:", "email:" or "URI:" in front limits a pattern to alternative
/// names of that kind.
class NamePatterns {
 public:
  /// Allows every name.
  NamePatterns() = default;
  /// An empty list allows none.
  explicit NamePatterns(std::vector<std::string> patterns);

  const std::vector<std::string>& patterns() const { return patterns_; }

  bool allows(const AltName& name, std::string_view applicant) const;
  /// For the value of a subject attribute, which counts as the kind of name that it looks like.
  bool allows(std::string_view value, std::string_view applicant) const;

 private:
  std::vector<std::string> patterns_{"*"};
};

}  // namespace hybridpki::ca
