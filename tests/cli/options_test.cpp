// Options that the workflows in the other files leave at their defaults.
#include "hybridpki/ct/json.hpp"
#include "hybridpki/ct/precertificate.hpp"
#include "hybridpki/hybrid/sidecar.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct Options : ServerShell {
  const std::string init = "ca init --dir ca --subject CN=Root --base-url https://ca.example.com/pki";
  const std::string issuing = "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out leaf";
  const std::string verifying = "verify leaf.pem --trust ca/ca.pem --offline --sidecar leaf.sidecar";

  static std::string in_days(int days) { return format_time(to_seconds(system_time()) + std::chrono::days(days)); }
};

TEST_F(Options, ChooseThePqAlgorithms) {
  ctl(0, init + " --alt-alg ml-dsa-87");
  ctl(0, "request --subject CN=x --out leaf --pq-alg ml-dsa-44");
  ctl(0, issuing);
  EXPECT_EQ(json(0, "inspect leaf.pem")["altSignatureAlgorithm"], "ML-DSA-87");
  EXPECT_EQ(json(0, verifying)["pqSignatureKey"]["algorithm"], "ml-dsa-44");
}

TEST_F(Options, BoundTheValidityAndVerifyAtAnotherTime) {
  ctl(0, init + " --max-days 30");
  ctl(0, "request --subject CN=x --out leaf");
  EXPECT_THAT(ctl(1, issuing + " --not-after", {in_days(31)}).err, HasSubstr("30 days"));
  const std::string end = in_days(10);
  ctl(2, issuing + " --days 5 --not-after", {end});
  EXPECT_EQ(json(0, issuing + " --not-after", {end})["notAfter"], end);
  ctl(0, verifying + " --at", {end});
  EXPECT_THAT(ctl(1, verifying + " --at", {in_days(11)}).out, HasSubstr("expired"));
  EXPECT_THAT(ctl(1, verifying + " --at", {in_days(-1)}).out, HasSubstr("not yet valid"));
}

TEST_F(Options, APurposeMustBeOneOfTheCertificates) {
  prepare();
  ctl(0, issuing);
  for (const char* purpose : {"tls-server", "tls-client"}) {
    ctl(0, verifying + " --purpose", {purpose});
    EXPECT_THAT(ctl(1, "verify ca/signer.pem --trust ca/ca.pem --offline --classical --purpose", {purpose}).out,
                HasSubstr("purpose"));
  }
  EXPECT_THAT(ctl(2, verifying + " --purpose mail").err, HasSubstr("tls-server"));
}

TEST_F(Options, PublishSidecarsAndTheDerCrlForAWebServer) {
  ctl(0, init + " --publish-dir www");
  ctl(0, "request --subject CN=x --out leaf");
  const std::string serial = json(0, issuing)["serialNumber"];
  EXPECT_EQ(read_text(dir / cat("www/sidecar/", serial, ".json")), read_text(dir / "leaf.sidecar"));
  ctl(0, "revoke --ca ca --serial", {serial});
  ctl(0, "crl --ca ca --der --out ca.crl");
  EXPECT_EQ(read_text(dir / "www/crl/root-ca.crl"), read_text(dir / "ca.crl"));
  EXPECT_EQ(Crl(read_file(dir / "ca.crl")).revoked().size(), 1U);
}

TEST_F(Options, AForeignSidecarSignerCountsOnlyIfPinned) {
  prepare();
  ctl(0,
      "issue --ca-cert ca/ca.pem --ca-key ca/ca.key --ca-alt-key ca/ca.alt.key --base-url https://ca.example.com "
      "--signer-cert server.pem --signer-key server.key --csr leaf.csr --pq-csr leaf.pq.csr --out leaf");
  EXPECT_EQ(load(dir / "leaf.sidecar", Sidecar::read).signer_pem, read_text(dir / "server.pem"));
  EXPECT_EQ(json(1, verifying)["failedStep"], "sidecar");
  EXPECT_EQ(json(1, verifying + " --trust-signer web.pem")["failedStep"], "sidecar");
  ctl(0, verifying + " --trust-signer server.pem");
}

TEST_F(Options, ATokenLastsAsAskedAndTheApplicantIsRecorded) {
  prepare();
  const std::string token = json(0, "token --ca ca --applicant ann --ttl 600")["token"];
  const Json claims = parse_json(text_of(from_base64url(split(token, '.').at(1))));
  EXPECT_EQ(claims["exp"].get<int64_t>() - claims["iat"].get<int64_t>(), 600);
  const auto server = start("serve --ca ca --listen 127.0.0.1:0");
  ctl(0,
      "apply --trust ca/ca.pem --offline --form embedded --csr leaf.csr --pq-csr leaf.pq.csr --out got --applicant ann "
      "--applicant-name Sensor --applicant-email ops@example.com",
      {"--token", token, "--url", server->await_url()});
  const Json record = json(0, "list --ca ca --applicant ann")["certificates"].at(0);
  EXPECT_EQ(record["applicantName"], "Sensor");
  EXPECT_EQ(record["applicantEmail"], "ops@example.com");
}

TEST_F(Options, AnotherDatabaseWarnsWhileTheFoldersOwnIsInUse) {
  prepare();
  std::filesystem::copy(dir / "ca/ca.db", dir / "copy.db");
  EXPECT_THAT(ctl(0, "list --ca ca --db copy.db").err, HasSubstr("ca/ca.db is still in use"));
  for (const char* same : {"ca/ca.db", "./ca/../ca/ca.db"}) EXPECT_EQ(ctl(0, "list --ca ca --db", {same}).err, "");
}

struct LogOptions : Options {
  std::unique_ptr<Process> log;
  Arguments at;

  void SetUp() override {
    prepare();
    ctl(0, "log init --dir log --roots ca/ca.pem --mmd 600");
    log = start("log serve --dir log --listen 127.0.0.1:0");
    at = {"--log", log->await_url(), "--log-key", "log/log.pub.pem"};
  }
};

TEST_F(LogOptions, ChooseTheArcTheMergeDelayAndARangeOfEntries) {
  EXPECT_EQ(parse_json(read_text(dir / "log/log.json"))["maxMergeDelaySeconds"], 600);
  const Arguments logged{"--force", "--ct-log", at[1], "--ct-log-key", at[3]};
  std::vector<Json> serials;
  for (const ct::SuiteInfo& arc : ct::suites) {
    serials.push_back(json(0, cat(issuing, " --ct-arc ", arc.name), logged)["serialNumber"]);
    EXPECT_TRUE(load(dir / "leaf.pem", Certificate::read).extensions().has(arc.sct_list)) << arc.name;
    ctl(0, "ct audit leaf.pem --mmd 600", at);
  }
  for (const auto& [range, only] : {std::pair{"--end 0", 0U}, {"--start 1", 1U}}) {
    const Json entries = json(0, cat("ct entries ", range), at)["entries"];
    ASSERT_EQ(entries.size(), 1U);
    EXPECT_EQ(entries[0]["serialNumber"], serials[only]);
  }
  EXPECT_THAT(ctl(1, "ct entries --start 2", at).err, HasSubstr("only 2 entries"));
  ctl(2, "ct entries --start 1 --end 0", at);
}

TEST_F(LogOptions, VerifyTakesSctsFromSavedHandshakeParts) {
  ctl(0, issuing);
  ctl(0, "ct submit leaf.pem --out leaf.sct", at);
  write_text(dir / "list", text_of(ct::encode_sct_list({load(dir / "leaf.sct", ct::read_sct)})));
  ctl(0, "ct ocsp leaf.pem --ca ca --sct leaf.sct --out staple");
  const std::string needing = verifying + " --ct-log-key log/log.pub.pem";
  EXPECT_EQ(json(1, needing)["failedStep"], "sct");
  ctl(0, needing + " --sct-list list");
  ctl(0, needing + " --ocsp-response staple");
  EXPECT_EQ(json(1, needing + " --sct-list staple")["failedStep"], "sct");
}

}  // namespace
}  // namespace hybridpki::test
