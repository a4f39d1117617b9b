// Importing and exporting keys.
#include "hybridpki/x509/certificate_file.hpp"
#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

struct KeysCli : Shell {
  const std::string init = "ca init --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256";

  KeysCli() { write_text(dir / "pass", "secret\n"); }

  void openssl(std::string_view line) const { expect(0, linked_openssl(words(line))); }
};

TEST_F(KeysCli, AnImportedKeyIsWrittenAloneUnderThePassphrase) {
  openssl("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout old.key -out old.pem -subj /CN=Old");
  openssl("pkcs12 -export -in old.pem -inkey old.key -out old.p12 -keypbe PBE-SHA1-3DES -passout pass:secret");
  write_text(dir / "both.pem", read_text(dir / "old.pem") + read_text(dir / "old.key"));
  ctl(0, init + " --dir ca --key old.p12 --passphrase-file pass");
  ctl(0, "log init --dir log --roots old.pem --key both.pem --passphrase-file pass");
  for (const std::string file : {"ca/ca.key", "log/log.key"}) {
    const std::vector<PemBlock> blocks = read_blocks(read_file(dir / file));
    ASSERT_EQ(blocks.size(), 1U);
    EXPECT_EQ(blocks[0].label, "ENCRYPTED PRIVATE KEY");
    EXPECT_THAT(expect(0, linked_openssl({"asn1parse", "-in", file})).out, HasSubstr("aes-256-cbc"));
    EXPECT_EQ(expect(0, linked_openssl({"pkey", "-in", file, "-passin", "pass:secret"})).out,
              read_text(dir / "old.key"));
  }
  EXPECT_THAT(ctl(2, init + " --dir other --key old.p12").err, HasSubstr("needs a passphrase"));
}

TEST_F(KeysCli, AKeyInPlaceIsKeptUnlessThePassphraseWouldMissIt) {
  prepare();
  make_folder(dir / "log");
  ctl(0, "keygen --alg sm2 --out log/log.key");
  const std::string before = read_text(dir / "log/log.key");
  const std::string log_init = "log init --dir log --roots ca/ca.pem --key log/log.key";
  EXPECT_THAT(ctl(2, log_init + " --passphrase-file pass").err, HasSubstr("log.key holds the key in clear"));
  ctl(0, log_init);
  EXPECT_EQ(read_text(dir / "log/log.key"), before);
}

TEST_F(KeysCli, ExportWritesWhatKeytoolAndOpensslOpen) {
  REQUIRE_TOOL(on_path("keytool"), "keytool");
  prepare();
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out leaf");
  write_text(dir / "leaf.fullchain.pem", read_text(dir / "leaf.pem") + read_text(dir / "ca/ca.pem"));
  EXPECT_EQ(json(0, "export leaf --pkcs12 leaf.p12 --passphrase-file pass")["certificates"], 2);
  using std::filesystem::perms;
  EXPECT_EQ(std::filesystem::status(dir / "leaf.p12").permissions(), perms::owner_read | perms::owner_write);

  const std::string store = " -keystore leaf.p12 -storepass:file pass -alias leaf";
  EXPECT_THAT(expect(0, words("keytool -list -v" + store)).out, HasSubstr("Certificate chain length: 2"));
  expect(0, words("keytool -certreq" + store));  // This needs the private key.
  EXPECT_THAT(expect(0, linked_openssl(words("pkcs12 -in leaf.p12 -nodes -passin file:pass"))).out,
              testing::AllOf(HasSubstr(read_text(dir / "leaf.key")), HasSubstr(read_text(dir / "leaf.pem"))));
  expect(0, Arguments{"HYBRIDPKI_PASSPHRASE=secret"} +
                hybridctl(words("verify leaf.pem --trust leaf.p12 --sidecar leaf.sidecar --offline")));
}

TEST_F(KeysCli, ExportRefusesWhatDoesNotBelongTogether) {
  prepare();
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out leaf");
  const std::string command = "export leaf --pkcs12 leaf.p12 --passphrase-file pass";
  EXPECT_THAT(ctl(2, "export leaf --pkcs12 leaf.p12").err, HasSubstr("needs a passphrase"));
  std::filesystem::remove(dir / "leaf.fullchain.pem");
  write_text(dir / "leaf.chain.pem", read_text(dir / "ca/signer.pem"));
  EXPECT_THAT(ctl(2, command).err, HasSubstr("leaf.chain.pem does not hold the issuer of leaf.pem"));
  std::filesystem::remove(dir / "leaf.chain.pem");
  EXPECT_EQ(json(0, command)["certificates"], 1);
  EXPECT_THAT(ctl(2, command).err, HasSubstr("leaf.p12 exists"));
  ctl(0, "keygen --alg ecdsa-p256 --out leaf.key --force");
  EXPECT_THAT(ctl(2, command + " --force").err, HasSubstr("leaf.key is not the key of leaf.pem"));
}

}  // namespace
}  // namespace hybridpki::test
