#pragma once

#include "hybridpki/base/time.hpp"
#include "hybridpki/net/http.hpp"

/// What RFC 9110 and RFC 9112 require of an origin server, and Beast leaves to its user.
namespace hybridpki::net::rules {

/// Why a request is turned away before its body is read. The connection is then closed.
struct Objection {
  unsigned status;
  std::string_view message;
};

/// What is known of a request besides its target and headers.
struct Arrival {
  bool http_1_0 = false;
  bool chunked = false;  ///< Whether the parser is going to read chunks.
  bool tls = false;
  bool host_required = false;
};

/// Checks the framing, the host and the target. It turns a target in absolute form into a path and a Host header.
std::optional<Objection> admit(Request& request, const Arrival& arrival);

/// The version that ends a request line which the parser refused, such as "2.0". It points into `received`, and is
/// empty if the line does not end in one.
std::string_view version_in(std::string_view received);

/// Whether a comma-separated header has this member, which is given in lower case.
bool lists(const Headers& headers, std::string_view name, std::string_view member);

/// 412 or 304 if a precondition is false, and otherwise nothing. `tag` is the current representation's entity tag:
/// empty if that has none, and absent if there is no such representation.
std::optional<unsigned> unmet_precondition(const Headers& headers, std::optional<std::string_view> tag);

/// Such as "Sun, 06 Nov 1994 08:49:37 GMT".
std::string format_date(Time time);

}  // namespace hybridpki::net::rules
