// Keys in SoftHSM, reached through pkcs11-provider with the settings that the manual gives.
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct Hsm : ServerShell {
  const std::string pin = "pin-of-the-token";
  const std::string ca_key = "pkcs11:token=pki;object=ca";
  const std::string init = "ca init --dir ca --subject CN=Root --base-url https://127.0.0.1:1 --signer-alg ecdsa-p256";
  const Arguments environment{"SOFTHSM2_CONF=" + dir / "softhsm.conf", "OPENSSL_CONF=" + dir / "hsm.cnf"};

  void SetUp() override {
    REQUIRE_TOOL(on_path("softhsm2-util"), "softhsm2");
    REQUIRE_TOOL(std::filesystem::exists(pkcs11_provider_module()), "pkcs11-provider");
    make_folder(dir / "tokens");
    write_text(dir / "softhsm.conf", cat("directories.tokendir = ", dir / "tokens", "\n"));
    write_text(dir / "pin.txt", pin + "\n");
    softhsm("--init-token --free --label pki --so-pin officer");
    import("ca", "01", "ecdsa-p256");

    const std::string manual = read_text(source_file("docs/keys.md"));
    const std::size_t start = manual.find("openssl_conf =");
    // Of two lines that set one name, the later counts.
    write_text(dir / "hsm.cnf", cat(manual.substr(start, manual.find("```", start) - start),
                                    "module = ", pkcs11_provider_module().string(), "\n"));
  }

  void softhsm(std::string_view line) const {
    expect(0, Arguments{environment[0], "softhsm2-util"} + words(line, {"--pin", pin}));
  }

  void import(const std::string& label, const std::string& id, std::string_view algorithm) const {
    write_text(dir / "import.pem", PrivateKey::generate(algorithm).pem());
    softhsm(cat("--import import.pem --token pki --label ", label, " --id ", id));
    std::filesystem::remove(dir / "import.pem");
  }

  Outcome with_token(int status, std::string_view line, const Arguments& more = {}) const {
    Outcome outcome = expect(status, environment + hybridctl(words(line, more)));
    EXPECT_THAT(outcome.out + outcome.err, Not(HasSubstr(pin)));
    return outcome;
  }

  std::unique_ptr<Process> serve(std::string_view line) const {
    return std::make_unique<Process>(hybridctl(words(line, {"--listen", "127.0.0.1:0"})),
                                     ProcessOptions{dir.path(), "", environment});
  }
};

TEST_F(Hsm, ACaAndALogRunFromInitToServe) {
  import("log", "02", "ecdsa-p256");
  with_token(0, init, {"--key", cat(ca_key, "?pin-value=", pin)});
  with_token(0, "log init --dir log --roots ca/ca.pem --key", {cat("pkcs11:token=pki;pin-value=", pin, ";object=log")});
  EXPECT_FALSE(exists("ca/ca.key") || exists("log/log.key"));
  EXPECT_THAT(read_text(dir / "ca/ca.json") + read_text(dir / "log/log.json"), Not(HasSubstr(pin)));

  const auto log = serve("log serve --dir log --passphrase-file pin.txt");
  const auto ca = serve("serve --ca ca --passphrase-file pin.txt");
  ctl(0, "request --subject CN=www.example.com --san www.example.com --out leaf");
  write_text(dir / "token", ctl(0, "token --ca ca --applicant ann").out);
  ctl(0, "apply --trust ca/ca.pem --offline --applicant ann --token-file token --csr leaf.csr --pq-csr leaf.pq.csr",
      {"--out", "leaf", "--url", ca->await_url()});
  expect(0, linked_openssl(words("verify -CAfile ca/ca.pem leaf.pem")));
  const Arguments the_log{"--log", log->await_url(), "--log-key", "log/log.pub.pem"};
  ctl(0, "ct submit leaf.pem --out leaf.sct", the_log);
  ctl(0, "ct sth", the_log);
  EXPECT_EQ(ca->stop().status, 0);
  EXPECT_EQ(log->stop().status, 0);
}

TEST_F(Hsm, APinComesFromAFileOrFromOlderSettings) {
  import("rsa", "03", "rsa-2048");
  with_token(0, init, {"--key", "pkcs11:token=pki;object=rsa?pin-source=file:" + dir / "pin.txt"});
  with_token(0, "crl --ca ca --out first.crl");
  patch("ca/ca.json", {{"key", "pkcs11:token=pki;object=rsa?pin-value=" + pin}});
  with_token(0, "crl --ca ca --out second.crl");
}

TEST_F(Hsm, EachFailureNamesItsCause) {
  const auto error = [&](const std::string& uri, const Arguments& more = {}) {
    return with_token(2, init, Arguments{"--key", uri} + more).err;
  };
  write_text(dir / "other.txt", "another\n");
  EXPECT_THAT(error(ca_key), testing::StartsWith("error: the pkcs11 URI: the token needs its PIN"));
  EXPECT_THAT(error(cat(ca_key, "?pin-value=not-", pin)), HasSubstr("the PIN is wrong"));
  EXPECT_THAT(error(ca_key + "?pin-source=file:" + dir / "other.txt"), HasSubstr("the PIN is wrong"));
  EXPECT_THAT(error(ca_key, {"--passphrase-file", "other.txt"}), HasSubstr("the PIN is wrong"));
  EXPECT_THAT(error(ca_key + "x", {"--passphrase-file", "pin.txt"}), HasSubstr("no private key was found"));
  EXPECT_THAT(error(cat(ca_key, "x?pin-value=", pin)), HasSubstr("no private key was found"));
  EXPECT_THAT(error("pkcs11:token=other?pin-value=" + pin), HasSubstr("check the names of the token"));
  EXPECT_THAT(with_token(2, "log init --dir log --roots", {ca_key}).err, HasSubstr("no certificate was found"));
  import("second", "04", "ecdsa-p256");
  EXPECT_THAT(error("pkcs11:token=pki?pin-value=" + pin), HasSubstr("matches several private keys"));
  write_text(dir / "hsm.cnf", "");
  EXPECT_THAT(error(cat(ca_key, "?pin-value=", pin)), HasSubstr("no OpenSSL provider for such URIs is loaded"));
  EXPECT_FALSE(exists("ca"));
}

}  // namespace
}  // namespace hybridpki::test
