// RFC 8555 7.4, up to finalization.
#include "acme/identifiers.hpp"
#include "acme/resources.hpp"
#include "ca/issuer_limits.hpp"

namespace hybridpki::acme::orders {
namespace {

constexpr std::size_t orders_on_a_page = 200;

/// Those that the server offers and the account is granted. The first is the default.
std::vector<std::string> usable_profiles(const ca::AcmeSettings& settings, const store::AcmeGrant& grant) {
  if (grant.profiles.empty()) return settings.profiles;
  std::vector<std::string> usable = grant.profiles;
  std::erase_if(usable, [&](const std::string& name) {
    return std::find(settings.profiles.begin(), settings.profiles.end(), name) == settings.profiles.end();
  });
  return usable;
}

/// Gathers what is wrong with several identifiers into one problem (RFC 8555 6.7.1).
class Subproblems {
 public:
  void add(const Json& identifier, const Problem& problem) {
    const store::AcmeFailure failure = problem.failure();
    if (list_.empty()) first_ = failure;
    list_.push_back(problem_document(failure));
    if (identifier.is_object()) list_.back()["identifier"] = identifier;
  }

  void throw_if_any() const {
    if (list_.empty()) return;
    const std::string others = list_.size() > 1 ? cat(" (and ", list_.size() - 1, " more)") : "";
    for (const ProblemType& type : {problems::rejected_identifier, problems::unsupported_identifier}) {
      if (type.name == first_.type) throw Problem(type, cat(first_.detail, others), {{"subproblems", list_}});
    }
    throw Problem(problems::malformed, cat(first_.detail, others), {{"subproblems", list_}});
  }

 private:
  Json list_ = Json::array();
  store::AcmeFailure first_;
};

std::vector<AltName> identifiers_in(const JsonView& list) {
  const std::vector<JsonView> items = list.items();
  list.expect(!items.empty() && items.size() <= max_identifiers,
              cat("must have from 1 to ", max_identifiers, " items"));
  std::vector<AltName> names;
  Subproblems flaws;
  for (const JsonView& item : items) {
    try {
      if (AltName name = read_identifier(item); !is_among(names, name)) names.push_back(std::move(name));
    } catch (const Problem& problem) {
      flaws.add(item.json(), problem);
    }
  }
  flaws.throw_if_any();
  return names;
}

store::AcmeOrder order_asked_for(const Exchange& exchange) {
  constexpr std::size_t token_size = 32;  // RFC 8555 8.3 asks for 128 bits or more.
  const Door& door = exchange.door();
  const Json payload = exchange.jws().payload_object();
  const JsonView json(payload);
  store::AcmeOrder order{.account = exchange.account().id, .id = new_id(door.exact_time()), .created = door.now()};
  const std::vector<std::string> profiles = usable_profiles(door.settings(), exchange.account().grant);
  if (!profiles.empty()) order.profile = profiles.front();
  reading_as(problems::malformed, [&] {
    const auto is_given = [&](const char* key) { return json.has(key) && !json[key].text().empty(); };
    require_or(problems::malformed, !is_given("notBefore"),
               "a certificate starts when it is issued; leave 'notBefore' out");
    if (is_given("notAfter")) order.not_after = json["notAfter"].parse(parse_time);
    if (is_given("profile")) order.profile = json["profile"].text();
    if (is_given("replaces")) order.replaces = json["replaces"].text();
    for (const AltName& name : identifiers_in(json["identifiers"])) {
      order.authorizations.push_back({.name = name, .token = to_base64url(random_bytes(token_size))});
    }
  });
  return order;
}

/// For an order of a Merkle Tree Certificate.
void require_loggable(const ca::Authority& authority, const store::AcmeOrder& order) {
  const Time latest = order.created + reading_as(problems::invalid_profile,
                                                 [&] { return authority.mtc_issuer().terms().max_lifetime; });
  require_or(problems::malformed, order.not_after.value_or(latest) <= latest,
             "a Merkle Tree Certificate of this CA can last until ", format_time(latest),
             "; ask for an earlier 'notAfter'");
}

/// Puts to the pipeline's own checks what is known before there is a CSR, so that no challenge is solved in vain.
/// Finalizing runs them all again.
void require_issuable(Exchange& exchange, const store::AcmeOrder& order) {
  const ca::Authority& authority = exchange.door().authority;
  const ca::IssueOptions options = issue_options(exchange.door(), exchange.account(), order);
  ca::Policy policy = authority.config().profile(order.profile).policy.value();
  policy.required_subject.clear();
  const std::vector<Certificate> issuers = authority.chain();
  const Certificate& issuer = issuers.front();
  if (order.not_after) {
    reading_as(problems::malformed, [&] {
      policy.check_end(options.lifetime.validity(order.created, policy.max_days, &issuer).not_after, order.created);
    });
  }
  if (authority.config().profile(order.profile).mtc) require_loggable(authority, order);

  Subproblems rejected;
  std::optional<ca::Refusal> first;
  for (const AltName& name : names_of(order)) {
    try {
      policy.check_names(Name(), {name}, options.applicant.id, options.granted);
      ca::require_within_limits({.key = issuer.public_key(), .validity = issuer.validity(), .alt_names = {name}},
                                issuers);
    } catch (const ca::Refusal& refusal) {
      rejected.add(identifier_object(name), problem_for(refusal));
      if (!first) first = refusal;
    }
  }
  if (first) record_refusal(exchange, *first);
  rejected.throw_if_any();
}

/// RFC 9773 section 5. Returns the serial of the certificate to mark as replaced, or nothing for one of the applicant's
/// own that has expired. Which account ordered that is forgotten, and a client that comes late must still get another.
std::string replaced_serial(const Exchange& exchange, const store::AcmeOrder& order) {
  const Door& door = exchange.door();
  const std::optional<store::CertificateRecord> record = certificates::record_named(door, order.replaces);
  if (!record) throw Problem(problems::malformed, "'replaces' names no certificate of this CA");
  const Certificate old(record->certificate);
  const std::vector<AltName> old_names = old.alt_names();
  const std::vector<AltName> new_names = names_of(order);
  const bool shares_a_name =
      std::any_of(old_names.begin(), old_names.end(), [&](const AltName& name) { return is_among(new_names, name); });
  require_or(problems::malformed, shares_a_name,
             "the order shares no identifier with the certificate that it replaces");
  const bool has_expired = old.validity().not_after < order.created;
  return has_expired && record->applicant.id == exchange.account().grant.applicant ? "" : record->serial;
}

store::AcmeCertificate marked_as_replaced(store::AcmeReader& state, const std::string& serial,
                                          const store::AcmeOrder& order) {
  std::optional<store::AcmeCertificate> old = state.certificate(serial);
  if (!old || old->account != order.account) {
    throw Problem(problems::unauthorized, "'replaces' names a certificate that this account did not order");
  }
  const std::optional<store::AcmeOrder> rival = state.order(order.account, old->replacing_order);
  const bool has_live_rival = rival && status_of(*rival, order.created) != Status::invalid;
  require_or(problems::already_replaced, !old->replaced && !has_live_rival,
             "another order already replaces that certificate");
  old->replacing_order = order.id;
  return *old;
}

/// Why an order is invalid, if a step failed.
std::optional<store::AcmeFailure> failure_of(const store::AcmeOrder& order) {
  for (const store::AcmeAuthorization& authorization : order.authorizations) {
    if (authorization.failure) return authorization.failure;
  }
  return order.failure;
}

}  // namespace

ca::IssueOptions issue_options(const Door& door, const store::AcmeAccount& account, const store::AcmeOrder& order) {
  require_or(problems::external_account_required,
             !account.binding.empty() || !door.settings().external_account_required,
             "this CA now needs an external account binding; make a new account with one");
  const std::vector<std::string> usable = usable_profiles(door.settings(), account.grant);
  require_or(problems::invalid_profile, !usable.empty(), "none of the account's profiles is offered any more");
  require_or(problems::invalid_profile, std::find(usable.begin(), usable.end(), order.profile) != usable.end(),
             "the account cannot use the profile '", order.profile, "'; it can use ", join(usable, ", "));
  return {.lifetime = {.not_after = order.not_after},
          .applicant = {account.grant.applicant},
          .granted = ca::NamePatterns(account.grant.names),
          .profile = order.profile,
          .granted_profiles = usable};
}

void record_refusal(Exchange& exchange, const ca::Refusal& refusal) {
  exchange.use_up_nonce();
  exchange.door().authority.record_refusal(refusal, exchange.account().grant.applicant);
}

// RFC 8555 7.1.3.
net::Response reply_with(const Exchange& exchange, const store::AcmeOrder& order, unsigned status) {
  const Urls& urls = exchange.urls();
  const Status order_status = status_of(order, exchange.door().now());
  Json identifiers = Json::array();
  Json links = Json::array();
  for (const store::AcmeAuthorization& authorization : order.authorizations) {
    links.push_back(urls.authorization(order, identifiers.size()));
    identifiers.push_back(identifier_object(authorization.name));
  }
  Json object{{"status", to_string(order_status)},     {"expires", format_time(expiry_of(order))},
              {"identifiers", std::move(identifiers)}, {"profile", order.profile},
              {"authorizations", std::move(links)},    {"finalize", urls.of("finalize", order.account, order.id)}};
  if (order.not_after) object["notAfter"] = format_time(*order.not_after);
  if (!order.replaces.empty()) object["replaces"] = order.replaces;
  if (order_status == Status::valid) object["certificate"] = urls.of("certificate", order.serial);
  if (const std::optional<store::AcmeFailure> failure = failure_of(order)) object["error"] = problem_document(*failure);
  net::Response response = object_reply(object, status);
  response.headers.emplace_back("Location", urls.order(order));
  if (order_status == Status::processing) ask_to_poll(response);
  return response;
}

net::Response create(Exchange& exchange) {
  const store::AcmeOrder order = order_asked_for(exchange);
  require_issuable(exchange, order);
  const std::string replaced = order.replaces.empty() ? "" : replaced_serial(exchange, order);
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    if (!replaced.empty()) changes.certificates.push_back(marked_as_replaced(state, replaced, order));
    changes.order = order;
  });
  return reply_with(exchange, order, 201);
}

net::Response fetch(Exchange& exchange) {
  exchange.require_post_as_get();
  exchange.use_up_nonce();
  const store::AcmeOrder order = exchange.order();
  authorizations::resume_validations(exchange, order);
  const bool processing = status_of(order, exchange.door().now()) == Status::processing;
  return reply_with(exchange, processing ? finalizing::resume(exchange, order) : order);
}

// RFC 8555 7.1.2.1.
net::Response list(Exchange& exchange) {
  exchange.require_post_as_get();
  exchange.require_own_resource();
  const std::string& account = exchange.account().id;
  const std::string after =
      reading_as(problems::malformed, [&] { return exchange.request().parameter("cursor").value_or(""); });
  const std::vector<store::AcmeOrder> page = look_up(
      *exchange.door().state, [&](store::AcmeReader& state) { return state.orders(account, after, orders_on_a_page); });
  Json links = Json::array();
  for (const store::AcmeOrder& order : page) {
    if (status_of(order, exchange.door().now()) != Status::invalid) links.push_back(exchange.urls().order(order));
  }
  net::Response response = object_reply({{"orders", std::move(links)}});
  if (page.size() == orders_on_a_page) {
    add_link(response, cat(exchange.urls().of("orders", account), "?cursor=", page.back().id), "next");
  }
  return response;
}

}  // namespace hybridpki::acme::orders
