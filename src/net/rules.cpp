#include "net/rules.hpp"

#include <algorithm>

#include "hybridpki/x509/alt_name.hpp"

namespace hybridpki::net::rules {
namespace {

auto is_named(std::string_view name) {
  return [name](const Headers::value_type& line) {
    return line.first.size() == name.size() && to_lower(line.first) == name;
  };
}

std::ptrdiff_t count_lines(const Headers& headers, std::string_view name) {
  return std::count_if(headers.begin(), headers.end(), is_named(name));
}

/// RFC 9112 6.1 and 6.3. Wherever a proxy could end the body at another place, the rest could pass for a request.
std::optional<Objection> check_framing(const Headers& headers, const Arrival& arrival) {
  if (count_lines(headers, "transfer-encoding") == 0) return std::nullopt;
  if (arrival.http_1_0) return Objection{400, "HTTP/1.0 has no Transfer-Encoding"};
  if (count_lines(headers, "content-length") > 0) {
    return Objection{400, "give Transfer-Encoding or Content-Length, not both"};
  }
  const std::vector<std::string_view> codings = header_members(headers, "Transfer-Encoding");
  const bool ends_in_chunked = !codings.empty() && to_lower(codings.back()) == "chunked";
  if (!ends_in_chunked || !arrival.chunked) return Objection{400, "the last transfer coding must be chunked"};
  if (codings.size() > 1) return Objection{501, "the only transfer coding served is chunked"};
  return std::nullopt;
}

/// RFC 3986 3.2.2 and 3.2.3: a host, which may be empty, and perhaps a port.
bool is_host_and_port(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon != std::string_view::npos && !text.ends_with(']')) {
    if (text.find_first_not_of("0123456789", colon + 1) != std::string_view::npos) return false;
    text = text.substr(0, colon);
  }
  if (text.starts_with('[') && text.ends_with(']')) {
    text = text.substr(1, text.size() - 2);
    return parse_ip_address(std::string(text.substr(0, text.find('%')))).size() == 16;
  }
  return to_lower(text).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-._~%!$&'()*+,;=") == std::string::npos;
}

/// RFC 9112 3.2.
std::optional<Objection> check_host(const Headers& headers, const Arrival& arrival) {
  const std::ptrdiff_t lines = count_lines(headers, "host");
  const bool needed = arrival.host_required && !arrival.http_1_0;
  if (lines == 0 && needed) return Objection{400, "the Host header is missing"};
  if (lines > 1) return Objection{400, "the Host header is repeated"};
  if (!is_host_and_port(header(headers, "Host"))) return Objection{400, "the Host header is not a host and port"};
  return std::nullopt;
}

/// RFC 9112 3.2.2: the target's authority replaces the Host header.
std::optional<Objection> take_absolute_form(Request& request, const Arrival& arrival) {
  const std::string target = request.target;
  const std::size_t scheme_end = target.find("://");
  const std::string scheme = scheme_end == std::string::npos ? "" : to_lower(target.substr(0, scheme_end));
  if (scheme != "http" && scheme != "https") return Objection{400, "the target is not a path or an HTTP URL"};
  const std::string rest = target.substr(scheme_end + 3);
  const std::string authority = rest.substr(0, rest.find_first_of("/?"));
  // RFC 9110 4.2.1 and 4.2.4: it has a host, and no user name.
  const bool has_host = !authority.empty() && !authority.starts_with(':');
  if (!has_host || !is_host_and_port(authority)) return Objection{400, "the target's host is not valid"};
  // RFC 9110 7.4.
  if (scheme == "https" && !arrival.tls) return Objection{421, "an https URL is not served without TLS"};
  request.target = rest.substr(authority.size());
  if (!request.target.starts_with('/')) request.target.insert(0, "/");
  std::erase_if(request.headers, is_named("host"));
  request.headers.emplace_back("Host", authority);
  return std::nullopt;
}

std::string_view without_weak_mark(std::string_view tag) { return tag.starts_with("W/") ? tag.substr(2) : tag; }

}  // namespace

std::optional<Objection> admit(Request& request, const Arrival& arrival) {
  if (auto objection = check_framing(request.headers, arrival)) return objection;
  if (auto objection = check_host(request.headers, arrival)) return objection;
  if (request.method == "CONNECT") return Objection{501, "this server is not a proxy"};
  if (request.target.find('#') != std::string::npos) return Objection{400, "the target cannot have a fragment"};
  const bool asterisk_form = request.method == "OPTIONS" && request.target == "*";
  if (asterisk_form || request.target.starts_with('/')) return std::nullopt;
  return take_absolute_form(request, arrival);
}

std::string_view version_in(std::string_view received) {
  constexpr std::string_view mark = " HTTP/";
  const std::string_view line = received.substr(0, received.find("\r\n"));
  const std::size_t start = line.rfind(mark);
  const std::string_view version = start == std::string_view::npos ? "" : line.substr(start + mark.size());
  const auto is_digit = [&](std::size_t at) { return version[at] >= '0' && version[at] <= '9'; };
  const bool well_formed = version.size() == 3 && is_digit(0) && version[1] == '.' && is_digit(2);
  return well_formed ? version : "";
}

bool lists(const Headers& headers, std::string_view name, std::string_view member) {
  const std::vector<std::string_view> members = header_members(headers, name);
  return std::any_of(members.begin(), members.end(), [&](std::string_view each) { return to_lower(each) == member; });
}

// RFC 9110 13.2.2. Nothing served has a modification date, so the conditions on one do not apply (13.1.3, 13.1.4).
std::optional<unsigned> unmet_precondition(const Headers& headers, std::optional<std::string_view> tag) {
  const auto matches_strongly = [&](std::string_view given) {
    return tag && (given == "*" || (given == *tag && !given.starts_with("W/")));
  };
  const auto matches_weakly = [&](std::string_view given) {
    return tag && (given == "*" || (!tag->empty() && without_weak_mark(given) == without_weak_mark(*tag)));
  };
  const std::vector<std::string_view> required = header_members(headers, "If-Match");
  if (!required.empty() && std::none_of(required.begin(), required.end(), matches_strongly)) return 412;
  const std::vector<std::string_view> held = header_members(headers, "If-None-Match");
  if (std::any_of(held.begin(), held.end(), matches_weakly)) return 304;
  return std::nullopt;
}

// RFC 9110 5.6.7. strftime would follow the locale.
std::string format_date(Time time) {
  constexpr std::array<std::string_view, 7> days{"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
  constexpr std::array<std::string_view, 12> months{"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                                    "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const auto month = static_cast<unsigned>(std::chrono::year_month_day(day).month());
  const std::string iso = format_time(time);
  return cat(days.at(std::chrono::weekday(day).c_encoding()), ", ", iso.substr(8, 2), " ", months.at(month - 1), " ",
             iso.substr(0, 4), " ", iso.substr(11, 8), " GMT");
}

}  // namespace hybridpki::net::rules
