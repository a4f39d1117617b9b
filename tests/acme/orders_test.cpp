// ACME orders, from their identifiers to their certificates.
#include "support/acme_server.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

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

}  // namespace
}  // namespace hybridpki::test
