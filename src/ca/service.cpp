#include "hybridpki/ca/service.hpp"

#include "ca/api.hpp"
#include "ca/replies.hpp"
#include "hybridpki/ca/application.hpp"

namespace hybridpki::ca {
namespace {

using net::Request;
using net::Response;

/// The name of the file that a path ends in, without `suffix`. Empty if it has another.
std::string file_stem(const Request& request, std::string_view suffix) {
  const std::string_view file = request.file_name();
  return std::string(file.ends_with(suffix) ? file.substr(0, file.size() - suffix.size()) : "");
}

Response sidecar_file(Roster& cas, const Request& request) {
  for (const Roster::Member& ca : cas) {
    std::string found = ca.authority.records().sidecar(file_stem(request, ".json"));
    if (!found.empty()) return cacheable_reply(std::move(found), "text/plain", std::chrono::hours(1));
  }
  throw Refusal(Reason::not_found, "", "no such sidecar");
}

Response crl_file(Roster& cas, const Request& request) {
  for (const Roster::Member& ca : cas) {
    if (!ca.authority.config().crl_url().ends_with(cat("/", file_stem(request, ".crl"), ".crl"))) continue;
    return cacheable_reply(std::string(text_of(ca.authority.crl().der)), "application/pkix-crl",
                           std::chrono::minutes(1));
  }
  throw Refusal(Reason::not_found, "", "no such CRL");
}

Response ca_names(Roster& cas, const Request& /*request*/) {
  Json names = Json::array();
  for (const Roster::Member& ca : cas) names.push_back(ca.authority.config().name);
  return api_reply({{"caNames", names}});
}

/// Empty if the request names none, or cannot be read.
std::string ca_named_in(const Request& request) try {
  if (request.body.empty()) return request.parameter(field::ca_name).value_or("");
  const Json body = parse_json(request.body);
  return JsonView(body)[field::ca_name].text();
} catch (const Error&) {
  return "";
}

/// That of the CA which the request names, or else of the first.
Language usual_language(Roster& cas, const Request& request) {
  const Language first = cas.begin()->authority.config().language;
  const auto differs = [&](const Roster::Member& ca) { return ca.authority.config().language != first; };
  if (std::none_of(cas.begin(), cas.end(), differs)) return first;
  const std::string name = ca_named_in(request);
  for (const Roster::Member& ca : cas) {
    if (ca.authority.config().name == name) return ca.authority.config().language;
  }
  return first;
}

Response server_refusal(Roster& cas, const Request& request, unsigned status, std::string_view message) {
  Reason reason = status == 414 || status == 431 ? Reason::too_large : Reason::malformed_request;
  if (status == 501) reason = Reason::method_not_allowed;
  for (const Reason known :
       {Reason::not_found, Reason::method_not_allowed, Reason::too_large, Reason::unavailable, Reason::internal}) {
    if (info(known).status == status) reason = known;
  }
  Response response = refusal_reply(request, {reason, "", std::string(message)}, usual_language(cas, request));
  response.status = status;
  return response;
}

}  // namespace

net::Service service(std::vector<ServedCa> cas) {
  net::Service out{.host_required = true};
  for (const ServedCa& ca : cas) {
    out.prefixes.push_back(url::path_of(url::trimmed(ca.authority.config().base_url)));
    out.events = ca.authority.resources().events;
  }
  const auto roster = std::make_shared<Roster>(std::move(cas));
  const auto add = [&](const char* method, std::string_view path, Response (*answer)(Roster&, const Request&)) {
    out.routes.push_back({method, std::string(path), [roster, answer](const Request& request) {
                            try {
                              return answer(*roster, request);
                            } catch (const Refusal& refusal) {
                              return refusal_reply(request, refusal, usual_language(*roster, request));
                            }
                          }});
  };
  add("POST", apply_path, api::apply);
  add("POST", challenge_path, api::challenge);
  add("GET", "/api/cas", ca_names);
  add("GET", "/api/certificates", api::certificates);
  add("GET", "/api/certificates/", api::certificate);
  add("GET", "/sidecar/", sidecar_file);
  add("GET", "/crl/", crl_file);
  out.refusal = [roster](const Request& request, unsigned status, std::string_view message) {
    return server_refusal(*roster, request, status, message);
  };
  out.health = [roster] { return roster->health(); };
  out.metrics = [roster](net::Metrics& metrics) { roster->report(metrics); };
  return out;
}

}  // namespace hybridpki::ca
