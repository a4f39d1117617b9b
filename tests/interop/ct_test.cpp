// Certificate Transparency with clients and servers that we did not write.
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct CtInterop : ServerShell {
  std::unique_ptr<Process> log;

  /// A CA whose certificates are for 127.0.0.1, and a log of it.
  void prepare_log(const std::string& suite) {
    ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com --form catalyst");
    ctl(0, "request --subject CN=www.example.com --san www.example.com --san 127.0.0.1 --out leaf");
    ctl(0, "log init --dir log --roots ca/ca.pem --suite", {suite});
    log = start("log serve --dir log --listen 127.0.0.1:0", tls);
    const std::string key = "log/log.pub.pem --tls-trust web.pem";
    ctl(0, cat("issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out logged --ct-log ", log->await_url(),
               " --ct-log-key ", key));
    issue("sidecar");
    ctl(0, cat("ct submit sidecar.pem --out leaf.sct --log ", log->await_url(), " --log-key ", key));
    ctl(0, "ct serverinfo --sct leaf.sct --out serverinfo.pem");
    ctl(0, "ct ocsp sidecar.pem --ca ca --sct leaf.sct --out staple.der");
  }

  /// Calls `check` with the address of an `openssl s_server` for each way of delivering an SCT, and the way's name.
  void each_delivery(const std::function<void(const std::string&, const std::string&)>& check) const {
    for (const auto& [origin, options] : {std::pair{"certificate", "-cert logged.pem"},
                                          {"tls", "-cert sidecar.pem -serverinfo serverinfo.pem"},
                                          {"ocsp", "-cert sidecar.pem -status_file staple.der"},
                                          {"none", "-cert sidecar.pem"}}) {
      for (const char* version : {"-tls1_2", "-tls1_3"}) {
        SCOPED_TRACE(cat(origin, version));
        Process server(words(cat("openssl s_server -accept 127.0.0.1:0 -www -key leaf.key ", options, " ", version)),
                       {dir.path()});
        check(server.await_line("ACCEPT "), origin);
      }
    }
  }

  std::string log_key() const { return to_base64(load(dir / "log/log.pub.pem", PublicKey::read).der()); }
};

TEST_F(CtInterop, OpensslValidatesOurScts) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  prepare_log("rfc6962");
  write_text(dir / "logs.cnf", cat("enabled_logs = ours\n[ours]\ndescription = ours\nkey = ", log_key(), "\n"));
  // OpenSSL 3.0 compares an SCT with the start of the current second.
  const Time issued = to_seconds(system_time());
  eventually([&] { return to_seconds(system_time()) > issued; });
  each_delivery([&](const std::string& address, const std::string& origin) {
    const Outcome client =
        run(words("openssl s_client -ct -ctlogfile logs.cnf -CAfile ca/ca.pem -connect", {address}), {dir.path()});
    EXPECT_THAT(client.out, HasSubstr(origin == "none" ? "SCTs present (0)" : "SCT validation status: valid"));
  });
  EXPECT_THAT(
      expect(0, words("openssl ocsp -respin staple.der -CAfile ca/ca.pem -issuer ca/ca.pem -cert sidecar.pem")).out,
      HasSubstr("good"));
}

TEST_F(CtInterop, VerifyConnectTakesSctsFromAllThreePlaces) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  prepare_log("sm");
  const std::string verify =
      "verify --trust ca/ca.pem --offline --sidecar logged.sidecar --sidecar sidecar.sidecar --ct-log-key "
      "log/log.pub.pem --connect";
  each_delivery([&](const std::string& address, const std::string& origin) {
    if (origin == "none") {
      EXPECT_EQ(json(1, verify, {address})["failedStep"], "sct");
      EXPECT_EQ(json(1, verify, {address, "--host", "other.example.com"})["failedStep"], "chain");
    } else {
      EXPECT_EQ(json(0, verify, {address})["scts"][0]["origin"], origin);
    }
  });
  const auto plain = start("log serve --dir log --listen 127.0.0.1:0");
  EXPECT_THAT(ctl(1, verify, {plain->await_url().substr(7)}).err, HasSubstr("no TLS handshake"));
}

TEST_F(CtInterop, CertspotterFollowsTheLog) {
  REQUIRE_TOOL(on_path("certspotter"), "certspotter");
  prepare_log("rfc6962");
  const Json listed{{"description", "ours"},
                    {"key", log_key()},
                    {"log_id", to_base64(sha256(from_base64(log_key())))},
                    {"url", log->await_url() + "/"},
                    {"mmd", 86400}};
  write_text(dir / "logs.json",
             cat(R"({"operators": [{"name": "Example", "email": [], "logs": [)", dump_json(listed), "]}]}"));
  write_text(dir / "watch", ".example.com\n");
  for (const std::uint64_t size : {2U, 3U}) {
    Process spotter(words("certspotter -logs logs.json -watchlist watch -state_dir state -stdout -verbose"),
                    {dir.path(), "", {"SSL_CERT_FILE=web.pem", "CERTSPOTTER_CONFIG_DIR=" + dir / "none"}});
    ASSERT_TRUE(eventually([&] {
      std::error_code not_yet;
      for (const auto& folder : std::filesystem::directory_iterator(dir / "state/logs", not_yet)) {
        if (!std::filesystem::exists(folder.path() / "state.json")) continue;
        Json state = parse_json(read_text(folder.path() / "state.json"));
        if (state["verified_sth"]["tree_size"] == size) return true;
      }
      return false;
    })) << spotter.stop();
    const Outcome report = spotter.stop();
    EXPECT_THAT(report.out, testing::AllOf(HasSubstr(cat(size - 1, " @ ", log->await_url())),
                                           HasSubstr("www.example.com"), Not(HasSubstr("rror"))));
    ctl(0, cat("ct submit logged.pem --log ", log->await_url(), " --log-key log/log.pub.pem --tls-trust web.pem"));
  }
}

}  // namespace
}  // namespace hybridpki::test
