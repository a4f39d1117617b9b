#pragma once

#include "hybridpki/ct/tree_head.hpp"
#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/verifier_key.hpp"

/// @file
/// A tree head as a checkpoint: c2sp.org/static-ct-api, "Checkpoints".

namespace hybridpki::ct {

/// It is made with SHA-256 in both suites, as every note's key ID is.
inline std::uint32_t note_key_id(std::string_view origin, const LogKey& log) {
  return tlog::key_id(origin, tlog::SignatureType::rfc6962, log.id());
}

/// The head's own signature becomes the note's, so no private key is needed.
inline tlog::Note checkpoint_note(const TreeHead& head, const std::string& origin, const LogKey& log) {
  // struct { uint64 timestamp; TreeHeadSignature signature; } RFC6962NoteSignature;
  Bytes value;
  append_big_endian(value, head.timestamp, 8);
  append(value, head.signature.encode());
  return {tlog::Checkpoint{origin, head.size, head.root}.text(), {{origin, note_key_id(origin, log), value}}};
}

/// The verified head in a checkpoint. Throws `Errc::refused` unless `log` signed it. That signature does not cover the
/// origin line.
inline TreeHead open_checkpoint(const tlog::Note& note, const LogKey& log) {
  const tlog::Checkpoint checkpoint = tlog::Checkpoint::parse(note.text);
  if (!checkpoint.extensions.empty()) throw Error(Errc::malformed, "a CT log's checkpoint cannot have extension lines");
  const std::uint32_t id = note_key_id(checkpoint.origin, log);
  std::optional<TreeHead> head;
  for (const tlog::NoteSignature& line : note.signatures) {
    if (line.name != checkpoint.origin || line.key_id != id) continue;
    wire::Reader reader(line.value, "checkpoint signature");
    head = TreeHead{checkpoint.size, reader.number<Timestamp>(), checkpoint.root, DigitallySigned::read(reader)};
    reader.finish();
    if (!head->verify(log)) throw Error(Errc::refused, cat("the checkpoint's signature by ", log.label(), " is bad"));
  }
  if (!head) throw Error(Errc::refused, cat("the checkpoint has no signature by ", log.label()));
  return *head;
}

}  // namespace hybridpki::ct
