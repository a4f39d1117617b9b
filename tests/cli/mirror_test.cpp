// A mirror and a monitor, each in a process of its own, with a Merkle Tree CA that a test can make misbehave.
#include <sys/resource.h>

#include <future>

#include "hybridpki/crypto/random.hpp"
#include "support/issuance_site.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct MirrorOperator : ServerShell {
  IssuanceSite ca;
  std::string address = cat("127.0.0.1:", free_port());
  std::unique_ptr<Process> mirror;

  MirrorOperator() { write_text(dir / "ca.pem", ca.certificate().pem()); }

  void kill_and_start() {
    if (mirror) mirror->stop(SIGKILL);
    mirror = start("witness serve --dir m --listen " + address);
    mirror->await_url();
  }

  log::WitnessAddress mirror_address() const {
    return {"http://" + address, load(dir / "m/witness.vkey", tlog::VerifierKey::read)};
  }

  Arguments at_mirror() const {
    return words("--once --mtc-ca ca.pem --mirror --witness m/witness.vkey --log", {"http://" + address});
  }
};

TEST_F(MirrorOperator, NamesItByIdAndFollowsACaByItsCertificate) {
  EXPECT_THAT(ctl(2, "witness init --dir m --mirror").err, HasSubstr("either --name or --id"));
  EXPECT_THAT(ctl(2, "witness init --dir m --id 32473.2 --alg ed25519").err, HasSubstr("needs an ml-dsa-44 key"));
  EXPECT_THAT(ctl(2, "witness init --dir m --id 32473.1 --mtc-ca ca.pem").err, HasSubstr("needs another name"));
  EXPECT_THAT(ctl(2, "witness init --dir m --id 32473.2 --mtc-ca web.pem").err, HasSubstr("web.pem: "));
  EXPECT_THAT(ctl(0, "witness init --dir w --name w --mtc-ca ca.pem").err, HasSubstr("created with --id"));
  const Json made = json(0, "witness init --dir m --mirror --id 32473.2 --mtc-ca ca.pem");
  EXPECT_EQ(made["name"], "oid/1.3.6.1.4.1.32473.2");
  EXPECT_EQ(made["role"], "mirror");
  ASSERT_EQ(made["logs"].size(), 5U);
  EXPECT_EQ(made["logs"][4]["origin"], "oid/1.3.6.1.4.1.32473.1.0.5");
  EXPECT_EQ(json(0, "witness add-ca --dir m --mtc-ca ca.pem")["logs"], Json::array());
  EXPECT_THAT(ctl(2, "witness add-ca --dir m --mtc-ca ca.pem --log-number 0").err, HasSubstr("logs 1 to 65535, not 0"));
  EXPECT_EQ(json(0, "witness add-ca --dir m --mtc-ca ca.pem --log-number 3")["logs"].size(), 2U);
}

TEST_F(MirrorOperator, ItHoldsWhatItSignedThroughKillsAndAFullDisk) {
  ctl(0, "witness init --dir m --mirror --id 32473.2 --mtc-ca ca.pem");
  kill_and_start();
  EntryLog& issued = ca.begin_log(1);
  log::WitnessGroup group({mirror_address()}, issued.source(), std::chrono::minutes(1));
  const auto get_signed = [&] {
    return group.sign_subtrees(issued.checkpoint(issued.size()), {{0, issued.size()}}, 1);
  };

  // The kills land at different points of the three requests.
  for (const int delay : {0, 4, 12, 30}) {
    pad_with_null_entries(issued, issued.size() + 150);
    auto answer = std::async(std::launch::async, get_signed);
    answer.wait_for(std::chrono::milliseconds(delay));
    mirror->stop(SIGKILL);
    mirror.reset();
    bool was_signed = false;
    try {
      was_signed = !answer.get().empty();
    } catch (const Error& error) {
      EXPECT_EQ(error.code(), Errc::unavailable);
    }
    kill_and_start();
    if (!was_signed) get_signed();
    EXPECT_THAT(net::Client().get(cat("http://", address, issued.path(), "/checkpoint")).body,
                testing::StartsWith(issued.checkpoint(issued.size()).text));
  }

  // There is room for its record, but not for the entries, which are over the limit of other servers' requests too.
  const rlimit small{500'000, RLIM_INFINITY};
  ASSERT_EQ(::prlimit(mirror->pid(), RLIMIT_FSIZE, &small, nullptr), 0);
  for (int i = 0; i < 20; ++i) issued.add(concat({Bytes{0, 0, 0, 9}, random_bytes(60'000)}));
  EXPECT_ERROR(get_signed(), unavailable, "add-entries with 503");
  EXPECT_EQ(json(0, "ct monitor --state state.json", at_mirror())["verified"], 600);
  const rlimit unlimited{RLIM_INFINITY, RLIM_INFINITY};
  ASSERT_EQ(::prlimit(mirror->pid(), RLIMIT_FSIZE, &unlimited, nullptr), 0);
  EXPECT_EQ(get_signed().size(), 1U);
  kill_and_start();
  EXPECT_THAT(
      ctl(0, "ct monitor --state state.json", at_mirror()).out,
      testing::EndsWith("log 1, entry 619 cannot be read: the entry has the unknown type 9\nverified 620 entries\n"));
}

TEST_F(MirrorOperator, ItCosignsForOurCaWhoseLogsAreWatchedInBothPlaces) {
  ctl(0, "witness init --dir m --mirror --id 32473.2");
  ctl(0, "ca init --dir ca --subject CN=Root --signer-alg ecdsa-p256 --base-url https://ca.example.com");
  ctl(0, cat("mtc init --ca ca --id 32473.1 --mirror http://", address, "=m/witness.vkey"));
  write_text(dir / "ca.pem", read_text(dir / "ca/ca.mtc.pem"));
  ctl(0, "request --subject CN=www --san www.example.org --key-alg ml-dsa-44 --out www");
  kill_and_start();
  ctl(0, "request --subject CN=early --san early.example.com --key-alg ml-dsa-44 --out early");
  EXPECT_THAT(ctl(1, "issue --ca ca --mtc --csr early.csr --out early").err, HasSubstr("must run 'witness add-ca'"));
  ctl(0, "witness add-ca --dir m --mtc-ca ca.pem");
  kill_and_start();
  const std::string issue = "issue --ca ca --mtc --csr www.csr --out www --force";
  const std::string monitor = "ct monitor --watch example.org --json";
  const auto expect_report = [&](const Outcome& outcome, const Json& issued, unsigned log_number) {
    const Json report = parse_json(split(outcome.out, '\n').front());
    EXPECT_EQ(report["serialNumber"], issued["serialNumber"]);
    EXPECT_EQ(report["logNumber"], log_number);
    EXPECT_EQ(report["keyHash"], to_hex(sha256(load(dir / "www.pem", Certificate::read).public_key().der())));
  };

  const Json first = json(0, issue);
  expect_report(ctl(0, monitor + " --state state.json", at_mirror()), first, 1);
  EXPECT_THAT(ctl(1, "mtc next-log --ca ca").err, HasSubstr("log 1 is sound"));
  EXPECT_THAT(ctl(0, "mtc next-log --ca ca --force").err, HasSubstr("'witness add-ca --log-number 2'"));
  const Json second = json(0, issue);
  expect_report(ctl(0, monitor + " --state state.json", at_mirror()), second, 2);
  ctl(0, "verify www.pem --trust ca.pem --cosigner m/witness.vkey --post-quantum --offline");

  const auto service = start("serve --ca ca --listen 127.0.0.1:0");
  const std::string prefix = service->await_url() + "/mtc/32473.1";
  const Outcome at_ca = ctl(0, monitor + " --once --mtc-ca ca.pem --witness m/witness.vkey --log", {prefix});
  expect_report(at_ca, second, 2);
  EXPECT_THAT(at_ca.err, HasSubstr("log 1 is not served here"));
  const std::string again = monitor + " --once --mtc-ca ca.pem --state state.json --log";
  EXPECT_THAT(ctl(1, again, {prefix}).out, HasSubstr("log 1 has vanished"));
  ctl(0, again, {prefix, "--log-number", "2"});

  const std::string database = cat("m/entries/", to_hex(sha256(bytes_of("oid/1.3.6.1.4.1.32473.1.0.1"))), ".db");
  EXPECT_THAT(ctl(2, "crl --ca ca --force --out " + database).err, HasSubstr("witness"));
}

TEST_F(MirrorOperator, AMonitorRunsItsHookAndSavesEvidenceThatAnyoneCanCheck) {
  ca.begin_log(1).add(ca.entry_for("www.example.org"));
  const std::string monitor = "ct monitor --once --mtc-ca ca.pem --state state.json --watch example.org";
  EXPECT_THAT(ctl(1, monitor + " --exec false").err, HasSubstr("--exec failed for entry 0"));
  EXPECT_THAT(ctl(0, monitor + " --exec tee --exec-arg report.json").out,
              testing::StartsWith("log 1, entry 0: certificate for www.example.org, serial 1000000000000, valid from"));
  const Json report = parse_json(read_text(dir / "report.json"));
  EXPECT_EQ(report["event"], "match");
  EXPECT_EQ(report["log"], ca.parameters.prefix_urls[0] + "/1");
  EXPECT_EQ(report["entry"], to_base64(ca.entry_for("www.example.org")));
  EXPECT_THAT(ctl(2, monitor + " --copy copy").err, HasSubstr("--mtc-ca cannot go with"));

  pad_with_null_entries(ca.begin_log(1), 2);
  EXPECT_EQ(json(1, monitor + " --save-evidence fork.json")["misbehaviour"],
            "the checkpoints of oid/1.3.6.1.4.1.32473.1.0.1 with 1 and 2 entries are in conflict");
  EXPECT_EQ(json(1, "ct audit --evidence fork.json --mtc-ca ca.pem")["conflict"], true);
  write_text(dir / "other.pem", IssuanceSite().certificate().pem());
  EXPECT_THAT(ctl(2, "ct audit --evidence fork.json --mtc-ca other.pem").err, HasSubstr("does not show that this CA"));
}

}  // namespace
}  // namespace hybridpki::test
