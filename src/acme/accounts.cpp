// RFC 8555 7.3.
#include "acme/resources.hpp"
#include "hybridpki/crypto/key_quality.hpp"

namespace hybridpki::acme::accounts {
namespace {

constexpr std::size_t max_contacts = 10;
constexpr std::size_t longest_contact = 320;

std::vector<std::string> contacts_in(const JsonView& list) {
  constexpr std::string_view scheme = "mailto:";
  const std::vector<JsonView> items = list.items();
  require_or(problems::invalid_contact, items.size() <= max_contacts, "an account has at most ", max_contacts,
             " contacts");
  std::vector<std::string> contacts;
  for (const JsonView& item : items) {
    const std::string& contact = item.text();
    require_or(problems::unsupported_contact, to_lower(contact).starts_with(scheme), "a contact must be a mailto: URL");
    const std::string address = contact.substr(scheme.size());
    const bool is_bare = address.find('?') == std::string::npos && address.size() <= longest_contact;
    require_or(problems::invalid_contact, is_bare && hybridpki::detail::is_mailbox(address), "'", contact,
               "' is not one email address without header fields");
    contacts.push_back(contact);
  }
  return contacts;
}

/// What a client may say about an account. The rest is ignored.
struct AccountRequest {
  std::optional<std::vector<std::string>> contacts;
  bool agrees_to_terms = false;
  bool deactivates = false;
};

bool flag_in(const JsonView& json, const std::string& key) {
  return reading_as(problems::malformed, [&] { return json.has(key) && json[key].boolean(); });
}

AccountRequest account_request_in(const JsonView& json) {
  AccountRequest asked{.agrees_to_terms = flag_in(json, "termsOfServiceAgreed"),
                       .deactivates = json.has("status") && json["status"].json() == "deactivated"};
  if (json.has("contact"))
    asked.contacts = reading_as(problems::malformed, [&] { return contacts_in(json["contact"]); });
  return asked;
}

net::Response account_reply(const Urls& urls, const store::AcmeAccount& account, unsigned status = 200) {
  Json object{
      {"status", to_string(account.status)}, {"contact", account.contacts}, {"orders", urls.of("orders", account.id)}};
  if (account.agreed_to_terms) object["termsOfServiceAgreed"] = true;
  if (!account.binding.empty()) object["externalAccountBinding"] = parse_json(account.binding);
  object["key"] = parse_json(account.jwk);
  net::Response response = object_reply(object, status);
  response.headers.emplace_back("Location", urls.account(account.id));
  return response;
}

store::AuditEvent account_event(const Door& door, const char* action, const store::AcmeAccount& account) {
  return {door.now(), action, account.grant.applicant, "", cat("account ", account.id, ", key ", account.thumbprint)};
}

/// An external account binding whose MAC is still to be checked.
struct BindingClaim {
  std::string id;
  FlatJws jws;

  /// As the account object repeats it.
  std::string to_json() const {
    const std::vector<std::string_view> parts = split(jws.compact, '.');
    return dump_json({{"protected", parts.at(0)}, {"payload", parts.at(1)}, {"signature", parts.at(2)}});
  }
};

/// RFC 8555 7.3.4, steps 1, 2 and 5.
BindingClaim binding_claim_in(const JsonView& json, const Exchange& exchange) {
  constexpr std::size_t longest_binding = 16 << 10;
  const FlatJws jws = FlatJws::read(json);
  const JsonView header(jws.header, "externalAccountBinding.protected");
  const auto require = [](bool good, const char* rule) {
    require_or(problems::malformed, good, "the external account binding ", rule);
  };
  require(jws.compact.size() <= longest_binding, "is too long");
  require(jws.algorithm == "HS256" || jws.algorithm == "HS384" || jws.algorithm == "HS512",
          "must use HS256, HS384 or HS512");
  require(!header.has("nonce"), "cannot have a nonce");
  require(jws.url == exchange.jws().url, "must have the request's URL");
  const Json bound_key = jws.payload_object();
  require(SigningKey::read(JsonView(bound_key)).jwk() == exchange.key().jwk(), "is for another account key");
  return {reading_as(problems::malformed, [&] { return header["kid"].text(); }), jws};
}

/// RFC 8555 7.3.4, steps 3 and 4.
store::AcmeGrant grant_for(const BindingClaim& claim, store::AcmeReader& state, Time now) {
  const auto require = [](bool good, const char* cause) { require_or(problems::unauthenticated, good, cause); };
  const std::optional<store::AcmeBinding> found = state.binding(claim.id);
  require(found.has_value(),
          "the external account binding is unknown, used or expired; ask the CA's operator for a new one");
  const store::AcmeBinding& binding = found.value();
  require(ca::jose::Key::from_shared_secret(binding.mac_key).verifies(claim.jws.algorithm, claim.jws.compact),
          "the MAC of the external account binding does not verify; check the HMAC key");
  require(now < binding.expires, "the external account binding has expired; ask the CA's operator for a new one");
  require(!state.is_disabled(binding.grant.applicant), "the CA's operator has disabled the applicant");
  return binding.grant;
}

/// RFC 8555 7.3.1. It also answers a client that repeats a request whose binding is by now used up.
net::Response existing_account_reply(const Exchange& exchange, const store::AcmeAccount& account) {
  require_in_use(account);
  return account_reply(exchange.urls(), account);
}

/// RFC 8555 7.3.5, steps 2 to 8.
SigningKey new_key_in(const Exchange& exchange) {
  const Json payload = exchange.jws().payload_object();
  const FlatJws inner = FlatJws::read(JsonView(payload));
  return reading_as(problems::malformed, [&] {
    const JsonView header(inner.header, "inner protected");
    header.expect(!header.has("kid") && !header.has("nonce"), "cannot have 'kid' or 'nonce'");
    SigningKey new_key = SigningKey::read(header["jwk"]);
    new_key.require_signed(inner);
    header["url"].expect(inner.url == exchange.jws().url, "must be the request's URL");
    const Json object = inner.payload_object();
    const JsonView change(object);
    change["account"].expect(change["account"].json() == exchange.jws().header.at("kid"),
                             "must be the request's 'kid'");
    change["oldKey"].expect(SigningKey::read(change["oldKey"]).jwk() == exchange.key().jwk(),
                            "is not the account's key");
    return new_key;
  });
}

}  // namespace

void require_acceptable_key(const Door& door, const SigningKey& key) {
  reading_as(problems::bad_public_key,
             [&] { require_sound_key(key.public_key(), "the account's", SigningKey::least_rsa_bits); });
  try {
    door.authority.require_not_compromised(key.public_key(), "");
  } catch (const ca::Refusal& refusal) {
    throw Problem(problems::bad_public_key, refusal.what());
  }
}

net::Response create(Exchange& exchange) {
  const Door& door = exchange.door();
  const Json payload = exchange.jws().payload_object();
  const JsonView json(payload);
  const std::string thumbprint = exchange.key().thumbprint();
  const auto find_existing = [&](store::AcmeReader& state) { return state.account_with_key(thumbprint); };
  std::optional<store::AcmeAccount> existing = look_up(*door.state, find_existing);
  if (existing) return existing_account_reply(exchange, *existing);
  require_or(problems::account_does_not_exist, !flag_in(json, "onlyReturnExisting"), "no account has this key");

  const AccountRequest asked = account_request_in(json);
  const std::string& terms = door.settings().terms_of_service;
  require_or(problems::malformed, terms.empty() || asked.agrees_to_terms, "a new account must agree to the terms at ",
             terms);
  std::optional<BindingClaim> claim;
  if (json.has("externalAccountBinding")) claim = binding_claim_in(json["externalAccountBinding"], exchange);
  require_or(problems::external_account_required, claim || !door.settings().external_account_required,
             "this CA needs an external account binding; its operator makes one with 'hybridctl token --eab'");
  require_acceptable_key(door, exchange.key());

  store::AcmeAccount account{.id = new_id(door.exact_time()),
                             .thumbprint = thumbprint,
                             .jwk = exchange.key().jwk(),
                             .created = door.now(),
                             .contacts = asked.contacts.value_or(std::vector<std::string>()),
                             .agreed_to_terms = asked.agrees_to_terms};
  account.grant.applicant = cat("acme:", account.id);
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    existing = find_existing(state);
    if (existing) return;
    if (claim) {
      account.grant = grant_for(*claim, state, account.created);
      account.binding = claim->to_json();
      changes.used_binding = claim->id;
    }
    changes.account = account;
    changes.event = account_event(door, "acme-account", account);
  });
  return existing ? existing_account_reply(exchange, *existing) : account_reply(exchange.urls(), account, 201);
}

// RFC 8555 7.3.2 and 7.3.6.
net::Response update(Exchange& exchange) {
  exchange.require_own_resource();
  store::AcmeAccount account = exchange.account();
  if (exchange.is_post_as_get()) return account_reply(exchange.urls(), account);
  const Json payload = exchange.jws().payload_object();
  const AccountRequest asked = account_request_in(JsonView(payload));
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    account = exchange.current_account(state);
    if (asked.contacts) account.contacts = *asked.contacts;
    if (asked.deactivates) {
      account.status = Status::deactivated;
      changes.event = account_event(exchange.door(), "acme-deactivate", account);
    }
    changes.account = account;
  });
  return account_reply(exchange.urls(), account);
}

net::Response change_key(Exchange& exchange) {
  const SigningKey new_key = new_key_in(exchange);
  require_acceptable_key(exchange.door(), new_key);
  store::AcmeAccount account;
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    account = exchange.current_account(state);
    // RFC 8555 7.3.5, step 9.
    if (const std::optional<store::AcmeAccount> holder = state.account_with_key(new_key.thumbprint())) {
      throw Problem(problems::malformed.with_status(409), "an account already has the new key", Json::object(),
                    {{"Location", exchange.urls().account(holder->id)}});
    }
    account.thumbprint = new_key.thumbprint();
    account.jwk = new_key.jwk();
    changes.account = account;
    changes.event = account_event(exchange.door(), "acme-key-change", account);
  });
  return account_reply(exchange.urls(), account);
}

}  // namespace hybridpki::acme::accounts
