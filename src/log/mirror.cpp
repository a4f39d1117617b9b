#include "log/mirrored_log.hpp"
#include "log/witness_record.hpp"

/// What a witness does only as a mirror: c2sp.org/tlog-mirror.
namespace hybridpki::log {
namespace {

std::uint64_t size_in_note(const tlog::Note& checkpoint) { return tlog::Checkpoint::parse(checkpoint.text).size; }

/// The checkpoint that an upload with this end leads to, with only the log's signatures.
std::optional<tlog::Note> upload_target(const WitnessState& state, std::uint64_t end, const tlog::VerifierKey& own) {
  for (const tlog::Note& pending : state.pending) {
    if (size_in_note(pending) == end) return pending;
  }
  if (!state.cosigned || size_in_note(*state.cosigned) != end) return std::nullopt;
  tlog::Note again = *state.cosigned;
  std::erase_if(again.signatures, [&](const tlog::NoteSignature& line) { return own.is_named_by(line); });
  return again;
}

}  // namespace

// "Processing", in its order. The whole body is in memory, so no slow client can keep the lock.
UploadAnswer Witness::add_entries(const tlog::AddEntries& request) const {
  const auto found = copies_.find(request.origin);
  if (found == copies_.end()) {
    throw WitnessRefusal(WitnessRefusal::Cause::unknown_log, "the witness does not mirror this log");
  }
  MirroredLog& copy = *found->second;
  const WitnessRecord record(folder_, request.origin, config_.role);
  const LockFile lock = record.lock();
  // If a power cut could take the pending checkpoint away, a fork might follow that the stored entries are not in.
  WitnessState state = record.read_durable();

  std::optional<tlog::Note> target = upload_target(state, request.end, key());
  if (!target) {
    const std::optional<tlog::Note> largest = state.largest();
    return {.info = {largest ? size_in_note(*largest) : 0, copy.size()}, .is_conflict = true};
  }
  if (request.start > copy.size()) return {.info = {request.end, copy.size()}, .is_conflict = true};
  if (request.packages.empty() && !request.is_complete()) {
    throw WitnessRefusal(WitnessRefusal::Cause::bad_request, "the request has no whole package");
  }

  const tlog::Checkpoint checkpoint = tlog::Checkpoint::parse(target->text);
  copy.add(request, checkpoint);
  if (!request.is_complete()) return {.info = {request.end, copy.size()}};

  // A crash here leaves entries that no cosignature covers yet. The next upload goes on after them.
  require_entries(checkpoint);
  const tlog::NoteSignature cosignature = cosigner_.sign(checkpoint, to_seconds(clock_()));
  target->signatures.push_back(cosignature);
  state.cosigned = std::move(target);
  std::erase_if(state.pending, [&](const tlog::Note& pending) { return size_in_note(pending) <= checkpoint.size; });
  record.replace(state);
  return {.cosignature = cosignature};
}

void Witness::require_entries(const tlog::Checkpoint& checkpoint) const {
  if (config_.role != WitnessRole::mirror) return;
  const MirroredLog& copy = *copies_.at(checkpoint.origin);
  if (copy.has_tree(checkpoint)) return;
  const bool is_short = copy.size() < checkpoint.size;
  throw Error(Errc::unavailable,
              cat("the mirror does not hold the tree of ", checkpoint.size, " entries of ", checkpoint.origin,
                  is_short ? "; the log's next upload restores it"
                           : cat("; remove entries/", origin_hash(checkpoint.origin),
                                 ".db* while it is stopped, and the log uploads it again")));
}

std::optional<Bytes> Witness::mirrored_file(std::string_view origin, std::string_view path) const {
  const auto found = copies_.find(origin);
  if (found == copies_.end()) return std::nullopt;
  return found->second->file(path, found->second->size());
}

}  // namespace hybridpki::log
