// Real services of a Merkle Tree CA that are killed under load, and whose databases are restored and moved.
#include "hybridpki/ca/application.hpp"
#include "support/mtc_promises.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct MtcShell : ServerShell {
  MtcPromises promises;

  void create(const Arguments& db, const Arguments& mtc = {}) const {
    ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256", db);
    ctl(0, "mtc init --ca ca --id 32473.1", mtc);
    ctl(0, "request --subject CN=www.example.com --key-alg ml-dsa-44 --out leaf");
  }

  std::string issue_from_shell() {
    const Json reply = json(0, "issue --ca ca --mtc --csr leaf.csr --out shell --force");
    promises.add(load(dir / "shell.pem", Certificate::read));
    return reply.at("serialNumber");
  }
};

struct MtcProcessFaults : OnEachStore<MtcShell> {};
ON_EACH_STORE(MtcProcessFaults);

TEST_P(MtcProcessFaults, TwoServicesAndAShellGoOnWhileEachServiceIsKilled) {
  create(postgres ? Arguments{"--db", postgres->url()} : Arguments(),
         words("--landmark-interval 1s --max-lifetime 1h"));
  patch("ca/ca.json", {{"publishDir", "public"}, {"rateLimits", nullptr}});
  const std::array addresses{cat("127.0.0.1:", free_port()), cat("127.0.0.1:", free_port())};
  std::array<std::unique_ptr<Process>, 2> servers;
  std::array<std::atomic<std::size_t>, 2> successes{};
  const auto launch = [&](std::size_t which) {
    servers.at(which).reset();
    servers.at(which) = start("serve --ca ca --listen", {addresses.at(which)});
    servers.at(which)->await_url();
  };
  const auto expect_progress = [&](std::size_t which) {
    EXPECT_TRUE(grows([&] { return successes.at(which).load(); }, 4));
  };
  ca::Application application{{"ann"}, std::string(trim(ctl(0, "token --ca ca --applicant ann --profile mtc").out))};
  application.classical_csr = read_text(dir / "leaf.csr");
  application.signature_algorithm = "ML-DSA-44";
  application.ca_name = "root-ca";
  application.profile = "mtc";
  launch(0);
  launch(1);
  {
    const Load load(4, [&, body = application.to_json(), http = net::Client()](unsigned thread) {
      const auto require_ok = [](const net::Response& reply) {
        if (reply.status == 200) return reply.body;
        throw Error(reply.status == 503 ? Errc::unavailable : Errc::refused, reply.body);
      };
      const std::string base = "http://" + addresses.at(thread % 2);
      const Json reply = parse_json(require_ok(http.post(cat(base, ca::apply_path), body)));
      promises.add(Certificate::read(bytes_of(reply["certificatePem"].get<std::string>())));
      promises.add_landmarks(require_ok(http.get(base + "/mtc/32473.1/1/landmarks")));
      ++successes.at(thread % 2);
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
    });
    for (const std::size_t victim : {0U, 1U, 0U}) {
      expect_progress(victim);
      servers.at(victim)->stop(SIGKILL);
      issue_from_shell();
      expect_progress(1 - victim);
      launch(victim);
    }
    EXPECT_TRUE(eventually([&] { return promises.landmarks() >= 3; }));
  }
  for (const auto& server : servers) EXPECT_EQ(server->stop().status, 0);
  promises.expect_kept(ca::Folder(dir / "ca"));
  promises.add_landmarks(read_text(dir / "ca/public/mtc/32473.1/1/landmarks"));
}

TEST_F(MtcShell, ABackupHasTheLogAndARestoredOneCannotForkIt) {
  create({});
  patch("ca/ca.json", {{"publishDir", "public"}});
  issue_from_shell();
  EXPECT_EQ(json(0, "db backup --dir ca --out old.db")["issuanceLogs"][0]["file"], "mtc-1.old.db");
  const auto restore = [&](const std::string& prefix) {
    for (const char* more : {"-wal", "-shm"}) std::filesystem::remove(dir / cat("ca/", prefix, "ca.db", more));
    write_text(dir / cat("ca/", prefix, "ca.db"), read_text(dir / cat(prefix, "old.db")));
  };
  const std::string lost = issue_from_shell();
  EXPECT_EQ(json(0, "mtc publish --ca ca")["landmark"], 1);
  EXPECT_THAT(ctl(2, "crl --ca ca --force --out ca/mtc-1.ca.db").err, HasSubstr("is never replaced"));

  // Records that were lost are found again in the log.
  restore("");
  EXPECT_EQ(json(0, "mtc check --ca ca")["firstUnrecorded"], Json::array({lost}));
  EXPECT_THAT(ctl(0, "mtc publish --ca ca --rescan").err, HasSubstr("1 entries are too young to be put on record"));
  ctl(0, "revoke --ca ca --serial", {lost});
  EXPECT_THAT(ctl(0, "list --ca ca").out, HasSubstr(lost));

  restore("mtc-1.");
  EXPECT_THAT(ctl(1, "issue --ca ca --mtc --csr leaf.csr --out no").err, HasSubstr("was a backup restored?"));
  EXPECT_THAT(ctl(1, "mtc check --ca ca").out, HasSubstr("Going on would fork the log"));
  {
    // The CA's other work goes on.
    const auto server = start("serve --ca ca --listen 127.0.0.1:0");
    const std::string url = server->await_url();
    EXPECT_EQ(net::Client().get(url + "/crl/root-ca.mtc.crl").status, 200U);
    EXPECT_EQ(net::Client().get(url + "/mtc/32473.1/1/checkpoint").status, 503U);
    EXPECT_THAT(net::Client().get(url + "/healthz").body, HasSubstr("the issuance log of root-ca"));
  }
  // Without its head file too, the published checkpoint shows it up.
  write_text(dir / "ca/mtc-1.head", std::string(8192, ' '));
  EXPECT_THAT(ctl(1, "mtc publish --ca ca").err, HasSubstr("does not extend the published checkpoint"));

  EXPECT_EQ(json(0, "mtc next-log --ca ca")["url"], "https://ca.example.com/mtc/32473.1/2");
  EXPECT_EQ(issue_from_shell(), "2000000000000");
  ctl(0, "revoke --ca ca --serial 1000000000000");
  EXPECT_EQ(json(0, "db backup --dir ca --out new.db")["issuanceLogs"].size(), 2U);

  std::filesystem::remove(dir / "ca/mtc.json");
  EXPECT_THAT(ctl(2, "db backup --dir ca --out part.db").err, HasSubstr("mtc.json"));
  EXPECT_THAT(ctl(0, "revoke --ca ca --serial 2000000000000").err, HasSubstr("no CRL was signed for Merkle Tree"));
}

TEST_F(MtcShell, DamageBesideTheLogStopsLittleElse) {
  ctl(0, "ca init --dir ca --subject CN=Root --signer-alg ecdsa-p256 --base-url https://ca.example.com");
  patch("ca/ca.json", {{"publishDir", "public"}, {"acme", {{"profiles", Json::array({"tls-server"})}}}});
  EXPECT_THAT(ctl(0, "mtc init --ca ca --id 32473.1").err, HasSubstr(R"(add "mtc" to acme.profiles)"));
  ctl(0, "mtc publish --ca ca");
  write_text(dir / "ca/public/mtc/32473.1/1/landmarks", "junk");
  EXPECT_THAT(ctl(1, "mtc next-log --ca ca").err, HasSubstr("log 1 is sound"));

  const std::string earlier = read_text(dir / "ca/mtc.json");
  ctl(0, "mtc next-log --ca ca --force");
  write_text(dir / "ca/mtc.json", earlier);
  EXPECT_THAT(ctl(1, "mtc next-log --ca ca").err, HasSubstr("log 1 was given up for the next; set 'log' in mtc.json"));
  EXPECT_EQ(json(0, "db backup --dir ca --out copy.db")["issuanceLogs"].size(), 2U);
  std::filesystem::remove(dir / "ca/mtc-1.ca.db");
  EXPECT_THAT(ctl(1, "mtc check --ca ca").out, HasSubstr("set 'log' in mtc.json"));

  std::filesystem::remove(dir / "ca/ca.mtc.key");
  EXPECT_THAT(ctl(0, "crl --ca ca --out ca.crl").err, HasSubstr("no CRL was signed for Merkle Tree"));
  const auto server = start("serve --ca ca --listen 127.0.0.1:0");
  EXPECT_EQ(net::Client().get(server->await_url() + "/crl/root-ca.crl").status, 200U);
  write_text(dir / "ca/mtc.json", "damaged");
  EXPECT_THAT(ctl(2, "crl --ca ca --mtc --out mtc.crl").err, HasSubstr("mtc.json: not valid JSON"));
}

TEST_P(MtcProcessFaults, TheLogMovesWithTheRecords) {
  create({});
  issue_from_shell();
  ctl(0, "mtc publish --ca ca");
  EXPECT_EQ(json(0, "db copy --dir ca --to", {database("moved.db")})["result"], "sound");
  EXPECT_EQ(issue_from_shell(), "1000000000002");
  EXPECT_EQ(json(0, "db copy --dir ca --to ca/back.db")["size"], 3);
  issue_from_shell();
  promises.expect_kept(ca::Folder(dir / "ca"));
}

}  // namespace
}  // namespace hybridpki::test
