#include "../../src/store/patch.hpp"
#include "fuzz/targets.hpp"
#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/log/folder.hpp"
#include "hybridpki/log/witness.hpp"
#include "hybridpki/tlog/entry_bundle.hpp"

namespace hybridpki::fuzz {
namespace {

struct NoteSamples {
  ct::LogSigner signer{make_signer(PrivateKey::generate("ecdsa-p256"))};
  tlog::Cosigner cosigner{"example.com/log", make_signer(PrivateKey::generate("ed25519"))};

  tlog::Note checkpoint() const {
    tlog::Note note = ct::checkpoint_note(ct::TreeHead::sign(signer, 3, 1000, {}), "example.com/log", signer.key());
    note.signatures.push_back(cosigner.sign(tlog::Checkpoint::parse(note.text), ct::to_time(1000)));
    return note;
  }
};

const NoteSamples& note_samples() {
  static const NoteSamples samples;
  return samples;
}

std::vector<Bytes> one_text_seed(std::string_view text) { return {to_bytes(bytes_of(text))}; }

void parse_checkpoint_note(ByteView input) {
  const tlog::Note note = tlog::Note::parse(text_of(input));
  invariant(note.encode() == text_of(input));
  invariant(tlog::Checkpoint::parse(note.text).text() == note.text);
  note_samples().cosigner.key().find_signature(note);
  ct::open_checkpoint(note, note_samples().signer.key());
}

void parse_tile_path(ByteView input) {
  const std::optional<tlog::Tile> tile = tlog::Tile::parse_path(text_of(input));
  if (!tile) throw Error(Errc::malformed, "not a tile's path");
  invariant(tile->path() == text_of(input));
  if (tile->is_within(70'000)) invariant(tile->width <= tlog::Tile::at(tile->level, tile->index, 70'000).width);
}

/// The first byte is the width.
void parse_data_tile(ByteView input) {
  ct::wire::Reader reader(input, "sample");
  const unsigned width = reader.number<std::uint8_t>();
  const ByteView file = reader.rest();
  Bytes again;
  for (const ct::TileLeaf& leaf : ct::decode_data_tile(file, width)) {
    leaf.write(again);
    ct::find_leaf_index(ct::TimestampedEntry::decode_leaf(leaf.leaf_input).value().extensions);
  }
  invariant(equal(again, file));
}

std::vector<Bytes> data_tile_seeds() {
  Bytes tile{2};
  const Bytes index = ct::leaf_index_extensions(7);
  ct::TileLeaf{ct::TimestampedEntry{1, {ct::EntryType::x509, {1}}, index}.encode_leaf(), {}, {Digest{}}}.write(tile);
  ct::TileLeaf{ct::TimestampedEntry{1, {ct::EntryType::precert, {1}}, index}.encode_leaf(), {2}}.write(tile);
  return {tile};
}

/// A base, and then bytes that serve both as a target and as a patch.
void parse_stored_patch(ByteView input) {
  ct::wire::Reader reader(input, "sample");
  const ByteView base = reader.vector(1, ct::wire::Empty::allowed);
  const ByteView rest = reader.rest();
  invariant(equal(store::patch::apply(base, store::patch::make(base, rest)), rest));
  invariant(store::patch::apply(base, rest).size() <= input.size());
}

std::vector<Bytes> stored_patch_seeds() {
  const Bytes base = to_bytes(sha256({}));
  return {concat({Bytes{32}, base, store::patch::make(base, concat({Bytes(16), base, Bytes(3)}))})};
}

std::vector<Bytes> tiled_config_seeds() {
  const log::TileConfig tiles{.origin = "example.com/log",
                              .witnesses = {{"https://witness.example.com", note_samples().cosigner.key()}}};
  return one_text_seed(log::Config{.tiles = tiles, .expiry = {Time(), latest_time}}.to_json());
}

/// What is left out of an upload is only ever its end.
void parse_mirror_upload(ByteView input) {
  const tlog::AddEntries upload = tlog::AddEntries::parse(input);
  const Bytes again = upload.encode();
  invariant(again.size() <= input.size() && equal(again, input.first(again.size())));
  invariant(!upload.is_complete() || again.size() == input.size());
  invariant(upload.packages.size() <= tlog::max_entry_packages);
}

std::vector<Bytes> mirror_upload_seeds() {
  const tlog::EntryPackage package{{Bytes{1, 2}, Bytes{}}, {Digest{}}};
  return {tlog::AddEntries{"example.com/log", 254, 258, {9}, {package, package}}.encode(),
          tlog::AddEntries{"a", UINT64_MAX - 2, UINT64_MAX, {}, {package}}.encode()};
}

void parse_entry_bundle(ByteView input) {
  Bytes again;
  for (const Bytes& entry : tlog::decode_entry_bundle(input, 2)) tlog::append_entry(again, entry);
  invariant(equal(again, input));
}

std::vector<Bytes> subtree_answer_seeds() {
  const tlog::VerifierKey& key = note_samples().cosigner.key();
  const tlog::NoteSignature line{key.name(), key.id(), tlog::Cosignature{0, {1}}.encode()};
  return {to_bytes(bytes_of(tlog::encode_subtree_answer(Bytes{1}))), to_bytes(bytes_of(line.encode()))};
}

std::vector<Target> tlog_targets() {
  return {
      {"checkpoint", parse_checkpoint_note, [] { return one_text_seed(note_samples().checkpoint().encode()); }},
      {"verifier_key", [](ByteView input) { tlog::VerifierKey::read(input); },
       [] { return one_text_seed(note_samples().cosigner.key().encode()); }},
      {"add_checkpoint",
       [](ByteView input) { invariant(tlog::AddCheckpoint::parse(text_of(input)).encode() == text_of(input)); },
       [] {
         return one_text_seed(tlog::AddCheckpoint{2, {Digest{}}, note_samples().checkpoint()}.encode());
       }},
      {"sign_subtree",
       [](ByteView input) { invariant(tlog::SignSubtree::parse(text_of(input)).encode() == text_of(input)); },
       [] {
         return one_text_seed(tlog::SignSubtree{2, 3, {}, {Digest{}}, note_samples().checkpoint()}.encode());
       }},
      {"subtree_answer",
       [](ByteView input) { tlog::parse_subtree_answer(text_of(input), note_samples().cosigner.key()); },
       subtree_answer_seeds},
      {"add_entries", parse_mirror_upload, mirror_upload_seeds},
      {"mirror_info",
       [](ByteView input) { invariant(tlog::MirrorInfo::parse(text_of(input)).encode() == text_of(input)); },
       [] { return one_text_seed("700\n512\ncmVzdW1l\n"); }},
      {"entry_bundle", parse_entry_bundle,
       [] {
         return std::vector<Bytes>{{0, 1, 7, 0, 0}};
       }},
      {"tile_path", parse_tile_path, [] { return one_text_seed("tile/1/x001/234.p/5"); }},
      {"hash_tile",
       [](ByteView input) {
         tlog::decode_hash_tile({0, 0, 2}, input);
       },
       [] { return std::vector<Bytes>{Bytes(64)}; }},
      {"data_tile", parse_data_tile, data_tile_seeds},
      {"stored_patch", parse_stored_patch, stored_patch_seeds},
      {"tiled_log_config", [](ByteView input) { log::Config::read(input); }, tiled_config_seeds},
      {"witness_config", [](ByteView input) { log::WitnessConfig::read(input); },
       [] {
         return one_text_seed(log::WitnessConfig{.name = "w", .logs = {{note_samples().cosigner.key()}}}.to_json());
       }},
  };
}

const Registration tlog_registration(tlog_targets);

}  // namespace
}  // namespace hybridpki::fuzz
