#include "net/forwarded.hpp"

#include "net/ip.hpp"

namespace hybridpki::net {
namespace {

/// RFC 9110 5.6.4: a quote after an odd number of backslashes does not end a string.
bool is_escaped(std::string_view text, std::size_t at) {
  std::size_t backslashes = 0;
  while (backslashes < at && text[at - backslashes - 1] == '\\') ++backslashes;
  return backslashes % 2 == 1;
}

/// Removes and returns what follows the last separator outside quotes. A proxy appends to what its client sent, so only
/// reading from the end keeps a client's open quote from swallowing the proxy's part.
std::string_view take_last(std::string_view& list, char separator) {
  bool quoted = false;
  for (std::size_t at = list.size(); at-- > 0;) {
    if (list[at] == '"' && !is_escaped(list, at)) quoted = !quoted;
    if (list[at] != separator || quoted) continue;
    const std::string_view last = list.substr(at + 1);
    list = list.substr(0, at);
    return trim(last);
  }
  return trim(std::exchange(list, {}));
}

/// RFC 7239 4 and 5.2: the "for" of an element such as `for="[2001:db8::1]:4711";proto=https`.
std::string_view node_in(std::string_view element) {
  constexpr std::string_view name = "for=";
  while (!element.empty()) {
    const std::string_view pair = take_last(element, ';');
    if (to_lower(pair.substr(0, name.size())) != name) continue;
    const std::string_view value = pair.substr(name.size());
    const bool quoted = value.size() >= 2 && value.front() == '"' && value.back() == '"';
    return quoted ? value.substr(1, value.size() - 2) : value;
  }
  return {};
}

/// RFC 7239 6: an address, perhaps in brackets, perhaps with a port. Empty for "unknown" and for an obfuscated name.
Bytes address_of_node(std::string_view node) {
  if (node.starts_with('[')) {
    node = node.substr(1, node.find(']') - 1);
  } else if (node.find(':') == node.rfind(':')) {
    node = node.substr(0, node.find(':'));
  }
  return ip::unmapped(parse_ip_address(std::string(node)));
}

}  // namespace

// RFC 7239 8.1: only what a trusted proxy added is believed, so the list is read back to the first other address.
std::optional<Bytes> forwarded_client(ByteView peer, const Headers& headers, ProxyHeader kind,
                                      const std::vector<Network>& trusted_proxies) {
  if (!ip::is_within(trusted_proxies, peer)) return std::nullopt;
  const bool standard = kind == ProxyHeader::forwarded;
  const std::vector<std::string_view> lines = header_lines(headers, standard ? "Forwarded" : "X-Forwarded-For");
  if (lines.empty()) return std::nullopt;
  const std::string joined = join(lines, ",");
  Bytes client = to_bytes(peer);
  for (std::string_view rest = joined; !rest.empty() && ip::is_within(trusted_proxies, client);) {
    const std::string_view element = take_last(rest, ',');
    Bytes earlier = address_of_node(standard ? node_in(element) : element);
    if (earlier.empty()) break;
    client = std::move(earlier);
  }
  return client;
}

}  // namespace hybridpki::net
