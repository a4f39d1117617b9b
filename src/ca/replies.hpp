#pragma once

#include <cstdlib>

#include "hybridpki/base/json.hpp"
#include "hybridpki/ca/refusal.hpp"
#include "hybridpki/crypto/hash.hpp"
#include "hybridpki/net/http.hpp"

/// How the CA's service words its replies.
namespace hybridpki::ca {

/// Whether Accept-Language ranks Chinese above English.
inline bool prefers_chinese(const net::Request& request) {
  const std::string accepted = to_lower(net::header(request.headers, "Accept-Language"));
  bool chinese = false;
  double best = 0;
  for (const std::string_view item : split(accepted, ',')) {
    const std::string_view language = trim(item.substr(0, item.find_first_of(";-_")));
    double weight = 1;
    if (const std::size_t q = item.find("q="); q != std::string_view::npos) {
      std::from_chars(item.data() + q + 2, item.data() + item.size(), weight);
    }
    if ((language != "zh" && language != "en") || !(weight > best)) continue;
    chinese = language == "zh";
    best = weight;
  }
  return chinese;
}

inline net::Response api_reply(const Json& body, unsigned status = 200) {
  net::Response response = net::json_response(dump_json(body), status);
  response.headers.emplace_back("Cache-Control", "no-store");
  return response;
}

inline net::Response refusal_reply(const net::Request& request, const Refusal& refusal) {
  const ReasonInfo& reason = info(refusal.reason());
  const bool chinese = prefers_chinese(request);
  const std::string& name = refusal.field();
  const std::string message = chinese ? cat(reason.chinese, name.empty() ? "" : cat("（", name, "）"))
                                      : cat(name, name.empty() ? "" : ": ", reason.english, " (", refusal.what(), ")");
  net::Response response = api_reply({{"code", reason.code},
                                      {"field", name.empty() ? Json() : Json(name)},
                                      {"message", message},
                                      {"detail", refusal.what()}},
                                     reason.status);
  response.headers.emplace_back("Content-Language", chinese ? "zh" : "en");
  if (reason.status == 401) response.headers.emplace_back("WWW-Authenticate", "Bearer");
  return response;
}

/// A public file, or 304 for a client that has it.
inline net::Response cacheable_reply(const net::Request& request, std::string body, const char* type,
                                     std::chrono::seconds max_age) {
  const std::string tag = cat('"', to_hex(ByteView(sha256(bytes_of(body))).first(16)), '"');
  const std::string_view held = net::header(request.headers, "If-None-Match");
  const bool unchanged = held == "*" || held.find(tag) != std::string_view::npos;
  return {unchanged ? 304U : 200U,
          unchanged ? "" : std::move(body),
          {{"Content-Type", type}, {"ETag", tag}, {"Cache-Control", cat("public, max-age=", max_age.count())}}};
}

}  // namespace hybridpki::ca
