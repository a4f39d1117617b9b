#pragma once

#include <arpa/inet.h>

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/der.hpp"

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

/// One GeneralName.
struct AltName {
  enum class Kind : std::uint8_t {
    email = der::context_primitive(1),
    dns = der::context_primitive(2),
    uri = der::context_primitive(6),
    ip = der::context_primitive(7),
    other = 0,
  };

  Kind kind = Kind::dns;
  std::string value;  ///< As people write it. For `other`, the DER in hex.

  /// Takes "DNS:", "IP:", "email:" or "URI:" in any case. Without one, the shape of the text decides.
  static AltName parse(std::string_view text) {
    text = trim(text);
    AltName name{guess_kind(text), std::string(text)};
    for (const Kind known : {Kind::dns, Kind::ip, Kind::email, Kind::uri}) {
      if (to_lower(text).starts_with(to_lower(prefix(known))))
        name = {known, std::string(trim(text.substr(prefix(known).size())))};
    }
    if (!name.well_formed()) {
      throw Error(Errc::malformed, cat("'", text,
                                       "' is not a host name, address, email address or URI; write "
                                       "international names in their xn-- form"));
    }
    return name;
  }

  static Kind guess_kind(std::string_view text) {
    if (!parse_ip_address(std::string(text)).empty()) return Kind::ip;
    if (text.find("://") != std::string_view::npos) return Kind::uri;
    return text.find('@') != std::string_view::npos ? Kind::email : Kind::dns;
  }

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
    return {Kind::other, to_hex(element.whole)};
  }

  Bytes encode() const {
    if (kind == Kind::other) return from_hex(value);
    return der::encode(static_cast<der::Tag>(kind),
                       {kind == Kind::ip ? parse_ip_address(value) : to_bytes(bytes_of(value))});
  }

  /// False for `other`, whose meaning is unknown.
  bool well_formed() const {
    const std::size_t at = value.find('@');
    const std::size_t colon = value.find(':');
    switch (kind) {
      case Kind::dns: return is_dns_name(value) && parse_ip_address(value).empty();
      case Kind::ip: return !parse_ip_address(value).empty();
      case Kind::email:
        return is_visible_ascii(value) && at != std::string::npos && at > 0 && is_dns_name(value.substr(at + 1));
      case Kind::uri:
        return is_visible_ascii(value) && colon != std::string::npos && colon > 0 && colon + 1 < value.size();
      case Kind::other: break;
    }
    return false;
  }

  std::string to_string() const { return cat(prefix(kind), value); }

  friend bool operator==(const AltName&, const AltName&) = default;

 private:
  static std::string_view prefix(Kind of) {
    switch (of) {
      case Kind::dns: return "DNS:";
      case Kind::ip: return "IP:";
      case Kind::email: return "email:";
      case Kind::uri: return "URI:";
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

inline Bytes encode_alt_names(const std::vector<AltName>& names) {
  Bytes list;
  for (const AltName& name : names) append(list, name.encode());
  return der::encode(der::sequence, {list});
}

}  // namespace hybridpki
