// Our auditor and monitor against our log and witnesses, each in a process of its own.
#include <sys/resource.h>

#include "hybridpki/log/folder.hpp"
#include "support/guide.hpp"
#include "support/published.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct LogGuide : Guide {};

TEST_F(LogGuide, RunsAsWritten) {
  REQUIRE_TOOL(on_path("nginx") && on_path("curl"), "nginx or curl");
  const ClassicalCa ca;
  write_text(dir / "roots.pem", ca.certificate.pem());
  write_text(dir / "www.pem", ca.leaf("www.example.localhost").pem());
  const Outcome outcome = follow("docs/guides/running-a-log.md", "chmod 755 .", R"sh(
for path in checkpoint tile/0/000.p/1 tile/data/000.p/1 issuer/$(ls public/$shard/issuer) tile/0/000 .lock; do
  curl -sI http://log.example.com:8080/$shard/$path > headers-${path//\//-}
done
mv headers-issuer-* headers-issuer
)sh");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, testing::AllOf(HasSubstr("included, as entry 0"), HasSubstr("entry 0: certificate for www."),
                                          HasSubstr("verified 0 entries"), HasSubstr("frozen")));
  const auto expect_headers = [&](const std::string& name, const Arguments& present, const std::string& absent) {
    const std::string headers = read_text(dir / ("headers-" + name));
    for (const std::string& text : present) EXPECT_THAT(headers, HasSubstr(text));
    EXPECT_THAT(headers, Not(HasSubstr(absent)));
  };
  expect_headers("checkpoint", {"200 OK", "text/plain; charset=utf-8", "no-cache"}, "immutable");
  expect_headers("tile-0-000.p-1", {"application/octet-stream", "immutable"}, "gzip");
  expect_headers("tile-data-000.p-1", {"application/octet-stream", "immutable", "gzip"}, "no-cache");
  expect_headers("issuer", {"application/pkix-cert", "immutable"}, "gzip");
  expect_headers("tile-0-000", {"404"}, "immutable");
  expect_headers(".lock", {"404"}, "immutable");
}

struct LogOperator : ServerShell {
  Outcome init(const std::string& more) const { return ctl(0, "log init --roots web.pem --tiles " + more); }
};

TEST_F(LogOperator, IsStoppedFromSlipsThatWouldLookLikeAFork) {
  EXPECT_THAT(init("--dir a --origin example.com/a").err, HasSubstr("'prefix' in log.json to /a"));
  EXPECT_EQ(init("--dir b --origin example.com/b --prefix /b --key a/log.key").err, "");
  init("--dir c --origin example.com/a --prefix /c");
  EXPECT_THAT(ctl(2, "log serve --listen 127.0.0.1:0 --dir a --dir b").err, HasSubstr("have the same key"));
  EXPECT_THAT(ctl(2, "log serve --listen 127.0.0.1:0 --dir a --dir c").err, HasSubstr("the origin example.com/a"));
}

TEST_F(LogOperator, CanMoveAWitnessButNotNameTheLogAsOne) {
  init("--dir log --origin example.com");
  ctl(0, "witness init --dir w --name w");
  const std::string add = "log add-witness --dir log --url http://127.0.0.1/";
  EXPECT_THAT(ctl(2, add + " --key log/log.vkey").err, HasSubstr("the log's own name"));
  for (const char* path : {"old", "new"}) ctl(0, add + path + " --key w/witness.vkey");
  const Json witnesses = parse_json(read_text(dir / "log/log.json"))["tiles"]["witnesses"];
  ASSERT_EQ(witnesses.size(), 1U);
  EXPECT_EQ(witnesses[0]["url"], "http://127.0.0.1/new");
}

TEST_F(LogOperator, IsToldWhenThePublishedTreeIsShort) {
  init("--dir log --origin example.com --publish www");
  log::Folder elsewhere(dir / "log");
  elsewhere.publish_in(dir / "elsewhere");
  grow_log(*elsewhere.open(), web, 2);
  for (const char* command : {"log check --dir log", "log freeze --dir log"}) {
    EXPECT_THAT(ctl(0, command).err, HasSubstr("has only 0 of the 2 entries"));
  }
  log::Folder(dir / "log").open()->publish();
  EXPECT_EQ(json(0, "log freeze --dir log")["publishedSize"], 2);
}

TEST_F(LogOperator, GetsAHintForTilesAndMayWatchAUrl) {
  init("--dir log --origin example.com");
  grow_log(*log::Folder(dir / "log").open(), web, 1);
  const auto server = start("log serve --dir log --listen 127.0.0.1:0");
  EXPECT_THAT(ctl(1, "ct sth --log-key log/log.pub.pem --log", {server->await_url() + "/tile"}).err,
              HasSubstr("needs --tiles"));
  EXPECT_THAT(ctl(0, "ct monitor --once --watch https://www.example.com/x --log-key log/log.pub.pem --log",
                  {server->await_url()})
                  .out,
              testing::StartsWith("entry 0: "));
}

TEST_F(LogOperator, CanLimitEachClientOfAProxy) {
  init("--dir log --origin example.com");
  EXPECT_EQ(parse_json(read_text(dir / "log/log.json"))["rateLimits"]["writes"]["perMinute"], 1200);
  patch("log/log.json",
        {{"rateLimits", {{"reads", {{"perMinute", 1}, {"burst", 1}}}, {"trustedProxies", {"127.0.0.1"}}}}});
  const auto server = start("log serve --dir log --listen 127.0.0.1:0");
  const auto status_for = [url = server->await_url()](const std::string& client) {
    return net::Client().get(url + "/checkpoint", {{"X-Forwarded-For", client}}).status;
  };
  EXPECT_EQ(status_for("192.0.2.1"), 200U);
  EXPECT_EQ(status_for("192.0.2.1"), 429U);
  EXPECT_EQ(status_for("192.0.2.2"), 200U);
}

/// An sm log in log/, with three witnesses.
struct LogWithWitnesses : ServerShell {
  std::array<std::string, 3> addresses;
  std::array<std::unique_ptr<Process>, 3> witnesses;

  LogWithWitnesses() {
    ctl(0, "log init --dir log --roots web.pem --tiles --origin example.com/log");
    for (std::size_t i = 0; i < witnesses.size(); ++i) {
      ctl(0, cat("witness init --log log/log.vkey --dir w", i, " --name w", i, i == 0 ? " --alg ed25519" : ""));
      addresses.at(i) = cat("127.0.0.1:", free_port());
      ctl(0, cat("log add-witness --dir log --key w", i, "/witness.vkey --url http://", addresses.at(i)));
      kill_and_start_witness(i);
    }
  }

  void kill_and_start_witness(std::size_t i) {
    if (witnesses.at(i)) witnesses.at(i)->stop(SIGKILL);
    witnesses.at(i) = start(cat("witness serve --dir w", i, " --listen ", addresses.at(i)));
    witnesses.at(i)->await_url();
  }

  /// Adds entries, which the witnesses are asked to cosign, and then serves the log.
  std::unique_ptr<Process> grow_and_serve(const std::string& folder, std::size_t count) const {
    grow_log(*log::Folder(dir / folder).open(), web, count);
    return start("log serve --listen 127.0.0.1:0 --dir " + folder);
  }

  /// A quorum of 0 names no witness.
  static Arguments reading(Process& server, unsigned quorum) {
    Arguments plain = words("--tiles --log-key log/log.pub.pem --log-vkey log/log.vkey --log", {server.await_url()});
    if (quorum == 0) return plain;
    return plain + words("--witness w0/witness.vkey --witness w1/witness.vkey --witness w2/witness.vkey --quorum",
                         {cat(quorum)});
  }
};

TEST_F(LogWithWitnesses, IsAuditedAndMonitoredWhileAWitnessHasAFullDisk) {
  const auto server = grow_and_serve("log", 257);
  EXPECT_EQ(json(0, "ct sth --out head.json", reading(*server, 3))["tree_size"], 257);
  EXPECT_EQ(ctl(0, "ct monitor --once --state state.json", reading(*server, 3)).out, "verified 257 entries\n");

  const rlimit small{1000, RLIM_INFINITY};
  ASSERT_EQ(::prlimit(witnesses[2]->pid(), RLIMIT_FSIZE, &small, nullptr), 0);
  write_text(dir / "leaf.pem", web.precertificate("www.example.org").pem());
  ctl(0, "ct submit leaf.pem --out leaf.sct --log-key log/log.pub.pem --log", {server->await_url()});
  // The precertificate's issuer comes from the tiles.
  ASSERT_TRUE(eventually([&] { return json(0, "ct sth", reading(*server, 2))["tree_size"] == 258; }));
  EXPECT_EQ(json(0, "ct audit leaf.pem --sct leaf.sct --sth head.json", reading(*server, 2))["scts"][0]["index"], 257);
  EXPECT_THAT(ctl(0, "ct monitor --once --deep --state state.json --watch example.org", reading(*server, 2)).out,
              testing::StartsWith("entry 257: precertificate for www.example.org"));
  // What a witness cannot make durable, it does not cosign.
  EXPECT_THAT(ctl(1, "ct sth", reading(*server, 3)).err, HasSubstr("2 of the 3 cosignatures"));
}

TEST_F(LogWithWitnesses, AForkGetsNoCosignatureEvenAfterTheWitnessesAreKilled) {
  grow_log(*log::Folder(dir / "log").open(), web, 3);
  std::filesystem::copy(dir / "log", dir / "fork");
  const auto server = grow_and_serve("log", 2);
  ctl(0, "ct monitor --once --state state.json", reading(*server, 3));
  server->stop(SIGKILL);
  for (std::size_t i = 0; i < witnesses.size(); ++i) kill_and_start_witness(i);

  const auto fork = grow_and_serve("fork", 4);
  EXPECT_THAT(ctl(1, "ct sth", reading(*fork, 1)).err, HasSubstr("0 of the 1 cosignatures"));
  // A client that asks for no witness takes the fork, unless it has seen the other tree.
  EXPECT_EQ(json(0, "ct sth", reading(*fork, 0))["tree_size"], 7);
  EXPECT_EQ(json(1, "ct monitor --once --state state.json", reading(*fork, 0))["selfContained"], true);
  EXPECT_THAT(witnesses[0]->stop().err, HasSubstr("to extend that of 5"));
}

}  // namespace
}  // namespace hybridpki::test
