#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/x509/certificate.hpp"

/// The names that orders are for, and the names of certificates. Whatever is wrong with one is thrown as a Problem.
namespace hybridpki::acme {

inline constexpr std::size_t max_identifiers = 100;

/// A "dns" identifier (RFC 8555 7.1.4) or an "ip" one (RFC 8738 section 3), as `canonical_name` spells it.
AltName read_identifier(const JsonView& json);
Json identifier_object(const AltName& name);

/// One spelling for each host name and address.
AltName canonical_name(const AltName& name);
/// The alternative names and the common names, canonical and each once.
std::vector<AltName> names_claimed(const Name& subject, const std::vector<AltName>& alt_names);

inline bool is_among(const std::vector<AltName>& names, const AltName& name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

inline bool is_wildcard(const AltName& name) { return name.value.starts_with("*."); }
/// What a challenge is about: the name without a wildcard's "*.".
inline AltName base_name(const AltName& name) { return {name.kind, name.value.substr(is_wildcard(name) ? 2 : 0)}; }

/// How RFC 9773 4.1 names a certificate.
struct CertificateId {
  Bytes issuer_key_id;
  SerialNumber serial;

  static CertificateId parse(std::string_view text);
  /// Given a certificate that has this serial.
  bool has_issuer_of(const Certificate& certificate) const;
};

}  // namespace hybridpki::acme
