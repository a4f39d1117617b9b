#include "hybridpki/ca/names.hpp"

#include "hybridpki/x509/network.hpp"

namespace hybridpki::ca {
namespace {

using Kind = AltName::Kind;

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

/// A text that the pattern matches, with `inner` for each variable part and `last` for one that ends it.
std::string example_of(std::string pattern, std::string_view inner, std::string_view last) {
  for (std::size_t at = 0; (at = pattern.find(applicant_placeholder, at)) != std::string::npos;) {
    pattern.replace(at, applicant_placeholder.size(), "*");
  }
  if (pattern.ends_with('*')) pattern.replace(pattern.size() - 1, 1, last);
  return join(split(pattern, '*'), inner);
}

/// Whether some name of this kind matches.
bool can_match(const std::string& pattern, Kind kind) {
  for (const char* inner : {"a", "1"}) {
    for (const char* last : {"a", "1", "1.1", "1.1.1", "1.1.1.1", ":1", "a@a", "a:a"}) {
      if (AltName{kind, example_of(pattern, inner, last)}.well_formed()) return true;
    }
  }
  return false;
}

/// Also with the slips that keep a host pattern from matching: a port, a list with commas, and labels that are not in
/// their xn-- form. No top-level domain mixes ASCII with other letters, so "hans.müller" is no host.
bool is_meant_as_host(std::string text) {
  const std::size_t colon = text.find(':');
  if (colon != std::string::npos && parse_integer<std::uint16_t>(text.substr(colon + 1))) text.resize(colon);
  const auto is_foreign = [](char c) { return (c & 0x80) != 0; };
  const std::string last = text.substr(text.rfind('.') + 1);
  if (std::any_of(last.begin(), last.end(), is_foreign) && !std::all_of(last.begin(), last.end(), is_foreign)) {
    return false;
  }
  std::erase_if(text, is_foreign);
  return detail::has_only_alphanumerics_and("-_.*{},", text);
}

/// The kind of name that a pattern with no prefix is written like. Empty for one such as "Ann*" or "{applicant}".
std::optional<Kind> apparent_kind(const std::string& pattern) {
  const auto has = [&](std::string_view part) { return pattern.find(part) != std::string::npos; };
  if (has("://")) return Kind::uri;
  if (has(" ")) return std::nullopt;
  if (has("@")) return Kind::email;
  const bool dotted_digits = pattern.find_first_not_of("0123456789.*/") == std::string::npos && has(".") &&
                             pattern.find_first_of("0123456789") != std::string::npos;
  if (dotted_digits || !parse_ip_address(pattern.substr(0, pattern.find('/'))).empty()) return Kind::ip;
  if (pattern.starts_with("*.")) return Kind::dns;
  // "Inc." and "S.A." are abbreviations, where "example.com." is a host name with a dot too many.
  const std::vector<std::string_view> labels = split(pattern, '.');
  const bool abbreviation = labels.back().empty() && (labels.size() <= 2 || labels[labels.size() - 2].size() < 2);
  if (labels.size() == 1 || abbreviation || !is_meant_as_host(pattern)) return std::nullopt;
  return Kind::dns;
}

}  // namespace

struct NamePatterns::Pattern {
  std::optional<Kind> kind;        ///< Empty if it may match any text.
  std::string glob;                ///< In lower case.
  std::optional<Network> network;  ///< In place of the glob.

  Pattern(const std::string& written, Use use) : glob(to_lower(written)) {
    const auto refuse = [&](const auto&... cause) {
      throw Error(Errc::invalid_argument, cat("the pattern '", written, "' ", cause...));
    };
    for (std::size_t at = written.find('{'); at != std::string::npos; at = written.find('{', at + 1)) {
      if (written.compare(at, applicant_placeholder.size(), applicant_placeholder) != 0) {
        refuse("has a placeholder other than ", applicant_placeholder);
      }
    }
    if (glob.empty() || trim(glob) != glob) refuse("can never match: it is empty, or has white space around it");
    const std::optional<AltName> prefixed = AltName::split_prefix(glob);
    if (prefixed) glob = prefixed->value;
    if (prefixed || use == Use::names) kind = prefixed ? prefixed->kind : apparent_kind(glob);
    if (kind == Kind::ip && glob.find_first_of("*{") == std::string::npos) {
      network = in_context(cat("the pattern '", written, "' can never match"), [&] { return Network::parse(glob); });
    } else if (kind && !can_match(glob, *kind)) {
      refuse("can never match: '", example_of(glob, "a", "a"), "' ", AltName{*kind, example_of(glob, "a", "a")}.flaw());
    }
  }

  bool matches(const AltName& name, std::string_view applicant) const {
    // A UPN logs on to a Windows domain, so only a pattern that says so may grant one.
    if (kind ? name.kind != *kind || !name.well_formed() : name.kind == Kind::upn) return false;
    if (network) return network->contains(parse_ip_address(name.value));
    const bool host = name.kind == Kind::dns && name.value.find('.') != std::string::npos && name.well_formed();
    return host ? glob_matches(glob, to_lower(name.value), to_lower(applicant))
                : glob_matches(glob, name.value, applicant);
  }
};

NamePatterns::NamePatterns() : NamePatterns(std::vector<std::string>{"*"}) {}

NamePatterns::NamePatterns(std::vector<std::string> patterns, Use use) : patterns_(std::move(patterns)) {
  std::vector<Pattern> parsed;
  parsed.reserve(patterns_.size());
  for (const std::string& pattern : patterns_) parsed.emplace_back(pattern, use);
  parsed_ = std::make_shared<const std::vector<Pattern>>(std::move(parsed));
}

NamePatterns NamePatterns::unrestricted() { return NamePatterns({"*", "UPN:*"}); }

bool NamePatterns::allows_any_text() const {
  return std::find(patterns_.begin(), patterns_.end(), "*") != patterns_.end();
}

bool NamePatterns::allows(const AltName& name, std::string_view applicant) const {
  return std::any_of(parsed_->begin(), parsed_->end(),
                     [&](const Pattern& pattern) { return pattern.matches(name, applicant); });
}

bool NamePatterns::allows(std::string_view value, std::string_view applicant) const {
  return allows(AltName{AltName::guess_kind(value), std::string(value)}, applicant);
}

}  // namespace hybridpki::ca
