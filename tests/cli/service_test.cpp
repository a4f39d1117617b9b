// The CA service, through real curl over HTTPS.
#include "hybridpki/ca/service.hpp"

#include "hybridpki/ca/client.hpp"
#include "hybridpki/ca/folder.hpp"
#include "support/promises.hpp"
#include "support/provider.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct CaService : ServerShell {
  std::string address = cat("127.0.0.1:", free_port());
  std::string url = cat("https://", address);
  std::unique_ptr<Process> server;

  struct Reply {
    int status = 0;
    std::string headers;
    std::string body;
    Json json() const { return parse_json(body); }
  };

  void SetUp() override {
    REQUIRE_TOOL(on_path("curl"), "curl");
    ctl(0, "ca init --dir ca --subject CN=Root --base-url", {url + "/pki"});
    ctl(0, "request --subject CN=www.example.com --san www.example.com --out leaf");
  }

  void serve(const Arguments& more = {}) {
    server = start("serve --ca ca --listen", Arguments{address} + tls + more);
    server->await_url();
  }

  std::string token(const std::string& applicant, const Arguments& more = {}, const std::string& ca = "ca") const {
    return std::string(trim(ctl(0, "token --ca", Arguments{ca, "--applicant", applicant} + more).out));
  }

  Reply curl(const std::string& target, const Arguments& more = {}) const {
    const std::string out =
        expect(0,
               words("curl -sSi --cacert web.pem -H Expect:", {target.starts_with('/') ? url + target : target}) + more)
            .out;
    const std::size_t split = out.find("\r\n\r\n");
    return {std::stoi(out.substr(9)), out.substr(0, split + 2), out.substr(split + 4)};
  }

  /// The guide's example, with these changes.
  Json application(const Json& changes = Json::object(), const std::string& files = "leaf") const {
    Json body{{"applicantId", "device-123"},
              {"applicantName", "IoT-Device-123"},
              {"applicantEmail", "ops@example.com"},
              {"idToken", token("device-123")},
              {"classicalCsrPemData", read_text(dir / (files + ".csr"))},
              {"postQuantumCsrPemData", read_text(dir / (files + ".pq.csr"))},
              {"signatureAlgorithm", "ECDSA_P256"},
              {"kemAlgorithm", "KYBER"},
              {"notAfter", end.substr(0, 19)},
              {"caName", "root-ca"}};
    body.merge_patch(changes);
    return body;
  }

  Reply post(const std::string& body, const Arguments& more = {}) const {
    write_text(dir / "body", body);
    return curl("/api/certificate/apply/hybrid",
                Arguments{"-X", "POST", "-H", "Content-Type: application/json", "-d", "@body"} + more);
  }

  Reply apply(const Json& changes = Json::object(), const Arguments& more = {}) const {
    return post(dump_json(application(changes)), more);
  }

  static Arguments bearer(const std::string& token) { return {"-H", "Authorization: Bearer " + token}; }

  std::string end = format_time(to_seconds(system_time()) + std::chrono::days(30));
};

TEST_F(CaService, IssuesToRsaEcdsaAndSm2Applicants) {
  server = std::make_unique<Process>(hybridctl(words("serve --ca ca --listen", {address}) + tls),
                                     ProcessOptions{dir.path(), "", {"TZ=CST-8"}});
  server->await_url();
  const Json schema = parse_json(read_text(source_file("docs/openapi.json")))["components"]["schemas"];
  for (const auto& [key, name] :
       {std::pair{"rsa-2048", "SHA256withRSA"}, {"ecdsa-p256", "ECDSA_P256"}, {"sm2", "SM2"}}) {
    ctl(0, "request --subject CN=device --out", {key, "--key-alg", key});
    const Reply reply = post(dump_json(application({{"signatureAlgorithm", name}}, key)));
    ASSERT_EQ(reply.status, 200) << reply.body;
    const Json issued = reply.json();
    Json fields = Json::array();
    for (auto item = issued.begin(); item != issued.end(); ++item)
      fields.push_back(item->is_string() ? item.key() : "not a string");
    EXPECT_EQ(fields, schema["Issuance"]["required"]);
    EXPECT_EQ(issued["notAfter"], end);
    EXPECT_EQ(issued["chainPem"], read_text(dir / "ca/ca.pem"));
    write_text(dir / "issued.pem", issued["certificatePem"].get<std::string>());
    ctl(0, "verify issued.pem --trust ca/ca.pem --tls-trust web.pem --check-revocation");

    const Reply sidecar = curl(issued["sidecarUrl"]);
    EXPECT_THAT(sidecar.headers, HasSubstr("Cache-Control: public, max-age="));
    const std::size_t tag = sidecar.headers.find("ETag: ") + 6;
    EXPECT_EQ(curl(issued["sidecarUrl"], {"-H", "If-None-Match: " + sidecar.headers.substr(tag, 34)}).status, 304);
  }
  EXPECT_TRUE(apply({{"form", "catalyst"}}).json()["sidecarUrl"].is_null());
  EXPECT_EQ(curl("/healthz").body, "ok\n");
  EXPECT_THAT(curl("/metrics").body, HasSubstr("hybridpki_ca_issued_total{ca=\"root-ca\"} 4\n"));
}

TEST_F(CaService, GivesEachRefusalItsStatusCodeAndField) {
  ctl(0, "request --subject CN=other --out other");
  ctl(0, "request --subject CN=www.example.com --out twin --kem-alg ml-kem-512");
  ctl(0, "request --subject CN=www.example.com --out small --key-alg rsa-2048");
  ctl(0, "ca init --dir strict --name strict --subject CN=Strict --base-url", {url});
  patch("ca/ca.json",
        {{"policy",
          {{"forms", {"sidecar"}}, {"minRsaBits", 3072}, {"algorithms", Json::array({{{"kem", {"ml-kem-768"}}}})}}}});
  patch("strict/ca.json", {{"policy", {{"possession", "challenge"}}}});
  serve({"--ca", "strict"});
  const auto file = [&](const char* name) { return read_text(dir / name); };
  Bytes forged = to_bytes(load(dir / "leaf.csr", Csr::read).der());
  forged.back() ^= 1;
  const char* classical = "classicalCsrPemData";
  const char* pq = "postQuantumCsrPemData";
  std::vector<std::pair<Json, std::string>> cases{
      {{{"extra", 1}}, "400 unknown-field extra"},
      {{{"applicantName", 5}}, "400 invalid-field applicantName"},
      {{{"applicantName", std::string(256, 'x')}}, "400 invalid-field applicantName"},
      {{{"notAfter", "tomorrow"}}, "400 invalid-field notAfter"},
      {{{"form", "tiny"}}, "400 invalid-field form"},
      {{{"certify", "both"}}, "400 invalid-field certify"},
      {{{"caName", "nobody"}}, "404 unknown-ca caName"},
      {{{"idToken", "<idp-token>"}}, "401 invalid-token idToken"},
      {{{"caName", "strict"}}, "401 invalid-token idToken"},
      {{{"applicantId", "device-124"}}, "403 wrong-applicant applicantId"},
      {{{classical, "x"}}, "400 malformed-csr classicalCsrPemData"},
      {{{pq, file("leaf.key")}}, "400 malformed-csr postQuantumCsrPemData"},
      {{{classical, file("leaf.pq.csr")}, {pq, file("leaf.csr")}}, "400 swapped-csrs classicalCsrPemData"},
      {{{classical, Csr(forged).pem()}}, "400 bad-csr-signature classicalCsrPemData"},
      {{{pq, file("other.pq.csr")}}, "400 subject-mismatch postQuantumCsrPemData"},
      {{{pq, file("leaf.csr")}}, "400 unusable-pq-key postQuantumCsrPemData"},
      {{{pq, file("twin.pq.csr")}}, "400 bad-proof postQuantumCsrPemData"},
      {{{"caName", "strict"}, {"idToken", token("device-123", {}, "strict")}},
       "422 challenge-required postQuantumCsrPemData"},
      {{{"signatureAlgorithm", "SM2"}}, "400 algorithm-mismatch signatureAlgorithm"},
      {{{"kemAlgorithm", "ML-KEM-1024"}}, "400 algorithm-mismatch kemAlgorithm"},
      {{{classical, file("twin.csr")}, {pq, file("twin.pq.csr")}}, "422 algorithm-not-allowed kemAlgorithm"},
      {{{classical, file("small.csr")}, {pq, file("small.pq.csr")}, {"signatureAlgorithm", "RSA"}},
       "422 weak-key classicalCsrPemData"},
      {{{"form", "embedded"}}, "422 form-not-allowed form"},
      {{{"notAfter", "2001-01-01"}}, "422 validity-not-allowed notAfter"},
      {{{"notAfter", "9999-01-01"}}, "422 validity-not-allowed notAfter"},
      {{{"idToken", token("device-123", {"--name", "*.example.org"})}}, "403 name-not-allowed classicalCsrPemData"}};
  for (const char* name :
       {"applicantId", "idToken", classical, pq, "signatureAlgorithm", "kemAlgorithm", "notAfter", "caName"}) {
    cases.push_back({{{name, nullptr}}, cat("400 missing-field ", name)});
  }
  for (const auto& [changes, expected] : cases) {
    const Reply reply = apply(changes);
    Json body = reply.json();
    EXPECT_EQ(cat(reply.status, " ", body.value("code", ""), " ", body.value("field", "")), expected);
    EXPECT_THAT(body.value("message", ""), HasSubstr(body.value("field", "")));
  }
  EXPECT_EQ(json(0, "events --ca ca")["events"].size() + json(0, "events --ca strict")["events"].size(),
            cases.size() + 4);
  EXPECT_EQ(json(0, "list --ca ca")["certificates"].size(), 2U);

  const Reply not_ocsp = curl("/ocsp");
  EXPECT_EQ(cat(not_ocsp.status, " ", to_hex(bytes_of(not_ocsp.body))), "405 30030a0101");  // malformedRequest.
  EXPECT_EQ(post("[").json()["code"], "malformed-request");
  EXPECT_EQ(post(std::string((1 << 20) + 1, ' ')).json()["code"], "too-large");
  EXPECT_EQ(curl("/api/certificate/apply/hybrid").json()["code"], "method-not-allowed");
  EXPECT_EQ(curl("/pki/sidecar/%00.json").json()["code"], "not-found");
  const Arguments chinese{"-H", "Accept-Language: zh-CN,zh;q=0.9,en;q=0.8"};
  EXPECT_EQ(apply({{pq, file("other.pq.csr")}}, chinese).json()["message"],
            "两份CSR的Subject DN不一致（postQuantumCsrPemData）");
  EXPECT_EQ(apply({{"kemAlgorithm", "none"}}, chinese).json()["message"],
            "签名/密钥封装算法不符合策略要求（kemAlgorithm）");
  EXPECT_THAT(apply({{"form", "x"}}, {"-H", "Accept-Language: zh;q=0.2, en"}).headers,
              HasSubstr("Content-Language: en"));

  const Json documented = parse_json(
      read_text(source_file("docs/openapi.json")))["components"]["schemas"]["Refusal"]["properties"]["code"]["enum"];
  Json codes = Json::array();
  for (const ca::ReasonInfo& reason : ca::reasons) codes.push_back(reason.code);
  EXPECT_EQ(documented, codes);
}

TEST_F(CaService, ACaWhoseLanguageIsChineseGivesTheBareSentences) {
  ctl(0, "request --subject CN=other --out other");
  ctl(0, "ca init --dir en --name en --subject CN=En --signer-alg ecdsa-p256 --base-url", {url});
  patch("ca/ca.json", {{"language", "fr"}});
  EXPECT_THAT(ctl(2, "list --ca ca").err, HasSubstr("'language' must be en or zh"));
  patch("ca/ca.json", {{"language", "zh"}});
  serve({"--ca", "en"});
  EXPECT_EQ(apply({{"postQuantumCsrPemData", read_text(dir / "other.pq.csr")}}).json()["message"],
            "两份CSR的Subject DN不一致");
  EXPECT_EQ(apply({{"kemAlgorithm", "none"}}).json()["message"], "签名/密钥封装算法不符合策略要求");
  EXPECT_THAT(apply({{"caName", "en"}}).headers, HasSubstr("Content-Language: en"));
  for (const auto& [accepted, language] :
       {std::pair{"fr", "zh"}, {"*", "zh"}, {"en-GB", "en"}, {"zh;q=0", "en"}, {"en;q=0.5, ZH-cn", "zh"}}) {
    EXPECT_THAT(curl("/none", {"-H", cat("Accept-Language: ", accepted)}).headers,
                HasSubstr(cat("Content-Language: ", language)));
  }
}

TEST_F(CaService, ApplyFindsTheOnlyCaWhateverItsName) {
  patch("ca/ca.json", {{"name", "issuing"}});
  serve();
  const std::string applying =
      cat("apply --url ", url, " --tls-trust web.pem --trust ca/ca.pem --applicant ann --token ", token("ann"),
          " --csr leaf.csr --pq-csr leaf.pq.csr --out got --force");
  ctl(0, applying);
  EXPECT_THAT(ctl(1, applying + " --ca-name root-ca").err, HasSubstr("give the CA's name with --ca-name"));
  server->stop();
  ctl(0, "ca init --dir two --name two --subject CN=Two --signer-alg ecdsa-p256 --base-url", {url});
  serve({"--ca", "two"});
  EXPECT_THAT(ctl(2, applying).err, HasSubstr("the CAs issuing, two; choose one with --ca-name"));
}

TEST_F(CaService, RefusesBadTokensAndLogsNone) {
  const ProviderKey provider{"key"};
  write_text(dir / "ca/jwks.json", dump_json({{"keys", Json::array({provider.jwk()})}}));
  patch("ca/ca.json", {{"providers", Json::array({{{"issuer", "https://id.example.com"},
                                                   {"audience", "pki"},
                                                   {"jwks", "jwks.json"},
                                                   {"names", {"*.example.com"}}}})}});
  ctl(0, "ca init --dir foreign --subject CN=Root --base-url", {url + "/pki"});
  serve();
  const Json ours{{"sub", "device-123"}};
  const std::string good = provider.token(ours);
  EXPECT_EQ(apply({{"idToken", good}}).status, 200);
  const std::string swapped =
      cat(jwt_part({{"alg", "HS256"}, {"kid", "key"}}), ".", jwt_part(ProviderKey::claims(ours)));
  for (const std::string& bad :
       {cat(jwt_part({{"alg", "none"}}), ".", jwt_part(ProviderKey::claims(ours)), "."),
        provider.token({{"sub", "device-123"}, {"exp", 1}}), token("device-123", {}, "foreign"),
        cat(swapped, ".",
            to_base64url(detail::hmac_sha256(bytes_of(provider.key.public_key().pem()), bytes_of(swapped))))}) {
    EXPECT_EQ(apply({{"idToken", bad}}).status, 401);
  }
  for (const char* field : {"notAfter", "form", "caName", "applicantId"}) EXPECT_NE(apply({{field, good}}).status, 200);
  curl("/api/certificates?idToken=" + good);
  EXPECT_THAT(server->stop().err + ctl(0, "events --ca ca").out,
              testing::AllOf(HasSubstr("invalid-token"), Not(HasSubstr("eyJ"))));
}

TEST_F(CaService, ShowsApplicantsOnlyTheirOwn) {
  serve();
  const std::string serial = apply().json()["serialNumber"];
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out other --applicant other");
  const Json own = curl("/api/certificates/" + serial, bearer(token("device-123"))).json();
  EXPECT_EQ(own["postQuantumCsrPemData"], read_text(dir / "leaf.pq.csr"));
  EXPECT_EQ(own["postQuantumKekPublicKeyPem"], PrivateKey::open(dir / "leaf.kem.key").public_key().pem());
  EXPECT_EQ(curl("/api/certificates?applicantId=device-123", bearer(token("device-123"))).json()["certificates"],
            Json::array({own}));
  EXPECT_EQ(json(0, "list --ca ca --applicant device-123")["certificates"], Json::array({own}));
  EXPECT_THAT(ctl(0, "list --ca ca --serial", {serial}).out, HasSubstr(read_text(dir / "leaf.csr")));
  EXPECT_EQ(json(0, "list --ca ca --after 1 --limit 1")["next"], 2);
  EXPECT_EQ(curl("/api/certificates/" + serial, bearer(token("other"))).status, 404);
  EXPECT_EQ(curl("/api/certificates?applicantId=device-123", bearer(token("other"))).status, 403);
  EXPECT_EQ(curl("/api/certificates/" + serial).status, 401);
}

TEST_F(CaService, ListsFiftyCertificatesToAPage) {
  const ca::Authority authority = ca::Folder(dir / "ca").open();
  const DualCsr csrs{load(dir / "leaf.csr", Csr::read), load(dir / "leaf.pq.csr", Csr::read)};
  std::string last;
  for (int i = 0; i < 51; ++i) last = authority.issue(csrs, {.applicant = {"ann"}}).certificate.serial().hex();
  serve();
  const Arguments as_ann = bearer(token("ann"));
  const Json first = curl("/api/certificates", as_ann).json();
  EXPECT_EQ(first["certificates"].size(), 50U);
  const Json second = curl("/api/certificates?after=" + dump_json(first["next"]), as_ann).json();
  ASSERT_EQ(second["certificates"].size(), 1U);
  EXPECT_EQ(second["certificates"][0]["serialNumber"], last);
  EXPECT_TRUE(second["next"].is_null());
  EXPECT_EQ(curl("/api/certificates?after=-1", as_ann).status, 400);
}

TEST_F(CaService, ApplyAnswersAChallengeAndVerifiesWhatItGets) {
  ctl(0, "ca init --dir sub --name sub --subject CN=Sub --parent ca --form sidecar --base-url", {url});
  patch("sub/ca.json", {{"policy", {{"possession", "challenge"}}}});
  serve({"--ca", "sub"});
  write_text(dir / "token", token("ann", {}, "sub") + "\n");
  const std::string applying = cat("apply --url ", url,
                                   " --tls-trust web.pem --ca-name sub --applicant ann --token-file token --csr "
                                   "leaf.csr --pq-csr leaf.pq.csr --out got");
  const std::string answering = " --pq-key leaf.pq.key --kem-key leaf.kem.key";
  EXPECT_THAT(ctl(1, applying + " --trust ca/ca.pem").err, HasSubstr("challenge"));
  EXPECT_THAT(ctl(1, applying + answering + " --trust web.pem").err, HasSubstr("does not verify"));
  EXPECT_FALSE(exists("got.pem"));
  ctl(0, applying + answering + " --trust ca/ca.pem --days 825");
  ctl(0,
      "verify got.pem --trust ca/ca.pem --untrusted got.chain.pem --offline --no-cache --sidecar got.sidecar --sidecar "
      "sub/ca.sidecar");

  const std::string issuing = "issue --ca sub --csr leaf.csr --out shell --pq-csr";
  ctl(1, issuing + " leaf.pq.csr");
  ctl(0, "challenge --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --out challenge.json");
  ctl(0, "answer --challenge challenge.json --csr leaf.csr --out answered.csr" + answering);
  ctl(0, issuing + " answered.csr");
}

TEST_F(CaService, ApplyRefusesACertificateForOtherKeys) {
  ctl(0, "request --subject CN=www.example.com --san www.example.com --key leaf.key --out other");
  ctl(0, "issue --ca ca --csr other.csr --pq-csr other.pq.csr --out other --form embedded");
  net::Server dishonest("127.0.0.1:0");
  const std::string where = dishonest.start([&](const net::Request&) {
    return net::json_response(
        dump_json({{"certificatePem", read_text(dir / "other.pem")}, {"chainPem", read_text(dir / "ca/ca.pem")}}));
  });
  EXPECT_THAT(
      ctl(1, "apply --trust ca/ca.pem --applicant a --token t --csr leaf.csr --pq-csr leaf.pq.csr --out got --url",
          {where})
          .err,
      HasSubstr("its keys are not those"));
}

TEST_F(CaService, StockOpensslSeesARevocation) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  serve();
  const Json issued = apply().json();
  write_text(dir / "leaf.pem", issued["certificatePem"].get<std::string>());
  const auto check = [&](int status) {
    write_text(dir / "served.crl", curl(issued["crlDistributionPoint"]).body);
    expect(0, words("openssl crl -inform DER -in served.crl -out served.pem"));
    ctl(0, "crl --ca ca --out written.pem --force");
    EXPECT_EQ(read_text(dir / "served.pem"), read_text(dir / "written.pem"));
    return expect(status, words("openssl verify -crl_check -CAfile ca/ca.pem -CRLfile served.pem leaf.pem")).err;
  };
  check(0);
  ctl(0, "revoke --ca ca --reason keyCompromise --serial", {issued["serialNumber"]});
  EXPECT_THAT(check(2), HasSubstr("certificate revoked"));
  const std::string verify = "verify leaf.pem --trust ca/ca.pem --tls-trust web.pem";
  EXPECT_THAT(ctl(1, verify + " --check-revocation").out, HasSubstr("keyCompromise"));
  EXPECT_EQ(json(1, verify + " --crl served.crl")["failedStep"], "revocation");
  EXPECT_EQ(json(1, verify + " --check-revocation --offline")["failedStep"], "revocation");
  ctl(1, "revoke --ca ca --serial 01");

  const std::string before = curl(issued["sidecarUrl"]).body;
  EXPECT_EQ(json(0, "ca replace-signer --ca ca")["signedAgain"], 1);
  EXPECT_NE(curl(issued["sidecarUrl"]).body, before);
  ctl(0, verify + " --no-cache");
}

TEST_F(CaService, HostileNamesStayPlainText) {
  const std::string name = "x\"');DROP TABLE certificates;--\n\x1b[2Jforged";
  ctl(0, "request --out odd --subject", {R"(CN=x\"')\;DROP TABLE certificates\;--\0a\1b[2Jforged)"});
  serve();
  const Reply reply =
      post(dump_json(application({{"applicantId", name}, {"applicantName", name}, {"idToken", token(name)}}, "odd")));
  ASSERT_EQ(reply.status, 200) << reply.body;
  apply({{name, 1}});
  const Json listed = json(0, "list --ca ca --applicant", {name})["certificates"];
  ASSERT_EQ(listed.size(), 1U);
  EXPECT_EQ(listed[0]["applicantName"], name);
  for (const std::string& shown :
       {ctl(0, "list --ca ca").out, ctl(0, "list --ca ca --serial", {listed[0]["serialNumber"]}).out,
        ctl(0, "events --ca ca").out, server->stop().err}) {
    EXPECT_THAT(shown, HasSubstr("DROP TABLE"));
    EXPECT_THAT(shown, Not(testing::AnyOf(HasSubstr("\x1b"), HasSubstr("--\n\\"))));
  }
}

}  // namespace
}  // namespace hybridpki::test
