#include "hybridpki/base/parallel.hpp"
#include "hybridpki/log/folder.hpp"
#include "hybridpki/log/monitor.hpp"
#include "hybridpki/log/service.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/promises.hpp"
#include "support/sqlite.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;
constexpr ct::EntryType x509_entry = ct::EntryType::x509;

struct LogFolder : testing::Test {
  TempDir dir;
  ClassicalCa root;
  Path database = dir / "log/log.db";
  ct::LogKey key = log::create_folder(dir / "log", {.roots = {root.certificate}, .suite = ct::Suite::rfc6962});
  log::Folder folder{dir / "log"};

  void fill(std::size_t count) const {
    const auto log = folder.open();
    for (std::size_t i = 0; i < count; ++i) {
      log->add(ders({i % 2 == 0 ? root.leaf() : root.precertificate()}),
               i % 2 == 0 ? x509_entry : ct::EntryType::precert);
    }
  }

  void monitor_all() const {
    const auto log = folder.open();
    net::Server server("127.0.0.1:0");
    log::Monitor({server.start(log::service(*log)), key, {.attempts = 1}},
                 {.on_finding = [](const log::Finding& finding) { throw log::Misbehaviour(finding.chain_problem); },
                  .deep_checks = log::DeepChecks::all})
        .poll();
  }

  void copy(const Path& from, const Path& to) const {
    std::filesystem::copy_file(from, to, std::filesystem::copy_options::overwrite_existing);
  }
};

TEST_F(LogFolder, ConcurrentAndLaterRepeatsShareOneEntry) {
  const std::vector<Certificate> leaves{root.leaf(), root.leaf()};
  std::vector<ct::Sct> scts(32);
  {
    const auto log = folder.open();
    parallel_for(scts.size(), 8, [&](std::size_t i) { scts[i] = log->add(ders({leaves[i % 2]}), x509_entry); });
  }
  const auto log = folder.open();
  scts.push_back(log->add(ders({leaves[0], root.certificate}), x509_entry));
  EXPECT_EQ(log->head().size, 2U);
  for (std::size_t i = 0; i < scts.size(); ++i) {
    EXPECT_EQ(scts[i].timestamp, scts[i % 2].timestamp);
    EXPECT_TRUE(scts[i].verify(key, ct::certificate_entry(leaves[i % 2])));
  }
  EXPECT_EQ(execute_sqlite(database, "SELECT count(*) FROM issuers"), "1");
}

TEST_F(LogFolder, RefusesARestoredBackup) {
  fill(2);
  copy(database, dir / "backup");
  fill(1);
  copy(dir / "backup", database);
  EXPECT_ERROR(folder.open(), unavailable, "was a backup restored?");
  EXPECT_THAT(folder.check().problems, testing::ElementsAre(HasSubstr("behind")));
  std::filesystem::remove(dir / "log/log.head");
  EXPECT_ERROR(folder.open(), io, "log.head is missing");
}

TEST_F(LogFolder, RefusesADatabaseThatHasGoneAnotherWay) {
  fill(2);
  std::filesystem::copy(dir / "log", dir / "twin");
  fill(1);
  const auto twin = log::Folder(dir / "twin").open();
  for (int i = 0; i < 3; ++i) twin->add(ders({root.leaf()}), x509_entry);
  EXPECT_ERROR(log::Folder(dir / "log", dir / "twin/log.db").open(), unavailable, "does not extend");
}

TEST_F(LogFolder, StopsWhenTheDatabaseIsRolledBackUnderIt) {
  const auto log = folder.open();
  execute_sqlite(database, "CREATE TABLE saved AS SELECT * FROM head");
  log->add(ders({root.leaf()}), x509_entry);
  execute_sqlite(database,
                 "BEGIN; DELETE FROM entries; DELETE FROM nodes; DELETE FROM lookup; DELETE FROM recent_keys;"
                 "REPLACE INTO head SELECT * FROM saved; COMMIT");
  EXPECT_ERROR(log->add(ders({root.leaf()}), x509_entry), unavailable, "behind");
  EXPECT_ERROR(log->head(), unavailable, "behind");
  EXPECT_THAT(log->status().problem, HasSubstr("behind"));
}

TEST_F(LogFolder, SurvivesOneTornSlotOfItsHeadFile) {
  fill(2);
  const std::string whole = read_text(dir / "log/log.head");
  const auto torn = [&](std::initializer_list<std::size_t> slots) {
    std::string text = whole;
    for (const std::size_t slot : slots) text.replace(4096 * slot + 50, 20, 20, '\0');
    write_text(dir / "log/log.head", text);
  };
  torn({0, 1});
  EXPECT_ERROR(folder.open(), malformed, "damaged");
  for (const std::size_t slot : {0U, 1U}) {
    torn({slot});
    EXPECT_EQ(folder.open()->head().size, 2U);
  }
}

TEST_F(LogFolder, TheHeadFileHoldsWhatAnyOfItsWritersSaw) {
  {
    const std::array logs{folder.open(), folder.open(), folder.open()};
    execute_sqlite(database, cat("VACUUM INTO '", dir / "backup", "'"));
    logs[2]->add(ders({root.leaf()}), x509_entry);
  }
  copy(dir / "backup", database);
  EXPECT_ERROR(folder.open(), unavailable, "behind");
}

TEST_F(LogFolder, SignsFreshHeadsWhileIdle) {
  std::atomic<std::chrono::milliseconds> ahead = 0ms;
  const auto log = folder.open({}, {.clock = [&] { return system_time() + ahead.load(); }});
  const ct::TreeHead first = log->head();
  ahead = 6min;
  ASSERT_TRUE(eventually([&] { return log->head().timestamp > first.timestamp; }));
  EXPECT_EQ(log->head().root, first.root);
}

TEST_F(LogFolder, HeadsAdvanceUnderAClockThatStandsStill) {
  const auto log = folder.open({}, {.clock = [now = system_time()] { return now; }});
  for (int i = 0; i < 5; ++i) {
    const ct::Timestamp before = log->head().timestamp;
    const ct::Sct sct = log->add(ders({root.leaf()}), x509_entry);
    EXPECT_GT(log->head().timestamp, std::max(before, sct.timestamp - 1));
  }
}

TEST_F(LogFolder, CheckAndMonitorFindOneFlippedBit) {
  fill(11);
  ASSERT_TRUE(folder.check().ok());
  monitor_all();
  struct Place {
    const char *table, *column, *where;
    std::size_t byte;
  };
  for (const Place& place : {Place{"entries", "leaf", "position = 4", 9},
                             {"entries", "leaf", "position = 5", 200},
                             {"entries", "precertificate", "position = 3", 20},
                             {"entries", "issuers", "position = 2", 0},
                             {"nodes", "hashes", "position = 2", 31},
                             {"nodes", "hashes", "position = 3", 70},
                             {"nodes", "hashes", "position = 7", 100},
                             {"issuers", "certificate", "1", 150},
                             {"head", "root", "1", 0}}) {
    SCOPED_TRACE(cat(place.table, ".", place.column, " ", place.where));
    flip_bit(database, place.table, place.column, place.where, place.byte);
    EXPECT_FALSE(folder.check().ok());
    EXPECT_THROW(monitor_all(), Error);
    flip_bit(database, place.table, place.column, place.where, place.byte);
    ASSERT_THAT(folder.check().problems, testing::IsEmpty());
  }
  // The key of its leaf hash, which may or may not have moved on to the other table.
  execute_sqlite(database, "DELETE FROM lookup WHERE position = 6");
  flip_bit(database, "recent_keys", "keys", "size = 7", 7);
  EXPECT_THAT(folder.check().problems, testing::ElementsAre("entry 6: it is missing from the index"));
  EXPECT_ERROR(monitor_all(), unavailable, "no audit path for entry 6");
}

TEST_F(LogFolder, GivesNoSctForADamagedEntry) {
  const Certificate leaf = root.leaf();
  const auto log = folder.open();
  log->add(ders({leaf}), x509_entry);
  flip_bit(database, "entries", "leaf", "position = 0", 9);
  const ct::Sct again = log->add(ders({leaf}), x509_entry);
  EXPECT_TRUE(log->inclusion(merkle::Hasher(HashAlgorithm::sha256).leaf(again.leaf(ct::certificate_entry(leaf))),
                             log->head().size));
}

}  // namespace
}  // namespace hybridpki::test
