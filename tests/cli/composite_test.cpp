// Composite keys in each command of a CA.
#include "support/composite.hpp"

#include "hybridpki/x509/csr.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct CompositeCa : ServerShell {
  const std::string usual = "mldsa65-ecdsa-p256-sha512";

  static std::string init(const std::string& name, const std::string& more) {
    return cat("ca init --base-url https://ca.example.com --signer-alg ecdsa-p256 --dir ", name, " --subject CN=", name,
               more);
  }

  void request(const std::string& name, const std::string& more) const {
    ctl(0, cat("request --subject CN=www.example.com --san www.example.com --out ", name, more));
  }

  void allow_plain(const std::string& ca) const {
    patch(ca + "/ca.json", {{"policy", {{"requireHybrid", false}, {"schemes", {"hybrid", "post-quantum"}}}}});
  }

  Json verified(int status, const std::string& line) const { return json(status, "verify --offline " + line); }
};

TEST_F(CompositeCa, MakesAndDescribesEncryptedKeysAndRequests) {
  write_text(dir / "pass", "correct horse\n");
  ctl(0, "keygen --alg id-MLDSA87-Ed448-SHAKE256 --out a.key --pub a.pub --passphrase-file pass");
  EXPECT_THAT(read_text(dir / "a.key"), HasSubstr("ENCRYPTED PRIVATE KEY"));
  request("a", " --key a.key --passphrase-file pass");
  EXPECT_FALSE(exists("a.pq.csr"));
  const Json csr = json(0, "inspect a.csr");
  EXPECT_EQ(csr["signatureValid"], true);
  EXPECT_EQ(csr["key"]["algorithm"], "mldsa87-ed448-shake256");
  EXPECT_EQ(csr["key"]["sha256"], json(0, "inspect a.pub")["sha256"]);
}

TEST_F(CompositeCa, ARootAndAnIntermediateIssueAndRevoke) {
  ctl(0, init("root", " --key-alg mldsa87-ecdsa-p384-sha512"));
  ctl(0, init("sub", " --key-alg mldsa44-ed25519-sha512 --parent root"));
  request("www", " --key-alg mldsa44-rsa2048-pss-sha256");
  EXPECT_EQ(json(0, "issue --ca sub --csr www.csr --profile tls-server --out www")["form"], "composite");
  // Section 5.2: an RSA half does not encipher.
  EXPECT_EQ(KeyUsage::read(load(dir / "www.pem", Certificate::read).extensions()).value().names(),
            KeyUsage{KeyUsage::digital_signature}.names());

  const std::string line = "www.fullchain.pem --trust root/ca.pem --crl root.crl --crl sub.crl --strict";
  ctl(0, "crl --ca root --out root.crl");
  ctl(0, "crl --ca sub --out sub.crl");
  EXPECT_EQ(json(0, "inspect sub.crl")["signatureAlgorithm"], "MLDSA44-Ed25519-SHA512");
  const Json report = verified(0, line);
  EXPECT_EQ(report["protection"], "hybrid");
  EXPECT_EQ(report["pqSignatureKey"]["sha256"], json(0, "inspect www.key")["sha256"]);

  ctl(0, "revoke --ca root --cert sub/ca.pem");
  ctl(0, "crl --ca root --out root.crl --force");
  EXPECT_EQ(verified(1, line)["cause"], "revoked");
}

TEST_F(CompositeCa, RefusesARequestOfWhichOneHalfIsBad) {
  ctl(0, init("root", " --key-alg composite"));
  request("www", " --key-alg composite");
  const Bytes good = to_bytes(load(dir / "www.csr", Csr::read).der());
  for (const std::size_t from_end : {std::size_t{1}, std::size_t{1500}}) {
    Bytes bad = good;
    bad.at(bad.size() - from_end) ^= 1;
    write_text(dir / "bad.csr", text_of(bad));
    EXPECT_THAT(ctl(1, "issue --ca root --csr bad.csr --out bad").err,
                HasSubstr("the signature on the classical CSR does not verify"));
    EXPECT_EQ(json(0, "inspect bad.csr")["signatureValid"], false);
  }
}

TEST_F(CompositeCa, ThePolicyChoosesKeysByNameOrFamily) {
  ctl(0, init("root", " --key-alg composite"));
  request("usual", " --key-alg composite");
  request("rsa", " --key-alg mldsa44-rsa2048-pkcs15-sha256");
  request("plain", " --key-alg ml-dsa-44");
  const auto issuing = [](const char* name) { return cat("issue --ca root --force --out x --csr ", name, ".csr"); };
  const auto allow = [&](const std::string& name) {
    patch("root/ca.json", parse_json(cat(R"({"policy": {"algorithms": [{"pqSignature": [")", name, R"("]}]}})")));
  };
  EXPECT_THAT(ctl(1, issuing("plain")).err, HasSubstr("does not allow plain post-quantum certificates"));
  allow_plain("root");
  ctl(0, issuing("plain"));
  allow(usual);
  ctl(0, issuing("usual"));
  EXPECT_THAT(ctl(1, issuing("rsa")).err, HasSubstr("mldsa44-rsa2048-pkcs15-sha256"));
  allow("composite");
  ctl(0, issuing("rsa"));
  EXPECT_THAT(ctl(1, issuing("plain")).err, HasSubstr("ml-dsa-44"));
  patch("root/ca.json", {{"policy", {{"minRsaBits", 3072}}}});
  EXPECT_THAT(ctl(1, issuing("rsa")).err, HasSubstr("in its traditional half, it needs 3072 bits"));
}

TEST_F(CompositeCa, CertifiesAClassicalKeyOnlyIfThePolicySaysSo) {
  ctl(0, init("root", " --key-alg composite"));
  request("www", "");
  const std::string issuing = "issue --ca root --csr www.csr --out www";
  EXPECT_THAT(ctl(1, issuing).err, HasSubstr("--key-alg composite, or set requireHybrid to false"));
  EXPECT_THAT(ctl(1, issuing + " --pq-csr www.pq.csr").err, HasSubstr("this composite CA has no alternative key"));
  patch("root/ca.json", {{"policy", {{"requireHybrid", false}}}});
  ctl(0, issuing);
  const Json report = verified(0, "www.pem --trust root/ca.pem");
  EXPECT_THAT(dump_json(report["warnings"]), HasSubstr("ecdsa-p256, which is not post-quantum"));
}

TEST_F(CompositeCa, WithAnAlternativeKeyItHasHybridIntermediates) {
  ctl(0, "keygen --alg ml-dsa-44 --out alt.key");
  EXPECT_THAT(ctl(2, init("plain", " --key-alg ml-dsa-65 --alt-key alt.key")).err, HasSubstr("no alternative key"));
  ctl(0, init("root", " --key-alg composite --alt-key alt.key"));
  ctl(0, init("sub", " --parent root"));
  EXPECT_EQ(json(0, "inspect sub/ca.pem")["signatureAlgorithm"], "MLDSA65-ECDSA-P256-SHA512");
  request("www", "");
  request("device", " --key-alg composite");
  ctl(0, "issue --ca sub --csr www.csr --pq-csr www.pq.csr --companion --out www");
  ctl(0, "issue --ca root --csr www.csr --pq-csr www.pq.csr --out direct");
  ctl(0, "issue --ca root --csr device.csr --out device");
  ctl(0, "crl --ca root --out root.crl");
  ctl(0, "crl --ca sub --out sub.crl");
  for (const std::string files :
       {"www.fullchain.pem --sidecar www.sidecar", "direct.pem --sidecar direct.sidecar", "device.pem"}) {
    EXPECT_EQ(verified(0, files + " --trust root/ca.pem --crl root.crl --crl sub.crl")["protection"], "hybrid");
  }
  EXPECT_EQ(verified(0, "www.pq.fullchain.pem --trust root/ca.pem --post-quantum")["protection"], "post-quantum");
}

TEST_F(CompositeCa, AHybridCaTakesCompositeKeysInEitherPlace) {
  ctl(0, init("root", " --alt-alg composite"));
  request("lone", " --key-alg composite");
  EXPECT_EQ(json(0, "issue --ca root --csr lone.csr --out lone")["form"], "embedded");
  EXPECT_EQ(verified(0, "lone.pem --trust root/ca.pem")["pqSignatureKey"]["algorithm"], usual);
  request("www", " --pq-alg composite");
  ctl(0, "issue --ca root --csr www.csr --pq-csr www.pq.csr --out www");
  EXPECT_EQ(verified(0, "www.pem --trust root/ca.pem --sidecar www.sidecar")["pqSignatureKey"]["algorithm"], usual);

  ctl(0, init("ordinary", ""));
  request("plain", "");
  for (const char* line :
       {"--ca root --csr plain.csr --pq-csr plain.pq.csr", "--ca ordinary --csr www.csr --pq-csr www.pq.csr"}) {
    EXPECT_THAT(ctl(1, cat("issue --companion --out x ", line)).err, HasSubstr("a companion would break TLS clients"));
  }
  EXPECT_THAT(ctl(2, "serve --ca root --listen 127.0.0.1:0 --tls-cert lone.pem --tls-key lone.key").err,
              HasSubstr("TLS cannot use a composite key"));
}

TEST_F(CompositeCa, RefusesAReusedHalfAndBansTheHalvesOfACompromisedKey) {
  const PrivateKey ml_dsa = PrivateKey::generate("ml-dsa-65");
  const PrivateKey p256 = PrivateKey::generate("ecdsa-p256");
  write_text(dir / "ml-dsa.key", ml_dsa.pem());
  write_text(dir / "p256.key", p256.pem());
  write_text(dir / "both.key", composed_of(ml_dsa, p256).pem());
  write_text(dir / "half.key", composed_of(PrivateKey::generate("ml-dsa-65"), p256).pem());
  for (const char* keys : {" --key both.key --alt-key ml-dsa.key", " --key p256.key --alt-key both.key"}) {
    EXPECT_THAT(ctl(2, init("reuse", keys)).err, HasSubstr("is also used in its other key"));
  }

  ctl(0, init("root", " --key-alg composite"));
  allow_plain("root");
  for (const std::string name : {"both", "half", "ml-dsa"}) request(name, cat(" --key ", name, ".key"));
  ctl(0, "issue --ca root --csr both.csr --out both");
  ctl(0, "revoke --ca root --cert both.pem --reason keyCompromise");
  for (const std::string name : {"both", "half", "ml-dsa"}) {
    EXPECT_THAT(ctl(1, cat("issue --ca root --out x --csr ", name, ".csr")).err, HasSubstr("revoked as compromised"));
  }
}

TEST_F(CompositeCa, ALogTakesItsPrecertificatesAndCertificates) {
  ctl(0, init("root", " --key-alg composite"));
  request("www", " --key-alg composite");
  ctl(0, "log init --dir log --roots root/ca.pem --suite rfc6962");
  const auto server = start("log serve --dir log --listen 127.0.0.1:0");
  const std::string url = server->await_url();
  const Arguments at_log{"--log", url, "--log-key", "log/log.pub.pem"};
  EXPECT_EQ(json(0, "issue --ca root --csr www.csr --out www --ct-log-key log/log.pub.pem --ct-log " + url)["scts"], 1);
  verified(0, "www.pem --trust root/ca.pem --ct-log-key log/log.pub.pem");
  ctl(0, "ct submit www.pem --untrusted root/ca.pem --out www.sct", at_log);
  EXPECT_EQ(json(0, "ct audit www.pem --untrusted root/ca.pem --sct www.sct", at_log)["scts"].size(), 2U);
  EXPECT_THAT(ctl(0, "ct monitor --once --deep --watch example.com --state state.json", at_log).out,
              HasSubstr("precertificate for www.example.com"));
}

TEST_F(CompositeCa, NamesTheDraftOfBouncyCastlesEarlierCertificates) {
  const std::string root = source_file("tests/data/composite/earlier-root.pem");
  const std::string leaf = source_file("tests/data/composite/earlier-leaf.pem");
  const std::string cause = "a pre-standard composite signature, from drafts 00 to 05";
  EXPECT_THAT(ctl(2, "inspect", {root}).err, HasSubstr(cause));
  EXPECT_THAT(ctl(1, "verify --offline --classical", {leaf, "--trust", root}).out, HasSubstr(cause));
}

}  // namespace
}  // namespace hybridpki::test
