#include "support/chromium.hpp"
#include "support/guide.hpp"

namespace hybridpki::test {
namespace {

/// Stock nginx and curl, on the OpenSSL that we link.
struct NginxGuide : Guide {
  static bool has_nginx() { return on_path("nginx") || std::filesystem::exists("/usr/sbin/nginx"); }

  /// Shell functions: `new COMMAND` runs it on our OpenSSL, and `command COMMAND` on the system's.
  static std::string on_new_openssl() {
    const Arguments openssl = linked_openssl({});
    return cat("new() { env ", openssl.size() > 1 ? cat("'", openssl[1], "'") : "", " \"$@\"; }\n",
               "nginx() { new nginx \"$@\"; }\ncurl() { new curl \"$@\"; }\n", "openssl() { new '", openssl.back(),
               "' \"$@\"; }\n");
  }

  std::string output(const std::string& file) const { return read_text(dir / file); }
};

TEST_F(NginxGuide, RunsAsWrittenAndEachClientGetsItsSignature) {
  REQUIRE_TOOL(has_nginx() && on_path("curl") && on_path("java"), "nginx, curl or Java");
  std::filesystem::copy(source_file("tests/interop/ShowServerKey.java"), dir.path());
  const Outcome outcome = follow("docs/guides/nginx.md", on_new_openssl(), R"sh(
address=127.0.0.1:8443
client="s_client -connect $address -verify_return_error -verify_hostname www.example.com -brief -CAfile"
openssl $client ca/ca.pem </dev/null 2>new-openssl
openssl $client ca/ca.pq.pem </dev/null 2>new-openssl-pq-root
openssl $client ca/ca.pem -tls1_2 </dev/null 2>new-openssl-tls12
command openssl $client ca/ca.pem </dev/null 2>system-openssl
command openssl version >system-version
curl -sS --cacert ca/ca.pem -w '%{certs}' https://www.example.com:8443/ >new-curl
command curl -sS --cacert ca/ca.pem -w '%{certs}' https://www.example.com:8443/ >system-curl
java -XX:TieredStopAtLevel=1 ShowServerKey.java ${address#*:} ca/ca.pem >java
)sh");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("key exchange X25519MLKEM768, signature mldsa65, by the certified ml-dsa-65 key"));
  EXPECT_THAT(outcome.out, HasSubstr("hello\n"));
  EXPECT_THAT(output("new-openssl"), HasSubstr("Signature type: mldsa65"));
  EXPECT_THAT(output("new-openssl-pq-root"), HasSubstr("Signature type: mldsa65"));
  EXPECT_THAT(to_lower(output("new-openssl-tls12")), HasSubstr("signature type: ecdsa"));
  EXPECT_THAT(output("new-curl"), HasSubstr("Public Key Algorithm:ML-DSA-65"));
  EXPECT_EQ(output("java"), "EC SHA256withECDSA\n");
  if (!output("system-version").starts_with("OpenSSL 3.0.")) GTEST_SKIP() << "the system's OpenSSL is not 3.0";
  EXPECT_THAT(output("system-openssl"), HasSubstr("Signature type: ECDSA"));
  EXPECT_THAT(output("system-curl"), HasSubstr("Public Key Algorithm:id-ecPublicKey"));
}

/// Our own service, with a certificate for www.example.com and its companion.
struct ServedCompanion : Shell {
  static constexpr const char* hybrid = " --tls-cert www.fullchain.pem --tls-key www.key";
  static constexpr const char* companion = " --tls-pq-cert www.pq.fullchain.pem --tls-pq-key www.pq.key";

  ServedCompanion() {
    prepare();
    ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --companion --out www");
    std::filesystem::copy(dir / "leaf.key", dir / "www.key");
    std::filesystem::copy(dir / "leaf.pq.key", dir / "www.pq.key");
  }

  /// Starts a server in place of the last, and returns the command that verifies it.
  std::string serve(const std::string& line) {
    server.emplace(hybridctl(words(line + " --listen 127.0.0.1:0")), ProcessOptions{dir.path()});
    const std::string url = server->await_url();
    return cat("verify --trust ca/ca.pem --host www.example.com --sidecar www.sidecar --offline --connect ",
               split(url, '/').at(2));
  }

  std::optional<Process> server;
};

TEST_F(ServedCompanion, ConnectSaysWhatThePeerProved) {
  ctl(0, "log init --dir log --roots ca/ca.pem");
  for (const char* service : {"serve --ca ca", "log serve --dir log"}) {
    const std::string verify = serve(cat(service, hybrid, companion));
    for (const std::string more : {"", " --require-pq-proof", " --post-quantum --require-pq-proof"}) {
      Json report = json(0, verify + more);
      EXPECT_EQ(report["peerProvedPqKey"], true);
      EXPECT_EQ(report["keyExchange"], "X25519MLKEM768");
      EXPECT_EQ(report["peerSignature"], "mldsa65");
      EXPECT_EQ(report["protection"], more.starts_with(" --post") ? "post-quantum" : "hybrid");
    }
  }

  const std::string verify = serve(cat("serve --ca ca", hybrid));
  Json report = json(0, verify);
  EXPECT_EQ(report["peerProvedPqKey"], false);
  EXPECT_EQ(report["peerSignature"], "ecdsa_secp256r1_sha256");
  const Outcome text = ctl(0, verify);
  EXPECT_THAT(text.err, HasSubstr("did not prove that it holds the post-quantum key"));
  EXPECT_THAT(text.out, HasSubstr("verified, but the peer proved no post-quantum key"));
  EXPECT_EQ(json(1, verify + " --require-pq-proof")["cause"], "no-pq-proof");
  EXPECT_THAT(ctl(2, "verify www.pem --trust ca/ca.pem --require-pq-proof").err, HasSubstr("needs --connect"));
}

TEST_F(ServedCompanion, AnotherKeysCompanionIsNoProofAndAPlainServerNeedsItsScope) {
  ctl(0, "request --subject CN=www.example.com --san www.example.com --out other");
  ctl(0, "issue --ca ca --csr other.csr --pq-csr other.pq.csr --companion --out other");
  const std::string mixed =
      serve(cat("serve --ca ca", hybrid, " --tls-pq-cert other.pq.pem --tls-pq-key other.pq.key"));
  EXPECT_THAT(ctl(1, mixed + " --require-pq-proof").out,
              testing::AllOf(HasSubstr("it signed with another"), HasSubstr("are not a pair")));

  const std::string plain = serve("serve --ca ca --tls-cert www.pq.fullchain.pem --tls-key www.pq.key");
  EXPECT_EQ(json(1, plain)["cause"], "not-hybrid");
  EXPECT_EQ(json(0, plain + " --post-quantum")["peerProvedPqKey"], true);
  EXPECT_THAT(ctl(2, cat("serve --ca ca --listen 127.0.0.1:0", companion)).err, HasSubstr("needs a first TLS"));
}

TEST_F(ServedCompanion, ACompanionThatClientsWouldRefuseFailsThoughItsKeyIsRight) {
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --companion --out last");
  ctl(0, "revoke --ca ca --cert last.pem --reason superseded");
  ctl(0, "crl --ca ca --out ca.crl");
  ctl(0, "crl --ca ca --pq --out ca.pq.crl");
  expect(0, linked_openssl(words("req -x509 -key www.pq.key -subj /CN=other -out self.pem")));
  const auto serve_with = [&](const char* file) {
    return serve(cat("serve --ca ca", hybrid, " --tls-pq-key www.pq.key --tls-pq-cert ", file)) + " --crl ca.crl";
  };
  for (const auto& [file, problem] :
       {std::pair{"www.pq.pem", "issuer"}, {"last.pq.fullchain.pem", "it was revoked"}, {"self.pem", "'CN=other'"}}) {
    const std::string verify = serve_with(file) + " --crl ca.pq.crl";
    EXPECT_EQ(json(1, verify + " --require-pq-proof")["cause"], "bad-companion") << file;
    EXPECT_THAT(ctl(0, verify).err, testing::AllOf(HasSubstr("will refuse the companion"), HasSubstr(problem)));
  }
  // The first CRL speaks only for a companion that has the hybrid certificate's serial.
  EXPECT_EQ(json(1, serve_with("last.pq.fullchain.pem") + " --require-pq-proof")["cause"], "bad-companion");
  EXPECT_EQ(json(0, serve_with("www.pq.fullchain.pem") + " --require-pq-proof")["peerProvedPqKey"], true);
}

TEST_F(ServedCompanion, ACompanionPassesUnderATrustedIntermediate) {
  ctl(0, "ca init --dir sub --parent ca --subject CN=Sub --base-url https://ca.example.com --signer-alg ecdsa-p256");
  ctl(0, "issue --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --companion --force --out www");
  const std::string verify = serve(cat("serve --ca ca", hybrid, companion)) + " --require-pq-proof";
  ctl(0, verify);
  ctl(0, "verify --trust sub/ca.pem" + verify.substr(verify.find(" --host")));
}

TEST_F(ServedCompanion, ChromiumTakesTheCompanionUnderEitherRoot) {
  REQUIRE_TOOL(can_run_chromium(), "Chromium, or a network namespace for it");
  for (const char* root : {"ca/ca.pem", "ca/ca.pq.pem"}) {
    const Outcome outcome = run_with_chromium(
        dir.path(),
        cat("hybridctl serve --ca ca --listen 127.0.0.1:8443", hybrid, companion, " &\nawait_port 8443\n",
            "browse --log-net-log=net.json https://www.example.com:8443/metrics"),
        {load(dir / root, Certificate::read)});
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_THAT(outcome.out, Not(HasSubstr("ERR_"))) << root;
    // 0x0905 is mldsa65.
    EXPECT_NE(read_text(dir / "net.json").find(R"("peer_signature_algorithm":2309)"), std::string::npos) << root;
  }
}

}  // namespace
}  // namespace hybridpki::test
