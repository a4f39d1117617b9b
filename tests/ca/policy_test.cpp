#include "hybridpki/ca/folder.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/log/local.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

struct CaPolicy : testing::Test {
  TempDir dir;
  ca::Authority base = ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                                      .config = {.base_url = "https://ca.example.com"},
                                                      .signer_algorithm = "ecdsa-p256"});
  KeySigner pq{PrivateKey::generate("ml-dsa-44")};
  PrivateKey kem = PrivateKey::generate("ml-kem-512");

  ca::Authority with(const std::string& policy, const Clock& clock = system_time) const {
    write_text(dir / "ca/ca.json",
               cat(R"({"version": 1, "name": "a", "baseUrl": "https://ca.example.com", "policy": )", policy, "}"));
    return ca::Folder(dir / "ca").open({}, clock);
  }

  DualCsr request(const std::string& subject = "CN=x", const std::vector<std::string>& sans = {},
                  const char* algorithm = "ecdsa-p256") const {
    std::vector<AltName> names(sans.size());
    std::transform(sans.begin(), sans.end(), names.begin(), AltName::parse);
    return create_dual_csr(Name::parse(subject), names, KeySigner(PrivateKey::generate(algorithm)), pq,
                           kem.public_key());
  }

  /// "issued", or the refusal's code and field.
  template <class Request>
  static std::string outcome(const ca::Authority& authority, const Request& csrs,
                             const ca::IssueOptions& options = {}) {
    try {
      authority.issue(csrs, options);
      return "issued";
    } catch (const ca::Refusal& refusal) {
      return cat(ca::info(refusal.reason()).code, " ", refusal.field());
    }
  }
};

TEST_F(CaPolicy, HasSafeDefaultsAndAuditsItsRefusals) {
  const DualCsr csrs = request();
  EXPECT_EQ(outcome(base, csrs, {.lifetime = {825}}), "issued");
  EXPECT_EQ(outcome(base, csrs, {.lifetime = {826}, .applicant = {"ann"}}), "validity-not-allowed notAfter");
  const store::AuditEvent last = base.records().events({}).back();
  EXPECT_EQ(cat(last.action, " ", last.applicant, " ", last.detail.substr(0, 20)), "refuse ann validity-not-allowed");
  EXPECT_EQ(outcome(base, csrs.classical), "hybrid-required postQuantumCsrPemData");
  EXPECT_EQ(outcome(base, request("CN=root")), "name-not-allowed classicalCsrPemData");
  EXPECT_EQ(outcome(base, request("CN=bank.example.com\\00.example.net")), "name-not-allowed classicalCsrPemData");
}

TEST_F(CaPolicy, MayAllowClassicalCertificates) {
  const Issued issued = with(R"({"requireHybrid": false})").issue(request().classical);
  EXPECT_FALSE(form_of(issued.certificate.extensions()));
  EXPECT_THAT(issued.warnings, testing::ElementsAre(HasSubstr("classical")));
  EXPECT_TRUE(Verifier(base.issuer().certificate()).verify(issued.certificate, {.scope = Scope::classical}).ok());
  Bytes forged = to_bytes(request().classical.der());
  forged.back() ^= 1;
  EXPECT_EQ(outcome(with(R"({"requireHybrid": false})"), Csr(forged)), "bad-csr-signature classicalCsrPemData");
}

TEST_F(CaPolicy, LimitsFormsAlgorithmsAndSizes) {
  const ca::Authority authority = with(R"({"forms": ["catalyst"], "minRsaBits": 3072, "maxDays": 30, "algorithms": [
      {"signature": ["ECDSA_P256", "rsa"], "kem": ["KYBER"]}, {"signature": ["sm2"], "kem": ["ml-kem-1024"]},
      {"signature": ["ed25519"], "pqSignature": ["slh-dsa"]}]})");
  const Certificate issued = authority.issue(request()).certificate;
  EXPECT_EQ(form_of(issued.extensions()), Form::catalyst);
  EXPECT_LE(issued.validity().not_after, authority.now() + std::chrono::days(30));
  EXPECT_EQ(outcome(authority, request(), {Form::sidecar}), "form-not-allowed form");
  EXPECT_EQ(outcome(authority, request("CN=x", {}, "rsa-2048")), "weak-key classicalCsrPemData");
  EXPECT_EQ(outcome(authority, request("CN=x", {}, "ecdsa-p384")), "algorithm-not-allowed signatureAlgorithm");
  EXPECT_EQ(outcome(authority, request("CN=x", {}, "sm2")), "algorithm-not-allowed kemAlgorithm");
  EXPECT_EQ(outcome(authority, request("CN=x", {}, "ed25519")), "algorithm-not-allowed postQuantumCsrPemData");
}

TEST_F(CaPolicy, HoldsAnApplicantToTheAlgorithmsThatTheyName) {
  const DualCsr csrs = request();
  for (const char* name : {"ECDSA_P256", "SHA256withECDSA", "ecdsa"})
    EXPECT_EQ(outcome(base, csrs, {.signature_algorithm = name}), "issued");
  for (const char* name : {"ECDSA_P384", "SHA384withECDSA", "SM2", "SHA256withRSA", "any"}) {
    EXPECT_EQ(outcome(base, csrs, {.signature_algorithm = name}), "algorithm-mismatch signatureAlgorithm") << name;
  }
  for (const char* name : {"KYBER", "Kyber512", "ML-KEM", "ML_KEM_512"})
    EXPECT_EQ(outcome(base, csrs, {.kem_algorithm = name}), "issued");
  for (const char* name : {"ML-KEM-768", "none"})
    EXPECT_EQ(outcome(base, csrs, {.kem_algorithm = name}), "algorithm-mismatch kemAlgorithm");
  EXPECT_EQ(outcome(base, csrs, {.kem_algorithm = "NTRU"}), "algorithm-not-allowed kemAlgorithm");
}

TEST_F(CaPolicy, RulesForNamesCanReferToTheApplicant) {
  const ca::Authority authority = with(R"({"subject": {"commonName": ["*"], "o": ["Example"]}, "requiredSubject": ["O"],
      "altNames": ["DNS:{applicant}.example.com", "email:{applicant}@example.com"]})");
  const auto allowed = [&](const std::string& subject, const std::vector<std::string>& sans,
                           const std::string& applicant = "ann") {
    return outcome(authority, request(subject, sans), {.applicant = {applicant}}) == "issued";
  };
  EXPECT_TRUE(allowed("CN=ann.example.com,O=Example", {"ANN.example.com", "ann@example.com"}));
  EXPECT_TRUE(allowed("CN=Ann B. Smith,O=Example", {}));
  EXPECT_FALSE(allowed("O=Example", {"bob.example.com"}));
  EXPECT_FALSE(allowed("CN=bob.example.com,O=Example", {}));
  EXPECT_FALSE(allowed("O=Example", {"*.example.com"}, "*"));
  EXPECT_FALSE(allowed("CN=x", {}));
  EXPECT_FALSE(allowed("O=Other", {}));
  EXPECT_FALSE(allowed("OU=x,O=Example", {}));
  const ca::IssueOptions limited{.granted = ca::NamePatterns({"a.example.com"})};
  EXPECT_EQ(outcome(base, request("CN=a.example.com", {"a.example.com"}), limited), "issued");
  EXPECT_NE(outcome(base, request("CN=localhost", {"a.example.com"}), limited), "issued");
  EXPECT_NE(outcome(base, request("CN=a.example.com", {"10.0.0.1"}), limited), "issued");
  EXPECT_NE(outcome(base, request("UID=admin"), limited), "issued");
  const ca::Authority hosts = with(R"({"altNames": ["*.example.com"]})");
  EXPECT_NE(outcome(hosts, request("CN=intranet")), "issued");
  EXPECT_EQ(outcome(hosts, request("CN=intranet", {"a.example.com"})), "issued");
  EXPECT_FALSE(ca::NamePatterns({"{applicant}"}).allows("Ann", "ann"));
}

TEST(NamePatterns, AStarCannotLeaveAHostName) {
  const ca::NamePatterns names({"*.example.com", "URI:https://*.example.org/*", "IP:10.*"});
  for (const char* good : {"a.b.example.com", "*.example.com", "https://a.example.org/x?y", "10.1.2.3"})
    EXPECT_TRUE(names.allows(good, "")) << good;
  for (const char* bad : {"example.com", "aexample.com", "a.example.com.example.net", "a@b.example.com",
                          "https://example.net/.example.org/", "https://example.net#.example.org/", "10.example.net"}) {
    EXPECT_FALSE(names.allows(bad, "")) << bad;
  }
  EXPECT_FALSE(ca::NamePatterns(std::vector<std::string>()).allows("a", ""));
}

TEST_F(CaPolicy, AChallengeIsTiedToItsKeysAndExpires) {
  TimeMs now = system_time();
  const ca::Authority authority = with(R"({"possession": "challenge"})", [&] { return now; });
  const DualCsr csrs = request();
  EXPECT_EQ(outcome(authority, csrs), "challenge-required postQuantumCsrPemData");
  const KemChallenge challenge = authority.challenge(csrs);
  const DualCsr answered = answer_challenge(csrs.classical, pq, kem, challenge);
  EXPECT_EQ(outcome(authority, answered), "issued");
  EXPECT_EQ(outcome(authority, answer_challenge(request().classical, pq, kem, challenge)),
            "bad-proof postQuantumCsrPemData");
  EXPECT_EQ(outcome(authority, answer_challenge(csrs.classical, pq, PrivateKey::generate("ml-kem-512"), challenge)),
            "bad-proof postQuantumCsrPemData");
  now += ca::Authority::challenge_lifetime + std::chrono::seconds(1);
  EXPECT_EQ(outcome(authority, answered), "bad-proof postQuantumCsrPemData");
}

TEST_F(CaPolicy, MayLeaveProofsToAGateway) {
  const KeySigner other(PrivateKey::generate("ecdsa-p256"));
  const Csr classical = request().classical;
  const DualCsr carried{
      classical,
      Csr::create(classical.subject(), {}, {{to_bytes(oid::request_pq_key), to_bytes(pq.public_key().der())}}, other)};
  EXPECT_EQ(outcome(base, carried), "bad-proof postQuantumCsrPemData");
  EXPECT_EQ(outcome(with(R"({"possession": "gateway"})"), carried), "issued");
}

TEST_F(CaPolicy, IssuesNothingWithTooFewScts) {
  const Certificate& root = base.issuer().certificate();
  log::LocalLog sm({root});
  std::optional<log::LocalLog> rfc(std::in_place, std::vector{root}, ct::Suite::rfc6962);
  write_text(dir / "ca/sm.pem", sm.key().public_key().pem());
  write_text(dir / "ca/rfc.pem", rfc->key().public_key().pem());
  const std::string logs =
      dump_json({{{"url", sm.url()}, {"key", "sm.pem"}}, {{"url", rfc->url()}, {"key", "rfc.pem"}}});
  const ca::Authority both = with(cat(R"({"ctLogs": )", logs, "}"));
  const Issued issued = both.issue(request());
  const Verifier verifier(Trust{.anchors = {root}, .logs = {sm.key(), rfc->key()}});
  EXPECT_EQ(verifier.verify(issued.certificate, {.sidecars = {given_sidecar(issued.sidecar)}, .min_scts = 2}).error(),
            "");

  rfc.reset();
  log::LocalLog substitute({root});
  EXPECT_ERROR(both.issue(request(), {.logs = {substitute.client()}}), unavailable, "1 of the 2 SCTs");
  EXPECT_EQ(base.records().list(std::nullopt, {}).size(), 3U);  // With the root and its signer.
  const store::AuditEvent abandoned = base.records().events({}).back();
  EXPECT_EQ(abandoned.action, "abandon");
  EXPECT_TRUE(base.revoke(SerialNumber::from_hex(abandoned.serial)));
  EXPECT_EQ(ct::embedded_scts(with(cat(R"({"minScts": 1, "ctLogs": )", logs, "}")).issue(request()).certificate).size(),
            1U);
}

TEST_F(CaPolicy, RefusesSettingsThatItDoesNotUnderstand) {
  EXPECT_ERROR(with(R"({"maxDay": 1})"), malformed, "unknown key 'policy.maxDay'");
  EXPECT_ERROR(with(R"({"algorithms": [{"kems": []}]})"), malformed, "policy.algorithms[0].kems");
  EXPECT_ERROR(with(R"({"algorithms": [{"kem": ["ntru"]}]})"), invalid_argument, "policy.algorithms[0].kem[0]");
  EXPECT_ERROR(with(R"({"altNames": ["{user}"]})"), invalid_argument, "policy.altNames[0]");
  EXPECT_ERROR(with(R"({"subject": {"XX": []}})"), malformed, "policy.subject");
  EXPECT_ERROR(with(R"({"possession": "none"})"), malformed, "must be one of");
  EXPECT_ERROR(with(R"({"minScts": 1})"), invalid_argument, "more SCTs than");
  const std::string written = with(R"({"subject": {"C": ["CN"]}, "ctArc": "sm"})").config().to_json();
  EXPECT_EQ(ca::Config::read(bytes_of(written)).to_json(), written);
}

}  // namespace
}  // namespace hybridpki::test
