#include "hybridpki/log/issuance_monitor.hpp"

#include "support/expect.hpp"
#include "support/files.hpp"
#include "support/issuance_site.hpp"

namespace hybridpki::test {
namespace {

struct IssuanceWatch : testing::Test {
  TempDir dir;
  IssuanceSite ca;
  std::vector<std::string> reports;
  std::vector<std::string> warnings;
  log::IssuanceMonitorOptions options{
      .client = {.attempts = 1,
                 .events = EventLog([this](Severity, std::string_view text) { warnings.emplace_back(text); })},
      .watchlist = log::Watchlist({"example.org"}),
      .state_file = dir / "state.json",
      .on_finding = [this](const mtc::LogId& from, const log::Finding& finding) {
        const Json json = log::describe(from, finding);
        reports.push_back(cat(from.number, "/", finding.index, " ", json.value("event", ""), " ",
                              join(finding.names, ","), finding.problem));
      }};

  /// One run of a monitor that goes on from the state file. Returns how many entries it has verified.
  std::uint64_t poll() {
    reports.clear();
    log::IssuanceMonitor monitor(ca.parameters, options);
    monitor.poll();
    return monitor.verified();
  }

  log::IssuanceConflict evidence_of_fork() {
    try {
      poll();
    } catch (const log::IssuanceFork& fork) {
      return log::IssuanceConflict::read(bytes_of(fork.evidence().to_json(ca.parameters.draft)));
    }
    throw std::logic_error("the monitor saw no fork");
  }

  void serve_checkpoint(const tlog::Note& note) {
    ca.tamper([note](const std::string& path, std::optional<Bytes>& file) {
      if (path == "/1/checkpoint") file = to_bytes(bytes_of(note.encode()));
    });
  }
};

TEST_F(IssuanceWatch, ReportsWatchedNamesCaCertificatesAndWhatItCannotRead) {
  EntryLog& first = ca.begin_log(1);
  EXPECT_EQ(poll(), 0U);
  for (const char* host : {"www.example.org", "example.net", "*.example.org"}) first.add(ca.entry_for(host));
  pad_with_null_entries(first, 1100);
  first.add(ca.entry_for("example.net", Role::ca));
  first.add(Bytes{0, 0, 0, 9, 1});
  first.add(ca.entry_for("example.net", Role::end_entity, Bytes{0, 1, 0, 0}));
  first.add(Bytes{0});
  EXPECT_EQ(poll(), 1104U);
  EXPECT_THAT(reports,
              testing::ElementsAre("1/0 match www.example.org", "1/2 match *.example.org", "1/1100 ca-certificate ",
                                   "1/1101 unreadable the entry has the unknown type 9",
                                   "1/1102 unreadable the entry has an unknown extension",
                                   "1/1103 unreadable malformed log entry: it is cut short"));

  first.add(ca.entry_for("new.example.org"));
  EXPECT_EQ(poll(), 1105U);
  EXPECT_THAT(reports, testing::ElementsAre("1/1104 match new.example.org"));
  EXPECT_EQ(parse_json(read_text(dir / "state.json"))["draft"], "08");
  ca.parameters.draft = mtc::Draft::v05;
  EXPECT_ERROR(poll(), malformed, "'draft' is not that of the CA's certificate");

  // The CA's certificate revokes the entries before its least serial number.
  options.state_file.clear();
  ca.parameters.min_serial = mtc::Position{1, 1104}.number();
  EXPECT_EQ(poll(), 1U);
  EXPECT_THAT(reports, testing::ElementsAre("1/1104 match new.example.org"));
}

TEST_F(IssuanceWatch, FindsLaterLogsEvenWhileAnEarlierOneFails) {
  EXPECT_ERROR(poll(), unavailable, "/1 has no checkpoint, nor have the next logs");
  for (const int number : {1, 5, 9}) ca.begin_log(static_cast<std::uint16_t>(number)).add(ca.entry_for("example.org"));
  ca.tamper([](const std::string& path, std::optional<Bytes>& file) {
    if (path == "/1/tile/entries/000.p/1") file->back() ^= 1;
  });
  EXPECT_ERROR(poll(), refused, "entry 0 in tile/entries/000.p/1 is not under the root that the CA signed");
  EXPECT_THAT(reports, testing::ElementsAre("5/0 match example.org", "9/0 match example.org"));

  const auto withhold = [&](const std::string& prefix) {
    ca.tamper([prefix](const std::string& path, std::optional<Bytes>& file) {
      if (path.starts_with(prefix)) file.reset();
    });
  };
  withhold("/1/");
  EXPECT_EQ(poll(), 2U);
  EXPECT_THAT(warnings, testing::Contains(HasSubstr("log 1 is not served here, so its entries from 0 on")));
  withhold("/9/");
  EXPECT_ERROR(poll(), unavailable, "log 9 no longer has a checkpoint");
  EXPECT_THAT(reports, testing::ElementsAre("1/0 match example.org"));
}

TEST_F(IssuanceWatch, TakesOnlyACheckpointThatIsSignedCosignedAndFresh) {
  EntryLog& first = ca.begin_log(1);
  first.add(ca.entry_for("example.org"));
  const Time now = to_seconds(system_time());
  tlog::Note forged = first.checkpoint(1);
  forged.signatures[0].value.back() ^= 1;
  serve_checkpoint(forged);
  EXPECT_ERROR(poll(), refused, "the signature by oid/1.3.6.1.4.1.32473.1 is bad");
  serve_checkpoint(ca.begin_log(7).checkpoint(0));
  EXPECT_ERROR(poll(), refused, "its origin is 'oid/1.3.6.1.4.1.32473.1.0.7'");
  serve_checkpoint(first.checkpoint(1, now + std::chrono::days(1)));
  EXPECT_ERROR(poll(), refused, "in the future");

  const tlog::Cosigner witness("w", make_signer(PrivateKey::generate("ed25519")));
  options.witnesses = {{witness.key()}, 1};
  tlog::Note old = first.checkpoint(1, now - std::chrono::days(2));
  serve_checkpoint(old);
  EXPECT_ERROR(poll(), unavailable, "0 of the 1 cosignatures");
  EXPECT_THAT(reports, testing::IsEmpty());
  old.signatures.push_back(witness.sign(tlog::Checkpoint::parse(old.text), now));
  serve_checkpoint(old);
  EXPECT_ERROR(poll(), unavailable, "longer ago than the maximum merge delay");
  EXPECT_THAT(reports, testing::ElementsAre("1/0 match example.org"));
}

TEST_F(IssuanceWatch, ProvesEachKindOfForkAndPutsUpWithAnOlderCheckpoint) {
  EntryLog& honest = ca.begin_log(1);
  pad_with_null_entries(honest, 300);
  const Time now = to_seconds(system_time());
  serve_checkpoint(honest.checkpoint(300, now - std::chrono::minutes(1)));
  EXPECT_EQ(poll(), 300U);
  serve_checkpoint(honest.checkpoint(200, now - std::chrono::minutes(2)));
  EXPECT_EQ(poll(), 300U);
  serve_checkpoint(honest.checkpoint(200, now));
  EXPECT_TRUE(evidence_of_fork().is_proof(ca.parameters));

  // No witness cosigns a fork, and that must not hide it.
  options.witnesses = {{tlog::Cosigner("w", make_signer(PrivateKey::generate("ed25519"))).key()}, 1};
  ca.tamper({});
  EntryLog& fork = ca.begin_log(1);
  fork.add(ca.entry_for("example.org"));
  pad_with_null_entries(fork, 300);
  EXPECT_TRUE(evidence_of_fork().is_proof(ca.parameters));
  pad_with_null_entries(fork, 520);
  log::IssuanceConflict evidence = evidence_of_fork();
  EXPECT_TRUE(evidence.is_proof(ca.parameters));
  EXPECT_FALSE(evidence.is_proof(IssuanceSite().parameters));
  evidence.path.back()[0] ^= 1;
  EXPECT_FALSE(evidence.is_proof(ca.parameters));
  EXPECT_FALSE((log::IssuanceConflict{fork.checkpoint(0), ca.begin_log(2).checkpoint(0)}.is_proof(ca.parameters)));
}

}  // namespace
}  // namespace hybridpki::test
