#pragma once

#include <memory>
#include <string>
#include <vector>

#include "hybridpki/x509/alt_name.hpp"

namespace hybridpki::ca {

/// Patterns for names. Letter case is ignored.
///
/// - "{applicant}" stands for the applicant's ID, taken literally, and with its case except in a host name.
/// - "*" matches any run of characters. Unless it ends the pattern it matches none of / \ @ : ? #, so that it cannot
///   leave a host name.
/// - "DNS:", "IP:", "email:", "URI:" or "UPN:" in front limits a pattern to well-formed names of that kind. So does
///   being written like one of the first four. Only a pattern with "UPN:" matches a UPN.
/// - An address pattern may be a range in CIDR notation.
class NamePatterns {
 public:
  /// What the patterns are about. A pattern for `text`, such as an organisation, is never taken for a host's.
  enum class Use {
    names,  ///< Hosts, addresses and the like.
    text,   ///< Free text.
  };

  /// "*", which allows every name but a UPN.
  NamePatterns();
  /// An empty list allows none. Throws for a pattern that can never match.
  explicit NamePatterns(std::vector<std::string> patterns, Use use = Use::names);
  /// Allows UPNs too.
  static NamePatterns unrestricted();

  /// As they were given.
  const std::vector<std::string>& patterns() const { return patterns_; }
  /// Whether one of the patterns is "*".
  bool allows_any_text() const;

  /// Whether a pattern matches the name, for this applicant.
  bool allows(const AltName& name, std::string_view applicant) const;
  /// For the value of a subject attribute, which counts as the kind of name that it looks like.
  bool allows(std::string_view value, std::string_view applicant) const;

 private:
  struct Pattern;

  std::vector<std::string> patterns_;
  std::shared_ptr<const std::vector<Pattern>> parsed_;
};

}  // namespace hybridpki::ca
