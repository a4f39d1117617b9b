#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

using Cli = Shell;

TEST_F(Cli, DemoVerifiesRefusesAndLeavesItsFiles) {
  const Json demo = json(0, "demo --dir d");
  EXPECT_EQ(demo["downloaded"]["ok"], true);
  EXPECT_EQ(demo["tampered"]["failedStep"], "sidecar");
  EXPECT_EQ(demo["unreachable"]["failedStep"], "sidecar");
  EXPECT_EQ(demo["audit"], "included");
  EXPECT_EQ(demo["oldClient"]["peerSignature"], "ecdsa_secp256r1_sha256");
  EXPECT_EQ(demo["newClient"]["peerProvedPqKey"], true);
  EXPECT_LE(demo["sizes"]["sidecar"], 900);
  EXPECT_EQ(json(0, "inspect d/composite.pem")["form"], "composite");
  ctl(0, "verify d/device.pem --trust d/ca/ca.pem --offline --sidecar d/device.sidecar");
  ctl(2, "demo --dir d");
}

TEST_F(Cli, GivesEveryVectorItsResult) {
  const std::string table = read_text(vector_file("cases.tsv"));
  const std::vector<std::string_view> rows = split(trim(table), '\n');
  ASSERT_EQ(rows.size(), 14U);
  for (std::size_t i = 1; i < rows.size(); ++i) {
    const std::vector<std::string_view> cells = split(rows[i], '\t');
    const Path folder = vector_file(cells[0]);
    Arguments files{folder / "cert.pem", "--trust", folder / "trust.pem"};
    for (const auto& [option, name] :
         {std::pair{"--sidecar", "cert.sidecar"}, {"--untrusted", "chain.pem"}, {"--sidecar", "chain.sidecar"}}) {
      if (std::filesystem::exists(folder / name)) files = files + Arguments{option, folder / name};
    }
    const Json report = json(cells[1] == "0" ? 0 : 1, "verify --offline", files);
    EXPECT_EQ(report["failedStep"], cells[2] == "-" ? Json() : Json(cells[2])) << cells[0];
    EXPECT_EQ(report.contains("pqSignatureKey"), cells[1] == "0") << cells[0];
  }
}

TEST_F(Cli, IssuesOrRefusesTheRequestVectors) {
  prepare();
  for (const auto& [name, status] :
       {std::pair{"pq", 0}, {"pq-carried", 0}, {"pq-bad-proof", 1}, {"pq-other-subject", 1}}) {
    ctl(status, "issue --ca ca",
        {"--csr", vector_file("requests/classical.csr"), "--pq-csr", vector_file(cat("requests/", name, ".csr")),
         "--out", name});
    EXPECT_EQ(exists(cat(name, ".pem")), status == 0);
    EXPECT_EQ(exists(cat(name, ".sidecar")), status == 0);
  }
}

TEST_F(Cli, VerifiesAnSm2ChainOfMixedForms) {
  prepare({"--key-alg", "SM2"});
  ctl(0,
      "ca init --dir sub --subject CN=Sub --base-url https://sub.example.com --parent ca --form sidecar --key-alg sm2");
  ctl(0, "issue --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --out leaf --form catalyst");
  const std::string verify = "verify leaf.pem --trust ca/ca.pem --offline";
  EXPECT_EQ(json(1, verify)["failedStep"], "chain");
  EXPECT_EQ(json(1, verify + " --untrusted sub/ca.pem")["failedStep"], "sidecar");
  EXPECT_THAT(ctl(0, verify + " --untrusted sub/ca.pem --classical").out, HasSubstr("classical only"));
  ctl(0, verify + " --untrusted sub/ca.pem --sidecar sub/ca.sidecar --host www.example.com");
  ctl(1, verify + " --untrusted sub/ca.pem --sidecar sub/ca.sidecar --host other.example.com");
}

TEST_F(Cli, TakesExistingEncryptedKeysAndASidecarRoot) {
  write_text(dir / "pass", "correct horse\n");
  ctl(0, "keygen --alg ecdsa-p384 --out k --passphrase-file pass");
  ctl(0, "keygen --alg ML-DSA-44 --out alt");
  EXPECT_EQ(std::filesystem::status(dir / "k").permissions(), std::filesystem::perms(0600));
  const std::string init =
      cat("ca init --dir ca --subject CN=R --base-url https://ca.example.com --form sidecar --key k --alt-key file:",
          dir / "alt");
  EXPECT_THAT(ctl(2, init).err, HasSubstr("passphrase"));
  EXPECT_FALSE(exists("ca"));
  ctl(0, init + " --passphrase-file pass");
  ctl(0, "request --subject CN=x --out leaf --kem-alg none");
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out leaf --passphrase-file pass --no-key-binding");
  const std::string verify =
      "verify leaf.pem --trust ca/ca.pem --offline --sidecar ca/ca.sidecar --sidecar leaf.sidecar";
  EXPECT_EQ(json(0, verify)["warnings"].size(), 1U);
  EXPECT_EQ(json(1, verify + " --require-key-binding")["failedStep"], "key-binding");
}

TEST_F(Cli, IssuesFromAClassicalCaWithoutAFolder) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  expect(0, words("openssl req -x509 -newkey rsa:2048 -nodes -keyout old.key -out old.pem -subj /CN=Old -days 9"));
  ctl(0, "keygen --alg ml-dsa-65 --out alt --pub alt.pub");
  ctl(0, "request --subject CN=x --out leaf");
  ctl(0,
      "issue --ca-cert old.pem --ca-key old.key --ca-alt-key alt --base-url https://ca.example.com --csr leaf.csr "
      "--pq-csr leaf.pq.csr --out leaf");
  const std::string verify = "verify leaf.pem --trust old.pem --offline --sidecar leaf.sidecar";
  EXPECT_EQ(json(1, verify)["failedStep"], "alt-signature");
  ctl(0, verify + " --trust-alt-key alt.pub");
}

TEST_F(Cli, ServesSidecarsThatAreThenCached) {
  REQUIRE_TOOL(on_path("curl"), "curl");
  ctl(0, "ca init --dir tls --subject CN=TLS --base-url https://tls.example.com");
  ctl(0, "request --subject CN=server --san 127.0.0.1 --out server");
  ctl(0, "issue --ca tls --csr server.csr --pq-csr server.pq.csr --out server");
  // Nothing listens on port 1, so the sidecar can come only from the mirror.
  ctl(0, "ca init --dir ca --subject CN=Root --base-url https://127.0.0.1:1/pki/");
  Process server(hybridctl(words("serve --ca ca --listen 127.0.0.1:0 --tls-cert server.pem --tls-key server.key")),
                 {dir.path()});
  const std::string url = server.await_url();
  const std::string serial =
      json(0, "issue --ca ca --csr server.csr --pq-csr server.pq.csr --out leaf")["serialNumber"];
  const Arguments curl = words("curl -sSf --cacert tls/ca.pem");
  EXPECT_EQ(expect(0, curl + Arguments{cat(url, "/pki/sidecar/", serial, ".json")}).out,
            read_text(dir / "leaf.sidecar"));
  EXPECT_THAT(expect(22, curl + Arguments{url + "/pki/sidecar/00.json"}).err, HasSubstr("404"));

  const std::string verify = "verify leaf.pem --trust ca/ca.pem";
  EXPECT_EQ(json(1, verify, {"--mirror", url})["failedStep"], "sidecar");
  ctl(0, verify, {"--mirror", url, "--tls-trust", "tls/ca.pem"});
  EXPECT_EQ(server.stop().status, 0);
  EXPECT_THAT(ctl(0, verify + " --offline").out, HasSubstr("the cache"));
  ctl(1, verify + " --offline --no-cache");
}

TEST_F(Cli, BadInputGetsAClearErrorAndLeavesNoFile) {
  prepare();
  const std::string key = read_text(dir / "leaf.key");
  EXPECT_THAT(ctl(2, "request --subject CN=x --out leaf").err, HasSubstr("--force"));
  EXPECT_EQ(read_text(dir / "leaf.key"), key);
  EXPECT_THAT(ctl(2, "request --subject CN=x --out new --kem-alg rsa").err, HasSubstr("not ML-KEM"));
  EXPECT_FALSE(exists("new.key"));
  EXPECT_THAT(ctl(1, "issue --ca ca --csr leaf.pq.csr --pq-csr leaf.csr --out new").err, HasSubstr("swapped"));
  EXPECT_THAT(ctl(2, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out new --days -1").err, HasSubstr("--days"));
  EXPECT_FALSE(exists("new.pem"));
  EXPECT_THAT(ctl(2, "verify leaf.key --trust ca/ca.pem").err,
              HasSubstr("leaf.key: expected a certificate, but this is a private key"));
  EXPECT_THAT(ctl(2, "verify ca/ca.pem --trust ca/ca.pem --host", {""}).err, HasSubstr("--host"));
  EXPECT_THAT(ctl(2, "ca init --dir new --subject CN=x --base-url http://ca.example.com").err, HasSubstr("https://"));
  EXPECT_EQ(json(2, "verify")["ok"], false);
}

TEST_F(Cli, InspectKnowsEachKindOfFile) {
  for (const auto& [name, type] : {std::pair{"ct-sm/cert.pem", "certificate"},
                                   {"ct-sm/precert.pem", "precertificate"},
                                   {"ct-sm/cert.sidecar", "sidecar"},
                                   {"sidecar-plain-json/cert.sidecar", "sidecar"},
                                   {"ct-sm/sct.bin", "sct"},
                                   {"ct-sm/sth.json", "tree-head"},
                                   {"ct-sm/log.pub.pem", "public-key"},
                                   {"requests/pq.csr", "request"}}) {
    EXPECT_EQ(json(0, "inspect", {vector_file(name)})["type"], type);
  }
  EXPECT_THAT(ctl(0, "inspect", {vector_file("ct-sm/cert.pem")}).out, HasSubstr("scts.timestamp: "));
}

TEST_F(Cli, ChecksSctsOfBothSuites) {
  for (const auto& [suite, other] : {std::pair{"ct-sm", "ct-rfc6962"}, {"ct-rfc6962", "ct-sm"}}) {
    const Path folder = vector_file(suite);
    const Arguments files{folder / "cert.pem",     "--trust",     folder / "trust.pem", "--sidecar",
                          folder / "cert.sidecar", "--ct-log-key"};
    EXPECT_EQ(json(0, "verify --offline", files + Arguments{folder / "log.pub.pem"})["scts"][0]["status"], "valid");
    EXPECT_EQ(json(1, "verify --offline", files + Arguments{vector_file(other) / "log.pub.pem"})["failedStep"], "sct");
  }
}

}  // namespace
}  // namespace hybridpki::test
