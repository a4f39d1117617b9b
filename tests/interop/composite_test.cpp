// Composite ML-DSA against other programs, and the two pages of the manual that use it.
#include "support/composite.hpp"

#include "hybridpki/crypto/context_signature.hpp"
#include "hybridpki/x509/certificate.hpp"
#include "support/guide.hpp"

namespace hybridpki::test {
namespace {

TEST(CompositePeers, NobleAndNodeVerifyBothHalvesOfEveryAlgorithm) {
  REQUIRE_TOOL(on_path("node") && std::filesystem::exists(noble_folder()), "@noble/post-quantum");
  REQUIRE_CORPUS();
  std::string cases;
  std::string expected;
  for (const CompositeVector& vector : CompositeVector::all()) {
    const KeyAlgorithm& algorithm = key_algorithm(vector.name);
    if (algorithm.family != KeyFamily::composite) continue;
    // RSA keys take seconds to make, so the draft's own sign here.
    const PrivateKey key = composite::parameters_of(algorithm).traditional.is_rsa()
                               ? PrivateKey::read(vector.pkcs8)
                               : PrivateKey::generate(algorithm.name);
    const auto add = [&](ByteView context, ByteView signature, const char* verdicts) {
      cases += cat(algorithm.signature, " ", to_hex(key.public_key().raw()), " ", to_hex(bytes_of("message")), " ",
                   to_hex(context), " ", to_hex(signature), "\n");
      expected += verdicts;
    };
    add({}, KeySigner(key).sign(bytes_of("message")), "true true\n");
    const Bytes signature = sign_with_context(key, bytes_of("message"), bytes_of("context"));
    add(bytes_of("context"), signature, "true true\n");
    add(bytes_of("another"), signature, "false false\n");
  }
  const Outcome outcome = run({"node", source_file("tests/interop/check-composite.mjs"), noble_folder()}, {{}, cases});
  EXPECT_EQ(split(trim(outcome.out), '\n').size(), 18U * 3);
  EXPECT_EQ(outcome.out, expected) << outcome.err;
}

struct CompositeModule : Guide {
  const Path modules = Path(built_program("hybridctl")).parent_path().parent_path() / "ossl-modules";

  void SetUp() override {
    if (!std::filesystem::exists(modules / "hybridpki.so")) GTEST_SKIP() << "this build has no provider module";
  }

  /// `line` starts with the name of an openssl command.
  Outcome openssl(int status, std::string_view line) const {
    Arguments arguments = words(line);
    arguments.insert(arguments.begin() + 1,
                     {"-provider-path", modules.string(), "-provider", "default", "-provider", "hybridpki"});
    return expect(status, linked_openssl(arguments));
  }
};

TEST_F(CompositeModule, TheManualsPageRunsAsWritten) {
  const Outcome outcome = follow("docs/composite.md", cat("modules='", modules.string(), "'\nopenssl() { command '",
                                                          join(linked_openssl({}), "' '"), "' \"$@\"; }"));
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("verified, with mldsa65-ecdsa-p256-sha512"));
  EXPECT_THAT(outcome.out, HasSubstr("device.pem: OK"));
  EXPECT_THAT(outcome.out, HasSubstr("verified, with mldsa44-ed25519-sha512"));
}

TEST_F(CompositeModule, OpensslChecksOurChainsAndCrls) {
  prepare({"--key-alg", "composite"});
  ctl(0, "issue --ca ca --csr leaf.csr --out leaf");
  EXPECT_THAT(openssl(0, "req -in leaf.csr -verify -noout -text").out, HasSubstr("MLDSA65-ECDSA-P256-SHA512"));
  const std::string verify = "verify -x509_strict -auth_level 3 -check_ss_sig -CAfile ca/ca.pem ";
  openssl(0, verify + "leaf.pem");
  const Bytes good = to_bytes(load(dir / "leaf.pem", Certificate::read).der());
  for (const std::size_t from_end : {std::size_t{1}, std::size_t{1500}}) {
    Bytes bad = good;
    bad.at(bad.size() - from_end) ^= 1;
    write_text(dir / "bad.pem", to_pem("CERTIFICATE", bad));
    EXPECT_THAT(openssl(2, verify + "bad.pem").err, HasSubstr("certificate signature failure"));
  }
  ctl(0, "revoke --ca ca --cert leaf.pem");
  ctl(0, "crl --ca ca --out ca.crl");
  EXPECT_THAT(openssl(2, verify + "-crl_check -CRLfile ca.crl leaf.pem").err, HasSubstr("certificate revoked"));
}

TEST_F(CompositeModule, WeAdoptARootThatOpensslMadeAndItOpensOurExport) {
  write_text(dir / "pass", "correct horse\n");
  openssl(0, "genpkey -algorithm MLDSA65-ECDSA-brainpoolP256r1-SHA512 -aes256 -pass file:pass -out old.key");
  openssl(0, "req -x509 -key old.key -passin file:pass -subj /CN=Old -days 900 -out old.pem");
  openssl(0, "pkey -in old.key -passin file:pass -check -out clear.key");
  EXPECT_EQ(json(0, "inspect old.key --passphrase-file pass")["sha256"], json(0, "inspect clear.key")["sha256"]);
  ctl(0, "ca init --dir ca --cert old.pem --key clear.key --base-url https://ca.example.com");
  ctl(0, "request --subject CN=device --key-alg composite --out device");
  ctl(0, "issue --ca ca --csr device.csr --out device");
  openssl(0, "verify -CAfile old.pem device.pem");
  ctl(0, "export device --pkcs12 device.p12 --passphrase-file pass");
  EXPECT_THAT(openssl(0, "pkcs12 -in device.p12 -passin file:pass -nocerts -noenc").out,
              HasSubstr(read_text(dir / "device.key")));
}

using FormsGuide = Guide;

TEST_F(FormsGuide, RunsAsWrittenAndItsTableIsTrue) {
  const Path page = "docs/guides/choosing-a-form.md";
  const Outcome outcome = follow(page);
  ASSERT_EQ(outcome.status, 0) << outcome;
  const std::string text = read_text(source_file(page));
  struct Row {
    std::string title, file, root;
    bool stock_openssl_accepts;
  };
  for (const Row& row : {Row{"Sidecar", "sidecar.pem", "ca/ca.pem", true},
                         {"Embedded", "embedded.pem", "ca/ca.pem", true},
                         {"Catalyst", "catalyst.pem", "ca/ca.pem", true},
                         {"Companion", "both.pq.pem", "ca/ca.pq.pem", true},
                         {"Plain ML-DSA", "plain.pem", "plain-ca/ca.pem", true},
                         {"Standalone Merkle tree", "standalone.pem", "ca/ca.mtc.pem", false},
                         {"Composite", "composite.pem", "composite-ca/ca.pem", false}}) {
    SCOPED_TRACE(row.title);
    const std::string cell = cat("\n| ", row.title, " | ");
    const std::size_t at = text.find(cell);
    ASSERT_NE(at, std::string::npos);
    // ECDSA signatures and serials vary by a few bytes, and the test's names and URLs are longer than the page's.
    EXPECT_NEAR(static_cast<double>(load(dir / row.file, Certificate::read).der().size()),
                std::stod(text.substr(at + cell.size(), 8)), 50);
    expect(row.stock_openssl_accepts ? 0 : 2, linked_openssl({"verify", "-CAfile", row.root, row.file}));
  }
}

}  // namespace
}  // namespace hybridpki::test
