#include "hybridpki/ca/roots.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

/// A CA that serves HTTPS with a certificate of its own.
struct RenewShell : ServerShell {
  std::unique_ptr<Process> server;
  std::string url;

  void serve(const Arguments& more = {}) {
    ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256", more);
    server = start("serve --ca ca --listen 127.0.0.1:0 --tls-name ca.example.com");
    url = server->await_url();
  }

  void issue_www(const Arguments& more = {}) const {
    ctl(0, "request --subject CN=www.example.com --san www.example.com --san 192.0.2.1 --out www");
    ctl(0, "issue --ca ca --csr www.csr --pq-csr www.pq.csr --companion --out www", more);
  }

  std::string renew(std::string_view more) const {
    return cat("renew --offline --trust ca/ca.pem --url ", url, " ", more);
  }
  Certificate certificate(const std::string& file) const { return load(dir / file, Certificate::read); }
  PublicKey key(const std::string& file) const { return PrivateKey::open(dir / file).public_key(); }
};

TEST_F(RenewShell, ReplacesEveryFileWhenDueOrForced) {
  serve();
  issue_www();
  const Certificate old = certificate("www.pem");
  EXPECT_EQ(json(0, renew("www --exec false"))["renewed"], false);
  EXPECT_EQ(json(0, renew("www --force --rekey"))["files"].size(), 10U);
  EXPECT_NE(key("www.key"), old.public_key());
  EXPECT_EQ(certificate("www.fullchain.pem").public_key(), key("www.key"));
  EXPECT_EQ(certificate("www.pq.fullchain.pem").public_key(), key("www.pq.key"));
  EXPECT_EQ(certificate("www.pq.pem").serial(), certificate("www.pem").serial());
  EXPECT_EQ(load(dir / "www.csr", Csr::read).public_key(), key("www.key"));
  ctl(0, "verify www.pem --trust ca/ca.pem --sidecar www.sidecar --offline --no-cache");

  const std::string kept = read_text(dir / "www.key");
  ctl(0, "revoke --ca ca --reason keyCompromise --serial", {old.serial().hex()});
  EXPECT_THAT(ctl(1, renew("www --force --rekey")).err, HasSubstr("it is revoked; apply for a new certificate"));
  EXPECT_EQ(read_text(dir / "www.key"), kept);
  EXPECT_FALSE(exists(".www.swap"));
  write_text(dir / "www.key", web.subject_key.pem());
  EXPECT_THAT(ctl(2, renew("www --force")).err, HasSubstr("www.key is not the key of www.pem"));
}

TEST_F(RenewShell, SaysLongBeforeItIsDueWhatWouldStopARenewal) {
  serve();
  issue_www();
  EXPECT_THAT(ctl(2, renew("www.pem")).err, HasSubstr("without its .pem"));
  write_text(dir / "other.key", web.subject_key.pem());
  EXPECT_THAT(ctl(2, renew("www --key other.key")).err, HasSubstr("other.key is not the key of www.pem"));
  std::filesystem::remove(dir / "www.kem.key");
  EXPECT_THAT(ctl(1, renew("www --force")).err, HasSubstr("restore www.kem.key, or give --kem-key"));
  ctl(0, "revoke --ca ca --cert www.pem");
  EXPECT_THAT(ctl(1, renew("www")).err, HasSubstr("it is revoked; apply for a new certificate"));
  server->stop();
  EXPECT_THAT(ctl(0, renew("www")).err, HasSubstr("the CA did not say whether it can be renewed"));
}

TEST_F(RenewShell, RunsTheCommandUntilItHasSucceeded) {
  serve();
  issue_www();
  const Arguments command{"--exec", "test -e ready && cat www.pem >> seen"};
  EXPECT_THAT(ctl(1, renew("www --force"), command).err, HasSubstr("renewed, but the command failed"));
  write_text(dir / "ready", "");
  ctl(0, renew("www"), command);
  ctl(0, renew("www"), command);
  EXPECT_EQ(read_text(dir / "seen"), read_text(dir / "www.pem"));
}

TEST_F(RenewShell, TheDaemonRenewsWhatIsDueAndStopsOnASignal) {
  serve();
  patch("ca/ca.json", {{"form", "embedded"}});
  // With the five minutes that it is dated back, over two thirds have passed.
  issue_www({"--not-after", format_time(to_seconds(system_time()) + std::chrono::minutes(2))});
  const Certificate old = certificate("www.pem");
  const auto daemon = start(renew("www --daemon"), {"--exec", "touch reloaded"});
  EXPECT_TRUE(eventually([&] { return exists("reloaded"); }));
  EXPECT_EQ(daemon->stop().status, 0);
  EXPECT_NE(certificate("www.pem"), old);
  EXPECT_EQ(form_name(certificate("www.pem")), "embedded");
  EXPECT_THAT(ctl(2, renew("absent --daemon")).err, HasSubstr("absent.pem: cannot read"));
}

TEST_F(RenewShell, RenewsPlainAndCompositeCertificates) {
  for (const char* algorithm : {"ml-dsa-44", "mldsa44-ecdsa-p256-sha256"}) {
    std::filesystem::remove_all(dir / "ca");
    serve(algorithm == std::string_view("ml-dsa-44") ? Arguments{"--key-alg", algorithm} : Arguments());
    ctl(0, "request --subject CN=device --out device --force --key-alg", {algorithm});
    ctl(0, "issue --ca ca --csr device.csr --out device --force");
    EXPECT_EQ(json(0, renew("device --force --rekey"))["renewed"], true);
    EXPECT_EQ(certificate("device.pem").public_key().name(), algorithm);
    server.reset();
  }
}

TEST_F(RenewShell, AnIdempotencyKeyGetsOneApplicantTheSameCertificate) {
  serve();
  ctl(0, "request --subject CN=www.example.com --out www");
  const Time end = to_seconds(system_time()) + std::chrono::days(9);
  const auto apply = [&](int status, const std::string& applicant, const std::string& once, Time until) {
    write_text(dir / "token", ctl(0, "token --ca ca --applicant", {applicant}).out);
    return json(status,
                "apply --trust ca/ca.pem --offline --token-file token --csr www.csr --pq-csr www.pq.csr --force",
                {"--out", "www", "--url", url, "--applicant", applicant, "--idempotency-key", once, "--not-after",
                 format_time(until)});
  };
  const Json serial = apply(0, "ann", "one", end)["serialNumber"];
  EXPECT_EQ(apply(0, "ann", "one", end)["serialNumber"], serial);
  EXPECT_NE(apply(0, "ann", "two", end)["serialNumber"], serial);
  EXPECT_NE(apply(0, "bob", "one", end)["serialNumber"], serial);
  EXPECT_THAT(apply(1, "ann", "one", end + std::chrono::days(1)).dump(), HasSubstr("used before for another request"));
  EXPECT_THAT(apply(1, "ann", std::string(256, 'k'), end).dump(), HasSubstr("1 to 255 ASCII characters"));
}

TEST_F(RenewShell, AnAcmeCaServesHttpsUnlessToldOtherwise) {
  REQUIRE_TOOL(on_path("curl"), "curl");
  ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256 --acme");
  server = start("serve --ca ca --listen 127.0.0.1:0");
  EXPECT_THAT(expect(0, words("curl -sSf --cacert ca/ca.pem", {server->await_url() + "/acme/root-ca/directory"})).out,
              HasSubstr("https://127.0.0.1:"));
  EXPECT_THAT(server->stop().err,
              testing::AllOf(HasSubstr("ACME directory: https://ca.example.com/acme/root-ca/directory"),
                             HasSubstr("give --listen 0.0.0.0:443")));
  EXPECT_THAT(start("serve --ca ca --listen 127.0.0.1:0 --plain-http")->await_url(), testing::StartsWith("http://"));
  EXPECT_THAT(ctl(2, "serve --ca ca --listen 127.0.0.1:0 --plain-http --tls-name a").err, HasSubstr("give only one"));
}

TEST_F(RenewShell, ANewClientGetsOnlyTheRootsWhoseFingerprintsItHas) {
  REQUIRE_TOOL(on_path("curl"), "curl");
  serve();
  const std::string line = expect(0, words("openssl x509 -in ca/ca.pem -noout -fingerprint -sha256")).out;
  const std::string fetch = cat("roots --url ", url, " --out got.pem --force --fingerprint");
  EXPECT_THAT(ctl(1, fetch, {ca::root_fingerprint(web.certificate)}).err, HasSubstr("no root there has"));
  EXPECT_THAT(ctl(2, fetch, {"abcd"}).err, HasSubstr("not a SHA-256 fingerprint"));
  EXPECT_FALSE(exists("got.pem"));
  ctl(0, fetch, {line});
  EXPECT_EQ(read_text(dir / "got.pem"), read_text(dir / "ca/ca.pem"));
  EXPECT_EQ(expect(0, words("curl -sSf --cacert got.pem", {url + "/roots.pem"})).out,
            read_text(dir / "ca/ca.pem") + read_text(dir / "ca/ca.pq.pem"));
  expect(0, linked_openssl(words("s_client -verify_return_error -CAfile ca/ca.pq.pem -sigalgs mldsa65 -connect",
                                 {url.substr(url.rfind('/') + 1)})));
  EXPECT_THAT(server->stop().err, HasSubstr(ca::root_fingerprint(certificate("got.pem"))));
}

}  // namespace
}  // namespace hybridpki::test
