#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/request.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

// Certificates and requests made by other implementations.
namespace hybridpki::test {
namespace {

Certificate vector_certificate(const Path& name) { return load(vector_file(name), Certificate::read); }
Certificate corpus_certificate(const Path& name) { return load(corpus_file(name), Certificate::read); }

Report verify_case(const Path& folder, Scope scope = Scope::hybrid) {
  const Certificate target = vector_certificate(folder / "cert.pem");
  VerifyOptions options{.at = target.validity().not_before + std::chrono::days(1), .scope = scope};
  std::vector<Bytes> sidecars;
  for (const char* name : {"cert.sidecar", "chain.sidecar"}) {
    if (exists(vector_file(folder / name))) sidecars.push_back(read_file(vector_file(folder / name)));
  }
  options.sidecars = {std::make_shared<GivenSidecars>(sidecars)};
  if (exists(vector_file(folder / "chain.pem"))) options.untrusted = {vector_certificate(folder / "chain.pem")};
  return Verifier(vector_certificate(folder / "trust.pem")).verify(target, options);
}

TEST(Vectors, EveryCaseEndsAtItsStatedStep) {
  const std::string table = read_text(vector_file("cases.tsv"));
  const std::vector<std::string_view> lines = split(trim(table), '\n');
  ASSERT_GE(lines.size(), 14U);
  for (std::size_t i = 1; i < lines.size(); ++i) {
    const std::vector<std::string_view> row = split(lines[i], '\t');
    const Report report = verify_case(row.at(0));
    SCOPED_TRACE(cat(row.at(0), ": ", report.error()));
    EXPECT_EQ(report.ok() ? "-" : to_string(*report.failed_step()), row.at(2));
    EXPECT_EQ(report.has_pq_keys(), row.at(1) == "0");
    if (!report.ok()) {
      EXPECT_ERROR(report.pq_keys(), refused, "not verified");
    }
  }
}

TEST(Vectors, AMissingKeyBindingWarnsOrFails) {
  EXPECT_THAT(verify_case("sidecar").warnings(), testing::IsEmpty());
  EXPECT_THAT(verify_case("sidecar-unbound").warnings(), testing::Contains(HasSubstr("#keys")));
  EXPECT_EQ(verify_case("sidecar-unbound", Scope::hybrid_bound).failed_step(), Step::key_binding);
}

TEST(Vectors, ClassicalScopeSaysSoAndGivesNoKeys) {
  const Report report = verify_case("no-hybrid", Scope::classical);
  EXPECT_TRUE(report.ok());
  EXPECT_THAT(report.warnings(), testing::Contains(HasSubstr("classical verification only")));
  EXPECT_ERROR(report.pq_keys(), refused, "no PQ keys");
}

TEST(Vectors, SignedMessagesMatchByteForByte) {
  EXPECT_EQ(template_of(vector_certificate("sidecar/cert.pem").tbs(), Form::sidecar),
            read_file(vector_file("sidecar/template.der")));
  EXPECT_EQ(load(vector_file("sidecar/cert.sidecar"), Sidecar::read).canonical_json(),
            read_text(vector_file("sidecar/canonical.json")));
}

TEST(Vectors, Requests) {
  const auto check = [](const Path& classical, const Path& pq) {
    return check_request(
        {load(vector_file("requests" / classical), Csr::read), load(vector_file("requests" / pq), Csr::read)});
  };
  EXPECT_EQ(check("classical.csr", "pq.csr").pq_keys.signature.family(), KeyFamily::ml_dsa);
  EXPECT_TRUE(check("classical.csr", "pq-carried.csr").has_signature_proof);
  EXPECT_ERROR(check("classical.csr", "pq-bad-proof.csr"), refused, "proof of possession");
  EXPECT_ERROR(check("classical.csr", "pq-other-subject.csr"), refused, "subjects");
  EXPECT_ERROR(check("pq.csr", "classical.csr"), refused, "swapped");
}

/// Verifies the first of the files up to the last, once all of them have become valid.
Report verify_corpus(const std::string& folder, const std::vector<std::string>& names, Scope scope) {
  VerifyOptions options{.at = Time::min(), .scope = scope};
  for (const std::string& name : names) {
    options.untrusted.push_back(corpus_certificate(cat(folder, "/", name)));
    options.at = std::max(options.at, options.untrusted.back().validity().not_before);
  }
  return Verifier(options.untrusted.back()).verify(options.untrusted.front(), options);
}

TEST(Corpus, CatalystCertificatesVerify) {
  REQUIRE_CORPUS();
  for (const auto& entry : std::filesystem::directory_iterator(corpus_file("catalyst"))) {
    const std::string name = entry.path().filename().string();
    const Report report =
        verify_corpus("catalyst", {name, name.starts_with("qpki") ? "qpki-ca.pem" : name}, Scope::hybrid);
    ASSERT_EQ(report.error(), "") << name;
    EXPECT_EQ(report.checks().at(static_cast<std::size_t>(Step::alt_signature)).verdict, Verdict::passed) << name;
  }
}

Report verify_sm2(const std::string& folder, std::vector<std::string> names) {
  for (std::string& name : names) name += ".pem";
  return verify_corpus("sm2/" + folder, names, Scope::classical);
}

TEST(Corpus, StandardSm2ChainsVerify) {
  REQUIRE_CORPUS();
  for (const char* name : {"nrcac-rootca", "sheca-sm2", "zjca-oca1", "ant-financial-s1", "taier-ca"}) {
    EXPECT_EQ(verify_sm2("real", {name, "nrcac-rootca"}).error(), "");
  }
  for (const char* name : {"cfca-cs-root", "cfca-sm2-oca1", "cfca-acs-oca31"}) {
    EXPECT_EQ(verify_sm2("real", {name, "cfca-cs-root"}).error(), "");
  }
  for (const char* name : {"nrcac-civil-servant-root", "tjca"}) {
    EXPECT_EQ(verify_sm2("real", {name, "nrcac-civil-servant-root"}).error(), "");
  }
  EXPECT_EQ(verify_sm2("real", {"nrcac-device-root"}).error(), "");
  for (const char* name : {"leaf-a", "leaf-b"}) EXPECT_EQ(verify_sm2("gmssl", {name, "sub", "root"}).error(), "");
  for (const char* name : {"server-sign", "server-enc"})
    EXPECT_EQ(verify_sm2("tongsuo", {name, "sub", "root"}).error(), "");
  EXPECT_EQ(verify_sm2("odd", {"gmssl-cn-client", "gmssl-cn-middle-ca"}).error(), "");
  EXPECT_EQ(verify_sm2("odd", {"explicit-curve"}).error(), "");
}

TEST(Corpus, AnEmptySm2IdWarnsAndNoZaFails) {
  REQUIRE_CORPUS();
  const Report empty_id = verify_sm2("odd", {"empty-id-root"});
  EXPECT_EQ(empty_id.error(), "");
  EXPECT_THAT(empty_id.warnings(), testing::Contains(HasSubstr("empty SM2 ID")));
  EXPECT_THAT(verify_sm2("tongsuo", {"noza-leaf", "noza-root"}).error(), HasSubstr("signature failure"));
}

TEST(Corpus, ForeignCsrsAreIssuedWithTheirSubjectsUnchanged) {
  REQUIRE_CORPUS();
  const IssuerKeys keys{make_signer(PrivateKey::generate("p256")), make_signer(PrivateKey::generate("ml-dsa-44"))};
  const Validity validity{parse_time("2030-01-01"), parse_time("2031-01-01")};
  const Issuer ca(create_root(Name::parse("CN=Root"), validity, keys), keys);
  for (const char* name : {"no-attributes-ssleay-md5", "challenge-password", "generated-bmpstring-chinese",
                           "windows-empty-subject-san", "windows-subca"}) {
    const Csr csr = load(corpus_file(cat("csr/", name, ".pem")), Csr::read);
    const CheckedRequest request = check_request({csr, create_pq_csr(csr, *keys.alternative, {})});
    const Certificate issued = ca.issue({request.subject, request.key, validity, request.alt_names},
                                        {request.pq_keys, Form::embedded}, validity.not_before)
                                   .certificate;
    EXPECT_TRUE(equal(issued.tbs().subject, csr.subject().der())) << name;
    EXPECT_FALSE(issued.is_ca()) << name;
  }
}

}  // namespace
}  // namespace hybridpki::test
