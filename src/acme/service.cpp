#include "hybridpki/acme/service.hpp"

#include <thread>

#include "acme/resources.hpp"
#include "hybridpki/base/sleep.hpp"

namespace hybridpki::acme {
namespace {

using OpenHandler = net::Response (*)(Door&, const net::Request&, const Urls&);
using SignedHandler = net::Response (*)(Exchange&);

std::string profile_description(const ca::Authority& authority, const ca::CertificateProfile& profile) {
  std::vector<std::string> purposes;
  for (const Oid& purpose : profile.purposes.purposes) purposes.push_back(ExtendedKeyUsage::name_of(purpose));
  const std::chrono::days days(std::min(profile.days.value(), profile.policy.value().max_days));
  const std::string use = join(purposes, " and ");
  if (!profile.mtc || !authority.resources().mtc) return cat("For ", use, ", valid for ", days.count(), " days");
  const auto lifetime = std::min<std::chrono::seconds>(days, authority.mtc_issuer().terms().max_lifetime);
  return cat("A Merkle Tree Certificate for ", use, ", valid for up to ",
             std::chrono::ceil<std::chrono::hours>(lifetime).count(), " hours");
}

// RFC 8555 7.1.1.
net::Response directory(Door& door, const net::Request& /*request*/, const Urls& urls) {
  const ca::AcmeSettings& settings = door.settings();
  Json meta{{"externalAccountRequired", settings.external_account_required}};
  if (!settings.terms_of_service.empty()) meta["termsOfService"] = settings.terms_of_service;
  for (const std::string& name : settings.profiles) {
    meta["profiles"][name] = profile_description(door.authority, door.authority.config().profile(name));
  }
  return object_reply({{"newNonce", urls.of("new-nonce")},
                       {"newAccount", urls.of("new-account")},
                       {"newOrder", urls.of("new-order")},
                       {"revokeCert", urls.of("revoke-cert")},
                       {"keyChange", urls.of("key-change")},
                       {"renewalInfo", urls.of("renewal-info")},
                       {"meta", std::move(meta)}});
}

// RFC 8555 7.2. Every reply gets a nonce.
net::Response new_nonce(Door& /*door*/, const net::Request& request, const Urls& /*urls*/) {
  return {request.head ? 200U : 204U};
}

/// RFC 8555 6.3: what GET can fetch, POST-as-GET can too.
template <OpenHandler Answer>
net::Response as_get(Exchange& exchange) {
  exchange.require_post_as_get();
  return Answer(exchange.door(), exchange.request(), exchange.urls());
}

/// For what the HTTP server refuses by itself.
ProblemType problem_type_for(unsigned status) {
  if (status == problems::rate_limited.status) return problems::rate_limited;
  return (status >= 500 ? problems::server_internal : problems::malformed).with_status(status);
}

/// One CA's ACME server. The routes keep it alive.
class Endpoint {
 public:
  Endpoint(ca::Authority authority, std::shared_ptr<store::AcmeStore> state)
      : door_(std::move(authority), std::move(state)), cleaner_([this](const std::stop_token& stop) {
          do {
            clear_expired_state();
          } while (sleep_unless_stopped(std::chrono::minutes(5), stop));
        }) {}

  const ca::Config& config() const { return door_.authority.config(); }

  net::Response answer(const net::Request& request, std::string_view route, OpenHandler handler) {
    return reply(request, route, [&](const Urls& urls) { return handler(door_, request, urls); });
  }

  net::Response answer(const net::Request& request, std::string_view route, SignedHandler handler, SignedBy signer) {
    return reply(request, route, [&](const Urls& urls) {
      Exchange exchange(door_, request, urls, signer);
      net::Response response = or_problem([&] { return handler(exchange); });
      exchange.use_up_nonce();
      return response;
    });
  }

  net::Response refuse(const net::Request& request, std::string_view route, unsigned status,
                       std::string_view message) const {
    return reply(request, route,
                 [&](const Urls& /*urls*/) { return Problem(problem_type_for(status), std::string(message)).reply(); });
  }

  void report(net::Metrics& out) const {
    const std::string ca = cat("ca=\"", config().name, "\"");
    out.counter("acme_issued_total", "ACME orders that this process completed.", door_.orders_issued.load(), ca);
    constexpr std::string_view help = "ACME challenges that this process validated.";
    out.counter("acme_challenges_total", help, door_.challenges_met.load(), cat(ca, ",status=\"valid\""));
    out.counter("acme_challenges_total", help, door_.challenges_failed.load(), cat(ca, ",status=\"invalid\""));
  }

 private:
  template <class Make>
  static net::Response or_problem(const Make& make) {
    try {
      return make();
    } catch (const Problem& problem) {
      return problem.reply();
    }
  }

  /// Adds the headers of RFC 8555 6.1, 6.5 and 7.1.
  net::Response reply(const net::Request& request, std::string_view route,
                      const std::function<net::Response(const Urls&)>& make) const {
    const Urls urls(config(), request, route);
    net::Response response = or_problem([&] { return make(urls); });
    if (route != "/directory") add_link(response, urls.of("directory"), "index");
    response.headers.emplace_back("Replay-Nonce", door_.nonces.issue(door_.exact_time()));
    response.headers.emplace_back("Cache-Control", "no-store");
    response.headers.emplace_back("Access-Control-Allow-Origin", "*");
    response.headers.emplace_back("Access-Control-Expose-Headers", "Link, Location, Replay-Nonce, Retry-After");
    return response;
  }

  void clear_expired_state() const {
    try {
      clear_expired(*door_.state, door_.now());
    } catch (const std::exception& failure) {
      door_.tell_operator(Severity::error, cat("cannot clear expired state: ", failure.what()));
    }
  }

  Door door_;
  std::jthread cleaner_;
};

}  // namespace

void add_routes(net::Service& service, ca::Authority authority, std::shared_ptr<store::AcmeStore> state) {
  if (!authority.config().acme) throw Error(Errc::invalid_argument, "this CA's settings have no 'acme'");
  authority.records();  // Throws if it keeps none.
  const auto endpoint = std::make_shared<Endpoint>(std::move(authority), std::move(state));
  const auto add = [&](const char* method, const char* route, auto... handling) {
    service.routes.push_back(
        {method, cat(root_path(endpoint->config()), route),
         [=](const net::Request& request) { return endpoint->answer(request, route, handling...); },
         [=](const net::Request& request, unsigned status, std::string_view message) {
           return endpoint->refuse(request, route, status, message);
         }});
  };
  add("GET", "/directory", directory);
  add("POST", "/directory", as_get<directory>, SignedBy::account);
  add("GET", "/new-nonce", new_nonce);
  add("POST", "/new-nonce", as_get<new_nonce>, SignedBy::account);
  add("POST", "/new-account", accounts::create, SignedBy::bare_key);
  add("POST", "/account/{account}", accounts::update, SignedBy::account);
  add("POST", "/key-change", accounts::change_key, SignedBy::account);
  add("POST", "/new-order", orders::create, SignedBy::account);
  add("POST", "/orders/{account}", orders::list, SignedBy::account);
  add("POST", "/order/{account}/{order}", orders::fetch, SignedBy::account);
  add("POST", "/authz/{account}/{order}/{index}", authorizations::update, SignedBy::account);
  add("POST", "/challenge/{account}/{order}/{index}/{type}", authorizations::answer_challenge, SignedBy::account);
  add("POST", "/finalize/{account}/{order}", finalizing::finalize, SignedBy::account);
  add("POST", "/certificate/{serial}", certificates::download, SignedBy::account);
  add("POST", "/certificate/{serial}/{alternate}", certificates::download, SignedBy::account);
  add("GET", "/companion/{serial}", certificates::download_companion);
  add("GET", "/landmark-relative/{serial}", certificates::download_landmark_relative);
  add("GET", "/renewal-info/{certificate}", certificates::renewal_info);
  add("POST", "/revoke-cert", revocations::revoke, SignedBy::either);

  service.metrics = [endpoint, others = std::move(service.metrics)](net::Metrics& metrics) {
    if (others) others(metrics);
    endpoint->report(metrics);
  };
}

std::uint64_t clear_expired(store::AcmeStore& state, Time now) {
  // A process whose clock is behind must not find a used nonce both current and forgotten.
  constexpr std::chrono::minutes clock_margin{15};
  // A client that comes back late is told that its order expired, rather than that there is none.
  constexpr std::chrono::hours expired_orders_kept{24};
  return state.clear(now - clock_margin, now - order_lifetime - expired_orders_kept);
}

}  // namespace hybridpki::acme
