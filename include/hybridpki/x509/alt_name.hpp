#pragma once

#include <arpa/inet.h>

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"

namespace hybridpki {

/// Letters, digits, hyphens and underscores in labels of at most 63, with an optional leading "*.".
inline bool is_dns_name(std::string_view name) {
  if (name.size() > 253) return false;
  if (name.starts_with("*.")) name.remove_prefix(2);
  const std::string lower = to_lower(name);
  const std::vector<std::string_view> labels = split(lower, '.');
  return std::all_of(labels.begin(), labels.end(), [](std::string_view label) {
    return !label.empty() && label.size() <= 63 && label.front() != '-' && label.back() != '-' &&
           label.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") == std::string_view::npos;
  });
}

/// Whether it has only printable ASCII, and no space.
inline bool is_visible_ascii(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return c > ' ' && c < 0x7f; });
}

/// Four or sixteen bytes. Empty if the text is not an address.
inline Bytes parse_ip_address(const std::string& text) {
  const bool v6 = text.find(':') != std::string::npos;
  Bytes address(v6 ? 16 : 4);
  return is_visible_ascii(text) && ::inet_pton(v6 ? AF_INET6 : AF_INET, text.c_str(), address.data()) == 1 ? address
                                                                                                           : Bytes();
}

namespace detail {

/// Microsoft's otherName for a user principal name.
inline constexpr Oid user_principal_name("1.3.6.1.4.1.311.20.2.3");

inline bool has_only_alphanumerics_and(std::string_view punctuation, std::string_view text) {
  return to_lower(text).find_first_not_of(cat("abcdefghijklmnopqrstuvwxyz0123456789", punctuation)) ==
         std::string::npos;
}

inline bool is_host_name(std::string_view name) { return is_dns_name(name) && !name.starts_with('*'); }

/// RFC 5321 section 4.1.2, with a dot-string before the "@" and a domain after it.
inline bool is_mailbox(std::string_view text) {
  const std::size_t at = text.find('@');
  if (at == std::string_view::npos || !is_host_name(text.substr(at + 1))) return false;
  const std::vector<std::string_view> atoms = split(text.substr(0, at), '.');
  return std::all_of(atoms.begin(), atoms.end(), [](std::string_view atom) {
    return !atom.empty() && has_only_alphanumerics_and("!#$%&'*+-/=?^_`{|}~", atom);
  });
}

/// RFC 3986 section 3.2. RFC 5280 section 4.2.1.6 wants a host name or an address in it.
inline bool is_uri_authority(std::string_view authority) {
  if (const std::size_t at = authority.find('@'); at != std::string_view::npos) {
    if (authority.substr(0, at).find_first_of("[]") != std::string_view::npos) return false;
    authority.remove_prefix(at + 1);
  }
  if (const std::size_t colon = authority.rfind(':'); colon != std::string_view::npos && !authority.ends_with(']')) {
    if (!parse_integer<std::uint16_t>(authority.substr(colon + 1))) return false;
    authority = authority.substr(0, colon);
  }
  if (!authority.starts_with('[') || !authority.ends_with(']')) return is_host_name(authority);
  return parse_ip_address(std::string(authority.substr(1, authority.size() - 2))).size() == 16;
}

/// RFC 3986 sections 2 and 3.
inline bool is_uri(std::string_view text) {
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos || colon == 0 || colon + 1 == text.size()) return false;
  const bool starts_with_letter = to_lower(text).find_first_of("abcdefghijklmnopqrstuvwxyz") == 0;
  if (!starts_with_letter || !has_only_alphanumerics_and("+-.", text.substr(0, colon))) return false;
  if (!has_only_alphanumerics_and("-._~:/?#[]@!$&'()*+,;=%", text) || split(text, '#').size() > 2) return false;
  for (std::size_t at = text.find('%'); at != std::string_view::npos; at = text.find('%', at + 1)) {
    const std::string_view digits = text.substr(at + 1, 2);
    if (digits.size() != 2 || digits.find_first_not_of("0123456789abcdefABCDEF") != std::string_view::npos)
      return false;
  }
  std::string_view rest = text.substr(colon + 1);
  if (rest.starts_with("//")) {
    const std::size_t end = std::min(rest.find_first_of("/?#", 2), rest.size());
    if (!is_uri_authority(rest.substr(2, end - 2))) return false;
    rest.remove_prefix(end);
  }
  return !text.substr(colon + 1).starts_with('#') && rest.find_first_of("[]") == std::string_view::npos;
}

}  // namespace detail

/// One GeneralName.
struct AltName {
  /// Which choice it is. Each value but `other` is its DER tag.
  enum class Kind : std::uint8_t {
    email = der::context_primitive(1),  ///< rfc822Name
    dns = der::context_primitive(2),    ///< dNSName
    uri = der::context_primitive(6),    ///< uniformResourceIdentifier
    ip = der::context_primitive(7),     ///< iPAddress
    other = 0,                          ///< Any other, kept as it came.
    upn = der::context(0),              ///< A Microsoft user principal name.
  };

  Kind kind = Kind::dns;  ///< How to take `value`.
  std::string value;      ///< As people write it. For `other`, the DER in hex.

  /// Takes "DNS:", "IP:", "email:", "URI:" or "UPN:" in any case. Without one, the shape of the text decides.
  static AltName parse(std::string_view text) {
    text = trim(text);
    AltName name = split_prefix(text).value_or(AltName{guess_kind(text), std::string(text)});
    if (!name.well_formed()) throw Error(Errc::malformed, cat("'", text, "' ", name.flaw()));
    return name;
  }

  /// Empty unless the text starts with the prefix of a kind. The rest is not checked.
  static std::optional<AltName> split_prefix(std::string_view text) {
    for (const Kind known : {Kind::dns, Kind::ip, Kind::email, Kind::uri, Kind::upn}) {
      if (to_lower(text).starts_with(to_lower(prefix(known)))) {
        return AltName{known, std::string(trim(text.substr(prefix(known).size())))};
      }
    }
    return std::nullopt;
  }

  /// The kind that a name without a prefix looks like. By default, a DNS name.
  static Kind guess_kind(std::string_view text) {
    if (!parse_ip_address(std::string(text)).empty()) return Kind::ip;
    if (text.find("://") != std::string_view::npos) return Kind::uri;
    return text.find('@') != std::string_view::npos ? Kind::email : Kind::dns;
  }

  /// From a GeneralName.
  static AltName decode(const der::Element& element) {
    const auto tagged = static_cast<Kind>(element.tag);
    if (tagged == Kind::dns || tagged == Kind::email || tagged == Kind::uri) {
      return {tagged, std::string(text_of(element.contents))};
    }
    const std::size_t size = element.contents.size();
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (tagged == Kind::ip && (size == 4 || size == 16) &&
        ::inet_ntop(size == 4 ? AF_INET : AF_INET6, element.contents.data(), text.data(), text.size()) != nullptr) {
      return {Kind::ip, text.data()};
    }
    if (const std::optional<der::Element> upn = principal_name_in(element)) {
      return {Kind::upn, std::string(text_of(upn->contents))};
    }
    return {Kind::other, to_hex(element.whole)};
  }

  /// As a GeneralName.
  Bytes encode() const {
    if (kind == Kind::other) return from_hex(value);
    if (kind == Kind::upn) return encode_principal_name(bytes_of(value));
    return der::encode(static_cast<der::Tag>(kind),
                       {kind == Kind::ip ? parse_ip_address(value) : to_bytes(bytes_of(value))});
  }

  /// False for `other`, whose meaning is unknown.
  bool well_formed() const { return flaw().empty(); }

  /// What is wrong with it, in words that follow its name. Empty if nothing is.
  std::string flaw() const {
    constexpr std::string_view not_a_name = "is not a host name, address, email address or URI";
    if (kind == Kind::other) return cat(not_a_name, ", and of otherName only a UPN is supported");
    if (kind == Kind::dns && !parse_ip_address(value).empty()) return cat("is an IP address; write it as IP:", value);
    if (kind == Kind::dns && value.ends_with('.')) return "ends in a dot, which certificates leave out";
    if (kind == Kind::dns && value.starts_with("*.") && value.rfind('.') == 1) {
      return "is a wildcard for a whole top-level domain, which clients do not match";
    }
    if (has_syntax_of_its_kind()) return "";
    const bool international = std::any_of(value.begin(), value.end(), [](char c) { return (c & 0x80) != 0; });
    return cat(not_a_name, international ? "; write international names in their xn-- form" : "");
  }

  /// With its prefix, such as "DNS:example.com".
  std::string to_string() const { return cat(prefix(kind), value); }

  /// Compares every member.
  friend bool operator==(const AltName&, const AltName&) = default;

 private:
  bool has_syntax_of_its_kind() const {
    switch (kind) {
      case Kind::dns: return is_dns_name(value);
      case Kind::ip: return !parse_ip_address(value).empty();
      case Kind::email:
      case Kind::upn: return detail::is_mailbox(value);
      case Kind::uri: return detail::is_uri(value);
      case Kind::other: break;
    }
    return false;
  }

  /// OtherName ::= SEQUENCE { type-id OBJECT IDENTIFIER, value [0] EXPLICIT ANY }, here with a UTF8String.
  static Bytes encode_principal_name(ByteView text) {
    return der::encode(der::context(0), {der::encode(der::oid, {detail::user_principal_name}),
                                         der::encode(der::context(0), {der::encode(der::utf8_string, {text})})});
  }

  static std::optional<der::Element> principal_name_in(const der::Element& name) {
    const der::Element type = der::peek(name.contents).value_or(der::Element{});
    const der::Element wrapper = der::peek(name.contents.subspan(type.whole.size())).value_or(der::Element{});
    const std::optional<der::Element> text = der::peek(wrapper.contents);
    return text && equal(name.whole, encode_principal_name(text->contents)) ? text : std::nullopt;
  }

  static std::string_view prefix(Kind of) {
    switch (of) {
      case Kind::dns: return "DNS:";
      case Kind::ip: return "IP:";
      case Kind::email: return "email:";
      case Kind::uri: return "URI:";
      case Kind::upn: return "UPN:";
      case Kind::other: break;
    }
    return "other:";
  }
};

/// GeneralNames ::= SEQUENCE OF GeneralName
inline std::vector<AltName> decode_alt_names(ByteView der) {
  std::vector<AltName> names;
  for (der::Reader list = der::fields(der, "alternative names"); !list.empty();)
    names.push_back(AltName::decode(list.read()));
  return names;
}

/// The value of a subjectAltName extension.
inline Bytes encode_alt_names(const std::vector<AltName>& names) {
  Bytes list;
  for (const AltName& name : names) append(list, name.encode());
  return der::encode(der::sequence, {list});
}

}  // namespace hybridpki
