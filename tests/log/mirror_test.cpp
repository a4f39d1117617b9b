#include <future>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/log/tile_reader.hpp"
#include "hybridpki/net/gzip.hpp"
#include "support/entry_log.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

MATCHER_P2(IsAnswer, status, body, "") {
  *result_listener << arg.status << " " << arg.body;
  return arg.status == status && testing::Matcher<std::string>(body).Matches(arg.body);
}

struct Mirror : testing::Test {
  TempDir dir;
  tlog::Cosigner log_key{"example.com/log", make_signer(PrivateKey::generate("ed25519"))};
  EntryLog origin{log_key};
  net::Client http;
  std::unique_ptr<RunningWitness> mirror = start("m", log::WitnessRole::mirror);

  std::unique_ptr<RunningWitness> start(const std::string& name, log::WitnessRole role,
                                        const std::string& algorithm = "ml-dsa-44") const {
    log::create_witness(dir / name, {.name = name, .algorithm = algorithm, .logs = {origin.witnessed()}, .role = role});
    return std::make_unique<RunningWitness>(dir / name);
  }

  void restart(const std::function<void()>& meanwhile = [] {}) {
    const std::string address = mirror->server.address();
    mirror.reset();
    meanwhile();
    mirror = std::make_unique<RunningWitness>(dir / "m", address);
  }

  net::Response post(const tlog::AddCheckpoint& request) const {
    return http.post(mirror->url + "/add-checkpoint", request.encode());
  }
  net::Response post(const tlog::SignSubtree& request) const {
    return http.post(mirror->url + "/sign-subtree", request.encode());
  }
  net::Response post(const tlog::AddEntries& request) const { return upload(request.encode()); }
  net::Response upload(ByteView body, const std::string& coding = "identity") const {
    return http.post(mirror->url + "/add-entries", text_of(body),
                     {{"Content-Type", "application/octet-stream"}, {"Content-Encoding", coding}});
  }
  net::Response get(const std::string& path) const { return http.get(cat(mirror->url, origin.path(), "/", path)); }

  /// The checkpoint at `size`, with only the cosignature that the upload gave.
  tlog::Note mirrored(std::uint64_t from, std::uint64_t size) const {
    EXPECT_THAT(post(origin.step(from, size)), IsAnswer(200U, ""));
    return {origin.checkpoint(size).text, tlog::NoteSignature::parse_lines(post(origin.upload(from, size)).body)};
  }

  /// Reads the mirror as a client would, and compares every entry.
  void expect_served(std::uint64_t size) const {
    const log::TileFetcher files = [&](const std::string& path) -> std::optional<Bytes> {
      const net::Response reply = get(path);
      return reply.status == 200 ? std::optional(to_bytes(bytes_of(reply.body))) : std::nullopt;
    };
    const log::CheckpointPolicy policy{origin.origin(), log_key.key(), {{mirror->witness.key()}, 1}};
    const tlog::Checkpoint checkpoint = policy.check(log::fetch_checkpoint(files));
    ASSERT_EQ(checkpoint.size, size);
    log::TileTree tree(files, HashAlgorithm::sha256, size, checkpoint.root);
    for (std::uint64_t index = 0; index * tlog::tile_width < size; ++index) {
      const tlog::Tile tile = tlog::Tile::at(0, index, size);
      EXPECT_EQ(tree.tile(0, index).size(), tile.width);
      EXPECT_EQ(log::fetch_bundle(files, tile, "entries", log::max_upload_size).file,
                origin.file(tile.bundle_path("entries")));
    }
  }
};

TEST_F(Mirror, CosignsOnlyOnceItHoldsEveryEntryAndResumesAfterARestart) {
  origin.grow_to(700);
  EXPECT_THAT(post(origin.upload(0, 0)), IsAnswer(409U, "0\n0\n\n"));
  EXPECT_THAT(post(origin.step(0, 600)), IsAnswer(200U, ""));
  EXPECT_EQ(get("checkpoint").status, 404U);
  EXPECT_THAT(post(origin.upload(600, 600)), IsAnswer(409U, "600\n0\n\n"));
  EXPECT_THAT(post(origin.upload(0, 599)), IsAnswer(409U, "600\n0\n\n"));
  const net::Response partial = post(origin.upload(0, 600, 1));
  EXPECT_THAT(partial, IsAnswer(202U, "600\n256\n\n"));
  EXPECT_EQ(net::header(partial.headers, "Content-Type"), "text/x.tlog.mirror-info");
  EXPECT_EQ(net::header(partial.headers, "Accept-Encoding"), "gzip");

  restart();
  EXPECT_THAT(post(origin.step(0, 700)), IsAnswer(409U, "600\n"));
  EXPECT_THAT(post(origin.upload(257, 600)), IsAnswer(409U, "600\n256\n\n"));
  // It repeats some entries, starts inside a bundle, and is cut short in its last package.
  Bytes cut = origin.upload(100, 600).encode();
  cut.pop_back();
  EXPECT_THAT(upload(cut), IsAnswer(202U, "600\n512\n\n"));
  EXPECT_EQ(get("checkpoint").status, 404U);

  // An upload may still lead to an earlier pending checkpoint, but not to one below the cosigned one.
  EXPECT_THAT(post(origin.step(600, 650)), IsAnswer(200U, ""));
  EXPECT_THAT(post(origin.step(650, 700)), IsAnswer(200U, ""));
  const net::Response done = upload(net::gzip(origin.upload(512, 650).encode()), "gzip");
  EXPECT_TRUE(
      mirror->witness.key().verifies(origin.checkpoint(650).text, tlog::NoteSignature::parse_lines(done.body).at(0)));
  EXPECT_THAT(post(origin.upload(600, 600)), IsAnswer(409U, "700\n650\n\n"));
  EXPECT_EQ(post(origin.upload(650, 650)).status, 200U);
  EXPECT_EQ(tlog::Note::parse(get("checkpoint").body).signatures.size(), 2U);
  expect_served(650);
  EXPECT_EQ(get("tile/entries/002.p/139").status, 404U);
  EXPECT_EQ(post(origin.upload(650, 700)).status, 200U);
  expect_served(700);
  EXPECT_THAT(http.get(mirror->url + "/").body, testing::AllOf(HasSubstr("log mirror"), HasSubstr("Size 700")));
  EXPECT_EQ(http.get(mirror->url + "/witness.vkey").body, read_text(dir / "m/witness.vkey"));
}

TEST_F(Mirror, GivesEachBadUploadItsStatus) {
  origin.grow_to(600);
  post(origin.step(0, 600));
  const Bytes good = origin.upload(0, 600).encode();
  EXPECT_THAT(post(tlog::AddEntries{"example.com/other"}), IsAnswer(404U, HasSubstr("does not mirror this log")));
  EXPECT_THAT(post(tlog::AddEntries{origin.origin(), 2, 1}), IsAnswer(400U, HasSubstr("starts after its end")));
  EXPECT_THAT(upload(ByteView(good).first(20)), IsAnswer(400U, HasSubstr("ends before its first package")));
  EXPECT_THAT(upload(ByteView(good).first(200)), IsAnswer(400U, HasSubstr("no whole package")));
  EXPECT_THAT(upload(concat({good, Bytes{0}})), IsAnswer(400U, HasSubstr("goes on after its last package")));
  EXPECT_THAT(upload(good, "br"), IsAnswer(415U, HasSubstr("gzip")));
  EXPECT_THAT(upload(net::gzip(Bytes(log::max_upload_size + 1)), "gzip"),
              IsAnswer(400U, HasSubstr(cat(log::max_upload_size))));
  tlog::AddEntries request = origin.upload(0, 600);
  request.packages[0].proof.resize(64);
  EXPECT_THAT(post(request), IsAnswer(400U, HasSubstr("over 63 hashes")));

  // The packages before a bad one are kept.
  request = origin.upload(0, 600);
  request.packages[1].entries[7].push_back(0);
  EXPECT_THAT(post(request), IsAnswer(422U, HasSubstr("[256, 512) are not proved")));
  EXPECT_THAT(post(origin.upload(600, 600)), IsAnswer(409U, "600\n256\n\n"));
  EntryLog fork(log_key);
  fork.grow_to(300);
  fork.grow_to(601, "forged");
  EXPECT_THAT(post(fork.upload(256, 600)), IsAnswer(422U, HasSubstr("[256, 512) are not proved")));
  EXPECT_THAT(post(fork.step(600, 601)), IsAnswer(422U, HasSubstr("not proved to extend that of 600")));
  EXPECT_EQ(get("checkpoint").status, 404U);
}

TEST_F(Mirror, SignsOnlySubtreesOfWhatItHasCosigned) {
  origin.grow_to(20);
  const tlog::Note cosigned = mirrored(0, 14);
  for (const mtc::Subtree subtree : {mtc::Subtree{8, 13}, {0, 14}, {13, 14}}) {
    const net::Response reply = post(origin.subtree_request(subtree, cosigned));
    ASSERT_THAT(reply, IsAnswer(200U, testing::EndsWith("\n")));
    EXPECT_TRUE(origin.is_subtree_signature(from_base64(trim(reply.body)), mirror->witness.key(), subtree));
  }

  const tlog::SignSubtree good = origin.subtree_request({8, 13}, cosigned);
  const auto changed = [&](const std::function<void(tlog::SignSubtree&)>& change) {
    tlog::SignSubtree request = good;
    change(request);
    return post(request);
  };
  EXPECT_THAT(changed([](auto& r) { r.start = 7; }), IsAnswer(400U, HasSubstr("[7, 13) is not a subtree")));
  EXPECT_THAT(changed([](auto& r) { r.end = 15; }), IsAnswer(400U, HasSubstr("[8, 15) is not a subtree")));
  EXPECT_THAT(changed([&](auto& r) { r.checkpoint.signatures.push_back(origin.checkpoint(14).signatures[0]); }),
              IsAnswer(400U, HasSubstr("must have one signature")));
  EXPECT_THAT(changed([](auto& r) { r.checkpoint.text.insert(0, "x"); }), IsAnswer(404U, HasSubstr("does not know")));
  EXPECT_THAT(changed([](auto& r) { r.hash[0] ^= 1; }), IsAnswer(422U, HasSubstr("[8, 13) is not proved")));
  EXPECT_THAT(changed([](auto& r) { r.proof.pop_back(); }), IsAnswer(422U, HasSubstr("[8, 13) is not proved")));
  EXPECT_THAT(http.post(mirror->url + "/sign-subtree", "subtree 08 13\n"), IsAnswer(400U, HasSubstr("two indices")));
  // A pending checkpoint is not enough.
  post(origin.step(14, 20));
  EXPECT_THAT(post(origin.subtree_request({16, 20}, origin.checkpoint(20))),
              IsAnswer(403U, HasSubstr("has not cosigned")));

  // Its signature on [0, 8) must not pass for a cosignature on an old checkpoint.
  const tlog::VerifierKey& key = mirror->witness.key();
  const tlog::Cosignature undated{0, mirror->witness.sign_subtree(origin.subtree_request({0, 8}, cosigned))};
  EXPECT_FALSE(key.verifies(origin.checkpoint(8).text, {key.name(), key.id(), undated.encode()}));
}

TEST_F(Mirror, ThatLostItsEntriesSignsNothingUntilTheLogHasRefilledIt) {
  origin.grow_to(300);
  const tlog::Note cosigned = mirrored(0, 300);
  log::WitnessGroup group({mirror->address()}, origin.source(), std::chrono::minutes(1));
  ASSERT_EQ(group.sign_subtrees(origin.checkpoint(300), {}, 1).size(), 1U);
  restart([&] { std::filesystem::remove_all(dir / "m/entries"); });
  EXPECT_EQ(get("checkpoint").status, 503U);
  EXPECT_EQ(post(origin.subtree_request({0, 256}, cosigned)).status, 503U);
  EXPECT_THAT(http.get(mirror->url + "/healthz"), IsAnswer(503U, HasSubstr("cannot serve all that it has cosigned")));
  EXPECT_THAT(post(origin.upload(300, 300)), IsAnswer(409U, "300\n0\n\n"));

  EXPECT_EQ(group.sign_subtrees(origin.checkpoint(300), {{0, 256}}, 1).size(), 1U);
  expect_served(300);
  EXPECT_EQ(http.get(mirror->url + "/healthz").status, 200U);
}

TEST_F(Mirror, TakesUploadsThatRaceThroughTwoInstances) {
  origin.grow_to(800);
  for (std::uint64_t size = 0; size < 800; size += 100) post(origin.step(size, size + 100));
  const log::Witness other(dir / "m");
  parallel_for(8, 8, [&](std::size_t i) {
    const log::UploadAnswer answer =
        (i % 2 == 0 ? other : mirror->witness).add_entries(origin.upload(0, 100 * (i + 1)));
    EXPECT_TRUE(answer.cosignature || (answer.is_conflict && answer.info.pending_size == 800));
  });
  expect_served(800);
}

TEST_F(Mirror, KeepsItsRoleAndItsLimits) {
  EXPECT_ERROR(log::add_witnessed_logs(dir / "m", {{log_key.key(), HashAlgorithm::sm3, "sm"}}), invalid_argument,
               "only SHA-256 trees");
  EXPECT_ERROR(log::add_witnessed_logs(dir / "m", {{mirror->witness.key()}}), invalid_argument, "needs another name");
  std::vector<log::WitnessedLog> many;
  while (many.size() < log::max_mirrored_logs) many.push_back({log_key.key(), HashAlgorithm::sha256, cat(many.size())});
  EXPECT_ERROR(log::add_witnessed_logs(dir / "m", many), invalid_argument, "at most 64 logs");

  log::WitnessConfig config = mirror->witness.config();
  config.role = log::WitnessRole::witness;
  write_text(dir / "m/witness.json", config.to_json());
  EXPECT_ERROR(log::Witness(dir / "m"), malformed, "another role needs a folder, name and key of its own");
  // Without its role, a mirror that has no log yet would pass for a witness.
  Json settings = parse_json(config.to_json());
  settings.erase("role");
  EXPECT_ERROR(log::WitnessConfig::read(bytes_of(dump_json(settings))), malformed, "'role' is missing");
}

using MirrorClient = Mirror;

TEST_F(MirrorClient, BringsAMirrorAndAWitnessUpToDateAndGetsTheirSubtreeSignatures) {
  const auto witness = start("w", log::WitnessRole::witness);
  log::WitnessGroup group({mirror->address(), witness->address()}, origin.source(), std::chrono::minutes(1));
  tlog::Note empty = origin.checkpoint(0);
  EXPECT_EQ(group.gather(empty), 2U);
  // Entries of the least and the greatest size, and enough bytes to take several requests.
  origin.add({});
  for (int i = 0; i < 9; ++i) origin.add(Bytes(tlog::max_entry_size, 7));
  for (const std::uint64_t size : {300U, 301U, 1100U}) {
    const std::uint64_t before = origin.size();
    origin.grow_to(size);
    const std::vector<mtc::Subtree> subtrees = mtc::covering_subtrees(before, size);
    const std::vector<log::SubtreeSignatures> signers = group.sign_subtrees(origin.checkpoint(size), subtrees, 2);
    ASSERT_EQ(signers.size(), 2U);
    for (const auto& [key, signatures] : signers) {
      ASSERT_EQ(signatures.size(), subtrees.size());
      for (std::size_t i = 0; i < subtrees.size(); ++i) {
        EXPECT_TRUE(origin.is_subtree_signature(signatures[i], key, subtrees[i]));
      }
    }
  }
  expect_served(1100);

  // Another process of the log knows neither place, and has been overtaken.
  log::WitnessGroup late({mirror->address(), witness->address()}, origin.source(), std::chrono::minutes(1));
  EXPECT_TRUE(origin.is_subtree_signature(late.sign_subtrees(origin.checkpoint(300), {{256, 300}}, 2)[0].signatures[0],
                                          mirror->witness.key(), {256, 300}));
  // A log that was restored from a backup is behind them for good.
  EntryLog restored(log_key);
  restored.grow_to(5);
  log::WitnessGroup behind({mirror->address()}, restored.source(), std::chrono::minutes(1));
  EXPECT_ERROR(behind.sign_subtrees(restored.checkpoint(5), {{0, 5}}, 1), unavailable,
               "m: it has a larger tree than the log, of 1100 entries");
}

TEST_F(MirrorClient, WaitsForAQuorumAndNoLonger) {
  origin.grow_to(3);
  std::promise<void> release;
  net::Server hanging("127.0.0.1:0");
  const std::string url = hanging.start([released = release.get_future().share()](const net::Request& /*request*/) {
    released.wait();
    return net::Response{503};
  });
  const log::WitnessAddress slow{url, tlog::Cosigner("slow", make_signer(PrivateKey::generate("ml-dsa-44"))).key()};
  log::WitnessGroup patient({slow, mirror->address()}, origin.source(), std::chrono::hours(1));
  EXPECT_EQ(patient.sign_subtrees(origin.checkpoint(3), {{0, 3}}, 1).at(0).key.name(), "m");
  log::WitnessGroup hasty({slow}, origin.source(), std::chrono::milliseconds(20));
  EXPECT_ERROR(hasty.sign_subtrees(origin.checkpoint(3), {{0, 3}}, 1), unavailable,
               "0 of the 1 cosigners that are needed signed; slow: ");
  release.set_value();
}

TEST_F(MirrorClient, UsesNoAnswerThatItHasNotChecked) {
  origin.grow_to(3);
  const tlog::VerifierKey key = mirror->witness.key();
  // Asks the mirror through a relay that rewrites its answers to one endpoint.
  const auto ask = [&](const std::string& endpoint, const std::function<void(net::Response&)>& rewrite) {
    net::Server relay("127.0.0.1:0");
    const std::string url = relay.start([&](const net::Request& request) {
      const std::string coding(net::header(request.headers, "Content-Encoding"));
      const net::Response real = http.post(mirror->url + request.target, request.body, {{"Content-Encoding", coding}});
      net::Response answer{real.status, real.body};
      if (request.target == endpoint) rewrite(answer);
      return answer;
    });
    log::WitnessGroup group({{url, key}}, origin.source(), std::chrono::minutes(1));
    return group.sign_subtrees(origin.checkpoint(3), {{2, 3}}, 1).at(0).signatures.at(0);
  };
  const auto as_line = [&](std::uint64_t timestamp) {
    return [&key, timestamp](net::Response& r) {
      const tlog::Cosignature value{timestamp, from_base64(trim(r.body))};
      r.body = tlog::NoteSignature{key.name(), key.id(), value.encode()}.encode();
    };
  };
  EXPECT_TRUE(origin.is_subtree_signature(ask("/sign-subtree", as_line(0)), key, {2, 3}));
  EXPECT_ERROR(ask("/sign-subtree", as_line(1)), unavailable, "with a timestamp of zero");
  EXPECT_ERROR(ask("/sign-subtree", [](auto& r) { r.body[0] = r.body[0] == 'A' ? 'B' : 'A'; }), unavailable,
               "its signature on the subtree [2, 3) is bad");
  EXPECT_ERROR(ask("/add-entries", [](auto& r) { r = {202, "3\n1\n\n"}; }), unavailable, "does not get past entry 1");
  EXPECT_ERROR(ask("/add-entries", [](auto& r) { r = {409, "3\n"}; }), unavailable, "does not have three lines");
  EXPECT_ERROR(ask("/add-entries", [](auto& r) { r.body.clear(); }), unavailable, "there is no signature by m");

  const auto classical = start("ed", log::WitnessRole::witness, "ed25519");
  log::WitnessGroup unable({classical->address(), {classical->url, key}}, origin.source(), std::chrono::minutes(1));
  EXPECT_ERROR(unable.sign_subtrees(origin.checkpoint(3), {{2, 3}}, 1), unavailable,
               "403: the witness's key is not ml-dsa-44, so it signs no subtrees; m: it gave no cosignature");
}

}  // namespace
}  // namespace hybridpki::test
