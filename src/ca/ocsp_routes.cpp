#include "ca/ocsp_routes.hpp"

#include "hybridpki/ca/ocsp_responder.hpp"
#include "hybridpki/x509/ocsp.hpp"
#include "net/rules.hpp"

namespace hybridpki::ca {
namespace {

/// With the caching headers of RFC 5019 section 6.2.
net::Response ocsp_reply(const OcspResponder::Answer& answer) {
  net::Response response{200, std::string(text_of(answer.der)), {{"Content-Type", "application/ocsp-response"}}};
  net::Headers& headers = response.headers;
  if (!answer.period) {
    headers.emplace_back("Cache-Control", "no-store");
    return response;
  }
  headers.emplace_back("Cache-Control",
                       cat("max-age=", answer.max_age.count(), ", public, no-transform, must-revalidate"));
  headers.emplace_back("Last-Modified", net::rules::format_date(answer.period->not_before));
  headers.emplace_back("Expires", net::rules::format_date(answer.period->not_after));
  headers.emplace_back("ETag", cat('"', to_hex(sha256(answer.der)), '"'));
  return response;
}

/// Empty unless it is Base64. Some clients double the slash before it, drop the padding, or escape a plus as a space.
Bytes ocsp_request_in_path(std::string text) {
  text.erase(0, text.find_first_not_of('/'));
  std::replace(text.begin(), text.end(), ' ', '+');
  text.append((4 - text.size() % 4) % 4, '=');
  try {
    return from_base64(text);
  } catch (const Error&) {
    return {};
  }
}

net::Response ocsp_refusal(const net::Request& /*request*/, unsigned status, std::string_view /*message*/) {
  OcspFailure failure = status >= 500 ? OcspFailure::internal_error : OcspFailure::malformed_request;
  if (status == 429 || status == 503) failure = OcspFailure::try_later;
  net::Response response = ocsp_reply({encode_ocsp_failure(failure)});
  response.status = status;
  return response;
}

}  // namespace

void add_ocsp_routes(net::Service& service, Roster& cas) {
  std::vector<Authority> authorities;
  for (const Roster::Member& ca : cas) authorities.push_back(ca.authority);
  const OcspResponder responder(authorities);
  const net::Handler by_post = [responder](const net::Request& request) {
    return ocsp_reply(responder.answer(bytes_of(request.body)));
  };
  const net::Handler by_get = [responder](const net::Request& request) {
    return ocsp_reply(responder.answer(ocsp_request_in_path(request.path_parameter("request"))));
  };
  service.routes.push_back({"POST", "/ocsp", by_post, ocsp_refusal});
  service.routes.push_back({"POST", "/ocsp/", by_post, ocsp_refusal});
  service.routes.push_back({"GET", "/ocsp/{request...}", by_get, ocsp_refusal});
}

}  // namespace hybridpki::ca
