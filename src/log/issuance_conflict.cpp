#include "hybridpki/ct/json.hpp"
#include "hybridpki/log/issuance_monitor.hpp"
#include "log/issuance_logs.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t issuance_evidence_version = 1;

std::string describe_issuance_fork(const IssuanceConflict& conflict) {
  const tlog::Checkpoint smaller = tlog::Checkpoint::parse(conflict.smaller.text);
  return cat("the checkpoints of ", smaller.origin, " with ", smaller.size, " and ",
             tlog::Checkpoint::parse(conflict.larger.text).size, " entries are in conflict");
}

}  // namespace

bool IssuanceConflict::is_proof(const mtc::CaParameters& ca) const try {
  const tlog::VerifierKey key = checkpoint_key_of(ca);
  const SignedCheckpoint first = SignedCheckpoint::open(smaller, key);
  const SignedCheckpoint second = SignedCheckpoint::open(larger, key);
  if (first.tree.origin != second.tree.origin || first.tree.size > second.tree.size) return false;
  if (first.tree.size == second.tree.size) return first.tree.root != second.tree.root;
  // Merkle Tree Certificates, section 5.3.1: a dated signature is on the largest tree that the signer has seen.
  if (first.time > second.time) return true;
  const merkle::Hasher hasher(HashAlgorithm::sha256);
  if (first.tree.size == 0) return first.tree.root != hasher.empty_root();
  const std::uint64_t last = first.tree.size - 1;
  return leaf_hash && merkle::verify_inclusion(hasher, *leaf_hash, last, second.tree.size, path, second.tree.root) &&
         merkle::root_ending_at(hasher, *leaf_hash, last, second.tree.size, path) != first.tree.root;
} catch (const Error& error) {
  if (error.code() != Errc::refused) throw;
  return false;
}

std::string IssuanceConflict::to_json(mtc::Draft draft) const {
  Json json{{"version", issuance_evidence_version},
            {"draft", mtc::to_string(draft)},
            {"smaller", smaller.encode()},
            {"larger", larger.encode()}};
  if (leaf_hash) json.update({{"leafHash", to_base64(*leaf_hash)}, {"path", ct::as_json(path)}});
  return json_file_text(json);
}

IssuanceConflict IssuanceConflict::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, issuance_evidence_version);
  json["draft"].parse(mtc::parse_draft);
  return {json["smaller"].parse(tlog::Note::parse), json["larger"].parse(tlog::Note::parse),
          json.has("leafHash") ? std::optional(ct::digest_from_json(json["leafHash"])) : std::nullopt,
          ct::digests_from_json(json, "path")};
}

IssuanceFork::IssuanceFork(IssuanceConflict conflict)
    : Misbehaviour(describe_issuance_fork(conflict)),
      evidence_(std::make_shared<const IssuanceConflict>(std::move(conflict))) {}

}  // namespace hybridpki::log
