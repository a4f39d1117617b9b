// RFC 8555 7.5: authorizations and their challenges.
#include "acme/identifiers.hpp"
#include "acme/resources.hpp"

namespace hybridpki::acme::authorizations {
namespace {

/// Most validations end within it, and their clients need not poll.
constexpr std::chrono::milliseconds wait_for_validation{1000};

/// Only DNS shows control of all names below a domain, and an address has none (RFC 8738 section 7).
std::vector<ChallengeType> challenges_for(const AltName& name) {
  if (is_wildcard(name)) return {ChallengeType::dns_01};
  if (name.kind == AltName::Kind::ip) return {ChallengeType::http_01, ChallengeType::tls_alpn_01};
  return {ChallengeType::http_01, ChallengeType::dns_01, ChallengeType::tls_alpn_01};
}

ChallengeType challenge_named(const store::AcmeAuthorization& authorization, std::string_view name) {
  for (const ChallengeType type : challenges_for(authorization.name)) {
    if (name_of(type) == name) return type;
  }
  throw Problem(problems::not_found, "the authorization has no such challenge");
}

std::size_t index_in(const Exchange& exchange, const store::AcmeOrder& order) {
  const auto index = parse_integer<std::size_t>(exchange.request().path_parameter("index"));
  if (!index || *index >= order.authorizations.size())
    throw Problem(problems::not_found, "the order has no such authorization");
  return *index;
}

bool is_being_validated(const store::AcmeAuthorization& authorization, const store::AcmeOrder& order, Time now) {
  return authorization.challenge_status == Status::processing &&
         status_of(authorization, order, now) == Status::pending;
}

// RFC 8555 section 8.
Json challenge_object(const Urls& urls, const store::AcmeOrder& order, std::size_t index, ChallengeType type) {
  const store::AcmeAuthorization& authorization = order.authorizations.at(index);
  const Status status = authorization.challenge == name_of(type) ? authorization.challenge_status : Status::pending;
  Json object{{"type", name_of(type)},
              {"url", urls.of("challenge", order.account, order.id, index, name_of(type))},
              {"status", to_string(status)},
              {"token", authorization.token}};
  if (status == Status::valid) object["validated"] = format_time(authorization.changed);
  if (status == Status::invalid && authorization.failure) object["error"] = problem_document(*authorization.failure);
  return object;
}

// RFC 8555 7.1.4.
net::Response authorization_reply(const Exchange& exchange, const store::AcmeOrder& order, std::size_t index) {
  const Time now = exchange.door().now();
  const store::AcmeAuthorization& authorization = order.authorizations.at(index);
  const bool decided =
      authorization.challenge_status == Status::valid || authorization.challenge_status == Status::invalid;
  Json challenges = Json::array();
  for (const ChallengeType type : challenges_for(authorization.name)) {
    if (decided && authorization.challenge != name_of(type)) continue;
    challenges.push_back(challenge_object(exchange.urls(), order, index, type));
  }
  Json object{{"identifier", identifier_object(base_name(authorization.name))},
              {"status", to_string(status_of(authorization, order, now))},
              {"expires", format_time(expiry_of(order))},
              {"challenges", std::move(challenges)}};
  if (is_wildcard(authorization.name)) object["wildcard"] = true;
  net::Response response = object_reply(object);
  if (is_being_validated(authorization, order, now)) ask_to_poll(response);
  return response;
}

/// One challenge to validate.
struct Validation {
  std::string applicant;
  std::string account;
  std::string order;
  std::size_t index;
  ChallengeClaim claim;

  /// If it fails or is stopped, the challenge stays processing, and is taken up when its client next asks.
  void run(Door& door, const std::stop_token& stop) const {
    try {
      const std::optional<ValidationProblem> problem = door.validator.validate(claim, stop);
      if (problem) {
        const std::string cause = cat(name_of(claim.type), " for ", claim.identifier, " failed: ", problem->detail);
        door.authority.record_refusal({ca::Reason::name_not_allowed, "", cause}, applicant);
      }
      door.state->write([&](store::AcmeReader& state, store::AcmeChanges& changes) {
        changes.order = with_outcome(state.order(account, order), problem, door.now());
      });
      ++(problem ? door.challenges_failed : door.challenges_met);
    } catch (const std::exception& failure) {
      if (!stop.stop_requested())
        door.tell_operator(Severity::error, cat("cannot validate a challenge: ", failure.what()));
    }
  }

  /// Empty if there is nothing left to decide.
  std::optional<store::AcmeOrder> with_outcome(std::optional<store::AcmeOrder> stored,
                                               const std::optional<ValidationProblem>& problem, Time now) const {
    if (!stored || !is_being_validated(stored->authorizations.at(index), *stored, now)) return std::nullopt;
    store::AcmeAuthorization& authorization = stored->authorizations.at(index);
    authorization.challenge_status = problem ? Status::invalid : Status::valid;
    authorization.changed = now;
    if (problem) authorization.failure = {problem->type, problem->detail};
    return stored;
  }
};

void validate(const Exchange& exchange, const store::AcmeOrder& order, std::size_t index,
              std::chrono::milliseconds patience) {
  Door& door = exchange.door();
  const store::AcmeAuthorization& authorization = order.authorizations.at(index);
  const Validation validation{exchange.account().grant.applicant,
                              order.account,
                              order.id,
                              index,
                              {.type = challenge_named(authorization, authorization.challenge),
                               .identifier = base_name(authorization.name).value,
                               .token = authorization.token,
                               .key_authorization = cat(authorization.token, ".", exchange.account().thumbprint)}};
  door.validations.run(
      order.account, cat(order.id, "/", index),
      [&door, validation](const std::stop_token& stop) { validation.run(door, stop); }, patience);
}

/// RFC 8555 7.5.1. An authorization is decided by the first challenge that is answered, and a repeat changes nothing.
store::AcmeOrder begin_challenge(Exchange& exchange) {
  exchange.jws().payload_object();
  const Time now = exchange.door().now();
  store::AcmeOrder order;
  bool begun = false;
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    order = exchange.order(state);
    store::AcmeAuthorization& authorization = order.authorizations.at(index_in(exchange, order));
    const std::string_view type = name_of(challenge_named(authorization, exchange.request().path_parameter("type")));
    if (authorization.challenge == type) return;
    const Status status = status_of(authorization, order, now);
    require_or(problems::malformed, status == Status::pending, "the authorization is ", to_string(status));
    require_or(problems::malformed, authorization.challenge.empty(), "the authorization is being validated by ",
               authorization.challenge);
    authorization.challenge = type;
    authorization.challenge_status = Status::processing;
    authorization.changed = now;
    changes.order = order;
    begun = true;
  });
  if (!begun) return order;
  validate(exchange, order, index_in(exchange, order), wait_for_validation);
  return exchange.order();
}

/// RFC 8555 7.5.2.
store::AcmeOrder deactivate(Exchange& exchange) {
  const Json payload = exchange.jws().payload_object();
  require_or(problems::malformed, payload.value("status", Json()) == "deactivated",
             "an authorization's status can only be set to 'deactivated'");
  const Time now = exchange.door().now();
  store::AcmeOrder order;
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    order = exchange.order(state);
    store::AcmeAuthorization& authorization = order.authorizations.at(index_in(exchange, order));
    const Status status = status_of(authorization, order, now);
    require_or(problems::malformed, status != Status::invalid && status != Status::expired, "the authorization is ",
               to_string(status));
    authorization.deactivated = true;
    changes.order = order;
  });
  return order;
}

store::AcmeOrder polled_order(Exchange& exchange) {
  exchange.use_up_nonce();
  return exchange.order();
}

}  // namespace

void resume_validations(const Exchange& exchange, const store::AcmeOrder& order) {
  const Time now = exchange.door().now();
  for (std::size_t index = 0; index < order.authorizations.size(); ++index) {
    const store::AcmeAuthorization& authorization = order.authorizations[index];
    if (is_being_validated(authorization, order, now) && now >= authorization.changed + head_start) {
      validate(exchange, order, index, std::chrono::milliseconds(0));
    }
  }
}

net::Response update(Exchange& exchange) {
  const store::AcmeOrder order = exchange.is_post_as_get() ? polled_order(exchange) : deactivate(exchange);
  resume_validations(exchange, order);
  return authorization_reply(exchange, order, index_in(exchange, order));
}

net::Response answer_challenge(Exchange& exchange) {
  const store::AcmeOrder order = exchange.is_post_as_get() ? polled_order(exchange) : begin_challenge(exchange);
  resume_validations(exchange, order);
  const std::size_t index = index_in(exchange, order);
  const store::AcmeAuthorization& authorization = order.authorizations.at(index);
  const ChallengeType type = challenge_named(authorization, exchange.request().path_parameter("type"));
  net::Response response = object_reply(challenge_object(exchange.urls(), order, index, type));
  add_link(response, exchange.urls().authorization(order, index), "up");
  if (is_being_validated(authorization, order, exchange.door().now())) ask_to_poll(response);
  return response;
}

}  // namespace hybridpki::acme::authorizations
