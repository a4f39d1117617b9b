#include "ca/draft.hpp"

namespace hybridpki::ca {
namespace {

bool has_kind(const std::vector<AltName>& names, AltName::Kind kind) {
  return std::any_of(names.begin(), names.end(), [&](const AltName& name) { return name.kind == kind; });
}

bool names_a_host(const std::vector<AltName>& names) {
  return has_kind(names, AltName::Kind::dns) || has_kind(names, AltName::Kind::ip);
}

/// The values of these attribute types that would be well-formed alternative names.
std::vector<AltName> names_in_subject(const Name& subject, std::initializer_list<std::string_view> types) {
  std::vector<AltName> names;
  for (const NameAttribute& attribute : subject.attributes()) {
    const AltName name{AltName::guess_kind(attribute.value), attribute.value};
    const bool wanted = std::find(types.begin(), types.end(), attribute.type) != types.end();
    if (wanted && name.well_formed() && std::find(names.begin(), names.end(), name) == names.end())
      names.push_back(name);
  }
  return names;
}

std::vector<AltName> hosts_in_subject(const Name& subject) {
  std::vector<AltName> names = names_in_subject(subject, {"CN"});
  std::erase_if(names, [](const AltName& name) { return !names_a_host({name}); });
  return names;
}

std::string list_of_purposes(const std::vector<Oid>& purposes) {
  std::vector<std::string> names(purposes.size());
  std::transform(purposes.begin(), purposes.end(), names.begin(), ExtendedKeyUsage::name_of);
  return join(names, ", ");
}

/// Clients hold a leaf to the extended key usage of each CA above it, though RFC 5280 does not.
void narrow_purposes(Draft& draft, const std::vector<Certificate>& chain) {
  std::vector<Oid>& purposes = draft.contents.purposes;
  for (const Certificate& ca : chain) {
    const std::optional<ExtendedKeyUsage> allowed = ExtendedKeyUsage::read(ca.extensions());
    if (!allowed || allowed->has(oid::any_purpose)) continue;
    std::vector<Oid> dropped = purposes;
    std::erase_if(dropped, [&](const Oid& purpose) { return allowed->has(purpose); });
    if (dropped.empty()) continue;
    std::erase_if(purposes, [&](const Oid& purpose) { return !allowed->has(purpose); });
    const std::string limit = cat("the purposes of ", ca.label(), " do not include ", list_of_purposes(dropped));
    if (purposes.empty()) throw Refusal(Reason::outside_constraints, field::profile, limit);
    draft.warnings.push_back(cat(limit, ", so the certificate does not either"));
  }
}

/// RFC 3279 section 2.3.1, RFC 8813 section 3, RFC 8410 section 5 and RFC 9881 section 5.
KeyUsage usages_beyond(const PublicKey& key) {
  const KeyUsage transport{KeyUsage::key_encipherment, KeyUsage::data_encipherment};
  switch (key.family()) {
    case KeyFamily::rsa: return {KeyUsage::key_agreement, KeyUsage::encipher_only, KeyUsage::decipher_only};
    case KeyFamily::ecdsa: return transport;
    case KeyFamily::sm2: return {};
    case KeyFamily::ml_kem:
      return {KeyUsage::digital_signature, KeyUsage::non_repudiation, KeyUsage::data_encipherment,
              KeyUsage::key_agreement,     KeyUsage::encipher_only,   KeyUsage::decipher_only};
    default:
      return {KeyUsage::key_encipherment, KeyUsage::data_encipherment, KeyUsage::key_agreement, KeyUsage::encipher_only,
              KeyUsage::decipher_only};
  }
}

/// A profile may list the usages of several kinds of key. Each key gets those that it is capable of.
KeyUsage usage_for_key(const KeyUsage& listed, const PublicKey& key) {
  const KeyUsage usage = listed.without(usages_beyond(key));
  if (!usage.empty()) return usage;
  throw Refusal(Reason::algorithm_not_allowed, field::classical_csr,
                cat("an ", key.name(), " key cannot be used for ", join(listed.names(), " or ")));
}

/// Without OCSPSigning, with which a CA could answer for its parent, and deny its own revocation (RFC 6960 4.2.2.2).
std::vector<Oid> purposes_that_limit_a_ca(const Extensions& requested) {
  std::vector<Oid> purposes = ExtendedKeyUsage::read(requested).value_or(ExtendedKeyUsage()).purposes;
  if (std::erase(purposes, oid::ocsp_signing) > 0 && purposes.empty()) {
    throw Error(Errc::malformed, "its only purpose is OCSPSigning, which a CA gets only from a profile");
  }
  return purposes;
}

/// A CA may ask to be limited, and to keep the key identifier that what it has issued already names.
void add_ca_contents(Profile& contents, const Order& order) {
  const CaConstraints& stated = order.options.constraints;
  const Extensions& requested = order.requested;
  refusing_as(Reason::malformed_csr, field::classical_csr, [&] {
    contents.path_length = stated.path_length
                               ? stated.path_length
                               : BasicConstraints::read(requested).value_or(BasicConstraints()).path_length;
    contents.key_id = SubjectKeyId::read(requested).value_or(SubjectKeyId()).id;
    if (contents.key_id.size() > 64) throw Error(Errc::malformed, "its key identifier is over the limit of 64 bytes");
    if (contents.purposes.empty()) contents.purposes = purposes_that_limit_a_ca(requested);
    const NameConstraints names =
        stated.names.empty() ? NameConstraints::read(requested).value_or(NameConstraints()) : stated.names;
    if (!names.empty()) contents.more_extensions.push_back(names.extension());
  });
}

/// The part of one requested extension that the certificate lacks. Empty if it has all of it.
std::string unmet_part(const Extension& wish, const Profile& contents) {
  Extensions only;
  only.add(wish);
  if (const std::optional<KeyUsage> usage = KeyUsage::read(only)) {
    const KeyUsage missing = usage->without(key_usage_of(contents));
    return missing.empty() ? "" : cat("the key usage ", join(missing.names(), ", "));
  }
  if (std::optional<ExtendedKeyUsage> usage = ExtendedKeyUsage::read(only)) {
    const ExtendedKeyUsage given = purposes_of(contents);
    std::erase_if(usage->purposes, [&](const Oid& purpose) { return given.has(purpose); });
    return usage->purposes.empty() ? "" : cat("the purpose ", list_of_purposes(usage->purposes));
  }
  if (const std::optional<BasicConstraints> basic = BasicConstraints::read(only)) {
    if (basic->is_ca != (contents.role == Role::ca)) return basic->is_ca ? "CA:TRUE" : "CA:FALSE";
    return basic->path_length && basic->path_length != contents.path_length ? "another path length" : "";
  }
  const bool met = std::any_of(
      contents.more_extensions.begin(), contents.more_extensions.end(),
      [&](const Extension& given) { return equal(given.id(), wish.id()) && equal(given.value(), wish.value()); });
  const bool names_met = oid::subject_alt_name == wish.id() && contents.role == Role::end_entity;
  // Every certificate gets a key identifier, and nothing depends on an end entity's being the one that it suggested.
  if (met || names_met || oid::subject_key_id == wish.id()) return "";
  if (oid::name_constraints == wish.id()) return "its own name constraints";
  return cat("the extension ", oid_text(wish.id()));
}

void warn_of_unmet_wishes(Draft& draft, const Order& order) {
  std::vector<std::string> unmet;
  for (const Extension& wish : order.requested) {
    try {
      if (std::string part = unmet_part(wish, draft.contents); !part.empty()) unmet.push_back(std::move(part));
    } catch (const Error&) {
      unmet.emplace_back("an extension that cannot be read");
    }
  }
  if (!unmet.empty()) {
    draft.warnings.push_back(cat("the CSR asks for ", join(unmet, "; "), ", which this profile does not give"));
  }
}

/// RFC 9525 section 2: clients no longer look for a host in the common name.
void warn_of_host_in_subject_only(Draft& draft) {
  const Profile& contents = draft.contents;
  if (names_a_host(contents.alt_names) || !purposes_of(contents).has(oid::server_auth)) return;
  for (const AltName& host : hosts_in_subject(contents.subject)) {
    if (host.value.find_first_of(".:") == std::string::npos) continue;
    draft.warnings.push_back(cat("'", host.value,
                                 "' is only in the common name, where TLS clients do not look; ask for it as an "
                                 "alternative name, or use the profile tls-server"));
  }
}

void warn_of_kem_key_for_tls(Draft& draft) {
  const Profile& contents = draft.contents;
  if (contents.key.algorithm() == nullptr || contents.key.family() != KeyFamily::ml_kem) return;
  const ExtendedKeyUsage purposes = purposes_of(contents);
  if (!purposes.has(oid::server_auth) && !purposes.has(oid::client_auth)) return;
  draft.warnings.emplace_back("the profile is for TLS, which cannot use a certificate for a KEM key");
}

void warn_of_directory_constraints(Draft& draft) {
  Extensions extensions;
  for (const Extension& extension : draft.contents.more_extensions) extensions.add(extension);
  const NameConstraints names = NameConstraints::read(extensions).value_or(NameConstraints());
  const auto is_directory = [](const Bytes& subtree) { return subtree.at(0) == der::context(4); };
  if (std::any_of(names.permitted.begin(), names.permitted.end(), is_directory) ||
      std::any_of(names.excluded.begin(), names.excluded.end(), is_directory)) {
    draft.warnings.emplace_back("Go refuses every chain through a CA that has a DN: constraint");
  }
}

/// RFC 5280 appendix A.1 wants an ISO 3166 code, which is in capitals.
void warn_of_country_code(Draft& draft) {
  for (const NameAttribute& attribute : draft.contents.subject.attributes()) {
    const bool in_capitals = attribute.value.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ") == std::string::npos;
    if (attribute.type != "C" || in_capitals) continue;
    draft.warnings.push_back(cat("the subject's country '", attribute.value, "' is not two capitals, as in ISO 3166"));
  }
}

void warn_of_control_characters(Draft& draft) {
  for (const NameAttribute& attribute : draft.contents.subject.attributes()) {
    if (printable(attribute.value) == attribute.value) continue;
    draft.warnings.push_back(cat("the subject's ", attribute.type, " has a control character"));
  }
}

}  // namespace

Validity Lifetime::validity(Time now, unsigned default_days, const Certificate* issuer) const {
  if (days && not_after) throw Error(Errc::invalid_argument, "give a number of days or an end, not both");
  Validity out{now - clock_allowance, not_after.value_or(now + std::chrono::days(days.value_or(default_days)))};
  if (out.not_after <= now) {
    throw Error(Errc::invalid_argument, cat("the end, ", format_time(out.not_after), ", is not in the future"));
  }
  if (issuer == nullptr) return out;
  const Validity& bounds = issuer->validity();
  if (!bounds.contains(now)) throw Error(Errc::refused, "the CA's certificate has expired or is not yet valid");
  if ((days || not_after) && out.not_after > bounds.not_after) {
    throw Error(Errc::refused,
                cat("the certificate would outlive its issuer, which expires at ", format_time(bounds.not_after)));
  }
  return {std::max(out.not_before, bounds.not_before), std::min(out.not_after, bounds.not_after)};
}

std::vector<AltName> names_to_certify(const Order& order, const CertificateProfile& profile) {
  if (profile.role == Role::ca) return {};
  std::vector<AltName> names = order.alt_names;
  std::vector<AltName> copied;
  if (profile.needed_name == NeededName::host && !names_a_host(names)) {
    copied = hosts_in_subject(order.subject);
  } else if (profile.needed_name == NeededName::email && !has_kind(names, AltName::Kind::email)) {
    copied = names_in_subject(order.subject, {"emailAddress", "CN"});
    std::erase_if(copied, [](const AltName& name) { return name.kind != AltName::Kind::email; });
  } else {
    return names;
  }
  if (copied.empty()) {
    const char* needed = profile.needed_name == NeededName::host ? "a host name or address" : "an email address";
    throw Refusal(Reason::name_not_allowed, field::classical_csr,
                  cat("this profile needs ", needed, ", and the request has none"));
  }
  names.insert(names.end(), copied.begin(), copied.end());
  return names;
}

Draft prepare_draft(const Order& order, const CertificateProfile& profile, const std::vector<Certificate>& chain,
                    Time now) {
  const Policy& policy = profile.policy.value();
  Validity validity{Time::min(), Time::max()};
  for (const Certificate& ca : chain) {
    const Validity within = refusing_as(Reason::validity_not_allowed, field::not_after, [&] {
      return order.options.lifetime.validity(now, std::min(profile.days.value(), policy.max_days), &ca);
    });
    validity = {std::max(validity.not_before, within.not_before), std::min(validity.not_after, within.not_after)};
  }
  policy.check_end(validity.not_after, now);

  Draft draft{{.subject = order.subject,
               .key = in_standard_form(order.key),
               .validity = validity,
               .alt_names = names_to_certify(order, profile),
               .role = profile.role,
               .purposes = profile.purposes.purposes,
               .crl_url = profile.crl_url},
              order.warnings};
  Profile& contents = draft.contents;
  if (profile.key_usage) contents.key_usage = usage_for_key(*profile.key_usage, contents.key);
  if (!profile.certificate_policies.items.empty()) {
    contents.more_extensions.push_back(profile.certificate_policies.extension());
  }
  if (!profile.access.empty()) contents.more_extensions.push_back(profile.access.extension());
  if (profile.role == Role::ca) add_ca_contents(contents, order);
  narrow_purposes(draft, chain);
  warn_of_unmet_wishes(draft, order);
  warn_of_control_characters(draft);
  warn_of_country_code(draft);
  warn_of_kem_key_for_tls(draft);
  if (profile.role == Role::end_entity) warn_of_host_in_subject_only(draft);
  if (profile.role == Role::ca) warn_of_directory_constraints(draft);
  return draft;
}

}  // namespace hybridpki::ca
