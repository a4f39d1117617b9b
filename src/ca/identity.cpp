#include "hybridpki/ca/identity.hpp"

#include "ca/key_set.hpp"
#include "ca/settings.hpp"
#include "hybridpki/base/tolerance.hpp"

namespace hybridpki::ca {
namespace {

void require_of_token(bool good, const char* cause) {
  if (!good) throw Refusal(Reason::invalid_token, field::token, cause);
}

bool is_applicant_id(std::string_view id) { return !id.empty() && id.size() <= Identity::max_applicant_size; }

const Json& claim(const jose::Token& token, const char* name) {
  static const Json absent;
  const auto found = token.claims.find(name);
  return found == token.claims.end() ? absent : *found;
}

bool is_addressed_to(const jose::Token& token, const std::string& audience) {
  const Json& listed = claim(token, "aud");
  return listed.is_array() ? std::find(listed.begin(), listed.end(), audience) != listed.end() : listed == audience;
}

/// OpenID Connect Core 3.1.3.7, steps 3 to 5. Another audience could replay the token here, and so could another client
/// that it was issued to.
void require_only_for(const jose::Token& token, const std::string& audience) {
  const Json& listed = claim(token, "aud");
  const auto is_ours = [&](const Json& value) { return value == audience; };
  require_of_token(std::all_of(listed.begin(), listed.end(), is_ours), "it has another audience as well");
  const Json& party = claim(token, "azp");
  require_of_token(party.is_null() || is_ours(party), "it was issued to another client");
}

/// RFC 8725 3.11 and 3.12: a provider signs other kinds of JWT with the same key, and for the same audience.
void require_identity_token(const jose::Token& token) {
  require_of_token(token.has_generic_type(), "its type is not that of an ID token");
  // RFC 8417 2.2. A back-channel logout token is one of these, and need not declare its type.
  require_of_token(!token.claims.contains("events"), "it reports an event, such as a logout, and is not an ID token");
}

/// Returns the subject.
std::string check_token(const jose::Token& token, const std::vector<jose::Key>& keys, TimeMs now) {
  require_of_token(!token.header.contains("crit"), "it has critical header parameters");
  require_of_token(!keys.empty(), "its issuer has no usable key with that ID");
  require_of_token(std::any_of(keys.begin(), keys.end(), [&](const jose::Key& key) { return key.verifies(token); }),
                   "its signature does not verify under its issuer's keys");
  require_identity_token(token);
  const double seconds = std::chrono::duration<double>(now.time_since_epoch()).count();
  const Json& expiry = claim(token, "exp");
  require_of_token(expiry.is_number(), "it has no expiry");
  require_of_token(seconds < expiry.get<double>(), "it has expired");
  const double latest_start = seconds + std::chrono::duration<double>(clock_tolerance).count();
  for (const char* name : {"nbf", "iat"}) {
    const Json& start = claim(token, name);
    const bool started = start.is_number() && start.get<double>() <= latest_start;
    require_of_token(start.is_null() || started, "it is not valid yet");
  }
  const Json& subject = claim(token, "sub");
  require_of_token(subject.is_string() && is_applicant_id(subject.get<std::string>()), "it has no usable subject");
  return subject.get<std::string>();
}

}  // namespace

struct Identity::State {
  jose::Key own_key;
  bool own_tokens;
  std::string own_issuer;
  std::string own_audience;
  Clock clock;
  std::vector<std::pair<Provider, std::unique_ptr<KeySet>>> providers;
};

Identity::Identity(const Config& config, const PrivateKey& token_key, Clock clock) {
  config.validate();
  State state{jose::Key(token_key), config.own_tokens, url::trimmed(config.base_url), config.name, std::move(clock)};
  const net::Client client({config.tls_anchors()});
  for (const Provider& provider : config.providers) {
    state.providers.emplace_back(provider, std::make_unique<KeySet>(provider.jwks, client, state.clock));
  }
  state_ = std::make_shared<const State>(std::move(state));
}

std::string Identity::token(const Bearer& bearer, std::chrono::seconds lifetime) const {
  if (!state_->own_tokens) throw Error(Errc::refused, "this CA does not accept its own tokens: ownTokens is false");
  // JSON would quietly change an ID that is not UTF-8.
  if (!is_applicant_id(bearer.applicant) || parse_json(dump_json(bearer.applicant)) != bearer.applicant) {
    throw Error(Errc::invalid_argument, cat("an applicant's ID is from 1 to ", max_applicant_size, " bytes of UTF-8"));
  }
  const auto now = to_seconds(state_->clock()).time_since_epoch();
  Json claims{{"iss", state_->own_issuer}, {"aud", state_->own_audience},     {"sub", bearer.applicant},
              {"iat", now.count()},        {"exp", (now + lifetime).count()}, {"names", bearer.names.patterns()}};
  if (!bearer.profiles.empty()) claims["profiles"] = bearer.profiles;
  std::string made = state_->own_key.sign(claims);
  if (made.size() > max_token_size) throw Error(Errc::invalid_argument, "the names do not fit a token");
  return made;
}

Bearer Identity::check(std::string_view text) const {
  require_of_token(text.size() <= max_token_size, "it is too long");
  std::optional<jose::Token> token;
  try {
    token = jose::Token::parse(trim(text));
  } catch (const Error&) {
    throw Refusal(Reason::invalid_token, field::token, "it is not a signed JWT");
  }
  const TimeMs now = state_->clock();
  const Json& issuer = claim(*token, "iss");
  if (state_->own_tokens && issuer == state_->own_issuer && is_addressed_to(*token, state_->own_audience)) {
    const std::string applicant = check_token(*token, {state_->own_key}, now);
    const JsonView claims(token->claims);
    const auto texts = settings::list_of(settings::text_in);
    return refusing_as(Reason::invalid_token, field::token, [&] {
      return Bearer{applicant, NamePatterns(texts(claims["names"])),
                    claims.has("profiles") ? texts(claims["profiles"]) : std::vector<std::string>()};
    });
  }
  for (const auto& [provider, keys] : state_->providers) {
    if (issuer == provider.issuer && is_addressed_to(*token, provider.audience)) {
      require_only_for(*token, provider.audience);
      return {check_token(*token, keys->keys(token->key_id()), now), provider.names, provider.profiles};
    }
  }
  throw Refusal(Reason::invalid_token, field::token, "its issuer and audience are not ones that this CA accepts");
}

}  // namespace hybridpki::ca
