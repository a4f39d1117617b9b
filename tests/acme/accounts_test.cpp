// The ACME server's directory, signed requests and accounts.
#include "support/acme_server.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

TEST_F(AcmeServer, GivesItsDirectoryAndNonces) {
  settings.terms_of_service = "https://ca.example.com/terms";
  settings.external_account_required = false;
  AcmeClient client = stranger();
  EXPECT_EQ(client.directory["meta"]["externalAccountRequired"], false);
  EXPECT_THAT(client.directory["meta"]["profiles"]["tls-server"].get<std::string>(), HasSubstr("valid for"));
  const AcmeReply nonce = client.get(client.url("newNonce"));
  EXPECT_EQ(nonce.status, 204U);
  EXPECT_EQ(nonce.header("Cache-Control"), "no-store");
  EXPECT_EQ(nonce.header("Link"), cat("<", directory, ">;rel=\"index\""));
  EXPECT_NE(nonce.header("Replay-Nonce"), client.get(client.url("newNonce")).header("Replay-Nonce"));
  EXPECT_OUTCOME(client.get(client.url("newOrder")), "405 malformed");
  EXPECT_OUTCOME(client.post(client.url("newAccount"), Json::object()), "400 malformed: a new account must agree");
  EXPECT_OUTCOME(client.sign_up(), "201");
  EXPECT_EQ(client.post(directory).json(), client.directory);
  EXPECT_THAT(record_of(obtain(client)).applicant.id, testing::StartsWith("acme:"));
}

TEST_F(AcmeServer, RefusesRequestsThatAreNotSignedAsTheyMustBe) {
  AcmeClient client = member();
  const std::string own = client.kid;
  const auto with = [&](const Json& changes) { return client.post(own, Json(), changes); };
  EXPECT_OUTCOME(with({{"nonce", nullptr}}), "400 badNonce: the request has no nonce");
  EXPECT_OUTCOME(with({{"nonce", std::string(44, 'A')}}), "400 badNonce: this CA did not issue");
  EXPECT_OUTCOME(with({{"nonce", "a b"}}), "400 malformed: the nonce is not base64url");
  EXPECT_OUTCOME(with({{"url", directory}}), "401 unauthorized: the request came to");
  EXPECT_OUTCOME(with({{"jwk", client.key.jwk}}), "400 malformed: the request needs either");
  EXPECT_OUTCOME(with({{"jwk", client.key.jwk}, {"kid", nullptr}}), "400 malformed: this request needs 'kid'");
  EXPECT_OUTCOME(with({{"kid", own + "0"}}), "400 accountDoesNotExist");
  EXPECT_OUTCOME(with({{"alg", "RS256"}}), "400 malformed: the RS256 signature does not verify");
  EXPECT_OUTCOME(with({{"alg", "none"}}), "400 badSignatureAlgorithm");
  EXPECT_EQ(with({{"alg", "HS256"}}).json()["algorithms"][0], "ES256");
  EXPECT_OUTCOME(client.post(client.url("newAccount"), Json::object()), "400 malformed: this request needs 'jwk'");
  EXPECT_OUTCOME(AcmeReply{client.http.post(own, "{}")}, "415 malformed");

  Json altered = client.request(own, Json());
  altered["payload"] = "e30";
  EXPECT_OUTCOME(client.send(own, altered), "400 malformed: the ES256 signature does not verify");
  const Json once = client.request(own, Json());
  EXPECT_OUTCOME(client.send(own, once), "200");
  EXPECT_OUTCOME(client.send(own, once), "400 badNonce: the nonce has been used");
  skip(16min);
  EXPECT_OUTCOME(client.post(own), "400 badNonce: the nonce has expired");
  EXPECT_OUTCOME(client.post(own), "200");
}

TEST_F(AcmeServer, TakesEachKindOfAccountKeyButAWeakOne) {
  for (const char* algorithm : {"ecdsa-p384", "ed25519", "rsa-2048"}) {
    AcmeClient client = stranger();
    client.key = JwsKey(algorithm);
    EXPECT_OUTCOME(sign_up(client, binding()), "201") << algorithm;
    EXPECT_EQ(client.post(client.kid).json()["key"], client.key.jwk);
  }
  AcmeClient client = stranger();
  client.key.jwk["y"] = client.key.jwk["x"];
  EXPECT_OUTCOME(client.sign_up(), "400 badPublicKey");
  client.key.jwk = {{"kty", "RSA"}, {"e", "AQAB"}, {"n", to_base64url(Bytes(128, 0xff))}};
  EXPECT_OUTCOME(client.sign_up(), "400 badPublicKey");
}

TEST_F(AcmeServer, ABindingMakesOneAccountBeforeItExpires) {
  AcmeClient client = stranger();
  EXPECT_OUTCOME(client.sign_up(), "400 externalAccountRequired");
  EXPECT_OUTCOME(client.sign_up({{"onlyReturnExisting", true}}), "400 accountDoesNotExist");
  const store::AcmeBinding given = binding();
  EXPECT_OUTCOME(sign_up(client, {.id = given.id, .mac_key = Bytes(64)}), "401 unauthorized: the MAC");
  AcmeClient other = stranger();
  EXPECT_OUTCOME(other.sign_up({{"externalAccountBinding", client.binding(given.id, given.mac_key)}}),
                 "400 malformed: the external account binding is for another account key");

  const std::string made = sign_up(client, given).succeeded().header("Location");
  EXPECT_OUTCOME(sign_up(client, given), "200");
  EXPECT_EQ(client.kid, made);
  EXPECT_OUTCOME(sign_up(other, given), "401 unauthorized: the external account binding is unknown, used");

  const store::AcmeBinding late = binding();
  skip(1h);
  other.nonce.clear();
  EXPECT_OUTCOME(sign_up(other, late), "401 unauthorized: the external account binding has expired");
}

TEST_F(AcmeServer, AnAccountChangesItsContactsAndKeyAndDeactivatesItself) {
  AcmeClient client = member();
  AcmeClient other = member({"bob"});
  const auto set_contact = [&](const char* url) { return client.post(client.kid, {{"contact", Json::array({url})}}); };
  EXPECT_OUTCOME(set_contact("tel:1"), "400 unsupportedContact");
  EXPECT_OUTCOME(set_contact("mailto:a@example.com?subject=x"), "400 invalidContact");
  EXPECT_OUTCOME(set_contact("mailto:a@example.com"), "200");
  EXPECT_EQ(client.post(client.kid).json()["contact"][0], "mailto:a@example.com");
  EXPECT_OUTCOME(other.post(client.kid), "403 unauthorized");

  const std::string url = client.url("keyChange");
  const auto change_to = [&](const JwsKey& key, const std::string& account) {
    return client.post(
        url, key.sign({{"jwk", key.jwk}, {"url", url}}, dump_json({{"account", account}, {"oldKey", client.key.jwk}})));
  };
  const AcmeReply taken = change_to(other.key, client.kid);
  EXPECT_OUTCOME(taken, "409 malformed");
  EXPECT_EQ(taken.header("Location"), other.kid);
  const JwsKey next;
  EXPECT_THAT(change_to(next, other.kid).outcome(), HasSubstr("must be the request's 'kid'"));
  EXPECT_OUTCOME(change_to(next, client.kid), "200");
  EXPECT_OUTCOME(client.order(), "400 malformed: the ES256 signature does not verify");
  client.key = next;
  EXPECT_EQ(record_of(obtain(client)).applicant.id, "ann");

  EXPECT_EQ(client.post(client.kid, {{"status", "deactivated"}}).text("status"), "deactivated");
  EXPECT_OUTCOME(client.order(), "401 unauthorized: the account is deactivated");
  EXPECT_OUTCOME(client.sign_up(), "401 unauthorized: the account is deactivated");
}

TEST_F(AcmeServer, TheOperatorDisablesAnApplicantOrAnAccount) {
  AcmeClient client = member();
  AcmeClient newcomer = stranger();
  const store::AcmeBinding unused = binding();
  const AcmeReply order = ready_order(client);
  EXPECT_TRUE(acme::disable_applicant(*state, "ann", now()));
  EXPECT_OUTCOME(client.finalize(order, nested_csr()),
                 "401 unauthorized: the CA's operator has disabled the applicant");
  EXPECT_OUTCOME(sign_up(newcomer, unused), "401 unauthorized: the CA's operator has disabled the applicant");
  EXPECT_ERROR(binding(), refused, "is disabled");
  EXPECT_TRUE(acme::enable_applicant(*state, "ann", now()));
  EXPECT_OUTCOME(client.finalize(order, nested_csr()), "200");
  EXPECT_TRUE(acme::disable_account(*state, client.kid, now()));
  EXPECT_OUTCOME(client.order(), "401 unauthorized: the CA's operator has disabled the account");
}

TEST_F(AcmeServer, LimitsAnApplicantsAccountsTogether) {
  config.rate_limits = {.account = {1, 2}, .trusted_proxies = {"127.0.0.1"}};
  AcmeClient first = member();
  AcmeClient second = member();
  AcmeClient other = member({"bob"});
  first.headers = other.headers = {{"X-Forwarded-For", "192.0.2.1"}};
  second.headers = {{"X-Forwarded-For", "192.0.2.2"}};
  EXPECT_OUTCOME(other.post(first.kid, Json(), {{"kid", first.kid}}), "400 malformed: the ES256 signature");
  EXPECT_OUTCOME(first.order(), "201");
  EXPECT_OUTCOME(second.order(), "201");
  const AcmeReply refused = first.order();
  EXPECT_OUTCOME(refused, "429 rateLimited");
  EXPECT_GT(net::retry_after(refused, now()), 0s);
  EXPECT_FALSE(refused.header("Replay-Nonce").empty());
  EXPECT_OUTCOME(other.order(), "201");
}

}  // namespace
}  // namespace hybridpki::test
