#pragma once

#include <cstdlib>

#include "hybridpki/base/json.hpp"
#include "hybridpki/ca/config.hpp"
#include "hybridpki/ca/refusal.hpp"
#include "hybridpki/crypto/hash.hpp"
#include "hybridpki/net/http.hpp"
#include "web/page.hpp"

/// How the CA's service words its replies.
namespace hybridpki::ca {

inline net::Response api_reply(const Json& body, unsigned status = 200) {
  net::Response response = net::json_response(dump_json(body), status);
  response.headers.emplace_back("Cache-Control", "no-store");
  return response;
}

/// A CA whose own language is Chinese gives the bare sentence, which its clients may compare whole.
inline std::string refusal_message(const Refusal& refusal, Language language, Language usual) {
  const ReasonInfo& reason = info(refusal.reason());
  const std::string& name = refusal.field();
  if (language == Language::english)
    return cat(name, name.empty() ? "" : ": ", reason.english, " (", refusal.what(), ")");
  const bool bare = name.empty() || usual == Language::chinese;
  return bare ? std::string(reason.chinese) : cat(reason.chinese, "（", name, "）");
}

inline net::Response refusal_reply(const net::Request& request, const Refusal& refusal, Language usual) {
  const ReasonInfo& reason = info(refusal.reason());
  const Language language = web::chosen_language(request, usual);
  const std::string& name = refusal.field();
  net::Response response = api_reply({{"code", reason.code},
                                      {"field", name.empty() ? Json() : Json(name)},
                                      {"message", refusal_message(refusal, language, usual)},
                                      {"detail", refusal.what()}},
                                     reason.status);
  response.headers.emplace_back("Content-Language", web::language_code(language));
  if (reason.status == 401) response.headers.emplace_back("WWW-Authenticate", "Bearer");
  return response;
}

/// A public file. The server turns it into a 304 for a client that has it.
inline net::Response cacheable_reply(std::string body, const char* type, std::chrono::seconds max_age) {
  const std::string tag = cat('"', to_hex(ByteView(sha256(bytes_of(body))).first(16)), '"');
  return {200,
          std::move(body),
          {{"Content-Type", type}, {"ETag", tag}, {"Cache-Control", cat("public, max-age=", max_age.count())}}};
}

}  // namespace hybridpki::ca
