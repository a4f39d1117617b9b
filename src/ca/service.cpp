#include "hybridpki/ca/service.hpp"

#include "ca/api.hpp"
#include "ca/ca_page.hpp"
#include "ca/issuer_files.hpp"
#include "ca/mtc_routes.hpp"
#include "ca/ocsp_routes.hpp"
#include "ca/replies.hpp"
#include "hybridpki/ca/application.hpp"
#include "hybridpki/ca/renewal.hpp"
#include "hybridpki/ca/roots.hpp"
#include "hybridpki/hybrid/companion.hpp"

namespace hybridpki::ca {
namespace {

using net::Request;
using net::Response;

/// The name of the file that a path ends in, without `suffix`. Empty if it has another.
std::string file_stem(const Request& request, std::string_view suffix) {
  const std::string_view file = request.file_name();
  return std::string(file.ends_with(suffix) ? file.substr(0, file.size() - suffix.size()) : "");
}

/// The first file that `look` finds at one of the CAs. Empty if it finds none.
std::string first_found(Roster& cas, const std::function<std::string(const Authority&)>& look) {
  for (const Roster::Member& ca : cas) {
    if (std::string found = look(ca.authority); !found.empty()) return found;
  }
  return "";
}

/// CAs with one parent may each hold a copy of its CRL or sidecar, and an old copy could undo a revocation.
std::string newest_issuer_file(Roster& cas, std::string_view kind, const Request& request) {
  std::string newest;
  for (const Roster::Member& ca : cas) {
    const std::string copy = issuer_file(ca.authority.resources(), kind, request.file_name());
    newest = newer_issuer_file(kind, newest, copy);
  }
  return newest;
}

Response sidecar_file(Roster& cas, const Request& request) {
  const std::string serial = file_stem(request, ".json");
  std::string found = first_found(cas, [&](const Authority& ca) { return ca.records().sidecar(serial); });
  if (found.empty()) found = newest_issuer_file(cas, "sidecar", request);
  if (found.empty()) {
    found = first_found(cas, [&](const Authority& ca) {
      return serial == ca.issuer().certificate().serial().hex() ? ca.resources().sidecar : "";
    });
  }
  if (found.empty()) throw Refusal(Reason::not_found, "", "no such sidecar");
  return cacheable_reply(std::move(found), "text/plain", std::chrono::hours(1));
}

Response crl_file(Roster& cas, const Request& request) {
  const std::string ending = cat("/", request.file_name());
  std::string found = first_found(cas, [&](const Authority& ca) {
    const std::string url = ca.config().crl_url();
    if (ca.has_pq_issuer() && pq_crl_url_of(url).ends_with(ending)) return std::string(text_of(ca.pq_crl().der()));
    if (ca.resources().mtc && mtc_crl_url_of(url).ends_with(ending)) return std::string(text_of(ca.mtc_crl().der()));
    return url.ends_with(ending) ? std::string(text_of(ca.crl().der)) : std::string();
  });
  if (found.empty()) found = newest_issuer_file(cas, "crl", request);
  if (found.empty()) throw Refusal(Reason::not_found, "", "no such CRL");
  return cacheable_reply(std::move(found), "application/pkix-crl", std::chrono::minutes(1));
}

/// The paths under which the CA's own files, and those that it holds for its issuers, are asked for.
void add_prefixes(std::vector<std::string>& prefixes, const Authority& ca) {
  prefixes.push_back(url::path_of(url::trimmed(ca.config().base_url)));
  std::vector<std::string> urls = urls_named_by(ca.chain());
  for (std::string& url : urls_named_by(ca.resources().cross_certificates)) urls.push_back(std::move(url));
  for (const std::string& name : ca.config().profile_names()) urls.push_back(ca.config().profile(name).crl_url);
  for (const std::string& url : urls) {
    const std::string path = url::path_of(url);
    const std::string folder = path.substr(0, path.rfind('/'));
    if (!folder.ends_with("/crl") && !folder.ends_with("/sidecar")) continue;
    const std::string prefix = folder.substr(0, folder.rfind('/'));
    if (std::find(prefixes.begin(), prefixes.end(), prefix) == prefixes.end()) prefixes.push_back(prefix);
  }
}

Response roots_file(Roster& cas, const Request& /*request*/) {
  std::vector<Certificate> roots;
  for (const Roster::Member& ca : cas) {
    for (const Certificate& root : roots_of(ca.authority)) {
      if (std::find(roots.begin(), roots.end(), root) == roots.end()) roots.push_back(root);
    }
  }
  return cacheable_reply(to_pem(roots), "application/x-pem-file", std::chrono::hours(1));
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
  for (const Reason known : {Reason::not_found, Reason::method_not_allowed, Reason::too_large, Reason::unavailable,
                             Reason::internal, Reason::rate_limited}) {
    if (info(known).status == status) reason = known;
  }
  if (status == 501) reason = Reason::method_not_allowed;
  Response response = refusal_reply(request, {reason, "", std::string(message)}, usual_language(cas, request));
  response.status = status;
  return response;
}

}  // namespace

net::Service service(std::vector<ServedCa> cas) {
  net::Service out{.host_required = true};
  for (const ServedCa& ca : cas) {
    add_prefixes(out.prefixes, ca.authority);
    out.events = ca.authority.resources().events;
    if (!out.rate_limits) out.rate_limits = ca.authority.config().rate_limits;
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
  add("POST", renewal_nonce_path, api::renewal_nonce);
  add("POST", renewal_path, api::renew);
  add("GET", "/api/cas", ca_names);
  add("GET", "/api/certificates", api::certificates);
  add("GET", "/api/certificates/", api::certificate);
  add("GET", "/sidecar/", sidecar_file);
  add("GET", "/crl/", crl_file);
  add("GET", roots_path, roots_file);
  add_ocsp_routes(out, *roster);
  for (const Roster::Member& ca : *roster) add_mtc_routes(out, ca.authority);
  for (net::Route& route : page_routes(roster)) out.routes.push_back(std::move(route));
  out.refusal = [roster](const Request& request, unsigned status, std::string_view message) {
    return server_refusal(*roster, request, status, message);
  };
  out.health = [roster] { return roster->health(); };
  out.metrics = [roster](net::Metrics& metrics) { roster->report(metrics); };
  return out;
}

}  // namespace hybridpki::ca
