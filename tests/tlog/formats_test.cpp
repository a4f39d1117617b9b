#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/quorum.hpp"
#include "hybridpki/tlog/witness_request.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

// The example in c2sp.org/signed-note.
constexpr std::string_view example_vkey = "example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k";
constexpr std::string_view example_note =
    "This is an example message.\n\n— example.com/foo "
    "Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM=\n";

const Time cosigning_time{std::chrono::seconds(0x01020304)};

tlog::Checkpoint sample_checkpoint() { return {"example.com/log", 5, sha256(bytes_of("root"))}; }

tlog::Cosigner new_cosigner(const std::string& name, std::string_view algorithm = "ed25519") {
  return {name, make_signer(PrivateKey::generate(algorithm))};
}

TEST(SignedNote, VerifiesTheExampleOfTheSpecification) {
  const auto key = tlog::VerifierKey::parse(example_vkey);
  tlog::Note note = tlog::Note::parse(example_note);
  EXPECT_EQ(key.encode(), example_vkey);
  EXPECT_EQ(note.encode(), example_note);
  EXPECT_EQ(key.require_signature(note).key_id, 0x530d903aU);
  note.text[0] = 't';
  EXPECT_ERROR(key.require_signature(note), refused, "the signature by example.com/foo is bad");
  ++note.signatures[0].key_id;
  EXPECT_ERROR(key.require_signature(note), refused, "no signature by example.com/foo");
}

TEST(SignedNote, RefusesWhatIsMalformedOrPastALimit) {
  const std::string line = "— a AAAAAAA=\n";
  std::string crowded = "text\n\n";
  for (std::size_t i = 0; i <= tlog::max_note_signatures; ++i) crowded += line;
  const std::vector<std::pair<std::string, std::string>> cases{
      {"text\n" + line, "no empty line"},
      {"text\n\n", "no signature"},
      {"text\n\n— a AAAAAAA=", "does not end"},
      {"text\n\n- a AAAAAAA=\n", "em dash"},
      {"text\n\n— a+b AAAAAAA=\n", "key name"},
      {"text\n\n— a AAAAAA==\n", "too short"},
      {"text\r\n\n" + line, "control character"},
      {"\xff\n\n" + line, "not UTF-8"},
      {crowded, "over 100 signatures"},
      {std::string(tlog::max_note_size, 'a') + "\n\n" + line, "over the limit"}};
  for (const auto& each : cases) EXPECT_ERROR(tlog::Note::parse(each.first), malformed, each.second);
  EXPECT_EQ(tlog::Note::parse("one\n\ntwo\n\n" + line).text, "one\n\ntwo\n");
  EXPECT_ERROR(tlog::VerifierKey::parse(cat("x", example_vkey)), malformed, "ID does not match");
}

TEST(CheckpointText, HasOneSpelling) {
  const std::string root = to_base64(sample_checkpoint().root);
  EXPECT_EQ(sample_checkpoint().text(), cat("example.com/log\n5\n", root, "\n"));
  EXPECT_THAT(tlog::Checkpoint::parse(cat("o\n0\n", root, "\nmore\n")).extensions, testing::ElementsAre("more"));
  for (const char* size : {"05", "+5", "-5", "5 ", "18446744073709551616"}) {
    EXPECT_ERROR(tlog::Checkpoint::parse(cat("o\n", size, "\n", root, "\n")), malformed, "plain decimal");
  }
  EXPECT_ERROR(tlog::Checkpoint::parse("o\n5\nAAAA\n"), malformed, "32 bytes");
  EXPECT_ERROR(tlog::Checkpoint::parse(cat("o\n5\n", root, "\n\n")), malformed, "a line is empty");
}

TEST(Cosignatures, CoverTheMessagesOfTheSpecification) {
  const tlog::Checkpoint checkpoint = sample_checkpoint();
  const Bytes binary = concat({bytes_of("subtree/v1\n"),
                               from_hex("00"
                                        "0177"
                                        "0000000001020304"
                                        "0f"),
                               bytes_of("example.com/log"),
                               from_hex("0000000000000000"
                                        "0000000000000005"),
                               checkpoint.root});
  const Bytes text = to_bytes(bytes_of("cosignature/v1\ntime 16909060\n" + checkpoint.text()));
  for (const auto& [algorithm, message] : {std::pair{"ml-dsa-44", binary}, {"ed25519", text}}) {
    const tlog::Cosigner cosigner = new_cosigner("w", algorithm);
    const auto key = tlog::VerifierKey::parse(cosigner.key().encode());
    tlog::NoteSignature line = cosigner.sign(checkpoint, cosigning_time);
    EXPECT_EQ(to_hex(ByteView(line.value).first(8)), "0000000001020304");
    EXPECT_TRUE(verify_signature(default_signature_algorithm(key.public_key()), key.public_key(), message,
                                 ByteView(line.value).subspan(8)));
    EXPECT_TRUE(key.verifies(checkpoint.text(), line));
    EXPECT_FALSE(key.verifies(tlog::Checkpoint{"example.com/other", 5, checkpoint.root}.text(), line));
    ++line.value[7];
    EXPECT_FALSE(key.verifies(checkpoint.text(), line));
  }
}

TEST(Cosignatures, AQuorumCountsEachWitnessOnce) {
  const tlog::Cosigner first = new_cosigner("first");
  const tlog::Cosigner second = new_cosigner("second");
  const tlog::Quorum quorum({first.key(), second.key()}, 2);
  const tlog::Checkpoint checkpoint = sample_checkpoint();
  tlog::Note note{checkpoint.text(),
                  {first.sign(checkpoint, cosigning_time), first.sign(checkpoint, cosigning_time),
                   new_cosigner("second").sign(checkpoint, cosigning_time)}};
  EXPECT_ERROR(quorum.check(note), refused, "1 of the 2");
  note.signatures.push_back(second.sign(checkpoint, cosigning_time));
  EXPECT_THAT(quorum.check(note), testing::ElementsAre("first", "second"));
  const tlog::VerifierKey renamed("third", first.key().type(), first.key().public_key());
  EXPECT_ERROR(tlog::Quorum({first.key(), renamed}, 2), invalid_argument, "given twice");
  EXPECT_ERROR(tlog::Quorum({first.key()}, 2), invalid_argument, "needs as many");
}

TEST(WitnessRequest, HasALimitOnItsProof) {
  tlog::AddCheckpoint request{3, merkle::Proof(tlog::max_proof_lines), tlog::Note::parse(example_note)};
  EXPECT_EQ(tlog::AddCheckpoint::parse(request.encode()).proof, request.proof);
  request.proof.emplace_back();
  EXPECT_ERROR(tlog::AddCheckpoint::parse(request.encode()), malformed, "over 63 lines");
  EXPECT_ERROR(tlog::AddCheckpoint::parse(cat("old 03\n\n", example_note)), malformed, "'old' and a size");
}

TEST(TileCoordinates, FollowTheExamplesOfTheSpecification) {
  EXPECT_EQ((tlog::Tile{0, 1234067}.path()), "tile/0/x001/x234/067");
  EXPECT_EQ(tlog::Tile::at(0, 273, 70000).bundle_path("data"), "tile/data/273.p/112");
  EXPECT_EQ(tlog::Tile::at(1, 1, 70000).path(), "tile/1/001.p/17");
  EXPECT_EQ(tlog::Tile::at(2, 0, 70000).path(), "tile/2/000.p/1");
  EXPECT_ERROR(tlog::Tile::at(0, 1, 256), invalid_argument, "has no tile 1");
  EXPECT_EQ(tlog::Tile::parse_path("tile/3/x001/000.p/9"), (tlog::Tile{3, 1000, 9}));
  EXPECT_FALSE((tlog::Tile{0, std::uint64_t{1} << 56, 1}.is_within(70000)));
  for (const char* path : {"tile/0/0", "tile/00/000", "tile/0/x000/001", "tile/0/001/000", "tile/0/000.p/0",
                           "tile/0/000.p/256", "tile/0/000.p/01", "tile/0/000/", "tile/8/000", "tile/0/../000"}) {
    EXPECT_EQ(tlog::Tile::parse_path(path), std::nullopt) << path;
  }
}

TEST(TileCoordinates, GiveTheProofsOfTheTree) {
  merkle::Tree tree(HashAlgorithm::sm3);
  std::array<std::vector<Digest>, 2> levels;
  merkle::Frontier block(tree.hasher());
  while (tree.size() < 600) {
    const Bytes leaf = to_bytes(bytes_of(cat(tree.size())));
    tree.append(leaf);
    block.append(leaf);
    levels[0].push_back(tree.hasher().leaf(leaf));
    if (block.size() == tlog::tile_width)
      levels[1].push_back(std::exchange(block, merkle::Frontier(tree.hasher())).root());
  }
  const merkle::NodeReader nodes = tlog::tile_node_reader(tree.hasher(), tree.size(), [&](const tlog::Tile& tile) {
    const auto hashes = std::span(levels.at(tile.level)).subspan(tile.first(), tile.width);
    return tlog::decode_hash_tile(tile, tlog::encode_hash_tile(hashes));
  });
  for (const std::uint64_t index : {1U, 255U, 256U, 511U, 599U}) {
    EXPECT_EQ(merkle::prove_inclusion(tree.hasher(), index, 600, nodes), tree.inclusion_proof(index, 600));
    EXPECT_EQ(merkle::prove_consistency(tree.hasher(), index, 600, nodes), tree.consistency_proof(index, 600));
  }
}

TEST(StaticCt, AHeadOfEitherSuiteIsACheckpoint) {
  for (const ct::SuiteInfo& suite : ct::suites) {
    const ct::LogSigner signer(make_signer(PrivateKey::generate(suite.key_algorithm)));
    const auto head = ct::TreeHead::sign(signer, 5, 1234, sample_checkpoint().root);
    tlog::Note note = ct::checkpoint_note(head, "example.com/log", signer.key());
    EXPECT_EQ(ct::open_checkpoint(tlog::Note::parse(note.encode()), signer.key()), head);
    note.text = tlog::Checkpoint{"example.com/log", 6, head.root}.text();
    EXPECT_ERROR(ct::open_checkpoint(note, signer.key()), refused, "is bad");
    note.text += "more\n";
    EXPECT_ERROR(ct::open_checkpoint(note, signer.key()), malformed, "extension lines");
  }
}

TEST(StaticCt, EncodesIndicesAndEntries) {
  EXPECT_EQ(to_hex(ct::leaf_index_extensions(0x0102030405)), "0000050102030405");
  EXPECT_EQ(ct::find_leaf_index(from_hex("070001ff0000050000000009")), 9U);
  EXPECT_ERROR(ct::find_leaf_index(from_hex("00000500000000090000050000000009")), malformed, "two extensions");
  EXPECT_ERROR(ct::leaf_index_extensions(std::uint64_t{1} << 40), refused, "2^40");

  const ct::TileLeaf leaf{ct::TimestampedEntry{1, {ct::EntryType::precert, {0xaa}}}.encode_leaf(), {0xbb}, {Digest{}}};
  Bytes tile;
  leaf.write(tile);
  const std::string zeros(64, '0');
  EXPECT_EQ(to_hex(tile), cat("0000000000000001", "0001", zeros, "000001aa", "0000", "000001bb", "0020", zeros));
  EXPECT_THAT(ct::decode_data_tile(tile, 1), testing::ElementsAre(leaf));
  EXPECT_ERROR(ct::decode_data_tile(tile, 2), malformed, "cut short");
  EXPECT_ERROR(ct::decode_data_tile(concat({tile, tile}), 1), malformed, "leftover");
}

}  // namespace
}  // namespace hybridpki::test
