// The OCSP responder, as the openssl program and nginx use it.
#include "hybridpki/x509/ocsp.hpp"

#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct OcspPeers : ServerShell {
  const std::string address = cat("127.0.0.1:", free_port());
  const std::string url = cat("http://", address, "/ocsp");
  std::unique_ptr<Process> server;

  void serve(const Arguments& ca_options = {}, const std::string& key_algorithm = "ecdsa-p256") {
    ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256",
        ca_options + Arguments{"--ocsp-url", url});
    ctl(0, "request --subject CN=www.example.com --san www.example.com --out www --key-alg", {key_algorithm});
    ctl(0, "issue --ca ca --csr www.csr --out www",
        exists("www.pq.csr") ? words("--pq-csr www.pq.csr --companion") : Arguments());
    server = start("serve --ca ca --listen", {address});
    server->await_url();
  }

  /// All that `openssl ocsp` prints.
  std::string ask(std::string_view line, int status = 0) const {
    const Outcome outcome = expect(status, linked_openssl(words(cat("ocsp -url ", url, " ", line))));
    return outcome.out + outcome.err;
  }

  static auto verified(const std::string& status) {
    return testing::AllOf(HasSubstr(status), HasSubstr("Response verify OK"), Not(HasSubstr("WARNING")));
  }

  /// For signatures that the program cannot check.
  void expect_good_and_signed(std::string_view hash) const {
    EXPECT_THAT(ask(cat("-noverify -respout r.der -issuer ca/ca.pem ", hash, " -cert www.pem")),
                HasSubstr("pem: good"));
    EXPECT_TRUE(OcspResponse(read_file(dir / "r.der")).is_signed_for(load(dir / "ca/ca.pem", Certificate::read)));
  }
};

TEST_F(OcspPeers, OpensslSeesGoodRevokedAndUnknownUnderBothOfACasNames) {
  serve();
  const std::string hybrid = "-CAfile ca/ca.pem -issuer ca/ca.pem ";
  const std::string companion = "-CAfile ca/ca.pq.pem -issuer ca/ca.pq.pem -sha256 ";
  EXPECT_THAT(ask(hybrid + "-cert www.pem -serial 0x1234"),
              testing::AllOf(verified("www.pem: good"), HasSubstr("0x1234: unknown")));
  EXPECT_THAT(ask(companion + "-cert www.pq.pem"), verified("www.pq.pem: good"));
  const std::string signer = load(dir / "ca/signer.pem", Certificate::read).serial().hex();
  EXPECT_THAT(ask(cat(companion, "-serial 0x", signer)), verified(": unknown"));
  EXPECT_THAT(ask("-issuer web.pem -cert server.pem", 1), HasSubstr("unauthorized (6)"));
  ctl(0, "revoke --ca ca --cert www.pem --reason keyCompromise");
  EXPECT_THAT(ask(hybrid + "-cert www.pem -no_nonce"), verified("Reason: keyCompromise"));
  EXPECT_THAT(ask(companion + "-cert www.pq.pem"), verified("www.pq.pem: revoked"));
}

TEST_F(OcspPeers, APlainMlDsaCaAnswers) {
  serve({"--key-alg", "ml-dsa-44"}, "ml-dsa-44");
  EXPECT_THAT(ask("-CAfile ca/ca.pem -issuer ca/ca.pem -cert www.pem"), verified("www.pem: good"));
}

TEST_F(OcspPeers, AnSm2CaAnswers) {
  serve({"--key-alg", "sm2"}, "sm2");
  expect_good_and_signed("-sm3");
}

TEST_F(OcspPeers, ACompositeCaAnswers) {
  serve({"--key-alg", "mldsa44-ecdsa-p256-sha256"}, "mldsa44-ecdsa-p256-sha256");
  expect_good_and_signed("-sha1");
}

TEST_F(OcspPeers, AGetCanBeCachedUnlessItHasANonce) {
  REQUIRE_TOOL(on_path("curl"), "curl");
  serve();
  const auto get = [&](std::string_view options, const Arguments& more = {}) {
    expect(0, linked_openssl(words(cat("ocsp -issuer ca/ca.pem -cert www.pem -reqout q.der ", options))));
    const std::string target = cat(url, "/", url::escape(to_base64(read_file(dir / "q.der"))));
    return expect(0, words("curl -sS -D - -o r.der", more + Arguments{target})).out;
  };
  EXPECT_THAT(get("-nonce"), HasSubstr("Cache-Control: no-store"));
  const std::string headers = get("-no_nonce");
  for (const char* part : {"application/ocsp-response", "max-age=600, public, no-transform, must-revalidate",
                           "Last-Modified: ", "Expires: "}) {
    EXPECT_THAT(headers, HasSubstr(part));
  }
  const std::string tag = to_hex(sha256(read_file(dir / "r.der")));
  EXPECT_THAT(get("-no_nonce", {"-H", cat("If-None-Match: \"", tag, "\"")}), HasSubstr(" 304 "));
  expect(0, words("curl -sSf -o r.der", {url + "/not*base64"}));
  EXPECT_EQ(read_file(dir / "r.der"), encode_ocsp_failure(OcspFailure::malformed_request));
}

TEST_F(OcspPeers, NginxStaplesFromTheUrlInTheCertificate) {
  REQUIRE_TOOL(on_path("nginx"), "nginx");
  serve();
  const unsigned port = free_port();
  std::string folders;
  for (const char* kind : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"}) folders += cat(kind, "_temp_path tmp;");
  write_text(dir / "nginx.conf",
             cat("daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ", folders,
                 "server { listen 127.0.0.1:", port, " ssl; ssl_certificate www.fullchain.pem; ",
                 "ssl_certificate_key www.key; ssl_trusted_certificate ca/ca.pem; ssl_stapling on; ",
                 "ssl_stapling_verify on; return 204; } }"));
  Process nginx({"nginx", "-e", "stderr", "-p", dir.path().string(), "-c", "nginx.conf"});
  // nginx asks after its first handshake, and staples only a good response that it has verified.
  const Arguments client = linked_openssl(words(cat("s_client -status -connect 127.0.0.1:", port)));
  EXPECT_TRUE(eventually([&] { return run(client).out.find("Cert Status: good") != std::string::npos; }))
      << nginx.stop();
}

}  // namespace
}  // namespace hybridpki::test
