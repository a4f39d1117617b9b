// Issuing from the shell: profiles, settings and warnings, and what other software makes of the result.
#include "support/ca_life.hpp"
#include "support/provider.hpp"

namespace hybridpki::test {
namespace {

TEST_F(CaLife, OpensslTakesAnRsaCertificateForTimeStamping) {
  root("ca");
  patch("ca/ca.json", parse_json(R"({"profiles": {"tsa": {"extendedKeyUsage": ["timeStamping"]}}})"));
  ctl(0, "request --subject CN=Clock --key-alg rsa-2048 --out tsa");
  ctl(0, leaf_line("ca", "tsa") + " --profile tsa");
  EXPECT_EQ(openssl("verify -purpose timestampsign -CAfile ca/ca.pem tsa.pem"), "tsa.pem: OK\n");
}

TEST_F(CaLife, ACaWithoutAFolderWarnsOfACrlThatNothingWrites) {
  openssl_root("old", " -addext extendedKeyUsage=serverAuth,clientAuth");
  ctl(0, "keygen --alg ml-dsa-65 --out alt.key --pub alt.pub");
  const std::string line =
      "issue --ca-cert old.pem --ca-key old.key --ca-alt-key alt.key --csr www.csr --pq-csr www.pq.csr --out www" + url;
  EXPECT_THAT(ctl(0, line).err, HasSubstr("which nothing here writes"));
  expect_hybrid("old.pem --trust-alt-key alt.pub");
  EXPECT_EQ(ctl(0, line + " --force --crl-url http://127.0.0.1:1/old.crl").err, "");
  EXPECT_THAT(certificate("www.pem").crl_urls(), testing::ElementsAre("http://127.0.0.1:1/old.crl"));
}

TEST_F(CaLife, AnSm2CaWarnsOfATlsCertificateThatNoLogHasSeen) {
  root("ca", " --key-alg sm2");
  EXPECT_THAT(ctl(0, leaf_line("ca")).err, HasSubstr("no log was asked"));
  EXPECT_EQ(ctl(0, leaf_line("ca") + " --profile tls-client").err, "");
}

TEST_F(CaLife, ALongerCrlLifeTakesEffectAtOnce) {
  root("ca");
  ctl(0, "crl --ca ca --out ca.crl");
  patch("ca/ca.json", {{"crlHours", 8760}});
  ctl(0, "crl --ca ca --out ca.crl --force");
  const Crl crl = load(dir / "ca.crl", Crl::read_all).front();
  EXPECT_GE(crl.next_update().value() - crl.this_update(), std::chrono::hours(8760));
}

TEST_F(CaLife, ABatchWritesFullChainsOnlyWhenAsked) {
  root("ca");
  make_folder(dir / "in");
  ctl(0, "request --subject CN=a --out in/a");
  ctl(0, "issue --ca ca --requests in --out plain");
  EXPECT_FALSE(exists("plain/a.fullchain.pem"));
  ctl(0, "issue --ca ca --requests in --out full --fullchain");
  EXPECT_EQ(read_text(dir / "full/a.fullchain.pem"), read_text(dir / "full/a.pem"));
}

TEST_F(CaLife, TokensAndProvidersGetOnlyTheirProfiles) {
  root("ca");
  EXPECT_THAT(refusal("token --ca ca --applicant ann --profile intermediate"), HasSubstr("only the operator can"));
  EXPECT_THAT(refusal("token --ca ca --applicant ann --profile nope"), HasSubstr("has no profile 'nope'"));
  write_text(dir / "plain", ctl(0, "token --ca ca --applicant ann").out);
  write_text(dir / "client", ctl(0, "token --ca ca --applicant ann --profile tls-client").out);
  const ProviderKey provider{"one"};
  write_text(dir / "ca/jwks.json", dump_json(Json{{"keys", {provider.jwk()}}}));
  write_text(dir / "provided", provider.token());
  patch("ca/ca.json", parse_json(R"({"providers": [{"issuer": "https://id.example.com", "audience": "pki",
                                     "jwks": "jwks.json", "names": ["*.example.com"], "profiles": ["tls-server"]}]})"));
  const auto service = start("serve --ca ca --listen 127.0.0.1:0");
  const std::string apply = cat("apply --url ", service->await_url(), " --trust ca/ca.pem --offline --applicant ann",
                                " --csr www.csr --pq-csr www.pq.csr --out www --force --token-file ");
  for (const char* token : {"plain", "client", "provided"}) {
    EXPECT_THAT(refusal(cat(apply, token, " --profile code-signing")),
                HasSubstr("the token does not allow the profile 'code-signing'"));
  }
  const auto purposes_with = [&](const char* token) {
    ctl(0, apply + token);
    return ExtendedKeyUsage::read(certificate("www.fullchain.pem").extensions()).value().purposes;
  };
  EXPECT_TRUE(purposes_with("plain") == (std::vector{oid::server_auth, oid::client_auth}));
  EXPECT_TRUE(purposes_with("client") == std::vector{oid::client_auth});
  EXPECT_TRUE(purposes_with("provided") == std::vector{oid::server_auth});

  const auto days_with = [&](const std::string& options) {
    ctl(0, apply + options);
    const Validity validity = certificate("www.pem").validity();
    return std::chrono::round<std::chrono::days>(validity.not_after - validity.not_before).count();
  };
  EXPECT_EQ(days_with("client"), 90);
  EXPECT_EQ(days_with("client --profile tls-client"), 365);
  EXPECT_EQ(days_with("client --profile tls-client --days 7"), 7);
}

TEST_F(CaLife, KeytoolsRequestIsPairedAndItsReplyImported) {
  REQUIRE_TOOL(on_path("keytool"), "keytool");
  root("ca");
  const auto keytool = [&](const char* line) {
    return expect(0, words(cat("keytool -keystore store.p12 -storepass secret -alias www -noprompt ", line)));
  };
  keytool("-genkeypair -keyalg EC -dname CN=www.example.com,O=Acme,C=US");
  keytool("-certreq -ext san=dns:www.example.com -file java.csr");
  ctl(0, "request --csr java.csr --out java");
  ctl(0, leaf_line("ca", "java"));
  EXPECT_TRUE(certificate("java.pem").subject() == load(dir / "java.csr", Csr::read).subject());
  write_text(dir / "reply.pem", read_text(dir / "java.fullchain.pem") + read_text(dir / "ca/ca.pem"));
  EXPECT_THAT(keytool("-importcert -file reply.pem").err, HasSubstr("reply was installed"));
}

TEST_F(CaLife, OpensslCmsSignsAndEncryptsWithAnEmailCertificate) {
  root("ca");
  ctl(0, "request --subject /CN=Ann/emailAddress=ann@example.com --key-alg rsa-2048 --out ann");
  ctl(0, leaf_line("ca", "ann") + " --profile email");
  write_text(dir / "note", "hello");
  openssl("cms -sign -in note -signer ann.pem -inkey ann.key -out signed");
  EXPECT_EQ(openssl("cms -verify -in signed -CAfile ca/ca.pem"), "hello");
  openssl("verify -purpose smimeencrypt -verify_email ann@example.com -CAfile ca/ca.pem ann.pem");
  openssl("cms -encrypt -aes256 -in note -out sealed ann.pem");
  EXPECT_EQ(openssl("cms -decrypt -in sealed -inkey ann.key"), "hello");
}

}  // namespace
}  // namespace hybridpki::test
