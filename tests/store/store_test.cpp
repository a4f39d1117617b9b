// One suite for both kinds of database.
#include <future>

#include "hybridpki/base/parallel.hpp"
#include "store/database.hpp"
#include "store/log_index.hpp"
#include "support/expect.hpp"
#include "support/promises.hpp"
#include "support/socket.hpp"
#include "support/sqlite.hpp"

namespace hybridpki::test {
namespace {

Digest digest_of(std::uint64_t number) { return sha256(bytes_of(cat(number))); }

/// The batch that adds `count` made-up entries to what the reader shows.
store::LogBatch next_batch(store::LogReader& reader, std::size_t count) {
  const ct::TreeHead previous = reader.head().value_or(ct::TreeHead{});
  store::LogBatch batch{{previous.size + count, previous.timestamp + 1}, {}, {{digest_of(0), Bytes{1, 2, 3}}}};
  for (std::uint64_t i = previous.size; i < batch.head.size; ++i) {
    const store::NodeColumn nodes(static_cast<std::size_t>(std::countr_one(i)) + 1, digest_of(2 * i));
    batch.items.push_back(
        {{Bytes(100, static_cast<std::uint8_t>(i)), {}, {digest_of(0)}}, nodes, digest_of(2 * i + 1)});
  }
  return batch;
}

struct Store : OnEachStore<testing::Test> {
  TempDir dir;
  const Digest id = digest_of(7);
  const store::AuditEvent event{Time(std::chrono::seconds(5)), "issue", "a'b\n", "1f", std::string("\0\xff", 2)};

  store::Location location() const { return store::Location::parse(database(dir / "x.db")); }
  auto log_store(store::Open mode = store::Open::create) const { return store::open_log_store(location(), id, mode); }
  auto ca_store(store::Open mode = store::Open::create) const { return store::open_ca_store(location(), id, mode); }

  void execute(const std::string& kind, const std::string& sql) const {
    if (postgres)
      postgres->execute(cat("SET search_path = hybridpki_", kind, "_", to_hex(ByteView(id).first(8)), "; ", sql));
    if (!postgres) execute_sqlite(dir / "x.db", sql);
  }

  std::uint64_t row_count(const std::string& log_table) const {
    const std::string schema = postgres ? cat("hybridpki_log_", to_hex(ByteView(id).first(8)), ".") : "";
    const std::string sql = cat("SELECT COUNT(*) FROM ", schema, log_table);
    return std::stoull(postgres ? postgres->execute(sql) : execute_sqlite(dir / "x.db", sql));
  }

  static void grow(store::LogStore& log, std::size_t count) {
    log.append([&](store::LogReader& reader) { return next_batch(reader, count); });
  }
};
ON_EACH_STORE(Store);

TEST_P(Store, ReadsBackWhatALogWrote) {
  EXPECT_FALSE(log_store()->head());
  grow(*log_store(store::Open::existing), 3000);
  const auto log = log_store(store::Open::existing);
  EXPECT_EQ(log->head().value().size, 3000U);
  EXPECT_EQ(log->entries(5, 10, SIZE_MAX).at(9), (store::StoredEntry{Bytes(100, 14), {}, {digest_of(0)}}));
  EXPECT_EQ(log->entries(5, 10, 250).size(), 3U);
  EXPECT_EQ(log->entries(5, 10, 0).size(), 1U);
  EXPECT_EQ(log->nodes(std::array<std::uint64_t, 2>{7, 0}),
            (std::vector{store::NodeColumn(4, digest_of(14)), {digest_of(0)}}));
  EXPECT_EQ(log->find(std::array{digest_of(8), digest_of(9999), digest_of(11)}),
            (std::vector<std::vector<std::uint64_t>>{{4}, {}, {5}}));
  EXPECT_EQ(log->issuer(digest_of(0)), (Bytes{1, 2, 3}));
  EXPECT_ERROR(log->entries(2999, 2, SIZE_MAX), malformed, "lacks entry 3000");
  EXPECT_ERROR(log->nodes(std::array<std::uint64_t, 1>{3000}), malformed, "lacks");
  EXPECT_ERROR(log->issuer(digest_of(1)), malformed, "lacks");
}

TEST_P(Store, CommitsABatchWholeAndOnlyAfterItsHead) {
  const auto log = log_store();
  store::LogBatch stale = next_batch(*log, 2);
  grow(*log, 1);
  EXPECT_ERROR(log->append([&](store::LogReader&) { return stale; }), refused, "does not follow");
  execute("log", "INSERT INTO nodes VALUES (2, '')");
  EXPECT_ERROR(grow(*log, 2), refused, "");
  EXPECT_EQ(log->head().value().size, 1U);
  EXPECT_ERROR(log->entries(1, 1, 0), malformed, "lacks");
  grow(*log, 1);
}

TEST_P(Store, FindsEachKeyOnceThroughSeveralRoundsOfItsIndex) {
  constexpr std::uint64_t round = 4096;
  constexpr std::uint64_t first = 1000;  // As if the earlier ones were from version 1.
  store::sql::Database tables(location(), {store::Kind::log, id});
  tables.open(store::Open::create);
  std::array<store::LogIndex, 2> writers{store::LogIndex(1), store::LogIndex(1)};
  store::LogIndex seldom_asked(1);
  std::vector<Digest> keys;
  std::vector<std::vector<std::uint64_t>> positions;
  std::uint64_t size = first;
  const auto add = [&](std::size_t count) {
    store::LogBatch batch{{size + count}};
    for (; size < batch.head.size; ++size) {
      batch.items.push_back({{}, {digest_of(2 * size)}, digest_of(2 * size + 1)});
      if (size % 7 != 6) continue;
      keys.push_back(digest_of(2 * size + size % 2));
      positions.push_back({size});
    }
    tables.write([&](store::sql::Connection& connection) { writers.at(count % 2).add(connection, batch); });
  };
  const auto finds_all = [&](store::LogIndex& index) {
    bool same = false;
    tables.read([&](store::sql::Connection& connection) { same = index.find(connection, keys) == positions; });
    return same;
  };

  for (const std::size_t count : {1U, 62U, 1U, 200U}) add(count);
  EXPECT_TRUE(finds_all(seldom_asked));
  EXPECT_LT(row_count("lookup"), 50U);
  for (const std::size_t count : {2831U, 1U, 1U, 1500U}) add(count);
  EXPECT_TRUE(finds_all(writers[0]));
  EXPECT_TRUE(finds_all(seldom_asked));
  add(round + 5);
  add(2);
  EXPECT_TRUE(finds_all(seldom_asked));
  EXPECT_EQ(row_count("recent_keys"), round / 120 + 2);
  EXPECT_EQ(row_count(cat("lookup WHERE position < ", size - round)), 2 * (size - round - first));
}

TEST_P(Store, MissesNoKeyThatMovesDuringALookUpOrInACommitThatFails) {
  constexpr std::size_t batch_size = 150;
  store::sql::Database tables(location(), {store::Kind::log, id});
  tables.open(store::Open::create);
  store::LogIndex index(1);
  const auto add = [&](std::uint64_t start, bool fails) {
    store::LogBatch batch{{start + batch_size}};
    for (std::uint64_t i = start; i < batch.head.size; ++i) {
      batch.items.push_back({{}, {digest_of(2 * i)}, digest_of(2 * i + 1)});
    }
    tables.write([&](store::sql::Connection& connection) {
      index.add(connection, batch);
      if (fails) throw Error(Errc::refused, "rolled back");
    });
  };
  std::vector<Digest> keys;
  std::vector<std::vector<std::uint64_t>> positions;
  for (std::uint64_t i = 0; i < 2 * batch_size; ++i) {
    keys.push_back(digest_of(i));
    positions.push_back({i / 2});
  }
  add(0, /*fails=*/false);

  // A whole round, in which each of those keys moves.
  std::future<void> writer = std::async(std::launch::async, [&] {
    for (std::uint64_t start = batch_size; start < 4096 + 2 * batch_size; start += batch_size) {
      if (start % 4 == 0) {
        EXPECT_ERROR(add(start, /*fails=*/true), refused, "rolled back");
      }
      add(start, /*fails=*/false);
    }
  });
  for (bool is_last = false; !is_last;) {
    is_last = writer.wait_for(std::chrono::milliseconds(5)) == std::future_status::ready;
    tables.read([&](store::sql::Connection& connection) { EXPECT_TRUE(index.find(connection, keys) == positions); });
  }
  writer.get();
  EXPECT_EQ(row_count(cat("lookup WHERE position < ", batch_size)), keys.size());
}

TEST_P(Store, FindsKeysThatAnotherProcessAddedAndNoneThatWereLost) {
  const std::array logs{log_store(), log_store(store::Open::existing)};
  const auto position_of = [&](std::uint64_t key) { return logs[0]->find(std::vector{digest_of(key)}).at(0); };
  using Positions = std::vector<std::uint64_t>;
  grow(*logs[0], 2);
  EXPECT_EQ(position_of(3), Positions{1});
  execute("log", "INSERT INTO recent_keys SELECT 4, certificate FROM issuers");
  EXPECT_ERROR(position_of(3), malformed, "the row of recent_keys for size 4 is damaged");
  execute("log", "DELETE FROM recent_keys WHERE size = 4");
  grow(*logs[1], 2);
  EXPECT_EQ(position_of(7), Positions{3});

  // Another history of the same size.
  execute("log",
          "DELETE FROM entries WHERE position > 1; DELETE FROM nodes WHERE position > 1;"
          "DELETE FROM recent_keys WHERE size > 2; UPDATE head SET size = 2");
  logs[1]->append([](store::LogReader& reader) {
    store::LogBatch batch = next_batch(reader, 2);
    batch.items.back().identity = digest_of(99);
    return batch;
  });
  EXPECT_EQ(std::tuple(position_of(3), position_of(7), position_of(99)),
            std::tuple(Positions{1}, Positions{}, Positions{3}));
}

TEST_P(Store, ConcurrentWritersTakeTurns) {
  const std::array logs{log_store(), log_store(store::Open::existing)};
  parallel_for(40, 4, [&](std::size_t i) { grow(*logs.at(i % 2), 3); });
  EXPECT_EQ(logs[0]->entries(0, 120, SIZE_MAX).size(), logs[1]->head().value().size);
}

TEST_P(Store, KeepsACasRecords) {
  const auto records = ca_store();
  const store::Applicant applicant{"x'); DROP TABLE certificates; --", std::string("\0\n\xff", 3), ""};
  records->add({"1f", applicant, {1}, {2}, {3}, {4}, {}, "sidecar"}, event);
  records->add({"2f", {"other"}}, event);
  EXPECT_ERROR(records->add({"1f"}, event), refused, "");
  const store::CertificateRecord found = records->find("1f").value();
  EXPECT_EQ(std::tie(found.applicant, found.pq_signature_key, found.sidecar, found.number),
            std::tuple(applicant, Bytes{4}, "sidecar", 1U));
  EXPECT_FALSE(found.revocation || records->find("1") || records->find(std::string("\0\xff", 2)));
  EXPECT_EQ(records->list(applicant.id, {}).size(), 1U);
  EXPECT_EQ(records->list(std::nullopt, {1, 5}).at(0).serial, "2f");
  records->replace_sidecars({{"1f", "new"}});
  EXPECT_EQ(records->sidecar("1f") + records->sidecar("2f"), "new");

  const Revocation revocation{SerialNumber::from_hex("1f"), event.time, RevocationReason::superseded};
  EXPECT_TRUE(records->revoke(revocation, event));
  EXPECT_FALSE(records->revoke({revocation.serial}, event));
  EXPECT_EQ(records->find("1f").value().revocation.value().reason, revocation.reason);
  EXPECT_EQ(records->revocations().size(), records->revocation_count());
  EXPECT_TRUE(records->replace_crl({1, 1, {}, {}, {9}}));
  EXPECT_FALSE(records->replace_crl({1}));
  EXPECT_EQ(records->crl().der, Bytes{9});
  const std::vector<store::AuditEvent> events = records->events({});
  ASSERT_EQ(events.size(), 3U);
  EXPECT_EQ(std::tie(events[2].number, events[2].applicant, events[2].detail),
            std::tuple(3U, event.applicant, event.detail));
}

TEST_P(Store, ConcurrentRecordsAreNotFailedByARepeatedSerial) {
  const auto records = ca_store();
  std::atomic<int> refused = 0;
  parallel_for(200, 8, [&](std::size_t i) {
    if (throws([&] { records->add({cat(i / 2)}, event); }, Errc::refused, "")) ++refused;
  });
  EXPECT_EQ(refused, 100);
  EXPECT_EQ(records->list(std::nullopt, {0, 1000}).back().number, 100U);
}

TEST_P(Store, OpensOnlyWhatIsItsOwn) {
  EXPECT_ERROR(log_store(store::Open::existing), io, postgres ? "does not hold this log" : "does not exist");
  log_store();
  EXPECT_ERROR(log_store(), io, "already holds");
  EXPECT_THROW(store::open_log_store(location(), digest_of(8)), Error);
  EXPECT_THROW(ca_store(store::Open::existing), Error);
  execute("log", "UPDATE hybridpki SET version = 1000");
  EXPECT_ERROR(log_store(store::Open::existing), unsupported, "schema version 1000");
}

TEST_P(Store, MovesThereAndBackAndRetiresTheOriginal) {
  const store::Owner owner{store::Kind::log, id};
  const store::Location file = store::Location::parse(dir / "other.db");
  const auto original = log_store();
  grow(*original, 1200);
  // Two for each entry, the head, the issuer, ten of recent keys, and the keys that have had their turn.
  const std::uint64_t rows = 2 * 1200 + 12 + row_count("lookup");
  EXPECT_EQ(store::move_state(owner, location(), file), rows);
  EXPECT_EQ(store::open_log_store(file, id)->find(std::vector{digest_of(2398)}).at(0),
            std::vector<std::uint64_t>{1199});
  EXPECT_ERROR(grow(*original, 1), io, "retired");
  EXPECT_ERROR(original->head(), io, "moved");
  EXPECT_ERROR(store::move_state(owner, location(), store::Location::parse(dir / "third.db")), io, "retired");
  grow(*store::open_log_store(file, id), 1);
  store::move_state(owner, file, location());
  EXPECT_EQ(original->head().value().size, 1201U);

  // As a crash between retiring one copy and opening the other leaves them.
  execute("log", "UPDATE hybridpki SET state = 'incoming'");
  EXPECT_ERROR(log_store(store::Open::existing), io, "unfinished");
  store::move_state(owner, file, location());
  execute("log", "UPDATE hybridpki SET state = 'incoming'; DELETE FROM nodes WHERE position = 700");
  EXPECT_ERROR(store::move_state(owner, file, location()), io, "differs");
}

TEST(PostgresStore, TakesTheLockFromAWriterThatStopsInMidBatch) {
  REQUIRE_POSTGRES();
  const Postgres postgres;
  const auto direct = store::open_log_store(store::Location::parse(postgres.url()), {}, store::Open::create);
  std::optional<Throttle> throttle(std::in_place, postgres.url().substr(0, postgres.url().rfind('/')), 100'000);
  auto stalled = std::async(
      std::launch::async, [url = cat("postgresql://pki:", Postgres::password, "@", throttle->address(), "/postgres")] {
        return throws([&] { Store::grow(*store::open_log_store(store::Location::parse(url), {}), 5000); },
                      Errc::unavailable, "");
      });
  ASSERT_TRUE(eventually([&] { return throttle->stalled(); }));
  EXPECT_ERROR(Store::grow(*direct, 1), unavailable, "lock timeout");
  Store::grow(*direct, 1);
  throttle.reset();
  EXPECT_TRUE(stalled.get());
  EXPECT_EQ(direct->head().value().size, 1U);
}

TEST(PostgresStore, PassesOverAServerThatCannotBeWritten) {
  REQUIRE_POSTGRES();
  Postgres read_only;
  read_only.start({"--default_transaction_read_only=on"});
  const Postgres primary;
  const auto open = [](const std::string& url) {
    return store::open_log_store(store::Location::parse(url), {}, store::Open::create);
  };
  EXPECT_ERROR(open(read_only.url() + "?target_session_attrs=any"), unavailable, "session is read-only");
  const std::string first = read_only.url().substr(0, read_only.url().rfind('/'));
  Store::grow(*open(cat(first, ",", primary.url().substr(primary.url().find('@') + 1))), 1);
  EXPECT_EQ(store::open_log_store(store::Location::parse(primary.url()), {})->head().value().size, 1U);
}

TEST(PostgresStore, DoesNotVouchForACommitThatNoStandbyConfirmed) {
  REQUIRE_POSTGRES();
  Postgres postgres;
  const auto log = store::open_log_store(store::Location::parse(postgres.url()), {}, store::Open::create);
  postgres.start({"--synchronous_standby_names=absent", "--client_min_messages=error"});
  auto writer = std::async(std::launch::async, [&] {
    return throws([&] { Store::grow(*log, 1); }, Errc::unavailable, "the outcome of a commit is unknown");
  });
  EXPECT_TRUE(eventually([&] {
    return postgres.execute("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'") ==
           "t\n";
  }));
  EXPECT_TRUE(writer.get());
}

TEST(PostgresStore, NeverPrintsAPassword) {
  REQUIRE_POSTGRES();
  Postgres postgres;
  const auto failure = [](const std::string& url) -> std::string {
    try {
      store::open_log_store(store::Location::parse(url), {}, store::Open::create);
    } catch (const Error& error) {
      return error.what();
    }
    return "opened";
  };
  const std::string place = postgres.url().substr(postgres.url().find('@'));
  EXPECT_THAT(failure("postgresql://pki:hunter2" + place), HasSubstr("authentication failed"));
  for (const std::string start : {"postgresql://pki:hunter2", "postgresql://pki:a@hunter2",
                                  "postgresql://pki:a/hunter2", "postgresql://pki:%zzhunter2", "postgre://pki:hunter2",
                                  "password=hunter2 user=", "postgresql://127.0.0.1:1/pki&password=hunter2?user="}) {
    EXPECT_THAT(failure(start + place), Not(testing::AnyOf(HasSubstr("hunter2"), "opened")));
  }
  postgres.start({"--fsync=off"});
  EXPECT_THAT(failure(postgres.url()), testing::AllOf(HasSubstr("fsync off"), Not(HasSubstr(Postgres::password))));
}

}  // namespace
}  // namespace hybridpki::test
