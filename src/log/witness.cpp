#include "hybridpki/log/witness.hpp"

#include "log/mirrored_log.hpp"
#include "log/witness_record.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::log {
namespace {

using RefusalCause = WitnessRefusal::Cause;

/// tlog-mirror, "Processing": an upload may lead to any of the last several pending checkpoints.
constexpr std::size_t most_pending_checkpoints = 8;

/// The checkpoint with only the signatures of the keys that are trusted for its origin.
tlog::Note with_trusted_signatures(const tlog::Note& note, const std::string& origin,
                                   const std::vector<WitnessedLog>& logs) {
  tlog::Note trusted{note.text};
  for (const WitnessedLog& known : logs) {
    if (known.origin != origin) continue;
    try {
      if (const tlog::NoteSignature* line = known.key.find_signature(note)) trusted.signatures.push_back(*line);
    } catch (const Error& error) {
      if (error.code() != Errc::refused) throw;
      throw WitnessRefusal(RefusalCause::not_signed, error.what());
    }
  }
  if (trusted.signatures.empty()) {
    throw WitnessRefusal(RefusalCause::not_signed, "no key that the witness trusts for this log signed the checkpoint");
  }
  return trusted;
}

/// A verifier key does not say how its log's tree is hashed, so a wrong setting would look like a fork.
std::string wrong_hash_advice(HashAlgorithm configured, const tlog::Checkpoint& last, const tlog::Checkpoint& next,
                              const merkle::Proof& proof) {
  const HashAlgorithm other = configured == HashAlgorithm::sha256 ? HashAlgorithm::sm3 : HashAlgorithm::sha256;
  const merkle::Hasher hasher(other);
  const Digest old_root = last.size == 0 ? hasher.empty_root() : last.root;
  if (!merkle::verify_consistency(hasher, last.size, next.size, old_root, next.root, proof)) return "";
  return cat("; it is with ", to_string(other), ", so if the log uses that, set its 'hash' in witness.json");
}

}  // namespace

Witness::Witness(Path folder, const Passphrase& passphrase, EventLog events, Clock clock)
    : folder_(std::move(folder)),
      config_(load(folder_ / "witness.json", WitnessConfig::read)),
      cosigner_(config_.name, make_signer(folder_files::open_key(folder_, config_.key, passphrase))),
      events_(std::move(events)),
      clock_(std::move(clock)) {
  if (load(folder_ / "witness.vkey", tlog::VerifierKey::read).encode() != key().encode()) {
    throw Error(Errc::invalid_argument, "the witness's name and key do not match witness.vkey");
  }
  for (const WitnessedLog& known : config_.logs) {
    const WitnessRecord record(folder_, known.origin, config_.role);
    record.read();
    if (config_.role != WitnessRole::mirror || copies_.contains(known.origin)) continue;
    const LockFile lock = record.lock();
    copies_.emplace(known.origin, MirroredLog::open(folder_, known.origin));
  }
}

const WitnessedLog& Witness::require_log(std::string_view origin) const {
  for (const WitnessedLog& known : config_.logs) {
    if (known.origin == origin) return known;
  }
  throw WitnessRefusal(RefusalCause::unknown_log, "the witness does not know this log");
}

// tlog-witness, "add-checkpoint", in its order.
std::optional<tlog::NoteSignature> Witness::add_checkpoint(const tlog::AddCheckpoint& request) const {
  const tlog::Checkpoint next = tlog::Checkpoint::parse(request.checkpoint.text);
  const WitnessedLog& known = require_log(next.origin);
  tlog::Note taken = with_trusted_signatures(request.checkpoint, next.origin, config_.logs);
  if (request.old_size > next.size) {
    throw WitnessRefusal(RefusalCause::bad_request, "the old size is larger than the checkpoint's");
  }

  const WitnessRecord record(folder_, next.origin, config_.role);
  const LockFile lock = record.lock();
  const merkle::Hasher hasher(known.hash);
  WitnessState state = record.read();
  const std::optional<tlog::Note> stored = state.largest();
  const tlog::Checkpoint last =
      stored ? tlog::Checkpoint::parse(stored->text) : tlog::Checkpoint{next.origin, 0, hasher.empty_root()};
  if (request.old_size != last.size) {
    throw WitnessRefusal(RefusalCause::wrong_old_size, cat("the witness's last size is ", last.size), last.size);
  }
  if (!merkle::verify_consistency(hasher, last.size, next.size, last.root, next.root, request.proof)) {
    const std::string problem =
        cat("the tree of ", next.size, " entries with root ", to_base64(next.root), " is not proved to extend that of ",
            last.size, wrong_hash_advice(known.hash, last, next, request.proof));
    events_.write(Severity::warning, cat(next.origin, ": ", problem));
    throw WitnessRefusal(RefusalCause::inconsistent, problem);
  }

  if (config_.role == WitnessRole::mirror) {
    // tlog-mirror, "add-checkpoint": the mirror must not sign here.
    if (!state.pending.empty() && next.size == last.size) state.pending.pop_back();
    if (state.pending.size() >= most_pending_checkpoints) state.pending.erase(state.pending.begin());
    state.pending.push_back(std::move(taken));
    record.replace(state);
    return std::nullopt;
  }
  taken.signatures.push_back(cosigner_.sign(next, to_seconds(clock_())));
  // Until the record is durable the cosignature is a secret, so a crash cannot make the witness forget what it signed.
  record.replace({taken});
  return taken.signatures.back();
}

// tlog-witness, "sign-subtree". The witness's own cosignature shows that the tree is consistent with all it has seen.
Bytes Witness::sign_subtree(const tlog::SignSubtree& request) const {
  const tlog::Checkpoint checkpoint = tlog::Checkpoint::parse(request.checkpoint.text);
  const mtc::Subtree subtree{request.start, request.end};
  if (!subtree.is_valid() || subtree.end > checkpoint.size) {
    throw WitnessRefusal(RefusalCause::bad_request,
                         cat(to_string(subtree), " is not a subtree of a tree of ", checkpoint.size, " entries"));
  }
  if (request.checkpoint.signatures.size() != 1) {
    throw WitnessRefusal(RefusalCause::bad_request, "the checkpoint must have one signature, the witness's own");
  }
  if (require_log(checkpoint.origin).hash != HashAlgorithm::sha256) {
    throw WitnessRefusal(RefusalCause::bad_request, "only subtrees of SHA-256 trees are signed");
  }
  if (key().type() != tlog::SignatureType::ml_dsa_44_cosignature) {
    throw WitnessRefusal(RefusalCause::not_signed, "the witness's key is not ml-dsa-44, so it signs no subtrees");
  }
  if (!key().verifies(request.checkpoint.text, request.checkpoint.signatures.front())) {
    throw WitnessRefusal(RefusalCause::not_signed, "the witness has not cosigned this checkpoint");
  }
  if (!mtc::verify_consistency(subtree, request.hash, checkpoint.size, checkpoint.root, request.proof)) {
    throw WitnessRefusal(RefusalCause::inconsistent,
                         cat("the subtree ", to_string(subtree), " is not proved to be in the checkpoint"));
  }
  require_entries(checkpoint);
  return cosigner_.sign_subtree(checkpoint.origin, subtree.start, subtree.end, request.hash);
}

std::optional<tlog::Note> Witness::latest(std::string_view origin) const {
  std::optional<tlog::Note> cosigned =
      WitnessRecord(folder_, require_log(origin).origin, config_.role).read_durable().cosigned;
  if (cosigned) require_entries(tlog::Checkpoint::parse(cosigned->text));
  return cosigned;
}

}  // namespace hybridpki::log
