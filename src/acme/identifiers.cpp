#include "acme/identifiers.hpp"

#include <openssl/x509v3.h>

#include "acme/problem.hpp"
#include "acme/punycode.hpp"

namespace hybridpki::acme {
namespace {

/// Some resolvers and clients read a name that ends in a number, such as 127.1 or 0x7f.0x1, as an address.
bool is_number(std::string_view label) {
  const bool hexadecimal = label.starts_with("0x");
  return label.find_first_not_of(hexadecimal ? "0123456789abcdef" : "0123456789", hexadecimal ? 2 : 0) ==
         std::string_view::npos;
}

void require_host_name(const AltName& name) {
  const auto require = [&](bool good, const std::string& flaw) {
    require_or(problems::rejected_identifier, good, "'", name.value, "' ", flaw);
  };
  require(parse_ip_address(name.value).empty(), "is an address; give it the identifier type 'ip'");
  require(name.well_formed(), name.flaw());
  require(name.value.find('_') == std::string::npos, "has an underscore, which a host name cannot");
  const std::vector<std::string_view> labels = split(name.value, '.');
  require(!is_number(labels.back()), "ends in a number, which a host name cannot");
  // RFC 8555 7.1.4.
  for (const std::string_view label : labels) {
    require(!label.starts_with("xn--") || is_punycode(label.substr(4)), "has an xn-- label that is not Punycode");
  }
}

}  // namespace

AltName read_identifier(const JsonView& json) {
  return reading_as(problems::malformed, [&] {
    const std::string& type = json["type"].text();
    const std::string& value = json["value"].text();
    require_or(problems::unsupported_identifier, type == "dns" || type == "ip", "the identifier type '", type,
               "' is not supported; use dns or ip");
    AltName name = canonical_name({type == "ip" ? AltName::Kind::ip : AltName::Kind::dns, value});
    if (type == "dns") require_host_name(name);
    require_or(problems::rejected_identifier, name.well_formed(), "'", value, "' is not an IP address");
    return name;
  });
}

Json identifier_object(const AltName& name) {
  return {{"type", name.kind == AltName::Kind::ip ? "ip" : "dns"}, {"value", name.value}};
}

AltName canonical_name(const AltName& name) {
  if (name.kind == AltName::Kind::dns) return {name.kind, to_lower(name.value)};
  if (name.kind != AltName::Kind::ip || !name.well_formed()) return name;
  const Bytes encoded = name.encode();
  return AltName::decode(der::Reader(encoded, "address").read());
}

std::vector<AltName> names_claimed(const Name& subject, const std::vector<AltName>& alt_names) {
  std::vector<AltName> names;
  const auto add = [&](const AltName& name) {
    if (AltName canonical = canonical_name(name); !is_among(names, canonical)) names.push_back(std::move(canonical));
  };
  for (const AltName& name : alt_names) add(name);
  for (const NameAttribute& attribute : subject.attributes()) {
    if (attribute.type == "CN") add({AltName::guess_kind(attribute.value), attribute.value});
  }
  return names;
}

CertificateId CertificateId::parse(std::string_view text) {
  constexpr std::size_t longest = 200;
  const std::vector<std::string_view> parts = split(text.substr(0, longest), '.');
  const bool has_two_parts = parts.size() == 2 && !parts[0].empty() && !parts[1].empty();
  require_or(problems::malformed, has_two_parts && text.size() <= longest,
             "a certificate is named by its authority key identifier, a dot and its serial, each in base64url");
  return reading_as(problems::malformed, [&] {
    return CertificateId{from_base64url(parts[0]), SerialNumber::from_bytes(from_base64url(parts[1]))};
  });
}

bool CertificateId::has_issuer_of(const Certificate& certificate) const {
  const ASN1_OCTET_STRING* id = X509_get0_authority_key_id(certificate.handle());
  return id != nullptr &&
         equal(issuer_key_id, {ASN1_STRING_get0_data(id), static_cast<std::size_t>(ASN1_STRING_length(id))});
}

}  // namespace hybridpki::acme
