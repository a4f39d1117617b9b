#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/base/parallel.hpp"
#include "hybridpki/log/folder.hpp"
#include "hybridpki/log/local.hpp"
#include "hybridpki/net/gzip.hpp"
#include "support/expect.hpp"
#include "support/process.hpp"
#include "support/published.hpp"
#include "support/sqlite.hpp"

namespace hybridpki::test {
namespace {

struct TiledLog : testing::Test {
  TempDir dir;
  ClassicalCa root;
  Path www = dir.path() / "www";

  log::Folder create(ct::Suite suite = ct::Suite::rfc6962, const std::string& name = "log") const {
    const log::TileConfig tiles{.origin = "example.com/" + name, .publish = name == "log" ? "../www" : ""};
    log::create_folder(dir / name, {.roots = {root.certificate}, .suite = suite, .config = {.tiles = tiles}});
    return log::Folder(dir / name);
  }

  bool is_published(const Path& path) const { return std::filesystem::exists(www / path); }
  ct::Sct add(log::Log& log) const { return log.add(ders({root.leaf()}), ct::EntryType::x509); }
};

TEST_F(TiledLog, ARepeatGetsTheSameIndexAlsoAfterARestart) {
  const log::Folder folder = create();
  const std::vector<Certificate> leaves{root.leaf(), root.leaf(), root.leaf()};
  std::vector<ct::Sct> scts(24);
  for (int start = 0; start < 2; ++start) {
    const std::vector<ct::Sct> earlier = scts;
    const auto log = folder.open();
    parallel_for(scts.size(), 8,
                 [&](std::size_t i) { scts[i] = log->add(ders({leaves[i % 3]}), ct::EntryType::x509); });
    EXPECT_EQ(log->head().size, 3U);
    for (std::size_t i = 0; i < scts.size(); ++i) {
      const ct::Entry entry = ct::certificate_entry(leaves[i % 3]);
      const std::uint64_t index = ct::find_leaf_index(scts[i].extensions).value();
      EXPECT_TRUE(scts[i].verify(folder.key(), entry));
      EXPECT_EQ(log->entries(index, index).front().leaf_input, scts[i].leaf(entry));
      EXPECT_TRUE(start == 0 || earlier[i].extensions == scts[i].extensions);
    }
  }
}

TEST_F(TiledLog, ServesAndPublishesTheSameFilesInBothSuites) {
  for (const ct::Suite suite : {ct::Suite::sm, ct::Suite::rfc6962}) {
    for (const char* used : {"log", "www"}) std::filesystem::remove_all(dir / used);
    const log::Folder folder = create(suite);
    EXPECT_EQ(expect_published_whole(www, folder.key()).size, 0U);
    const auto log = folder.open();
    grow_log(*log, root, 3);
    log->publish();
    EXPECT_TRUE(is_published("tile/data/000.p/3"));
    grow_log(*log, root, 255);
    log->publish();
    EXPECT_EQ(expect_published_whole(www, folder.key()), log->head());
    EXPECT_FALSE(is_published("tile/data/000.p") || is_published("tile/0/000.p"));
    EXPECT_THAT(folder.check().problems, testing::IsEmpty());

    net::Server server("127.0.0.1:0");
    const std::string url = server.start(log::service(*log, "/2030"));
    const auto get = [&](const std::string& path) {
      return net::Client().get(cat(url, "/", path), {{"Accept-Encoding", "identity"}});
    };
    const std::string issuer = ct::issuer_path(hash(folder.key().hash_algorithm(), {root.certificate.der()}));
    for (const std::string& path : Arguments{"checkpoint", "tile/0/000", "tile/0/001.p/2", "tile/1/000.p/1", issuer}) {
      EXPECT_EQ(get(path).body, read_text(www / path)) << path;
    }
    EXPECT_EQ(net::header(get(issuer).headers, "Content-Type"), "application/pkix-cert");
    EXPECT_TRUE(
        equal(bytes_of(get("tile/data/000").body), net::gunzip(read_file(www / "tile/data/000"), max_file_size)));
    for (const std::string& path :
         Arguments{"tile/0/001", "tile/data/001.p/3", "tile/2/000.p/1", "tile/0/0", "issuer/zz", ct::issuer_path({})}) {
      EXPECT_EQ(get(path).status, 404U) << path;
    }
    const auto cosigner = load(dir / "log/log.vkey", tlog::VerifierKey::read);
    EXPECT_EQ(cosigner.require_signature(tlog::Note::parse(get("checkpoint").body)).value.size(), 8U + 2420U);
    const ct::LogEntry precert = log::Client(url, folder.key()).entries(1, 1).front();
    EXPECT_EQ(ct::EntryChain::decode(precert.extra_data, ct::EntryType::precert).precertificate,
              ct::decode_data_tile(bytes_of(get("tile/data/000.p/2").body), 2).back().precertificate);
  }
}

TEST_F(TiledLog, CheckFindsLostAndDamagedFilesAndTheLogRebuildsThem) {
  const log::Folder folder = create();
  grow_log(*folder.open(), root, 258);
  const std::string issuer = ct::issuer_path(sha256(root.certificate.der()));
  for (const std::string& path : Arguments{"tile/0/000", "tile/data/001.p/2", "tile/1/000.p/1", issuer, "checkpoint"}) {
    const std::string contents = read_text(www / path);
    write_text(www / path, contents + "x");
    EXPECT_THAT(folder.check().problems,
                testing::ElementsAre(HasSubstr(path + (path == "checkpoint" ? ": malformed" : " differs"))));
    std::filesystem::remove(www / path);
    EXPECT_THAT(folder.check().problems, testing::ElementsAre(HasSubstr(path + " is missing")));
    folder.open()->publish();
    EXPECT_TRUE(path == "checkpoint" || read_text(www / path) == contents) << path;
  }
  std::filesystem::remove_all(www);
  folder.open()->publish();
  EXPECT_EQ(expect_published_whole(www, folder.key()).size, 258U);
}

TEST_F(TiledLog, AFileThatCannotBeWrittenHoldsBackTheCheckpointButNoSct) {
  const log::Folder folder = create();
  const auto log = folder.open();
  write_text(www / "tile", "in the way");
  add(*log);
  EXPECT_ERROR(log->publish(), io, "cannot create the folder");
  EXPECT_TRUE(eventually([&] { return !log->status().publishing.problem.empty(); }));
  EXPECT_EQ(ct::find_leaf_index(add(*log).extensions), 1U);
  EXPECT_EQ(expect_published_whole(www, folder.key()).size, 0U);

  make_folder(dir / "foreign/0/000.p");
  write_text(dir / "foreign/0/000.p/2", "another log's");
  std::filesystem::remove(www / "tile");
  std::filesystem::copy(dir / "foreign", www / "tile", std::filesystem::copy_options::recursive);
  EXPECT_ERROR(log->publish(), malformed, "tile/0/000.p/2 differs from the database");
  EXPECT_EQ(read_text(www / "tile/0/000.p/2"), "another log's");
  std::filesystem::remove(www / "tile/0/000.p/2");
  log->publish();
  EXPECT_EQ(expect_published_whole(www, folder.key()).size, 2U);
}

TEST_F(TiledLog, ALateWriterLeavesALaterCheckpointAlone) {
  const log::Folder folder = create();
  // This one has read a head of one entry and written its tiles, and then waits for the lock.
  auto late = folder.open();
  std::string later;
  {
    const FileDescriptor file(::open((www / ".lock").c_str(), O_RDWR | O_CLOEXEC), www, "open");
    const FileLock lock(file, www, std::chrono::seconds(60));
    add(*late);
    ASSERT_TRUE(eventually([&] { return is_published("tile/data/000.p/1"); }));
    add(*late);
    later = late->checkpoint().encode();
    write_file(www / "checkpoint", bytes_of(later), Overwrite::allow);
  }
  EXPECT_TRUE(eventually([&] {
    const bool done = late->status().publishing.size > 0;
    EXPECT_EQ(read_text(www / "checkpoint"), later);
    return done;
  }));
}

TEST_F(TiledLog, ThePublishedCheckpointShowsUpARestoredFolder) {
  const log::Folder folder = create();
  std::filesystem::copy(dir / "log", dir / "backup");
  add(*folder.open());
  std::filesystem::remove_all(dir / "log");
  std::filesystem::rename(dir / "backup", dir / "log");
  EXPECT_ERROR(folder.open(), unavailable, "was a backup restored?");
  EXPECT_THAT(folder.check().problems, testing::ElementsAre(HasSubstr("does not extend this tree")));
}

TEST_F(TiledLog, ServesNoDamagedEntry) {
  const log::Folder folder = create(ct::Suite::rfc6962, "plain");
  const auto log = folder.open();
  add(*log);
  add(*log);
  execute_sqlite(dir / "plain/log.db", "UPDATE entries SET leaf = (SELECT leaf FROM entries WHERE position = 0)");
  EXPECT_ERROR(log->tile_file("tile/data/000.p/2"), malformed, "are damaged");
}

TEST_F(TiledLog, RefusesSettingsThatWouldBreakItsPromises) {
  const auto init = [&](const log::TileConfig& tiles) {
    log::create_folder(dir / "new", {.roots = {root.certificate}, .config = {.tiles = tiles}});
  };
  EXPECT_ERROR(init({.origin = "https://example.com"}), invalid_argument, "has a scheme");
  EXPECT_ERROR(init({.origin = "example.com/a log"}), invalid_argument, "without spaces");
  for (const char* folder : {".", "..", "x/../"}) {
    EXPECT_ERROR(init({.origin = "example.com", .publish = folder}), invalid_argument, "holds the log's keys");
  }
  add(*create().open());
  EXPECT_ERROR(init({.origin = "example.com", .publish = www}), io, "already holds a log's checkpoint");
  write_text(dir / "log/log.json", log::Config().to_json());
  EXPECT_ERROR(log::Folder(dir / "log").open(), invalid_argument, "began with tiles");
}

TEST_F(TiledLog, RefusesAnEntryPastItsLimit) {
  const auto log = create().open({}, {.limits = {.tiled_entry_size = 100}});
  EXPECT_ERROR(add(*log), refused, "a tiled log's limit is 100");
}

TEST_F(TiledLog, FreezingStopsARunningLogAtItsFinalTree) {
  const log::Folder folder = create();
  const auto log = folder.open();
  add(*log);
  const ct::TreeHead last = folder.freeze();
  EXPECT_ERROR(add(*log), refused, "frozen");
  EXPECT_ERROR(add(*folder.open()), refused, "frozen");
  EXPECT_EQ(last.size, 1U);
  EXPECT_EQ(log->head().root, last.root);
}

TEST_F(TiledLog, AShardTakesOnlyItsExpiryWindow) {
  const Time expiry = root.certificate.validity().not_after;
  const Time next = expiry + std::chrono::seconds(1);
  const auto submit_to = [&](const log::ExpiryWindow& window) {
    return add(log::LocalLog({root.certificate}, ct::Suite::rfc6962, {.expiry = window}).log());
  };
  EXPECT_NO_THROW(submit_to({expiry, next}));
  EXPECT_ERROR(submit_to({next, std::nullopt}), refused, "expire at or after " + format_time(next));
  EXPECT_ERROR(submit_to({std::nullopt, expiry}), refused, "expire before " + format_time(expiry));
}

TEST_F(TiledLog, ShardsShareAServer) {
  const auto first = create(ct::Suite::rfc6962, "a").open();
  const auto second = create(ct::Suite::sm, "b").open();
  EXPECT_ERROR(log::service({{*first, "/x"}, {*second, "x/"}}), invalid_argument, "two logs have the prefix '/x'");
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(log::service({{*first, "/a"}, {*second, "/b"}}));
  log::Client(url + "/b", second->key()).submit({root.leaf()});
  const net::Client http;
  EXPECT_THAT(http.get(url + "/a/checkpoint").body, testing::StartsWith("example.com/a\n0\n"));
  EXPECT_THAT(http.get(url + "/b/checkpoint").body, testing::StartsWith("example.com/b\n1\n"));
  EXPECT_THAT(http.get(url + "/metrics").body, HasSubstr("log_tree_size{shard=\"/b\"} 1\n"));
  EXPECT_EQ(http.get(url + "/a/healthz").body, "ok\n");
}

TEST_F(TiledLog, APrecertificateIsStoredOnce) {
  const ClassicalCa delegate("ecdsa-p256", &root, {ct::info(ct::Suite::rfc6962).precertificate_signer});
  const log::Folder folder = create();
  const auto log = folder.open();
  for (const ClassicalCa* ca : {&std::as_const(root), &delegate}) {
    Profile profile = ca->profile();
    profile.more_extensions = {
        {Oid("1.2.3"), random_bytes(500)}, ct::poison_extension(ct::Suite::rfc6962), {Oid("1.2.4"), random_bytes(500)}};
    const std::vector<Bytes> chain = ders({ca->sign(profile), ca->certificate});
    const std::uint64_t index = ct::find_leaf_index(log->add(chain, ct::EntryType::precert).extensions).value();
    const Bytes extra_data = log->entries(index, index).front().extra_data;
    EXPECT_EQ(ct::EntryChain::decode(extra_data, ct::EntryType::precert).precertificate, chain[0]);
  }
  EXPECT_LT(std::stoul(execute_sqlite(dir / "log/log.db", "SELECT max(length(precertificate)) FROM entries")), 300U);
}

TEST_F(TiledLog, APrecertificateOf1500BytesTakesUnder2700) {
  constexpr std::size_t count = 400;
  const log::Folder folder = create(ct::Suite::rfc6962, "plain");
  const std::uintmax_t empty = std::filesystem::file_size(dir / "plain/log.db");
  {
    const auto log = folder.open();
    parallel_for(count, 50, [&](std::size_t /*index*/) {
      Profile profile = root.profile();
      profile.more_extensions = {{Oid("1.2.3"), random_bytes(1020)}, ct::poison_extension(ct::Suite::rfc6962)};
      const std::vector<Bytes> chain = ders({root.sign(profile)});
      EXPECT_GE(chain[0].size(), 1500U);
      log->add(chain, ct::EntryType::precert);
    });
  }
  const std::uintmax_t each = (std::filesystem::file_size(dir / "plain/log.db") - empty) / count;
  EXPECT_GT(each, 1500U);
  EXPECT_LE(each, 2700U);
}

}  // namespace
}  // namespace hybridpki::test
