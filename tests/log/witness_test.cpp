#include "hybridpki/log/witness.hpp"

#include <future>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/log/folder.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "hybridpki/tlog/quorum.hpp"
#include "support/entry_log.hpp"
#include "support/expect.hpp"
#include "support/published.hpp"

namespace hybridpki::test {
namespace {

/// A witness of a log that signs whatever tree a test gives it.
struct WitnessProtocol : testing::Test {
  TempDir dir;
  tlog::Cosigner log_key{"example.com/log", make_signer(PrivateKey::generate("ed25519"))};
  tlog::VerifierKey key = log::create_witness(dir / "w", {.name = "example.com/w", .logs = {{log_key.key()}}});
  std::unique_ptr<RunningWitness> running = std::make_unique<RunningWitness>(dir / "w");
  std::string origin_hash = to_hex(sha256(bytes_of("example.com/log")));

  /// Trees with different `branch` share their first three leaves.
  tlog::AddCheckpoint request(std::uint64_t old_size, std::uint64_t size, std::size_t branch = 0) const {
    merkle::Tree tree(HashAlgorithm::sha256);
    while (tree.size() < size) tree.append(bytes_of(cat(tree.size(), " ", tree.size() < 3 ? 0 : branch)));
    const tlog::Checkpoint checkpoint{"example.com/log", size, tree.root()};
    return {old_size, tree.consistency_proof(std::min(old_size, size), size), signed_note(checkpoint)};
  }

  tlog::Note signed_note(const tlog::Checkpoint& checkpoint) const {
    return {checkpoint.text(), {log_key.sign(checkpoint, to_seconds(system_time()))}};
  }

  net::Response post(const tlog::AddCheckpoint& body) const {
    return net::Client().post(running->url + "/add-checkpoint", body.encode());
  }

  net::Response get_latest() const { return net::Client().get(cat(running->url, "/", origin_hash, "/checkpoint")); }
};

TEST_F(WitnessProtocol, CosignsOnlyWhatExtendsItsLastCheckpointAlsoAfterARestart) {
  EXPECT_EQ(get_latest().status, 404U);
  EXPECT_EQ(post(request(0, 0)).status, 200U);
  const tlog::AddCheckpoint five = request(0, 5);
  EXPECT_TRUE(key.verifies(five.checkpoint.text, tlog::NoteSignature::parse_lines(post(five).body).at(0)));

  running = std::make_unique<RunningWitness>(dir / "w");
  const net::Response conflict = post(request(0, 7));
  EXPECT_EQ(conflict.status, 409U);
  EXPECT_EQ(conflict.body, "5\n");
  EXPECT_EQ(net::header(conflict.headers, "Content-Type"), "text/x.tlog.size");
  EXPECT_EQ(post(request(5, 4)).status, 400U);
  EXPECT_EQ(post(request(5, 5, 1)).status, 422U);
  EXPECT_EQ(post(request(5, 7, 1)).status, 422U);
  EXPECT_EQ(post(request(5, 5)).status, 200U);
  EXPECT_EQ(post(request(5, 7)).status, 200U);
  const tlog::Note latest = tlog::Note::parse(get_latest().body);
  EXPECT_EQ(tlog::Checkpoint::parse(latest.text).size, 7U);
  EXPECT_EQ(tlog::Quorum({key, log_key.key()}, 2).check(latest).size(), 2U);
}

TEST_F(WitnessProtocol, GivesEachRefusalItsStatus) {
  EXPECT_EQ(net::Client().post(running->url + "/add-checkpoint", "old 0\n").status, 400U);
  EXPECT_EQ(post({0, {}, signed_note({"example.com/other", 1})}).status, 404U);
  EXPECT_EQ(post({0, {}, signed_note({"example.com/log", 0})}).status, 422U);
  tlog::AddCheckpoint body = request(0, 5);
  body.proof = {Digest{}};
  EXPECT_EQ(post(body).status, 422U);
  body = request(0, 5);
  body.checkpoint.signatures.push_back(body.checkpoint.signatures[0]);
  body.checkpoint.signatures[1].value.back() ^= 1;
  EXPECT_EQ(post(body).status, 403U);
  for (tlog::NoteSignature& line : body.checkpoint.signatures) ++line.key_id;
  EXPECT_EQ(post(body).status, 403U);
  EXPECT_EQ(get_latest().status, 404U);
}

TEST_F(WitnessProtocol, OfForksThatRaceThroughTwoInstancesOneWins) {
  ASSERT_EQ(post(request(0, 3)).status, 200U);
  const log::Witness other(dir / "w");
  std::atomic<unsigned> cosigned = 0;
  parallel_for(8, 8, [&](std::size_t i) {
    try {
      (i % 2 == 0 ? other : running->witness).add_checkpoint(request(3, 4 + i, i));
      ++cosigned;
    } catch (const log::WitnessRefusal& refusal) {
      EXPECT_EQ(refusal.cause(), log::WitnessRefusal::Cause::wrong_old_size);
    }
  });
  EXPECT_EQ(cosigned, 1U);
}

TEST_F(WitnessProtocol, ALostRecordIsNotANewLog) {
  ASSERT_EQ(post(request(0, 5)).status, 200U);
  std::filesystem::remove(dir / cat("w/checkpoints/", origin_hash, ".json"));
  EXPECT_EQ(post(request(0, 5, 1)).status, 503U);
  EXPECT_ERROR(log::Witness(dir / "w"), io, "cannot tell what it cosigned");
  EXPECT_ERROR(log::add_witnessed_logs(dir / "w", {{log_key.key()}}), invalid_argument, "already has this key");
}

/// A real sm log.
struct WitnessedLogs : testing::Test {
  TempDir dir;
  ClassicalCa root;
  ct::LogKey key = log::create_folder(
      dir / "log", {.roots = {root.certificate}, .config = {.tiles = log::TileConfig{.origin = "example.com/log"}}});
  std::vector<std::unique_ptr<RunningWitness>> witnesses;

  log::WitnessAddress start_witness(const std::string& name, const std::string& algorithm) {
    log::create_witness(dir / name, {.name = name, .algorithm = algorithm});
    log::add_witnessed_logs(dir / name, {{load(dir / "log/log.vkey", tlog::VerifierKey::read), HashAlgorithm::sm3}});
    witnesses.push_back(std::make_unique<RunningWitness>(dir / name));
    return {witnesses.back()->url, witnesses.back()->witness.key()};
  }

  tlog::Note grown(const std::string& folder, std::size_t count) const {
    const auto log = log::Folder(dir / folder).open();
    grow_log(*log, root, count);
    log->publish();
    return log->checkpoint();
  }
};

TEST_F(WitnessedLogs, AForkedLogCannotGetAQuorum) {
  std::vector<tlog::VerifierKey> keys;
  for (const char* algorithm : {"ml-dsa-44", "ed25519", "ed25519"}) {
    const log::WitnessAddress witness = start_witness(cat("w", keys.size()), algorithm);
    log::Folder(dir / "log").add_witness(witness);
    keys.push_back(witness.key);
  }
  const tlog::Quorum quorum(keys, 2);
  EXPECT_EQ(quorum.check(grown("log", 3)).size(), 3U);
  std::filesystem::copy(dir / "log", dir / "fork");

  // One witness misses the true tree, and so takes the fork's.
  log::Config config = log::Folder(dir / "log").config();
  config.tiles.value().witnesses.pop_back();
  write_text(dir / "log/log.json", config.to_json());
  EXPECT_THAT(quorum.check(grown("log", 2)), testing::ElementsAre("w0", "w1"));
  for (const std::size_t count : {1U, 1U, 3U}) EXPECT_ERROR(quorum.check(grown("fork", count)), refused, "1 of the 2");
  EXPECT_THAT(quorum.check(grown("log", 5)), testing::ElementsAre("w0", "w1"));
}

TEST_F(WitnessedLogs, AProcessThatAnotherOvertakesStillGetsItsCosignature) {
  const log::WitnessAddress witness = start_witness("w", "ed25519");
  const std::string settings = read_text(dir / "log/log.json");
  log::Folder(dir / "log").add_witness(witness);
  const auto fast = log::Folder(dir / "log").open();

  // While the slow process's first request is on its way, the fast one has a larger tree cosigned.
  std::atomic<bool> is_first = true;
  net::Server relay("127.0.0.1:0");
  const std::string url = relay.start([&](const net::Request& request) {
    if (is_first.exchange(false)) {
      grow_log(*fast, root, 1);
      fast->publish();
    }
    const net::Response answer = net::Client().post(witness.url + "/add-checkpoint", request.body);
    return net::Response{answer.status, answer.body};
  });
  write_text(dir / "log/log.json", settings);
  log::Folder folder(dir / "log");
  folder.add_witness({url, witness.key});
  const auto slow = folder.open();
  slow->publish();
  EXPECT_EQ(tlog::Checkpoint::parse(slow->checkpoint().text).size, 1U);
  EXPECT_THAT(tlog::Quorum({witness.key}, 1).check(slow->checkpoint()), testing::ElementsAre("w"));
}

TEST_F(WitnessedLogs, AWitnessWithTheWrongHashSaysSo) {
  log::create_witness(dir / "w", {.name = "w", .logs = {{load(dir / "log/log.vkey", tlog::VerifierKey::read)}}});
  EXPECT_ERROR(log::Witness(dir / "w").add_checkpoint({0, {}, grown("log", 0)}), refused,
               "set its 'hash' in witness.json");
}

TEST_F(WitnessedLogs, AWitnessThatHangsOrLiesHoldsUpNoSct) {
  const log::WitnessAddress good = start_witness("good", "ed25519");
  const tlog::Cosigner liar("liar", make_signer(PrivateKey::generate("ed25519")));
  std::promise<void> release;
  net::Server server("127.0.0.1:0");
  const std::string url = server.start([&, released = release.get_future().share()](const net::Request& /*request*/) {
    released.wait();
    return net::Response{200, liar.sign({"example.com/log", 99}, to_seconds(system_time())).encode()};
  });
  log::Folder folder(dir / "log");
  folder.add_witness({url, liar.key()});
  folder.add_witness(good);
  EXPECT_ERROR(folder.add_witness(good), invalid_argument, "given twice");
  folder.publish_in(dir / "www");
  const auto log = folder.open();
  grow_log(*log, root, 4);
  EXPECT_EQ(log->head().size, 4U);
  release.set_value();
  log->publish();
  EXPECT_THAT(tlog::Quorum({liar.key(), good.key}, 1).check(tlog::Note::parse(read_text(dir / "www/checkpoint"))),
              testing::ElementsAre("good"));
  EXPECT_EQ(expect_published_whole(dir / "www", key).size, 4U);
}

}  // namespace
}  // namespace hybridpki::test
