#include "hybridpki/log/watch.hpp"

#include "hybridpki/x509/certificate.hpp"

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
std::vector<std::string> host_names(const Tbs& tbs) {
  std::vector<std::string> names;
  if (const Extension* extension = tbs.extensions.find(oid::subject_alt_name)) {
    for (AltName& name : decode_alt_names(extension->value())) {
      if (name.kind == AltName::Kind::dns) names.push_back(std::move(name.value));
    }
  }
  // Name ::= SEQUENCE OF SET OF SEQUENCE { type OBJECT IDENTIFIER, value ANY }
  for (der::Reader rdns = der::fields(tbs.subject, "subject"); !rdns.empty();) {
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

}  // namespace

Watchlist::Watchlist(const std::vector<std::string>& domains) {
  for (const std::string& given : domains) {
    std::string domain = canonical_name(trim(given));
    if (domain.starts_with("*.")) domain.erase(0, 1);
    if (domain.starts_with('.')) domain.erase(0, 1);
    if (given != "." && !is_dns_name(domain)) {
      throw Error(Errc::invalid_argument,
                  cat("'", given, "' is not a domain; write international names in their xn-- form"));
    }
    domains_.push_back(std::move(domain));
  }
}

bool Watchlist::covers(std::string_view name) const {
  // Careless clients stop reading a name at a NUL, so both readings count.
  if (const std::size_t nul = name.find('\0'); nul != std::string_view::npos && covers(name.substr(0, nul)))
    return true;
  const std::string host = canonical_name(name);
  return std::any_of(domains_.begin(), domains_.end(), [&](std::string_view domain) {
    if (domain.empty() || host == domain) return true;
    if (host.ends_with(domain) && host[host.size() - domain.size() - 1] == '.') return true;
    return host.starts_with("*.") && domain.substr(std::min(domain.find('.'), domain.size())) == host.substr(1);
  });
}

std::optional<Finding> Watchlist::examine(std::uint64_t index, const ct::LogEntry& entry) const {
  try {
    std::vector<std::string> names = host_names(tbs_of(known_leaf(entry).entry));
    std::erase_if(names, [&](const std::string& name) { return !covers(name); });
    if (names.empty() && !covers("")) return std::nullopt;
    return Finding{index, entry, std::move(names)};
  } catch (const Error& error) {
    return Finding{index, entry, {}, error.what()};
  }
}

Json describe(std::uint64_t index, const ct::LogEntry& entry) {
  Json out{{"index", index}};
  try {
    const ct::TimestampedEntry leaf = known_leaf(entry);
    out["type"] = leaf.entry.type == ct::EntryType::precert ? "precertificate" : "certificate";
    out["time"] = format_time(ct::to_time(leaf.timestamp));
    const Tbs tbs = tbs_of(leaf.entry);
    out["names"] = host_names(tbs);
    out["serialNumber"] = SerialNumber::from_der(tbs.serial).hex();
    out["subject"] = Name::from_der(tbs.subject).to_string();
    out["issuer"] = Name::from_der(tbs.issuer).to_string();
  } catch (const Error& error) {
    out["problem"] = error.what();
  }
  return out;
}

Json describe(const Finding& finding) {
  Json out{{"event", !finding.problem.empty()                                  ? "unreadable"
                     : !finding.chain_problem.empty() && finding.names.empty() ? "bad-chain"
                                                                               : "match"}};
  if (!finding.chain_problem.empty()) out["chainProblem"] = finding.chain_problem;
  out.update(describe(finding.index, finding.entry));
  if (finding.problem.empty()) out["matched"] = finding.names;
  return out;
}

}  // namespace hybridpki::log
