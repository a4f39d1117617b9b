#include "acme/exchange.hpp"

#include "hybridpki/net/rate_limit.hpp"

namespace hybridpki::acme {
namespace {

FlatJws jws_in(const net::Request& request, const Urls& urls) {
  const std::string_view content_type = net::header(request.headers, "Content-Type");
  const std::string media_type = to_lower(trim(content_type.substr(0, content_type.find(';'))));
  require_or(problems::malformed.with_status(415), media_type == "application/jose+json",
             "the Content-Type must be application/jose+json");
  require_or(problems::malformed.with_status(413), request.body.size() <= Exchange::max_size, "the request is over ",
             Exchange::max_size, " bytes long");
  const Json body = reading_as(problems::malformed, [&] { return parse_json(request.body); });
  FlatJws jws = FlatJws::read(JsonView(body));
  jws.require_signature_algorithm();
  require_or(problems::unauthenticated, jws.url == urls.requested(), "the request came to ", urls.requested(),
             ", but is signed for ", jws.url);
  return jws;
}

store::AcmeNonce nonce_in(const FlatJws& jws, const Door& door) {
  const JsonView header(jws.header, "protected");
  require_or(problems::bad_nonce, header.has("nonce"), "the request has no nonce");
  return reading_as(problems::malformed, [&] { return door.nonces.check(header["nonce"].text(), door.exact_time()); });
}

/// The URL's origin is not compared, since one server may be reached at several.
std::string account_id_in(const std::string& kid, const ca::Config& config) {
  const std::size_t start = kid.rfind('/') + 1;
  const bool is_account_url = kid.substr(0, start).ends_with(cat(root_path(config), "/account/"));
  return is_account_url ? kid.substr(start) : "";
}

/// Empty if the request brings its own key.
std::optional<store::AcmeAccount> account_named_in(const FlatJws& jws, const Door& door, SignedBy signer) {
  const JsonView header(jws.header, "protected");
  const bool has_kid = header.has("kid");
  require_or(problems::malformed, has_kid != header.has("jwk"),
             "the request needs either 'jwk' or 'kid', and not both");
  require_or(problems::malformed, has_kid || signer != SignedBy::account, "this request needs 'kid' in place of 'jwk'");
  require_or(problems::malformed, !has_kid || signer != SignedBy::bare_key,
             "this request needs 'jwk' in place of 'kid'");
  if (!has_kid) return std::nullopt;
  const std::string kid = reading_as(problems::malformed, [&] { return header["kid"].text(); });
  const std::string id = account_id_in(kid, door.authority.config());
  auto account = look_up(*door.state, [&](store::AcmeReader& state) { return state.account(id); });
  require_or(problems::account_does_not_exist, account.has_value(), "there is no account at ", kid);
  return account;
}

SigningKey key_of(const FlatJws& jws, const std::optional<store::AcmeAccount>& account, Door& door) {
  if (!account) return SigningKey::read(JsonView(jws.header)["jwk"]);
  return door.account_keys.get(account->thumbprint, [&] {
    const Json jwk = parse_json(account->jwk);
    return SigningKey::read(JsonView(jwk));
  });
}

}  // namespace

Exchange::Exchange(Door& door, const net::Request& request, const Urls& urls, SignedBy signer)
    : door_(door),
      request_(request),
      urls_(urls),
      jws_(jws_in(request, urls)),
      unused_nonce_(nonce_in(jws_, door)),
      account_(account_named_in(jws_, door, signer)),
      key_(key_of(jws_, account_, door)) {
  key_.require_signed(jws_);
  if (!account_) return;
  net::limit_account(request, account_->grant.applicant);  // RFC 8555 6.6.
  try {
    require_in_use(*account_);
  } catch (const Problem&) {
    use_up_nonce();  // The applicant may be enabled again.
    throw;
  }
}

void Exchange::require_post_as_get() const {
  require_or(problems::malformed, is_post_as_get(), "this resource can only be read, so the payload must be empty");
}

void Exchange::require_own_resource() const {
  require_or(problems::unauthorized, request_.path_parameter("account") == account().id,
             "this belongs to another account");
}

store::AcmeOrder Exchange::order() const {
  return look_up(*door_.state, [&](store::AcmeReader& state) { return order(state); });
}

store::AcmeOrder Exchange::order(store::AcmeReader& state) const {
  require_own_resource();
  std::optional<store::AcmeOrder> found = state.order(account().id, request_.path_parameter("order"));
  if (!found) throw Problem(problems::not_found, "there is no such order; it may have expired");
  return std::move(*found);
}

store::AcmeAccount Exchange::current_account(store::AcmeReader& state) const {
  const std::optional<store::AcmeAccount> current = state.account(account().id);
  require_or(problems::unauthenticated, current && current->thumbprint == account().thumbprint,
             "the account's key has changed");
  require_in_use(current.value());
  return current.value();
}

void Exchange::commit(const store::AcmeStore::Decision& decide) {
  const std::optional<store::AcmeNonce> nonce = std::exchange(unused_nonce_, std::nullopt);
  if (!nonce) return door_.state->write(decide);
  require_or(problems::bad_nonce, door_.state->write_once(*nonce, decide), "the nonce has been used");
}

void Exchange::use_up_nonce() {
  if (unused_nonce_) commit({});
}

void require_in_use(const store::AcmeAccount& account) {
  require_or(problems::unauthenticated, account.status != Status::deactivated, "the account is deactivated");
  require_or(problems::unauthenticated, account.status == Status::valid, "the CA's operator has disabled the account");
  require_or(problems::unauthenticated, !account.applicant_disabled, "the CA's operator has disabled the applicant");
}

}  // namespace hybridpki::acme
