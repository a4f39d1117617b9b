#include "hybridpki/log/watch.hpp"

#include "hybridpki/base/file.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/x509/certificate_file.hpp"

namespace hybridpki::log {
namespace {

constexpr Oid common_name("2.5.4.3");

std::string canonical_name(std::string_view name) { return to_lower(name.substr(0, name.find_last_not_of('.') + 1)); }

ct::TimestampedEntry known_leaf(const ct::LogEntry& entry) {
  std::optional<ct::TimestampedEntry> leaf = ct::TimestampedEntry::decode_leaf(entry.leaf_input);
  if (!leaf) throw Error(Errc::unsupported, "the entry has an unknown version or type");
  return *std::move(leaf);
}

Tbs tbs_of(const ct::Entry& entry) {
  return Tbs::parse(entry.type == ct::EntryType::precert ? entry.data
                                                         : SignedView::parse(entry.data, "certificate").body);
}

/// Read from spans, since OpenSSL would take longer over an entry than all the rest of a monitor's work.
std::vector<std::string> host_names(ByteView subject, const Extensions& extensions) {
  std::vector<std::string> names;
  if (const Extension* extension = extensions.find(oid::subject_alt_name)) {
    for (AltName& name : decode_alt_names(extension->value())) {
      if (name.kind == AltName::Kind::dns) names.push_back(std::move(name.value));
    }
  }
  // Name ::= SEQUENCE OF SET OF SEQUENCE { type OBJECT IDENTIFIER, value ANY }
  for (der::Reader rdns = der::fields(subject, "subject"); !rdns.empty();) {
    for (der::Reader rdn = rdns.enter(der::set); !rdn.empty();) {
      der::Reader attribute = rdn.enter(der::sequence);
      if (common_name != attribute.read(der::oid).contents) continue;
      const der::Element value = attribute.read();
      std::string name(text_of(value.contents));
      if (value.tag == der::bmp_string || value.tag == der::universal_string) std::erase(name, '\0');
      if (std::find(names.begin(), names.end(), name) == names.end()) names.push_back(std::move(name));
    }
  }
  return names;
}

/// Throws unless this release knows what the entry means. The CA vouches for it all the same (MTC section 5.4).
void require_known_entry(const mtc::Entry& entry) {
  if (!entry.certificate && entry.type != mtc::EntryType::null) {
    throw Error(Errc::unsupported, cat("the entry has the unknown type ", static_cast<unsigned>(entry.type)));
  }
  if (!entry.extensions.empty()) throw Error(Errc::unsupported, "the entry has an unknown extension");
}

/// In the form that names are compared in. It is empty for ".", which is above every name.
std::string watched_domain(std::string_view given) {
  std::string domain = canonical_name(trim(given));
  if (domain.starts_with("*.")) domain.erase(0, 1);
  if (domain.starts_with('.')) domain.erase(0, 1);
  if (given != "." && !is_dns_name(domain)) {
    throw Error(Errc::invalid_argument,
                cat("'", given.substr(0, 300), "' is not a domain; write international names in their xn-- form"));
  }
  return domain;
}

/// Of a URL or a HOST:PORT. Anything else is returned as it is.
std::string_view host_in(std::string_view word) {
  if (const std::size_t scheme_end = word.find("://"); scheme_end != std::string_view::npos) {
    word.remove_prefix(scheme_end + 3);
    word = word.substr(0, word.find_first_of("/?"));
  }
  const std::size_t colon = word.rfind(':');
  const bool has_port = colon != std::string_view::npos && parse_integer<std::uint16_t>(word.substr(colon + 1));
  return has_port ? word.substr(0, colon) : word;
}

bool is_bullet_or_row_number(std::string_view word) {
  if (word.ends_with('.') && word.size() > 1) word.remove_suffix(1);
  return word == "-" || word == "*" || word.find_first_not_of("0123456789") == std::string_view::npos;
}

void add_domains_in(std::string_view line, std::vector<std::string>& domains) {
  if (line.starts_with(';') || line.starts_with("//")) return;
  std::string words(line.substr(0, line.find('#')));
  const auto is_separator = [](char c) { return std::string_view("\t,;\"'[]").find(c) != std::string_view::npos; };
  std::replace_if(words.begin(), words.end(), is_separator, ' ');
  const std::vector<std::string_view> parts = split(words, ' ');
  for (const std::string_view word : parts) {
    if (is_bullet_or_row_number(word)) continue;
    watched_domain(domains.emplace_back(host_in(word)));
  }
}

/// Whether it has a folder, or a suffix that no domain has.
bool is_surely_a_file(const std::string& argument) {
  if (argument.find("://") != std::string::npos) return false;
  constexpr std::array<std::string_view, 7> suffixes{".txt", ".csv", ".tsv", ".lst", ".list", ".json", ".conf"};
  const std::string suffix = to_lower(Path(argument).extension().string());
  return argument.find('/') != std::string::npos ||
         std::find(suffixes.begin(), suffixes.end(), suffix) != suffixes.end();
}

std::vector<std::string> domains_meant_by(const std::string& argument, const EventLog& events) {
  if (is_surely_a_file(argument)) return load(argument, read_domains);
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(argument, ignored)) return {std::string(host_in(argument))};
  const bool could_be_a_domain = argument.find('.') != std::string::npos && is_dns_name(argument);
  if (!could_be_a_domain) return load(argument, read_domains);
  // A certificate, say, may be saved under its domain's name.
  std::vector<std::string> domains;
  try {
    domains = load(argument, read_domains);
  } catch (const Error& error) {
    events.write(Severity::warning,
                 cat(error.what(), "; so only the domain ", argument, " is watched, and not that file"));
  }
  domains.push_back(argument);
  return domains;
}

}  // namespace

std::vector<std::string> read_domains(ByteView file) {
  const std::string text = decode_text(file);
  std::vector<std::string> domains;
  std::size_t number = 0;
  for (const std::string_view line : split(text, '\n')) {
    in_context(cat("line ", ++number), [&] {
      for (const std::string_view part : split(line, '\r')) add_domains_in(trim(part), domains);
    });
  }
  if (domains.empty()) throw Error(Errc::malformed, "it lists no domain; write one on each line");
  return domains;
}

Watchlist::Watchlist(const std::vector<std::string>& domains) {
  for (const std::string& given : domains) {
    const std::string& domain = *domains_.insert(watched_domain(given)).first;
    if (const std::size_t dot = domain.find('.'); dot != std::string::npos)
      wildcards_.insert(cat("*", domain.substr(dot)));
  }
}

Watchlist Watchlist::from_arguments(const std::vector<std::string>& arguments, const EventLog& events) {
  std::vector<std::string> domains;
  for (const std::string& argument : arguments) {
    for (std::string& domain : domains_meant_by(argument, events)) domains.push_back(std::move(domain));
  }
  return Watchlist(domains);
}

void Watchlist::add_issuer(const Name& issuer) {
  constexpr std::size_t issuers_remembered = 10'000;
  issuers_.push_back(issuer);
  issuers_seen_ = std::make_shared<Memo<Digest, bool>>(issuers_remembered);
}

void Watchlist::add_issuers_from_argument(const std::string& argument) {
  std::error_code ignored;
  if (argument.find('=') != std::string::npos && !std::filesystem::exists(argument, ignored)) {
    return add_issuer(Name::parse(argument));
  }
  for (const Certificate& issuer : open_certificates(argument, {})) add_issuer(issuer.subject());
}

bool Watchlist::covers_issuer(ByteView issuer) const {
  if (issuers_.empty()) return false;
  return issuers_seen_->get(sha256(issuer), [&] {
    const Name name = Name::from_der(issuer);
    return std::any_of(issuers_.begin(), issuers_.end(), [&](const Name& watched) { return watched.matches(name); });
  });
}

bool Watchlist::covers(std::string_view name) const {
  // Careless clients stop reading a name at a NUL, so both readings count.
  const std::size_t nul = name.find('\0');
  if (nul != std::string_view::npos && covers(name.substr(0, nul))) return true;
  const std::string host = canonical_name(name);
  if (domains_.contains("") || wildcards_.contains(host)) return true;
  for (std::string_view rest = host; !domains_.contains(rest);) {
    const std::size_t dot = rest.find('.');
    if (dot == std::string_view::npos) return false;
    rest.remove_prefix(dot + 1);
  }
  return true;
}

bool Watchlist::match(std::vector<std::string> names, ByteView issuer, Finding& finding) const {
  std::erase_if(names, [&](const std::string& name) { return !covers(name); });
  finding.issuer_is_watched = covers_issuer(issuer);
  finding.names = std::move(names);
  return !finding.names.empty() || covers("") || finding.issuer_is_watched;
}

std::optional<Finding> Watchlist::examine(std::uint64_t index, const ct::LogEntry& entry) const {
  Finding finding{index};
  try {
    const ct::TimestampedEntry leaf = known_leaf(entry);
    const Tbs tbs = tbs_of(leaf.entry);
    if (!match(host_names(tbs.subject, tbs.extensions), tbs.issuer, finding)) return std::nullopt;
  } catch (const Error& error) {
    finding.problem = error.what();
  }
  finding.entry = entry;
  return finding;
}

std::optional<Finding> Watchlist::examine_issued(std::uint64_t index, ByteView entry) const {
  Finding finding{index};
  try {
    const mtc::Entry decoded = mtc::Entry::decode(entry);
    require_known_entry(decoded);
    if (!decoded.certificate) return std::nullopt;
    const mtc::LoggedCertificate& logged = *decoded.certificate;
    const bool is_watched = match(host_names(logged.subject.der(), logged.extensions), logged.issuer.der(), finding);
    if (!logged.is_ca() && !is_watched) return std::nullopt;
  } catch (const Error& error) {
    finding.problem = error.what();
  }
  finding.entry.leaf_input = to_bytes(entry);
  return finding;
}

Json describe(std::uint64_t index, const ct::LogEntry& entry) {
  Json out{{"index", index}};
  try {
    const ct::TimestampedEntry leaf = known_leaf(entry);
    out["type"] = leaf.entry.type == ct::EntryType::precert ? "precertificate" : "certificate";
    out["time"] = format_time(ct::to_time(leaf.timestamp));
    const Tbs tbs = tbs_of(leaf.entry);
    out["names"] = host_names(tbs.subject, tbs.extensions);
    out["serialNumber"] = SerialNumber::from_der(tbs.serial).hex();
    out["subject"] = Name::from_der(tbs.subject).to_string();
    out["issuer"] = Name::from_der(tbs.issuer).to_string();
  } catch (const Error& error) {
    out["problem"] = error.what();
  }
  return out;
}

Json describe(const Finding& finding) {
  const bool only_a_bad_chain = !finding.chain_problem.empty() && finding.names.empty() && !finding.issuer_is_watched;
  Json out{{"event", only_a_bad_chain ? "bad-chain" : "match"}};
  if (!finding.problem.empty()) out["event"] = "unreadable";
  if (!finding.chain_problem.empty()) out["chainProblem"] = finding.chain_problem;
  out.update(describe(finding.index, finding.entry));
  if (finding.problem.empty()) out["matched"] = finding.names;
  if (finding.issuer_is_watched) out["matchedIssuer"] = true;
  return out;
}

Json describe(const mtc::LogId& log, const Finding& finding) {
  Json out{{"event", "match"}, {"origin", log.origin()}, {"logNumber", log.number}, {"index", finding.index}};
  std::string problem = finding.problem;
  try {
    out["serialNumber"] = mtc::Position{log.number, finding.index}.serial().hex();
    if (const auto logged = mtc::Entry::decode(finding.entry.leaf_input).certificate) {
      if (logged->is_ca()) out["event"] = "ca-certificate";
      out["type"] = logged->is_ca() ? "CA certificate" : "certificate";
      out["names"] = host_names(logged->subject.der(), logged->extensions);
      out["subject"] = hybridpki::detail::readable(logged->subject);
      out["issuer"] = log.ca.text();
      out["notBefore"] = format_time(logged->validity.not_before);
      out["notAfter"] = format_time(logged->validity.not_after);
      out["keyHash"] = to_hex(logged->key_hash);
    }
  } catch (const Error& error) {
    if (problem.empty()) problem = error.what();
  }
  if (!problem.empty()) out.update({{"event", "unreadable"}, {"problem", problem}});
  if (finding.problem.empty()) out["matched"] = finding.names;
  if (finding.issuer_is_watched) out["matchedIssuer"] = true;
  return out;
}

}  // namespace hybridpki::log
