#include "acme/properties.hpp"

#include "hybridpki/base/pem.hpp"
#include "hybridpki/ct/wire.hpp"

namespace hybridpki::acme::properties {
namespace {

enum class PropertyType : std::uint16_t { trust_anchor_id = 0, trust_anchor_groups = 1, trust_anchor_negotiation = 2 };

/// The group CA.2.LOG.LANDMARK has the CA, and that log's landmarks up to that one.
constexpr std::uint64_t landmark_groups_arc = 2;

/// Section 5.3.1. It matches the IDs that are `lowest` but for the last `open` numbers, which may be any higher.
Bytes pattern_from(const mtc::TrustAnchorId& lowest, std::size_t open) {
  constexpr std::uint8_t infinity = 0x80;
  std::size_t numbers_left = split(lowest.text(), '.').size();
  Bytes pattern;
  Bytes number;
  for (const std::uint8_t byte : lowest.binary()) {
    number.push_back(byte);
    if (byte >= 0x80) continue;
    append(pattern, number);
    append(pattern, numbers_left-- > open ? number : Bytes{infinity});
    number.clear();
  }
  return pattern;
}

Bytes with_length(ByteView contents, std::size_t width) {
  Bytes out;
  ct::wire::append_vector(out, contents, width, ct::wire::Empty::allowed);
  return out;
}

Bytes property(PropertyType type, ByteView data) {
  Bytes out;
  append_big_endian(out, static_cast<std::uint16_t>(type), 2);
  append(out, with_length(data, 2));
  return out;
}

/// Sections 7.1 and 7.2.
Bytes anchor_and_group(const mtc::TrustAnchorId& anchor, ByteView pattern) {
  return concat({property(PropertyType::trust_anchor_id, anchor.binary()),
                 property(PropertyType::trust_anchor_groups, with_length(with_length(pattern, 1), 2))});
}

/// Section 7.4.
std::string pem_of_list(ByteView list) { return to_pem("CERTIFICATE PROPERTIES", with_length(list, 2)); }

/// RFC 9110 12.4.2.
bool is_zero_weight(std::string_view parameter) {
  const std::string text = to_lower(trim(parameter));
  return text.starts_with("q=0") && text.find_first_not_of("0.", 2) == std::string::npos;
}

}  // namespace

bool are_accepted(const net::Request& request) {
  for (const std::string_view range : net::header_members(request.headers, "Accept")) {
    const std::vector<std::string_view> parts = split(range, ';');
    if (to_lower(trim(parts.front())) == media_type) return std::none_of(parts.begin(), parts.end(), is_zero_weight);
  }
  return false;
}

std::string of_standalone(const mtc::TrustAnchorId& ca) {
  return pem_of_list(anchor_and_group(ca, pattern_from(ca.child(landmark_groups_arc).child(0).child(0), 2)));
}

// Section 7.3: a server must never fall back on this one.
std::string of_landmark_relative(const mtc::LogId& log, std::uint64_t landmark) {
  const Bytes pattern = pattern_from(log.ca.child(landmark_groups_arc).child(log.number).child(landmark), 1);
  return pem_of_list(concat(
      {anchor_and_group(log.landmark(landmark), pattern), property(PropertyType::trust_anchor_negotiation, {})}));
}

}  // namespace hybridpki::acme::properties
