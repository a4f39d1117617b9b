#include "hybridpki/ca/names.hpp"

namespace hybridpki::ca {
namespace {

constexpr std::string_view applicant_placeholder = "{applicant}";

/// Tracks every place in the text that the pattern so far can reach, so the time is linear in each.
/// The pattern is in lower case. The applicant is compared with the text as both stand.
bool glob_matches(std::string_view pattern, std::string_view text, std::string_view applicant) {
  const std::string lower = to_lower(text);
  std::vector<bool> reached(text.size() + 1);
  reached[0] = true;
  while (!pattern.empty()) {
    if (pattern.front() == '*') {
      pattern.remove_prefix(1);
      for (std::size_t at = 0; at < text.size(); ++at) {
        const bool crosses = std::string_view("/\\@:?#").find(text[at]) != std::string_view::npos;
        if (reached[at] && (pattern.empty() || !crosses)) reached[at + 1] = true;
      }
      continue;
    }
    const bool placeholder = pattern.starts_with(applicant_placeholder);
    // An applicant called "*" must not get a wildcard certificate out of "{applicant}.example.com".
    if (placeholder && (applicant.empty() || applicant.find('*') != std::string_view::npos)) return false;
    const std::string_view literal = placeholder ? applicant : pattern.substr(0, 1);
    pattern.remove_prefix(placeholder ? applicant_placeholder.size() : 1);
    for (std::size_t end = reached.size(); end-- > 0;) {
      reached[end] = end >= literal.size() && reached[end - literal.size()] &&
                     (placeholder ? text : std::string_view(lower)).substr(0, end).ends_with(literal);
    }
  }
  return reached.back();
}

}  // namespace

NamePatterns::NamePatterns(std::vector<std::string> patterns) : patterns_(std::move(patterns)) {
  for (const std::string& pattern : patterns_) {
    for (std::size_t at = pattern.find('{'); at != std::string::npos; at = pattern.find('{', at + 1)) {
      if (!std::string_view(pattern).substr(at).starts_with(applicant_placeholder)) {
        throw Error(Errc::invalid_argument,
                    cat("'", pattern, "' has a placeholder other than ", applicant_placeholder));
      }
    }
  }
}

bool NamePatterns::allows(const AltName& name, std::string_view applicant) const {
  const std::string kind = to_lower(AltName{name.kind}.to_string());
  return std::any_of(patterns_.begin(), patterns_.end(), [&](const std::string& given) {
    std::string pattern = to_lower(given);
    for (const std::string_view prefix : {"dns:", "ip:", "email:", "uri:"}) {
      if (!pattern.starts_with(prefix)) continue;
      if (prefix != kind) return false;
      pattern.erase(0, prefix.size());
      break;
    }
    const bool host = name.kind == AltName::Kind::dns && name.value.find('.') != std::string::npos;
    return host ? glob_matches(pattern, to_lower(name.value), to_lower(applicant))
                : glob_matches(pattern, name.value, applicant);
  });
}

bool NamePatterns::allows(std::string_view value, std::string_view applicant) const {
  return allows(AltName{AltName::guess_kind(value), std::string(value)}, applicant);
}

}  // namespace hybridpki::ca
