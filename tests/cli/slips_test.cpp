// What an operator types or points at by mistake, or in another spelling than ours.
#include "hybridpki/ca/names.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct Slips : ServerShell {
  const std::string quick = " --base-url https://ca.example.com --signer-alg ecdsa-p256";
  const std::string verify = "verify web-leaf.pem --classical --offline";

  Slips() { write_text(dir / "web-leaf.pem", web.leaf().pem()); }

  void openssl(std::string_view line) const { expect(0, words(cat("openssl ", line))); }

  void expect_kept(const std::string& command, const std::string& file, const std::string& owner) const {
    const std::string before = read_text(dir / file);
    EXPECT_THAT(ctl(2, command + " --force").err, HasSubstr("belongs to the " + owner)) << command;
    EXPECT_EQ(read_text(dir / file), before) << command;
  }
};

TEST_F(Slips, NoOutputReplacesAFileOfACasLogsOrWitnesssOwn) {
  ctl(0, "ca init --dir ca --subject CN=Root" + quick);
  ctl(0, "log init --dir log --roots web.pem --tiles --origin log.example.com");
  ctl(0, "witness init --dir witness --name witness.example.com");
  ctl(0, "request --subject CN=www --san www.example.com --out leaf");
  ctl(0, "crl --ca ca --out ca/ca.crl");
  for (const auto& [folder, owner] : {std::pair("ca", "CA"), {"log", "log"}, {"witness", "witness"}}) {
    for (const auto& item : std::filesystem::directory_iterator(dir / folder)) {
      const std::string file = cat(folder, "/", item.path().filename().string());
      if (item.is_regular_file() && file != "ca/ca.crl") expect_kept("db backup --dir log --out " + file, file, owner);
    }
  }
  expect_kept("crl --ca ca --out ca/ca.journal", "ca/ca.journal", "CA");
  expect_kept("request --subject CN=x --out ca/ca", "ca/ca.key", "CA");
  expect_kept("issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out ca/ca", "ca/ca.pem", "CA");
  expect_kept(verify + " --trust web.pem --html ca/ca.json", "ca/ca.json", "CA");
  expect_kept("renew ca/signer --url https://127.0.0.1:1 --trust web.pem --offline", "ca/signer.key", "CA");
  std::filesystem::create_directory_symlink(dir / "ca", dir / "alias");
  expect_kept("keygen --alg p256 --out alias/token.key", "ca/token.key", "CA");

  // A CA's files need not be in its folder.
  std::filesystem::rename(dir / "ca/ca.journal", dir / "far.journal");
  std::filesystem::create_symlink(dir / "far.journal", dir / "ca/ca.journal");
  std::filesystem::rename(dir / "ca/ca.key", dir / "far.key");
  patch("ca/ca.json", {{"key", "../far.key"}});
  expect_kept("db backup --dir=ca --out far.journal", "far.journal", "CA");
  expect_kept("crl --ca ca --out far.key", "far.key", "CA");
  ctl(0, "crl --ca ca --out ca/ca.crl --force");
}

TEST_F(Slips, TrustingAWholeChainHidesNoRevocation) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  ctl(0, "ca init --dir ca --subject CN=Root" + quick);
  ctl(0, "ca init --dir sub --name sub --parent ca --subject CN=Sub" + quick);
  ctl(0, "request --subject /C=de/CN=www --san www.example.com --out leaf");
  EXPECT_THAT(ctl(0, "issue --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --out leaf --companion --form embedded").err,
              HasSubstr("country 'de'"));
  write_text(dir / "chain.pem", read_text(dir / "sub/ca.pem") + read_text(dir / "ca/ca.pem"));
  make_folder(dir / "crls");
  ctl(0, "crl --ca sub --out crls/sub.CRL");
  ctl(0, "crl --ca sub --pq --der --out crls/5ed36f99.r0");
  const std::string options = " --trust chain.pem --offline --crl crls";
  const Arguments commands{"verify leaf.pem" + options, "verify leaf.pq.pem --post-quantum" + options};
  for (const std::string& command : commands) ctl(0, command);

  ctl(0, "revoke --ca ca --cert sub/ca.pem --reason cACompromise");
  ctl(0, "crl --ca ca --out root.crl");
  openssl("crl2pkcs7 -in root.crl -out crls/root.p7b");
  for (const std::string& command : commands) EXPECT_EQ(json(1, command)["cause"], "revoked") << command;

  openssl("crl2pkcs7 -nocrl -certfile web.pem -out none.p7b");
  EXPECT_THAT(ctl(2, verify + " --trust web.pem --crl none.p7b").err, HasSubstr("bundle holds no CRL"));
  EXPECT_THAT(ctl(2, verify + " --trust web.pem --crl ca").err, HasSubstr("ca has no CRL"));
  EXPECT_THAT(ctl(0, "revoke --ca ca --cert ca/signer.pem").err, HasSubstr("run 'ca replace-signer'"));
}

TEST_F(Slips, VerifyTakesOpenSslsTimesAndAFinalDot) {
  for (const char* time : {"notAfter=Dec 19 01:24:16 2001 GMT", "20011219012416Z", "011219012416Z"}) {
    EXPECT_EQ(json(1, verify + " --trust web.pem --at", {time})["cause"], "not-yet-valid") << time;
  }
  ctl(0, verify + " --trust web.pem --host www.example.com.");
  EXPECT_EQ(json(1, verify + " --trust web.pem --host ftp.example.com.")["cause"], "host-mismatch");
  EXPECT_EQ(json(1, verify + " --trust web.pem --host www.example.com..")["cause"], "invalid-option");
}

TEST_F(Slips, TrustStoresAreReadUnlessTheirSettingsWouldBeLost) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  write_text(dir / "secret", "changeit\n");
  openssl("pkcs12 -export -nokeys -in web.pem -passout file:secret -out store.p12");
  EXPECT_THAT(ctl(2, verify + " --trust store.p12").err, HasSubstr("HYBRIDPKI_PASSPHRASE"));
  ctl(0, verify + " --trust store.p12 --passphrase-file secret");

  for (const std::string settings : {"-trustout", "-setalias web"}) {
    openssl("x509 -in web.pem -out trusted.pem " + settings);
    ctl(0, verify + " --trust trusted.pem");
  }
  openssl("x509 -in web.pem -out trusted.pem -addreject serverAuth");
  EXPECT_THAT(ctl(2, verify + " --trust trusted.pem").err, HasSubstr("distrusted for some purposes"));
  openssl("x509 -in web.pem -out trusted.pem -addtrust emailProtection");
  EXPECT_THAT(ctl(2, verify + " --trust trusted.pem").err, HasSubstr("trusted only for some purposes"));
}

TEST_F(Slips, NamesAndPatternsThatNoClientCouldMatchAreRefused) {
  const auto pattern = [](const char* text) { return ca::NamePatterns(std::vector<std::string>{text}); };
  for (const char* text : {"bücher.example.com", "*.bücher.example.com", "例子.中国"}) {
    EXPECT_ERROR(pattern(text), invalid_argument, "xn-- form");
  }
  for (const char* text : {"www.example.com:443", "a.example.com,b.example.com"}) {
    EXPECT_ERROR(pattern(text), invalid_argument, "can never match");
  }
  for (const char* text : {"hans.müller", "Jörg", "Dr. Müller"}) EXPECT_TRUE(pattern(text).allows(text, "")) << text;
  EXPECT_ERROR(AltName::parse("*.com"), malformed, "whole top-level domain");
  EXPECT_THAT((AltName{AltName::Kind::dns, "a b.example.com"}.flaw()), Not(HasSubstr("xn--")));
}

TEST_F(Slips, AnOptionWithNothingAfterItsEqualsSignDoesNotTakeTheNextArgument) {
  EXPECT_THAT(ctl(2, "token --ca ca --applicant= --eab").err, HasSubstr("--applicant: the value is empty"));
  EXPECT_THAT(ctl(2, verify + " --trust= web.pem").err, HasSubstr("--trust: the value is empty"));
  EXPECT_THAT(ctl(2, verify + " --trust web.pem --host=").err, HasSubstr("--host: the value is empty"));

  // A leaf may be empty, or may look like such an option.
  write_text(dir / "leaves", "\n--leaf=\n");
  const std::string check = cat("merkle verify --root ", trim(ctl(0, "merkle root leaves").out));
  for (const char* index : {"0", "1"}) write_text(dir / index, ctl(0, "merkle prove leaves --index", {index}).out);
  ctl(0, check + " --leaf= 0");
  EXPECT_THAT(ctl(1, check + " --leaf= 1").out, HasSubstr("NOT VERIFIED"));
  ctl(0, check + " --leaf --leaf= 1");
  ctl(0, check + " --leaf=--leaf= 1");
}

}  // namespace
}  // namespace hybridpki::test
