#include "support/fake_log.hpp"
#include "support/server_shell.hpp"
#include "support/sqlite.hpp"
#include "support/static_log.hpp"

namespace hybridpki::test {
namespace {

using CtCommands = ServerShell;

TEST_F(CtCommands, IssueAuditAndMonitorAcrossTwoLogs) {
  prepare({"--key-alg", "sm2"});
  ctl(0, "ca init --dir sub --subject CN=Sub --base-url https://sub.example.com --parent ca --key-alg sm2");
  ctl(0, "log init --dir sm --roots ca/ca.pem --prefix /2027");
  ctl(0, "log init --dir rfc --roots ca/ca.pem --suite rfc6962");
  EXPECT_THAT(ctl(2, "log init --dir sm --roots ca/ca.pem").err, HasSubstr("already holds a log"));
  const auto sm = start("log serve --dir sm --listen 127.0.0.1:0", tls);
  const auto rfc = start("log serve --dir rfc --listen 127.0.0.1:0");
  const Arguments at_sm{"--log", sm->await_url(), "--log-key", "sm/log.pub.pem", "--tls-trust", "web.pem"};
  const std::string issuing =
      cat("issue --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --tls-trust web.pem --ct-log ", sm->await_url(),
          " --ct-log-key sm/log.pub.pem --ct-log ", rfc->await_url(), " --ct-log-key rfc/log.pub.pem");
  EXPECT_EQ(json(0, "ct sth --out empty.json", at_sm)["tree_size"], 0);
  const Json issued = json(0, issuing + " --out leaf");
  ctl(0,
      "verify leaf.pem --trust ca/ca.pem --untrusted sub/ca.pem --offline --sidecar leaf.sidecar --min-scts 2 "
      "--ct-log-key sm/log.pub.pem --ct-log-key rfc/log.pub.pem");
  EXPECT_THAT(ctl(2, "ct audit leaf.pem", at_sm).err, HasSubstr("issuer's certificate"));
  ctl(0, "ct submit leaf.pem --untrusted sub/ca.pem --out leaf.sct", at_sm);
  const Json audit = json(0, "ct audit leaf.pem --untrusted sub/ca.pem --sct leaf.sct --sth empty.json", at_sm);
  EXPECT_EQ(cat(dump_json(audit["scts"][0]["index"]), dump_json(audit["scts"][1]["index"])), "01");
  EXPECT_EQ(json(0, "ct entries", at_sm)["entries"][0]["serialNumber"], issued["serialNumber"]);
  EXPECT_EQ(ctl(0, "ct roots", at_sm).out, read_text(dir / "ca/ca.pem"));

  const std::string monitor = "ct monitor --once --deep --watch example.com --state state.json";
  const std::string lines = ctl(0, monitor + " --json", at_sm).out;
  ASSERT_EQ(split(trim(lines), '\n').size(), 3U);
  EXPECT_EQ(parse_json(split(lines, '\n')[0])["matched"], Json::array({"www.example.com"}));
  EXPECT_EQ(ctl(0, monitor, at_sm).out, "verified 2 entries\n");

  EXPECT_EQ(rfc->stop().status, 0);
  EXPECT_THAT(ctl(1, issuing + " --out few").err, HasSubstr("nothing was issued"));
  EXPECT_FALSE(exists("few.pem") || exists("few.sidecar"));
  const auto follower = start("ct monitor --watch www.example.com --state state.json --interval 1", at_sm);
  EXPECT_THAT(follower->await_line("entry 2: "), HasSubstr("precertificate for www.example.com"));
  EXPECT_EQ(json(0, issuing + " --out enough --min-scts 1")["scts"], 1);
  follower->await_line("entry 3: ");
  EXPECT_EQ(follower->stop().status, 0);

  EXPECT_EQ(json(0, "log check --dir sm")["size"], 4);
  flip_bit(dir / "sm/log.db", "nodes", "hashes", "position = 2", 0);
  EXPECT_THAT(ctl(1, "log check --dir sm").out, HasSubstr("entry 2"));
}

TEST_F(CtCommands, AForkIsSavedAsEvidenceThatAnotherRunChecks) {
  FakeLog fake(web.certificate);
  write_text(dir / "log.pem", fake.key().public_key().pem());
  const Arguments at{"--log", fake.url(), "--log-key", "log.pem"};
  for (int i = 0; i < 3; ++i) fake.add(FakeLog::leaf_for(web.leaf()));
  ctl(0, "ct sth --out head.json", at);
  ctl(0, "ct monitor --once --state state.json", at);
  fake.change(
      [&](FakeLog::Conduct& conduct) { conduct.leaves.insert(conduct.leaves.begin(), FakeLog::leaf_for(web.leaf())); });
  EXPECT_EQ(json(1, "ct audit --sth head.json --save-evidence fork.json", at)["evidence"], "fork.json");
  const std::string second = json(1, "ct monitor --once --state state.json", at)["evidence"];
  for (const std::string& file : {second, std::string("fork.json")}) {
    EXPECT_THAT(ctl(1, "ct audit --log-key log.pem --evidence", {file}).out, HasSubstr("the evidence proves"));
  }
  patch("fork.json", {{"smaller", {{"tree_size", 2}}}});
  EXPECT_THAT(ctl(1, "ct audit --evidence fork.json", at).err, HasSubstr("not signed by this log"));
}

TEST_F(CtCommands, TilesAreReadWithTheLogsCosignature) {
  StaticLog tiled(web.certificate, "sm2");
  const tlog::Cosigner own(StaticLog::origin, make_signer(PrivateKey::generate("ml-dsa-44")));
  const Certificate leaf = web.leaf();
  write_text(dir / "log.pem", tiled.key().public_key().pem());
  write_text(dir / "log.vkey", own.key().encode());
  write_text(dir / "leaf.pem", leaf.pem());
  write_text(dir / "leaf.sct", text_of(tiled.add(leaf).encode()));
  tiled.publish({own});
  const Arguments at{"--log", tiled.url(), "--log-key", "log.pem", "--log-vkey", "log.vkey"};
  EXPECT_THAT(ctl(2, "ct sth", at).err, HasSubstr("add --tiles"));
  write_text(dir / "checkpoint", json(0, "ct sth --tiles --out head.json", at)["checkpoint"].get<std::string>());

  tiled.grow(leaf, 2);
  tiled.publish({own});
  EXPECT_EQ(json(0, "ct entries --tiles --start 1", at)["entries"].size(), 2U);
  EXPECT_EQ(json(0, "ct audit leaf.pem --tiles --sct leaf.sct --sth head.json --sth checkpoint", at)["consistentHeads"],
            2);
  EXPECT_EQ(ctl(0, "ct monitor --tiles --once --deep", at).out, "verified 3 entries\n");
  tiled.publish();
  for (const char* command : {"ct audit --tiles", "ct monitor --tiles --once"}) {
    EXPECT_THAT(ctl(1, command, at).err, HasSubstr("no signature by"));
  }
}

TEST_F(CtCommands, OneMonitorFollowsAListAndRunsAProgram) {
  FakeLog plain(web.certificate);
  StaticLog tiled(web.certificate);
  const StaticLog retired(web.certificate);
  Profile awkward = web.profile();
  awkward.subject = Name::parse("CN=$(touch made)");
  plain.add(FakeLog::leaf_for(web.sign(awkward)));
  tiled.add(web.leaf("www.example.org"));
  tiled.publish();
  const auto listed = [](const auto& log, const char* url_key, const char* name, const char* state) {
    return Json{{"description", name},
                {"key", to_base64(log.key().public_key().der())},
                {url_key, log.url()},
                {"state", {{state, Json::object()}}}};
  };
  const Json owner{{"logs", Json::array({listed(plain, "url", "Plain", "usable")})},
                   {"tiled_logs", Json::array({listed(tiled, "monitoring_url", "Tiled", "usable"),
                                               listed(retired, "monitoring_url", "Old", "retired")})}};
  write_text(dir / "logs.json", dump_json({{"operators", Json::array({owner})}}));

  const std::string monitor = "ct monitor --once --log-list logs.json --state state --watch-issuer web.pem --exec ";
  EXPECT_THAT(ctl(1, monitor + "false").err, HasSubstr("Tiled: --exec failed for entry 0"));
  const std::string shown = ctl(0, monitor + "tee --exec-arg=-a --exec-arg got").out;
  EXPECT_THAT(shown, testing::ContainsRegex("Tiled: entry 0: certificate for www.example.org.*, logged 20"));
  EXPECT_THAT(shown, HasSubstr("Plain: verified 1 entries"));
  const std::string got = read_text(dir / "got");
  ASSERT_EQ(split(trim(got), '\n').size(), 2U);
  EXPECT_EQ(parse_json(split(got, '\n')[0])["matchedIssuer"], true);
  EXPECT_THAT(got, HasSubstr("CN=$(touch made)"));
  EXPECT_FALSE(exists("made"));

  tiled.leaves.clear();
  tiled.add(web.leaf());
  tiled.publish();
  const Outcome forked = ctl(1, monitor + "false --save-evidence fork.json");
  EXPECT_THAT(forked.err, HasSubstr("Tiled: the evidence is in fork.json"));
  EXPECT_THAT(forked.out, HasSubstr("Plain: verified 1 entries"));
}

TEST_F(CtCommands, LoopbackIsNeverProxied) {
  FakeLog fake(web.certificate);
  write_text(dir / "log.pem", fake.key().public_key().pem());
  // It stands for a proxy, and for the remote log behind it, which redirects to loopback.
  std::atomic<int> proxied = 0;
  net::Server proxy("127.0.0.1:0");
  const std::string proxy_url = proxy.start([&](const net::Request& request) {
    ++proxied;
    return net::Response{302, "", {{"Location", fake.url() + request.target}}};
  });
  const auto ask = [&](const std::string& log) {
    const Outcome outcome = run(hybridctl(words("ct sth --log-key log.pem --log", {log})),
                                {dir.path(), "", {"http_proxy=" + proxy_url, "no_proxy=", "NO_PROXY="}});
    EXPECT_EQ(outcome.status, 0) << log << outcome;
  };
  for (const char* host : {"127.0.0.1", "127.1", "2130706433", "0.0.0.0", "LocalHost", "localhost.", "a.localhost"}) {
    ask(cat("http://", host, fake.url().substr(fake.url().rfind(':'))));
  }
  EXPECT_EQ(proxied, 0);
  ask("http://log.invalid");
  EXPECT_EQ(proxied, 1);
}

TEST_F(CtCommands, TheEnvironmentMovesTheSystemsRoots) {
  ctl(0, "log init --dir log --roots web.pem --suite rfc6962");
  const auto server = start("log serve --dir log --listen 127.0.0.1:0", tls);
  const std::string url = server->await_url();
  const auto ask = [&](const Arguments& environment, const Arguments& more = {}) {
    return run(hybridctl(words("ct sth --log-key log/log.pub.pem --log", {url}) + more), {dir.path(), "", environment});
  };
  std::array<char, 16> name{};
  ASSERT_GT(std::snprintf(name.data(), name.size(), "%08lx.0", X509_subject_name_hash(web.certificate.handle())), 0);
  make_folder(dir / "roots");
  write_text(dir / cat("roots/", name.data()), web.certificate.pem());
  EXPECT_EQ(ask({"SSL_CERT_FILE=web.pem"}).status, 0);
  EXPECT_EQ(ask({"SSL_CERT_FILE=absent", "SSL_CERT_DIR=absent:roots"}).status, 0);
  const Arguments no_roots{"SSL_CERT_FILE=absent", "SSL_CERT_DIR=absent"};
  EXPECT_EQ(ask(no_roots, {"--tls-trust", "web.pem"}).status, 0);
  EXPECT_THAT(ask(no_roots).err, HasSubstr("unable to get local issuer"));
  for (const char* damaged : {"no roots", "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n"}) {
    write_text(dir / "damaged.pem", damaged);
    EXPECT_EQ(ask({"SSL_CERT_FILE=damaged.pem", "SSL_CERT_DIR=roots"}).status, 0) << damaged;
    EXPECT_EQ(ask({"SSL_CERT_FILE=damaged.pem"}, {"--tls-trust", "web.pem"}).status, 0) << damaged;
  }
}

TEST_F(CtCommands, WatchTakesAFileOfDomains) {
  FakeLog fake(web.certificate);
  write_text(dir / "log.pem", fake.key().public_key().pem());
  fake.add(FakeLog::leaf_for(web.leaf()));
  const std::string watching = cat("ct monitor --once --log-key log.pem --log ", fake.url(), " --watch");
  for (const char* file : {"watch.txt", "domains", "our.domains"}) {
    write_text(dir / file, "example.org\nexample.com\n");
    EXPECT_THAT(ctl(0, watching, {file}).out, HasSubstr("for www.example.com"));
  }
  EXPECT_THAT(ctl(2, watching, {"absent.TXT"}).err, HasSubstr("absent.TXT: cannot"));
  write_text(dir / "example.com", web.certificate.pem());
  const Outcome both = ctl(0, watching, {"example.com"});
  EXPECT_THAT(both.out, HasSubstr("for www.example.com"));
  EXPECT_THAT(both.err, HasSubstr("only the domain example.com is watched"));
}

}  // namespace
}  // namespace hybridpki::test
