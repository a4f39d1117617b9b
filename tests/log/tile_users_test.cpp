// The auditor and the monitor, against static tiles, lists of logs and their own copies.
#include "hybridpki/log/hook.hpp"
#include "hybridpki/log/list_monitor.hpp"
#include "hybridpki/log/tile_reader.hpp"
#include "hybridpki/net/gzip.hpp"
#include "support/expect.hpp"
#include "support/fake_log.hpp"
#include "support/static_log.hpp"

namespace hybridpki::test {
namespace {

using namespace std::literals;

struct TileUsers : testing::Test {
  TempDir dir;
  ClassicalCa ca;
  Certificate watched = ca.leaf();
  Certificate other = ca.leaf("www.example.org");
  StaticLog tiled{ca.certificate};
  std::vector<std::uint64_t> seen;
  log::MonitorOptions options{.watchlist = log::Watchlist({"example.com"}),
                              .state_file = dir / "state.json",
                              .on_finding = [this](const log::Finding& finding) { seen.push_back(finding.index); }};
  net::Server copy_server{"127.0.0.1:0"};

  std::uint64_t poll() { return log::Monitor(tiled.client(), options).poll().size; }

  void publish_more(std::size_t count) {
    tiled.grow(other, count);
    tiled.publish();
  }

  log::SctAudit audit(const log::Client& client, const ct::Sct& sct, log::Lookup lookup = log::Lookup::by_hash) const {
    return log::audit(client, {.chain = {watched}, .beside = {sct}, .lookup = lookup}).scts.at(0);
  }

  log::Client serve_copy(const ct::LogKey& key) {
    const std::string url = copy_server.start([files = log::folder_tiles(dir / "copy")](const net::Request& request) {
      const std::optional<Bytes> file = files(std::string(request.path().substr(1)));
      return file ? StaticLog::file_of(*file) : net::Response{404};
    });
    return {url, key, {.attempts = 1, .tiles = log::TileReading()}};
  }

  static tlog::Cosigner cosigner(const std::string& name, std::string_view algorithm) {
    return {name, make_signer(PrivateKey::generate(algorithm))};
  }
};

TEST_F(TileUsers, TheMonitorResumesAtAndAcrossTileEdges) {
  options.checkpoint_entries = 1;
  tiled.publish();
  EXPECT_EQ(poll(), 0U);
  std::vector<std::uint64_t> expected;
  for (const std::size_t size : {1U, 255U, 256U, 257U, 1400U}) {
    tiled.grow(other, size - 1 - tiled.leaves.size());
    tiled.add(watched);
    tiled.publish();
    expected.push_back(size - 1);
    EXPECT_EQ(poll(), size);
  }
  EXPECT_EQ(seen, expected);
}

TEST_F(TileUsers, DataTilesMayBeGzippedUpToALimit) {
  publish_more(3);
  const std::vector<ct::LogEntry> plain = tiled.client().entries(0, 2);
  EXPECT_EQ(plain.at(2).extra_data, (ct::EntryChain{{}, ders({ca.certificate})}.encode()));
  const auto edit_tile = [&](const std::function<void(net::Response&)>& edit) {
    tiled.change([&](StaticLog::Files& files) { edit(files.at("tile/data/000.p/3")); });
  };
  edit_tile([](net::Response& tile) { tile = StaticLog::file_of(net::gzip(bytes_of(tile.body))); });
  EXPECT_EQ(tiled.client().entries(0, 2), plain);
  edit_tile([](net::Response& tile) { tile.headers = {{"Content-Encoding", "gzip"}}; });
  EXPECT_EQ(tiled.client().entries(0, 2), plain);

  const log::Client frugal(tiled.url(), tiled.key(),
                           {.http = {.max_size = 50'000}, .attempts = 1, .tiles = log::TileReading()});
  edit_tile([](net::Response& tile) { tile.body = text_of(net::gzip(Bytes(1'000'000))); });
  EXPECT_ERROR(frugal.entries(0, 2), unavailable, "over the limit of 50000 bytes");
  edit_tile([](net::Response& tile) { tile.headers.clear(); });
  EXPECT_ERROR(frugal.entries(0, 2), refused, "expands past the limit of 50000 bytes");
  edit_tile([](net::Response& tile) { tile.body.resize(20); });
  EXPECT_ERROR(frugal.entries(0, 2), refused, "cut short");
}

TEST_F(TileUsers, APartialTileFallsBackToTheFullOne) {
  publish_more(10);
  tiled.grow(watched, 300);
  const log::Client client = tiled.client();
  const std::string note = client.checkpoint(client.head());
  tiled.publish();
  tiled.change([&](StaticLog::Files& files) { files["checkpoint"].body = note; });
  EXPECT_EQ(poll(), 10U);
  EXPECT_THAT(seen, testing::IsEmpty());
}

TEST_F(TileUsers, NothingIsReportedFromDamagedOrMissingFiles) {
  tiled.grow(watched, 300);
  const std::string issuer = ct::issuer_path(sha256(ca.certificate.der()));
  for (const auto& [path, cause] :
       std::map<std::string, std::string>{{"tile/0/000", "tile/0/000 is not under the root"},
                                          {"tile/0/001.p/44", "partial tiles for 300 entries"},
                                          {"tile/1/000.p/1", "partial tiles for 300 entries"},
                                          {"tile/data/001.p/44", "tile/data/001.p/44 is not under the root"},
                                          {issuer, "has another fingerprint"}}) {
    const std::string file = path;
    tiled.publish();
    tiled.change([&](StaticLog::Files& files) { files.at(file).body.at(30) ^= 1; });
    EXPECT_ERROR(poll(), refused, cause);
    tiled.change([&](StaticLog::Files& files) { files.erase(file); });
    EXPECT_ERROR(poll(), unavailable, "does not serve " + file);
  }
  EXPECT_THAT(seen, testing::IsEmpty());
}

TEST_F(TileUsers, AnAuditGoesByTheLeafIndex) {
  tiled.grow(other, 300);
  const ct::Sct kept = tiled.add(watched);
  const ct::Sct broken = tiled.promise(watched);
  tiled.publish();
  EXPECT_EQ(audit(tiled.client(), kept).index, 300U);
  EXPECT_EQ(audit(tiled.client(), kept).verdict, log::SctVerdict::included);
  EXPECT_EQ(audit(tiled.client(), broken).verdict, log::SctVerdict::pending);
  publish_more(1);
  EXPECT_EQ(audit(tiled.client(), broken).verdict, log::SctVerdict::missing);
}

TEST_F(TileUsers, AForkLeavesEvidenceThatNeedsNoLog) {
  publish_more(300);
  poll();
  const ct::TreeHead before = tiled.client().head();
  tiled.leaves.resize(5);
  tiled.grow(watched, 600);
  tiled.publish();
  try {
    poll();
    FAIL() << "the fork was not noticed";
  } catch (const log::Misbehaviour& fault) {
    ASSERT_NE(fault.conflict(), nullptr);
    EXPECT_TRUE(log::Conflict::read(bytes_of(fault.conflict()->to_json(tiled.key()))).is_proof(tiled.key()));
  }
  EXPECT_THAT(seen, testing::IsEmpty());
  EXPECT_ERROR(log::audit(tiled.client(), {.saved_heads = {before}}), refused, "300 and 605 entries are in conflict");
}

TEST_F(TileUsers, CosignaturesAreRequiredWhenTheirKeysAreGiven) {
  const tlog::Cosigner own = cosigner(StaticLog::origin, "ml-dsa-44");
  const tlog::Cosigner first = cosigner("a.example.com", "ml-dsa-44");
  const tlog::Cosigner second = cosigner("b.example.com", "ed25519");
  const log::TileReading both{.log_cosigner = own.key(), .witnesses = {first.key(), second.key()}};
  log::TileReading either = both;
  either.quorum = 1;
  tiled.add(watched);

  tiled.publish({first, second, cosigner(StaticLog::origin, "ml-dsa-44")});
  EXPECT_ERROR(log::Monitor(tiled.client(both), options).poll(), refused, "no signature by");
  tiled.publish({own, second, second});
  EXPECT_ERROR(log::audit(tiled.client(both), {}), unavailable, "1 of the 2 cosignatures");
  EXPECT_THAT(seen, testing::IsEmpty());
  EXPECT_EQ(log::audit(tiled.client(either), {}).head.size, 1U);
  tiled.publish({own, first, second});
  EXPECT_EQ(log::Monitor(tiled.client(both), options).poll().size, 1U);
  // A witness's word counts only under the name that the client expects.
  EXPECT_ERROR(tiled.client({.witnesses = {first.key()}}).head(), refused, "the checkpoint's origin is");
  EXPECT_EQ(tiled.client({.witnesses = {first.key()}, .origin = StaticLog::origin}).head().size, 1U);
}

TEST_F(TileUsers, OldCosignaturesDoNotVouchForAFreshHead) {
  const tlog::Cosigner own = cosigner(StaticLog::origin, "ml-dsa-44");
  const tlog::Cosigner witness = cosigner("a.example.com", "ed25519");
  tiled.publish({own, witness}, 23h);
  EXPECT_EQ(tiled.client({.log_cosigner = own.key(), .witnesses = {witness.key()}}).head().size, 0U);
  tiled.publish({own, witness}, 25h);
  EXPECT_ERROR(tiled.client({.log_cosigner = own.key()}).head(), refused, "older than the head: there is no signature");
  EXPECT_ERROR(tiled.client({.witnesses = {witness.key()}, .origin = StaticLog::origin}).head(), refused,
               "older than the head: the checkpoint has 0 of the 1");
}

TEST_F(TileUsers, ACopyDropsWhatAKilledMonitorLeft) {
  options.copy_folder = dir / "copy";
  make_folder(dir / "copy/tile/data");
  write_text(dir / "copy/tile/data/.hybridpki-killed", "half a tile");
  publish_more(256);
  EXPECT_EQ(poll(), 256U);
  EXPECT_FALSE(std::filesystem::exists(dir / "copy/tile/data/.hybridpki-killed"));
}

TEST_F(TileUsers, ACopyThatLostATileIsReportedAndFilledAgain) {
  options.copy_folder = dir / "copy";
  publish_more(257);
  poll();
  std::filesystem::remove(dir / "copy/tile/data/000");
  EXPECT_ERROR(poll(), io, "copy/tile/data/000 is missing");
  std::filesystem::remove(options.state_file);
  poll();
  EXPECT_EQ(serve_copy(tiled.key()).entries(0, 255).size(), 256U);
}

TEST_F(TileUsers, ACopyHasTheLogsOwnFilesAndNothingUnverified) {
  options.copy_folder = dir / "copy";
  options.checkpoint_entries = 1;
  for (const std::size_t more : {0U, 200U, 56U, 1100U}) {
    publish_more(more);
    poll();
    tiled.change([&](StaticLog::Files& files) {
      for (const auto& [path, file] : files) {
        if (tiled.leaves.empty() && path != "checkpoint") continue;
        EXPECT_TRUE(read_text(dir / ("copy/" + path)) == file.body) << path;
      }
    });
  }
  EXPECT_FALSE(std::filesystem::exists(dir / "copy/tile/data/000.p"));

  const ct::Sct sct = tiled.add(watched);
  publish_more(500);
  tiled.change([](StaticLog::Files& files) { files.at("tile/data/006").body.at(30) ^= 1; });
  EXPECT_ERROR(poll(), refused, "tile/data/006 is not under the root");
  const log::Client copy = serve_copy(tiled.key());
  EXPECT_EQ(copy.head().size, 1356U);
  tiled.publish();
  poll();
  EXPECT_EQ(audit(copy, sct).verdict, log::SctVerdict::included);

  options.copy_folder = dir / "late";
  EXPECT_ERROR(poll(), io, "does not hold the 1857 entries");
  EXPECT_ERROR(log::Monitor(StaticLog(ca.certificate).client(), {.copy_folder = dir / "copy"}), refused,
               "no signature");
}

TEST_F(TileUsers, AnyLogCanBeAuditedByRangeOrThroughACopy) {
  FakeLog fake(ca.certificate);
  const auto fill = [&](ct::Timestamp from, ct::Timestamp to) {
    for (; from < to; ++from) fake.add(ct::TimestampedEntry{from, ct::certificate_entry(other)}.encode_leaf());
  };
  fill(0, 300);
  const ct::Sct sct = fake.client().submit({watched});
  // These are out of order, so the search has to widen. The block's last leaf, 511, repeats leaf 0.
  fill(300, 510);
  fill(0, 50);
  const std::string hash = to_base64(merkle::Hasher(HashAlgorithm::sm3).leaf(sct.leaf(ct::certificate_entry(watched))));
  fake.change([&](FakeLog::Conduct& conduct) {
    conduct.page = 100;
    conduct.intercept = [hash](const net::Request& request) {
      EXPECT_NE(request.parameter("hash"), hash);
      return std::nullopt;
    };
  });
  const log::SctAudit by_range = audit(fake.client(), sct, log::Lookup::by_range);
  EXPECT_EQ(by_range.verdict, log::SctVerdict::included);
  EXPECT_EQ(by_range.index, 300U);

  fake.change([](FakeLog::Conduct& conduct) { conduct.intercept = nullptr; });
  log::Monitor(fake.client(), {.copy_folder = dir / "copy"}).poll();
  const log::Client copy = serve_copy(fake.key());
  const log::AuditReport report = log::audit(copy, {.chain = {watched, ca.certificate}, .beside = {sct}});
  EXPECT_EQ(report.scts.at(0).verdict, log::SctVerdict::included);
  EXPECT_EQ(report.scts.at(0).index, 300U);
}

TEST_F(TileUsers, AnIssuerCanBeWatched) {
  const ClassicalCa stranger;
  tiled.grow(stranger.leaf("www.example.org"), 1);
  publish_more(1);
  options.watchlist.add_issuers_from_argument(to_lower(ca.certificate.subject().to_string()));
  // The monitor may also sample the stranger's entry, and report its chain.
  options.on_finding = [this](const log::Finding& finding) {
    if (finding.issuer_is_watched) seen.push_back(finding.index);
  };
  poll();
  EXPECT_THAT(seen, testing::ElementsAre(1));
}

TEST_F(TileUsers, ALogThatIsDownHoldsUpNoOther) {
  StaticLog down(ca.certificate);
  down.change([](StaticLog::Files& files) { files["checkpoint"] = {503, "down", {{"Retry-After", "60"}}}; });
  tiled.add(watched);
  tiled.publish();
  std::stop_source stop;
  log::ListMonitorOptions list{.client = {.http = {.stop = stop.get_token()}},
                               .monitor = {.watchlist = log::Watchlist({"example.com"})},
                               .interval = 1ms};
  list.on_finding = [&](const log::MonitoredLog& from, const log::Finding& finding) {
    EXPECT_EQ(from.url, tiled.url());
    seen.push_back(finding.index);
    stop.request_stop();
  };
  list.on_end = [](const log::MonitoredLog&, const log::LogOutcome& outcome) { EXPECT_FALSE(outcome.failure); };
  log::monitor_logs({{down.key(), down.url(), log::TileReading()}, {tiled.key(), tiled.url(), log::TileReading()}},
                    list);
  EXPECT_THAT(seen, testing::ElementsAre(0));
}

TEST_F(TileUsers, AHookThatFailsIsAnError) {
  EXPECT_ERROR((log::Hook{"false"}.run("")), refused, "ended with status 1");
  EXPECT_ERROR((log::Hook{"sleep", {"600"}, 10ms}.run("")), refused, "killed at the limit of 10 ms");
  EXPECT_ERROR((log::Hook{"true; true"}.run("")), io, "cannot run: No such file");
}

}  // namespace
}  // namespace hybridpki::test
