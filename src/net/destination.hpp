#pragma once

#include <arpa/inet.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "hybridpki/base/url.hpp"
#include "hybridpki/x509/alt_name.hpp"
#include "net/curl.hpp"

namespace hybridpki::net {

/// RFC 9110 15.4. With 300, 304 and 305, a Location is not an instruction to go there.
inline bool is_redirect(unsigned status) { return (status >= 301 && status <= 303) || status == 307 || status == 308; }

/// Where a URL leads, as libcurl reads it.
class Destination {
 public:
  /// Empty if libcurl cannot read it.
  static std::optional<Destination> parse(const std::string& url) {
    Destination out;
    if (!out.parts_) throw std::bad_alloc();
    const bool whole = url.find('\0') == std::string::npos;
    if (!whole || curl().curl_url_set(out.parts_.get(), CURLUPART_URL, url.c_str(), 0) != CURLUE_OK)
      return std::nullopt;
    return out;
  }

  std::string url() const { return part(CURLUPART_URL); }
  std::string scheme() const { return to_lower(part(CURLUPART_SCHEME)); }

  std::string host() const {
#ifdef CURLU_PUNYCODE
    if (const std::string ascii = part(CURLUPART_HOST, CURLU_PUNYCODE); !ascii.empty()) return to_lower(ascii);
#endif
    return to_lower(part(CURLUPART_HOST));
  }

  std::string port() const { return part(CURLUPART_PORT, CURLU_DEFAULT_PORT); }
  /// RFC 9110 4.3.1.
  std::string origin() const { return cat(scheme(), "://", host(), ":", port()); }

  /// If the host is this machine, in any spelling: a form of it that libcurl connects to without asking DNS.
  std::optional<std::string> loopback_host() const {
    std::string name = host();
    if (name.starts_with('[')) {
      return is_loopback_v6(parse_ip_address(name.substr(1, name.size() - 2))) ? std::optional(name) : std::nullopt;
    }
    if (name.ends_with('.')) name.pop_back();
    // RFC 6761 6.3, and the aliases that systems put in /etc/hosts.
    constexpr std::array<std::string_view, 6> aliases{"localhost",  "localhost.localdomain", "localhost4",
                                                      "localhost6", "ip6-localhost",         "ip6-loopback"};
    const bool alias = std::find(aliases.begin(), aliases.end(), name) != aliases.end();
    if (alias || name.ends_with(".localhost")) return "localhost";
    // It reads 127.1, 0x7f.0.0.1 and 2130706433 too.
    std::array<std::uint8_t, 4> bytes{};
    in_addr address{};
    if (::inet_aton(name.c_str(), &address) == 0) return std::nullopt;
    std::memcpy(bytes.data(), &address, bytes.size());
    if (!is_loopback_v4(bytes)) return std::nullopt;
    return cat(bytes[0], ".", bytes[1], ".", bytes[2], ".", bytes[3]);
  }

  /// Replaces the user name and password with those of `source`, or with none if that is null.
  void set_credentials(const Destination* source) {
    for (const CURLUPart which : {CURLUPART_USER, CURLUPART_PASSWORD}) {
      const std::string value = source != nullptr ? source->part(which) : "";
      if (curl().curl_url_set(parts_.get(), which, value.empty() ? nullptr : value.c_str(), 0) != CURLUE_OK) {
        throw std::bad_alloc();
      }
    }
  }

 private:
  Destination() = default;

  static bool is_zero(ByteView bytes) {
    return std::all_of(bytes.begin(), bytes.end(), [](std::uint8_t byte) { return byte == 0; });
  }

  /// A connection to the unspecified address goes to loopback too.
  static bool is_loopback_v4(ByteView address) { return address[0] == 127 || is_zero(address); }

  /// RFC 4291 2.5.2, 2.5.3 and 2.5.5.2: unspecified, loopback, or an IPv4 address that is.
  static bool is_loopback_v6(ByteView address) {
    if (address.size() != 16 || !is_zero(address.first(10))) return false;
    if (address[10] == 0xff && address[11] == 0xff) return is_loopback_v4(address.last(4));
    return is_zero(address.first(15)) && address[15] <= 1;
  }

  /// Empty if the URL has none.
  std::string part(CURLUPart which, unsigned flags = 0) const {
    char* raw = nullptr;
    if (curl().curl_url_get(parts_.get(), which, &raw, flags) != CURLUE_OK) return "";
    const CurlOwner<void> owned(raw, curl().curl_free);
    return raw;
  }

  CurlOwner<CURLU> parts_{curl().curl_url(), curl().curl_url_cleanup};
};

}  // namespace hybridpki::net
