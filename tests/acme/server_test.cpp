// The ACME server over HTTP, with a clock that the tests set. All that it resolves or connects to is on loopback.
#include <openssl/x509v3.h>

#include "hybridpki/acme/administration.hpp"
#include "hybridpki/acme/service.hpp"
#include "hybridpki/ca/mtc_folder.hpp"
#include "hybridpki/ca/service.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/log/witness.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/mtc/relying_party.hpp"
#include "support/acme_client.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/postgres.hpp"
#include "support/socket.hpp"

#define EXPECT_OUTCOME(reply, start) EXPECT_THAT((reply).outcome(), testing::StartsWith(start))

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

/// Fails one write, before or after it is committed, as a crash there would.
struct FailingAcmeStore final : store::AcmeStore {
  explicit FailingAcmeStore(std::shared_ptr<store::AcmeStore> real) : inner(std::move(real)) {}

  void read(const std::function<void(store::AcmeReader&)>& look) override { inner->read(look); }
  void write(const Decision& decide) override {
    step();
    inner->write(decide);
    step();
  }
  bool write_once(const store::AcmeNonce& nonce, const Decision& decide) override {
    step();
    const bool fresh = inner->write_once(nonce, decide);
    step();
    return fresh;
  }
  Bytes nonce_key() override { return inner->nonce_key(); }
  std::uint64_t clear(Time expired_before, Time created_before) override {
    return inner->clear(expired_before, created_before);
  }

  void step() {
    if (steps_left-- == 0) throw Error(Errc::io, "the disk failed");
  }

  std::shared_ptr<store::AcmeStore> inner;
  std::atomic<int> steps_left = -1;
};

struct AcmeServer : testing::Test {
  TempDir dir;
  std::unique_ptr<Postgres> postgres;
  ChallengeResponder responder;
  std::atomic<std::chrono::seconds> skipped{0s};
  const Clock clock = [this] { return system_time() + skipped.load(); };
  ca::Config config{.base_url = "https://ca.example.com"};
  ca::AcmeSettings settings{
      .resolver = cat("127.0.0.1:", free_port()), .http_port = responder.port(), .networks = {"127.0.0.1/32"}};
  std::optional<ca::Authority> authority;
  std::shared_ptr<FailingAcmeStore> state;
  std::unique_ptr<net::Server> server;
  std::string directory;

  virtual void prepare_folder() {}

  void start() {
    config.acme = settings;
    ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                   .config = config,
                                   .alt_algorithm = "ml-dsa-44",
                                   .signer_algorithm = "ecdsa-p256"});
    prepare_folder();
    const ca::Folder folder(dir / "ca");
    authority = folder.open({}, clock);
    state = std::make_shared<FailingAcmeStore>(acme::open_state(folder));
    net::Service service = ca::service({{*authority, folder.identity()}});
    acme::add_routes(service, *authority, state);
    server = std::make_unique<net::Server>("127.0.0.1:0");
    directory = cat(server->start(std::move(service)), "/acme/root-ca/directory");
  }

  Time now() const { return to_seconds(clock()); }
  void skip(std::chrono::seconds time) { skipped = skipped.load() + time; }

  AcmeClient stranger() {
    if (!server) start();
    return AcmeClient(directory);
  }

  store::AcmeBinding binding(const ca::Bearer& bearer = {"ann"}) const {
    return acme::create_binding(*state, authority->config(), bearer, now());
  }

  static AcmeReply sign_up(AcmeClient& client, const store::AcmeBinding& with) {
    return client.sign_up({{"externalAccountBinding", client.binding(with.id, with.mac_key)}});
  }

  AcmeClient member(const ca::Bearer& bearer = {"ann"}) {
    AcmeClient client = stranger();
    sign_up(client, binding(bearer)).succeeded();
    return client;
  }

  AcmeReply ready_order(AcmeClient& client) {
    AcmeReply order = client.order();
    client.authorize(order, responder);
    return order;
  }

  Certificate obtain(AcmeClient& client, const Csr& csr = nested_csr(), const Json& fields = Json::object()) {
    return leaf_in(client.complete(client.order({"127.0.0.1"}, fields), csr, responder));
  }

  static Certificate leaf_in(const AcmeReply& download) {
    const std::string end = "-----END CERTIFICATE-----\n";
    return Certificate::read(bytes_of(download.body.substr(0, download.body.find(end) + end.size())));
  }

  static std::string first_authorization(const AcmeReply& order) {
    return order.json().at("authorizations").at(0).get<std::string>();
  }

  static AcmeReply revoke(AcmeClient& client, const Certificate& certificate, int reason = 0) {
    return client.post(client.url("revokeCert"),
                       {{"certificate", to_base64url(certificate.der())}, {"reason", reason}});
  }

  /// RFC 9773 4.1.
  static std::string renewal_id(const Certificate& certificate) {
    const ASN1_OCTET_STRING* issuer = X509_get0_authority_key_id(certificate.handle());
    const SerialNumber serial = certificate.serial();
    return cat(to_base64url({ASN1_STRING_get0_data(issuer), static_cast<std::size_t>(ASN1_STRING_length(issuer))}), ".",
               to_base64url(serial.der().subspan(2)));
  }

  store::CertificateRecord record_of(const Certificate& certificate) const {
    return authority->records().find(certificate.serial().hex()).value();
  }

  std::size_t certificates_of(const std::string& applicant) const {
    return authority->records().list(applicant, {}).size();
  }
};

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

TEST_F(AcmeServer, RefusesOrdersThatCouldNotBeIssued) {
  config.policy.alt_names = ca::NamePatterns({"*.example.com", "*.example.org"});
  settings.profiles = {"tls-server", "tls-client"};
  AcmeClient client = member({"ann", ca::NamePatterns({"*.example.com", "*.example.net"}), {"tls-server"}});
  const AcmeReply mixed = client.order({"a.example.com", "a.example.org", "a.example.net"});
  EXPECT_OUTCOME(mixed, "400 rejectedIdentifier");
  const Json subproblems = mixed.json()["subproblems"];
  ASSERT_EQ(subproblems.size(), 2U);
  EXPECT_EQ(subproblems[0]["identifier"]["value"], "a.example.org");
  EXPECT_EQ(subproblems[1]["identifier"]["value"], "a.example.net");
  for (const char* name : {"a_b.example.com", "a.*.example.com", "xn--0.example.com", "a..example.com"}) {
    EXPECT_OUTCOME(client.order({name}), cat("400 rejectedIdentifier: '", name, "'"));
  }
  const auto asking = [&](const Json& fields) { return client.order({"xn--bcher-kva.example.com"}, fields); };
  EXPECT_OUTCOME(asking({{"identifiers", Json::array({Json{{"type", "email"}, {"value", "a@example.com"}}})}}),
                 "400 unsupportedIdentifier");
  EXPECT_OUTCOME(asking({{"identifiers", Json::array({Json{{"type", "dns"}}})}}),
                 "400 malformed: 'identifiers[0].value' is missing");
  EXPECT_OUTCOME(asking({{"profile", "tls-client"}}), "400 invalidProfile");
  EXPECT_OUTCOME(asking({{"profile", "intermediate"}}), "400 invalidProfile");
  EXPECT_OUTCOME(asking({{"notBefore", format_time(now())}}), "400 malformed: a certificate starts when");
  EXPECT_OUTCOME(asking({{"notAfter", format_time(now() + std::chrono::days(900))}}), "400 malformed");
  EXPECT_THAT(client.order(std::vector<std::string>(101, "a.example.com")).outcome(), HasSubstr("from 1 to 100"));
  EXPECT_EQ(asking(Json::object()).text("profile"), "tls-server");
}

TEST_F(AcmeServer, ANestedCsrGetsAHybridCertificateAndItsCompanion) {
  settings.profiles = {"tls-server", "tls-client"};
  AcmeClient client = member();
  const Time end = now() + 48h;
  const AcmeReply order = client.order({"127.0.0.1"}, {{"profile", "tls-client"}, {"notAfter", format_time(end)}});
  const Csr csr = nested_csr({"127.0.0.1"}, PrivateKey::generate("ecdsa-p256"), Name::parse("O=Bank,CN=127.0.0.1"));
  const AcmeReply download = client.complete(order, csr, responder);
  EXPECT_EQ(download.header("Content-Type"), "application/pem-certificate-chain");
  const Certificate leaf = leaf_in(download);
  EXPECT_EQ(download.body, leaf.pem() + authority->issuer().certificate().pem());
  EXPECT_EQ(leaf.public_key(), csr.public_key());
  EXPECT_EQ(leaf.subject().to_string(), "CN=127.0.0.1");
  EXPECT_EQ(leaf.validity().not_after, end);
  const store::CertificateRecord record = record_of(leaf);
  const PublicKey pq_key = nested_in(csr).value().public_key();
  EXPECT_TRUE(equal(record.pq_signature_key, pq_key.der()));
  EXPECT_EQ(ca::Terms::read(record.origin.terms).profile, "tls-client");
  EXPECT_FALSE(ca::Terms::read(record.origin.terms).renewable);

  const std::string link = client.post(order.header("Location")).text("certificate");
  EXPECT_THAT(net::header_lines(download.headers, "Link"),
              testing::Contains(cat("<", link, "/companion>;rel=\"alternate\"")));
  const AcmeReply companion = client.post(link + "/companion");
  EXPECT_EQ(leaf_in(companion).public_key(), pq_key);
  EXPECT_EQ(client.get(cat(directory.substr(0, directory.rfind('/')), "/companion/", leaf.serial().hex())).body,
            companion.body);

  EXPECT_OUTCOME(client.finalize(order, csr), "403 orderNotReady: the order is valid");
  EXPECT_EQ(client.post(client.post(client.kid).text("orders")).json()["orders"][0], order.header("Location"));
  AcmeClient other = member({"bob"});
  for (const std::string& url : {link, order.header("Location"), first_authorization(order)}) {
    EXPECT_OUTCOME(other.post(url), "403 unauthorized");
  }
}

TEST_F(AcmeServer, RequiringOneSubjectAttributeLetsNoOtherIn) {
  config.policy.required_subject = {"CN", "OU"};
  AcmeClient client = member();
  const Name asked = Name::parse("/O=Bank/OU=a\\/O=b/UID=root/CN=127.0.0.1");
  const Certificate leaf = obtain(client, nested_csr({"127.0.0.1"}, PrivateKey::generate("ecdsa-p256"), asked));
  EXPECT_EQ(leaf.subject(), Name::parse("/OU=a\\/O=b/CN=127.0.0.1"));
}

TEST_F(AcmeServer, ALoneKeyGetsWhatItsProfileAllows) {
  ca::CertificateProfile& plain = config.profiles["plain"] = ca::CertificateProfile::built_in("tls-server");
  plain.policy = {.require_hybrid = false, .schemes = {{Protection::classical, Protection::post_quantum}}};
  settings.profiles = {"tls-server", "plain"};
  AcmeClient client = member();
  const AcmeReply order = ready_order(client);
  const AcmeReply classical = client.finalize(order, lone_csr("ecdsa-p256"));
  EXPECT_OUTCOME(classical, "400 badCSR");
  EXPECT_THAT(classical.outcome(), HasSubstr("hybridctl request --single"));

  const Csr composite = lone_csr("mldsa44-ecdsa-p256-sha256");
  const Certificate hybrid = leaf_in(client.post(client.finalize(order, composite).succeeded().text("certificate")));
  EXPECT_EQ(hybrid.public_key(), composite.public_key());
  EXPECT_TRUE(equal(record_of(hybrid).pq_signature_key, composite.public_key().der()));

  const Certificate ordinary = obtain(client, lone_csr("ecdsa-p256"), {{"profile", "plain"}});
  EXPECT_TRUE(ordinary.names_as_issuer(authority->issuer().certificate()));
  EXPECT_TRUE(record_of(ordinary).pq_signature_key.empty());
  EXPECT_TRUE(obtain(client, lone_csr("ml-dsa-44"), {{"profile", "plain"}}).names_as_issuer(authority->pq_chain()[0]));
}

TEST_F(AcmeServer, ARefusedCsrLeavesTheOrderReady) {
  AcmeClient client = stranger();
  const PrivateKey account_key = PrivateKey::generate("ecdsa-p256");
  client.key = JwsKey(account_key);
  sign_up(client, binding());
  const AcmeReply order = client.order();
  EXPECT_OUTCOME(client.finalize(order, nested_csr()), "403 orderNotReady: the order is pending");
  client.authorize(order, responder);
  const PrivateKey key = PrivateKey::generate("ecdsa-p256");
  EXPECT_OUTCOME(client.finalize(order, nested_csr({"127.0.0.1", "a.example.com"})), "400 badCSR: the CSR names");
  EXPECT_OUTCOME(client.finalize(order, nested_csr({"127.0.0.1"}, key, Name::parse("CN=a.example.com"))),
                 "400 badCSR: the CSR names");
  EXPECT_OUTCOME(client.finalize(order, nested_csr({}, key, Name::parse("O=Bank"))), "400 badCSR: the order names");
  EXPECT_OUTCOME(client.finalize(order, nested_csr({"127.0.0.1"}, account_key)),
                 "400 badCSR: the certificate's key must not be the account's");
  EXPECT_OUTCOME(client.post(order.text("finalize"), {{"csr", "AAAA"}}), "400 badCSR");
  const DualCsr pair =
      create_dual_csr({}, {AltName::parse("127.0.0.1")}, KeySigner(key), KeySigner(PrivateKey::generate("ml-dsa-44")),
                      PrivateKey::generate("ml-kem-512").public_key());
  EXPECT_OUTCOME(client.finalize(order, pair.pq), "400 badCSR: this is one CSR of a pair");
  EXPECT_OUTCOME(member({"bob", ca::NamePatterns({"b.example.com"})}).order(),
                 "400 rejectedIdentifier: the account's binding does not allow");
  Bytes forged = to_bytes(nested_csr().der());
  forged.back() ^= 1;
  EXPECT_OUTCOME(client.finalize(order, Csr(forged)), "400 badCSR: the signature on the classical CSR");
  const AcmeReply valid = client.finalize(order, nested_csr());
  EXPECT_EQ(valid.text("status"), "valid");
  EXPECT_EQ(certificates_of("ann"), 1U);
  EXPECT_OUTCOME(client.post(valid.text("certificate") + "/other"),
                 "404 malformed: the certificate has no such download");
  EXPECT_OUTCOME(client.post(first_authorization(order) + "1"), "404 malformed: the order has no such authorization");
}

TEST_F(AcmeServer, AFailedOrDeactivatedAuthorizationEndsItsOrder) {
  AcmeClient client = member();
  const AcmeReply order = client.order();
  EXPECT_TRUE(client.challenge(first_authorization(order), "dns-01").is_null());
  const Json challenge = client.challenge(first_authorization(order), "http-01");
  responder.offer(challenge["token"].get<std::string>(), "a secret page");
  client.post(challenge["url"].get<std::string>(), Json::object()).succeeded();
  const AcmeReply failed = client.settled(order.header("Location"));
  EXPECT_EQ(failed.text("status"), "invalid");
  EXPECT_EQ(failed.json()["error"]["type"], "urn:ietf:params:acme:error:incorrectResponse");
  EXPECT_THAT(failed.body, Not(HasSubstr("secret")));
  const store::AuditEvent recorded = authority->records().events({}).back();
  EXPECT_EQ(recorded.applicant, "ann");
  EXPECT_THAT(recorded.detail, HasSubstr("http-01 for 127.0.0.1 failed: the reply of 127.0.0.1 is not the key"));
  responder.offer(challenge["token"].get<std::string>(), client.key_authorization(challenge));
  EXPECT_EQ(client.post(challenge["url"].get<std::string>(), Json::object()).text("status"), "invalid");

  EXPECT_ERROR(client.authorize(client.order({"127.0.0.2"}), responder), refused, "acme:error:connection");

  const AcmeReply ready = ready_order(client);
  EXPECT_EQ(client.post(first_authorization(ready), {{"status", "deactivated"}}).text("status"), "deactivated");
  EXPECT_OUTCOME(client.finalize(ready, nested_csr()), "403 orderNotReady: the order is invalid");
}

TEST_F(AcmeServer, AWildcardNeedsDns) {
  REQUIRE_TOOL(on_path("pebble-challtestsrv"), "pebble-challtestsrv");
  const std::string management = cat("127.0.0.1:", free_port());
  const Process dns({"pebble-challtestsrv", "-dns01", settings.resolver, "-management", management, "-http01", "",
                     "-https01", "", "-tlsalpn01", ""});
  for (const std::string& address : {management, settings.resolver}) {
    ASSERT_TRUE(eventually([&] { return !throws([&] { RawSocket{address}; }, Errc::io, "connect"); }));
  }
  AcmeClient client = member();
  const AcmeReply order = client.order({"*.Example.com"});
  const Json authorization = client.post(first_authorization(order)).json();
  EXPECT_EQ(authorization["identifier"]["value"], "example.com");
  EXPECT_EQ(authorization["wildcard"], true);
  ASSERT_EQ(authorization["challenges"].size(), 1U);
  const Json challenge = client.challenge(first_authorization(order), "dns-01");
  const std::string url = challenge["url"].get<std::string>();
  EXPECT_OUTCOME(client.post(cat(url.substr(0, url.rfind('/')), "/http-01"), Json::object()), "404 malformed");
  client.http.post(cat("http://", management, "/set-txt"),
                   dump_json({{"host", "_acme-challenge.example.com."},
                              {"value", to_base64url(sha256(bytes_of(client.key_authorization(challenge))))}}));
  client.post(url, Json::object());
  ASSERT_EQ(client.settled(order.header("Location")).text("status"), "ready");
  const AcmeReply done = client.finalize(order, nested_csr({"*.example.com"})).succeeded();
  EXPECT_EQ(leaf_in(client.post(done.text("certificate"))).alt_names().at(0).value, "*.example.com");
}

TEST_F(AcmeServer, RevokesForTheAccountTheKeyOrWhoeverControlsTheNames) {
  AcmeClient owner = member();
  AcmeClient other = member({"bob"});
  const Certificate first = obtain(owner);
  EXPECT_OUTCOME(revoke(other, first), "403 unauthorized: the account did not order");
  EXPECT_OUTCOME(revoke(owner, first, 6), "400 badRevocationReason");
  EXPECT_OUTCOME(revoke(owner, ClassicalCa().leaf()), "404 malformed");
  EXPECT_OUTCOME(revoke(owner, authority->issuer().certificate()), "403 unauthorized");
  EXPECT_OUTCOME(revoke(owner, first, 4), "200");
  EXPECT_EQ(record_of(first).revocation.value().reason, RevocationReason::superseded);
  EXPECT_OUTCOME(revoke(owner, first), "400 alreadyRevoked");

  const Certificate second = obtain(owner);
  ready_order(other);
  EXPECT_OUTCOME(revoke(other, second, 1), "403 unauthorized: only the certificate's key");
  EXPECT_OUTCOME(revoke(other, second), "200");

  const PrivateKey key = PrivateKey::generate("ecdsa-p256");
  const Certificate third = obtain(owner, nested_csr({"127.0.0.1"}, key));
  AcmeClient finder = stranger();
  EXPECT_OUTCOME(revoke(finder, third, 1), "403 unauthorized: the request is not signed with the certificate's key");
  finder.key = JwsKey(key);
  EXPECT_OUTCOME(revoke(finder, third, 1), "200");
  EXPECT_OUTCOME(sign_up(finder, binding()), "400 badPublicKey");
  EXPECT_OUTCOME(owner.finalize(ready_order(owner), nested_csr({"127.0.0.1"}, key)), "400 badCSR");
}

TEST_F(AcmeServer, SaysWhenToRenewAndLetsOneOrderReplaceACertificate) {
  AcmeClient client = member();
  const Certificate leaf = obtain(client);
  const auto info = [&](const std::string& id) { return client.get(cat(client.url("renewalInfo"), "/", id)); };
  const auto edge = [&](const Certificate& certificate, const char* which) {
    return parse_time(info(renewal_id(certificate)).json()["suggestedWindow"][which].get<std::string>());
  };
  const Validity life = leaf.validity();
  EXPECT_EQ(edge(leaf, "start"), life.not_before + (life.not_after - life.not_before) * 2 / 3);
  EXPECT_LT(edge(leaf, "end"), life.not_after);
  EXPECT_EQ(edge(Certificate(record_of(leaf).companion), "start"), edge(leaf, "start"));
  EXPECT_EQ(info(renewal_id(leaf)).header("Retry-After"), "21600");
  EXPECT_OUTCOME(info("AAAA" + renewal_id(leaf)), "404 malformed");
  EXPECT_OUTCOME(info("x"), "400 malformed");
  authority->revoke(leaf.serial());
  EXPECT_LT(edge(leaf, "start"), edge(leaf, "end"));
  EXPECT_LT(edge(leaf, "end"), now());

  const Json replacing{{"replaces", renewal_id(leaf)}};
  EXPECT_OUTCOME(member({"bob"}).order({"127.0.0.1"}, replacing), "403 unauthorized");
  EXPECT_OUTCOME(client.order({"127.0.0.3"}, replacing), "400 malformed: the order shares no identifier");
  const AcmeReply abandoned = client.order({"127.0.0.1"}, replacing);
  EXPECT_EQ(abandoned.text("replaces"), renewal_id(leaf));
  EXPECT_OUTCOME(client.order({"127.0.0.1"}, replacing), "409 alreadyReplaced");
  client.post(first_authorization(abandoned), {{"status", "deactivated"}});
  obtain(client, nested_csr(), replacing);
  EXPECT_OUTCOME(client.order({"127.0.0.1"}, replacing), "409 alreadyReplaced");
}

TEST_F(AcmeServer, AnOrderReplacesACertificateThatExpiredLongAgo) {
  AcmeClient client = member();
  const Certificate leaf = obtain(client, nested_csr(), {{"notAfter", format_time(now() + 1h)}});
  skip(48h);
  acme::clear_expired(*state, now());
  client.nonce.clear();
  const Json replacing{{"replaces", renewal_id(leaf)}};
  EXPECT_OUTCOME(member({"bob"}).order({"127.0.0.1"}, replacing), "403 unauthorized");
  EXPECT_EQ(obtain(client, nested_csr(), replacing).alt_names(), leaf.alt_names());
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

struct AcmeState : AcmeServer, testing::WithParamInterface<std::string> {
  void SetUp() override {
    if (GetParam() == "Sqlite") return;
    REQUIRE_POSTGRES();
    postgres = std::make_unique<Postgres>();
    config.database = postgres->url();
  }
};

INSTANTIATE_TEST_SUITE_P(On, AcmeState, testing::Values("Sqlite", "Postgres"),
                         [](const auto& each) { return each.param; });

TEST_P(AcmeState, AnOrderEndsWithOneCertificateWhicheverCommitFails) {
  AcmeClient client = member();
  const Csr csr = nested_csr();
  // Finalizing commits twice to the ACME tables, and the pipeline commits between the two.
  for (int step = 0; step < 4; ++step) {
    const AcmeReply order = ready_order(client);
    state->steps_left = step;
    const AcmeReply cut_short = client.finalize(order, csr);
    EXPECT_EQ(step < 2 ? cut_short.outcome().substr(0, 18) : cut_short.text("status"),
              step < 2 ? "503 serverInternal" : "processing");
    skip(5s);
    AcmeReply after = client.post(order.header("Location"));
    if (step == 0) after = client.finalize(order, csr);
    ASSERT_EQ(after.text("status"), "valid") << step;
    EXPECT_EQ(leaf_in(client.post(after.text("certificate"))).public_key(), csr.public_key());
    EXPECT_EQ(certificates_of("ann"), static_cast<std::size_t>(step) + 1);
  }
}

TEST_P(AcmeState, ExpiresAndIsCleared) {
  AcmeClient client = member();
  binding();
  const Certificate leaf = obtain(client);
  const AcmeReply order = ready_order(client);
  const Json used = client.request(client.kid, Json());
  EXPECT_OUTCOME(client.send(client.kid, used), "200");
  EXPECT_EQ(acme::clear_expired(*state, now()), 0U);

  skip(25h);
  EXPECT_GT(acme::clear_expired(*state, now()), 10U);  // The nonces and the binding.
  EXPECT_OUTCOME(client.send(client.kid, used), "400 badNonce: the nonce has expired");
  EXPECT_EQ(client.post(first_authorization(order)).text("status"), "expired");
  EXPECT_OUTCOME(client.finalize(order, nested_csr()), "403 orderNotReady: the order is invalid");

  skip(24h);
  client.nonce.clear();
  EXPECT_EQ(acme::clear_expired(*state, now()), 4U);  // Two nonces and two orders.
  EXPECT_OUTCOME(client.post(order.header("Location")), "404 malformed");
  EXPECT_OUTCOME(revoke(client, leaf), "200");
  EXPECT_EQ(acme::clear_expired(*state, leaf.validity().not_after + 1h),
            3U);  // Two nonces and the certificate's owner.
  EXPECT_EQ(certificates_of("ann"), 1U);
}

/// Its CA also offers the profile "mtc", and needs the cosignature of a mirror that a test can take down.
struct AcmeMtcServer : AcmeServer {
  const std::string with_properties = "application/pem-certificate-chain-with-properties";
  const std::shared_ptr<std::atomic<bool>> mirror_down = std::make_shared<std::atomic<bool>>(false);
  const tlog::VerifierKey mirror_key =
      log::create_witness(dir / "mirror", {.name = "oid/1.3.6.1.4.1.32473.2", .role = log::WitnessRole::mirror});
  std::optional<log::Witness> mirror;
  std::unique_ptr<net::Server> mirror_server;

  void prepare_folder() override {
    // A third of the way into a landmark's hour. No test then reaches the next by chance, and skipping to it stays well
    // below the jump of an hour at which the log halts.
    const Time real = now();
    skip(std::chrono::ceil<std::chrono::hours>(real) + 20min - real);
    const std::string address = cat("127.0.0.1:", free_port());
    const ca::MtcFolder side =
        ca::MtcFolder::create(ca::Folder(dir / "ca"), mtc::TrustAnchorId::parse("32473.1"),
                              {.terms = {.cosigners = {{"http://" + address, mirror_key}}, .quorum = 1}});
    Json file = parse_json(read_text(dir / "ca/ca.json"));
    file["acme"]["profiles"] = Json::array({"tls-server", "mtc"});
    write_text(dir / "ca/ca.json", dump_json(file));
    log::add_witnessed_logs(dir / "mirror",
                            log::issuance_logs_to_witness(mtc::read_ca_certificate(side.certificate())));
    net::Service service = log::service(mirror.emplace(dir / "mirror"));
    for (net::Route& route : service.routes) {
      route.handler =
          net::Handler([down = mirror_down, real = std::get<net::Handler>(route.handler)](const net::Request& request) {
            return *down ? net::Response{503, "down"} : real(request);
          });
    }
    mirror_server = std::make_unique<net::Server>(address);
    mirror_server->start(service);
  }

  /// The CA's log publishes once more as it closes.
  void TearDown() override {
    server.reset();
    authority.reset();
  }

  bool verifies(const Certificate& certificate, mtc::Policy policy = {}) const {
    policy.cosigners = mtc::CosignerPolicy({mtc::read_cosigner(bytes_of(mirror_key.encode()))});
    const Verifier verifier(
        Trust{.anchors = {authority->mtc_issuer().certificate()}, .proofs = mtc::relying_party(std::move(policy))});
    return verifier.verify(certificate, {.at = now(), .scope = Scope::post_quantum}).ok();
  }

  static std::string properties_pem(std::string_view hex) { return to_pem("CERTIFICATE PROPERTIES", from_hex(hex)); }

  AcmeReply poll_after(std::chrono::seconds time, AcmeClient& client, const std::string& url) {
    skip(time);
    client.nonce.clear();
    return client.post(url);
  }

  std::uint64_t certified_entries() const {
    std::uint64_t count = 0;
    for (const store::StoredEntry& row : ca::MtcFolder(ca::Folder(dir / "ca"))
                                             .open_store()
                                             ->entries(0, authority->mtc_issuer().log().status().head.size, SIZE_MAX)) {
      if (row.leaf != mtc::null_entry()) ++count;
    }
    return count;
  }
};

TEST_F(AcmeMtcServer, DeliversRenewsAndRevokesBothKinds) {
  AcmeClient client = member();
  const std::string root = directory.substr(0, directory.rfind('/'));
  const Json profile{{"profile", "mtc"}};
  EXPECT_THAT(client.directory["meta"]["profiles"]["mtc"].get<std::string>(), HasSubstr("up to 168 hours"));
  EXPECT_OUTCOME(client.order({"127.0.0.1"}, {{"profile", "mtc"}, {"notAfter", format_time(now() + 169h)}}),
                 "400 malformed: a Merkle Tree Certificate of this CA can last until");
  const Certificate hybrid = obtain(client);
  EXPECT_OUTCOME(client.get(cat(root, "/landmark-relative/", hybrid.serial().hex())),
                 "404 malformed: that is no Merkle");
  // The first landmark is due at once.
  const Certificate first = obtain(client, lone_csr("ml-dsa-44"), profile);
  ASSERT_EQ(authority->publish_landmarks().number, 1U);

  const AcmeReply order = client.order({"127.0.0.1"}, {{"profile", "mtc"}, {"replaces", renewal_id(first)}});
  client.authorize(order, responder);
  EXPECT_OUTCOME(client.finalize(order, nested_csr()), "400 badCSR: a Merkle Tree Certificate has one key");
  const std::string url = client.finalize(order, lone_csr("ml-dsa-44")).succeeded().text("certificate");
  const std::string optional = url + "/landmark-relative";
  const AcmeReply plain = client.post(url);
  const Certificate standalone = leaf_in(plain);
  EXPECT_TRUE(verifies(standalone));
  EXPECT_EQ(plain.body, standalone.pem() + authority->mtc_issuer().certificate().pem());
  EXPECT_THAT(net::header_members(plain.headers, "Link"),
              testing::ElementsAre(cat("<", optional, ">;rel=\"acme-optional-alternate\""), HasSubstr("index")));
  const Time asked = now();
  const Time due = std::chrono::ceil<std::chrono::hours>(asked);
  const AcmeReply early = client.post(optional);
  EXPECT_EQ(early.status, 202U);
  const std::chrono::seconds wait(parse_integer<int>(early.header("Retry-After")).value());
  EXPECT_GE(wait, due - now() + 1s);
  EXPECT_LE(wait, due - asked + 1s);
  EXPECT_OUTCOME(member({"bob"}).post(optional), "403 unauthorized: another account");

  const Certificate neighbour = obtain(client, lone_csr("ml-dsa-44"), profile);
  skip(wait);
  ASSERT_EQ(authority->publish_landmarks().number, 2U);
  const AcmeReply late = poll_after(0s, client, optional);
  const Certificate relative = leaf_in(late);
  EXPECT_EQ(late.header("Content-Type"), "application/pem-certificate-chain");
  EXPECT_EQ(client.get(cat(root, "/landmark-relative/", standalone.serial().hex())).body, relative.pem());
  EXPECT_THAT(mtc::proof_of(relative).cosignatures, testing::IsEmpty());
  EXPECT_FALSE(verifies(relative));
  // The first certificate and the first landmark are entries 0 and 1.
  const Digest hash = sha256(concat(
      {Bytes{1}, mtc::entry_hash(mtc::entry_of(standalone, {})), mtc::entry_hash(mtc::entry_of(neighbour, {}))}));
  EXPECT_TRUE(verifies(relative, {.subtrees = {{mtc::log_of(standalone), {2, 4}, hash}}}));

  for (const std::string& accept : {std::string("*/*"), with_properties + " ; Q=0.0, */*", with_properties + "x"}) {
    client.headers = {{"Accept", accept}};
    EXPECT_EQ(client.post(url).body, plain.body) << accept;
  }
  client.headers = {{"Accept", cat("application/pem-certificate-chain;q=0.1, ", with_properties, ";q=0.5")}};
  EXPECT_EQ(client.post(url).header("Content-Type"), with_properties);
  // 32473.1, in the groups 32473.1.2.{0-}.{0-}.
  EXPECT_EQ(client.post(url).body, properties_pem("001d0000000481fd59010001001100"
                                                  "0f0e81fd5981fd590101020200800080") +
                                       standalone.pem());
  // 32473.1.1.1.2, in the groups 32473.1.2.1.{2-}, and only by negotiation.
  EXPECT_EQ(client.post(optional).body, properties_pem("00240000000781fd59010101020001001100"
                                                       "0f0e81fd5981fd59010102020101028000020000") +
                                            relative.pem());
  client.headers.clear();

  const auto window_start = [&] {
    const Json info = client.get(cat(client.url("renewalInfo"), "/", renewal_id(relative))).succeeded().json();
    return parse_time(info["suggestedWindow"]["start"].get<std::string>());
  };
  EXPECT_GT(window_start(), now() + 100h);
  Tbs forged = relative.tbs();
  forged.subject = to_bytes(Name::parse("CN=other").der());
  EXPECT_OUTCOME(revoke(client, Certificate(mtc::assemble(forged, mtc::Draft::v08, mtc::position_of(relative),
                                                          mtc::proof_of(relative)))),
                 "404 malformed: this CA has no record");
  EXPECT_OUTCOME(revoke(client, relative), "200");
  EXPECT_OUTCOME(revoke(client, standalone), "400 alreadyRevoked");
  EXPECT_EQ(authority->mtc_crl().revoked().at(0).serial, standalone.serial());
  EXPECT_LT(window_start(), now());
  EXPECT_OUTCOME(poll_after(168h, client, optional), "404 malformed");
}

TEST_F(AcmeMtcServer, AnOrderWaitsForItsCosignerAndKeepsItsEntry) {
  AcmeClient client = member({.applicant = "ann", .profiles = {"mtc"}});
  const AcmeReply brief = ready_order(client);
  const AcmeReply lasting = ready_order(client);
  EXPECT_EQ(brief.text("profile"), "mtc");
  const auto expect_delayed = [](const AcmeReply& reply) {
    EXPECT_EQ(reply.text("status"), "processing");
    EXPECT_EQ(reply.header("Retry-After"), "1");
    EXPECT_THAT(reply.body, HasSubstr("cannot reach a log, cosigner"));
  };
  const auto certificate_once_back = [&](const AcmeReply& order) {
    *mirror_down = false;
    const AcmeReply done = poll_after(4s, client, order.header("Location"));
    EXPECT_FALSE(done.json().contains("error")) << done.body;
    return leaf_in(client.post(done.text("certificate")));
  };

  *mirror_down = true;
  expect_delayed(client.finalize(brief, lone_csr("ml-dsa-44")));
  expect_delayed(poll_after(4s, client, brief.header("Location")));
  const Certificate certificate = certificate_once_back(brief);
  EXPECT_TRUE(verifies(certificate));
  EXPECT_EQ(certificate.serial().hex(), "1000000000000");
  EXPECT_EQ(certified_entries(), 1U);

  // The CA accounts for an entry after ten minutes. The order then gets one more, however often it was polled.
  *mirror_down = true;
  expect_delayed(client.finalize(lasting, lone_csr("ml-dsa-44")));
  for (int i = 0; i < 2; ++i) expect_delayed(poll_after(11min, client, lasting.header("Location")));
  EXPECT_EQ(certified_entries(), 2U);
  EXPECT_TRUE(verifies(certificate_once_back(lasting)));
  EXPECT_EQ(certified_entries(), 3U);
  EXPECT_THAT(ca::MtcFolder(ca::Folder(dir / "ca")).check().log.problems, testing::IsEmpty());
}

}  // namespace
}  // namespace hybridpki::test
