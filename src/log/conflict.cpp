#include "hybridpki/ct/json.hpp"
#include "hybridpki/log/auditor.hpp"
#include "log/retry.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t evidence_version = 1;

/// Asks for the audit path that shows a fork, if there is one.
void seek_evidence(const Client& log, Conflict& conflict) try {
  const std::uint64_t last = conflict.smaller.size - 1;
  const Digest leaf_hash = log.leaf_hash(last);
  if (const std::optional<Inclusion> found = log.inclusion(leaf_hash, conflict.larger.size, last)) {
    conflict.leaf_hash = leaf_hash;
    conflict.path = found->path;
  }
} catch (const BadAnswer&) {  // The conflict stays unproved.
}

/// RFC 6962 2.1.2. Returns what was wrong with the log's proof, or nothing.
std::string consistency_problem(const Client& log, const ct::TreeHead& smaller, const ct::TreeHead& larger) try {
  const bool proved = merkle::verify_consistency(log.key().hash_algorithm(), smaller.size, larger.size, smaller.root,
                                                 larger.root, log.consistency(smaller.size, larger.size));
  return proved ? "" : "the log's consistency proof does not verify";
} catch (const BadAnswer& answer) {
  return answer.what();
}

/// Asks until the heads are proved consistent, or are proved to conflict, or the attempts run out.
std::optional<Conflict> reconcile(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b) {
  if (!a.verify(log.key()) || !b.verify(log.key())) throw Error(Errc::refused, "a head is not signed by this log");
  Conflict conflict = a.size <= b.size ? Conflict{a, b} : Conflict{b, a};
  if (conflict.is_proof(log.key())) return conflict;
  if (a.size == b.size || conflict.smaller.size == 0) return std::nullopt;
  for (Backoff backoff(log.options());;) {
    const std::string problem = consistency_problem(log, conflict.smaller, conflict.larger);
    if (problem.empty()) return std::nullopt;
    seek_evidence(log, conflict);
    if (conflict.is_proof(log.key()) || !backoff.wait(problem)) return conflict;
  }
}

std::string describe_conflict(const Conflict& conflict, const ct::LogKey& key) {
  return cat("the log's heads with ", conflict.smaller.size, " and ", conflict.larger.size, " entries ",
             conflict.is_proof(key) ? "are in conflict" : "are not proved consistent");
}

}  // namespace

bool Conflict::is_proof(const ct::LogKey& key) const {
  if (!smaller.verify(key) || !larger.verify(key) || smaller.size > larger.size) return false;
  if (smaller.size == larger.size) return smaller.root != larger.root;
  if (smaller.timestamp >= larger.timestamp) return true;  // The tree shrank.
  const merkle::Hasher hasher(key.hash_algorithm());
  if (smaller.size == 0) return smaller.root != hasher.empty_root();
  return leaf_hash && merkle::verify_inclusion(hasher, *leaf_hash, smaller.size - 1, larger.size, path, larger.root) &&
         merkle::root_ending_at(hasher, *leaf_hash, smaller.size - 1, larger.size, path) != smaller.root;
}

std::string Conflict::to_json(const ct::LogKey& key) const {
  Json json{{"version", evidence_version},
            {"logId", to_base64(key.id())},
            {"smaller", ct::as_json(smaller, key.suite())},
            {"larger", ct::as_json(larger, key.suite())}};
  if (leaf_hash) json.update({{"leafHash", to_base64(*leaf_hash)}, {"path", ct::as_json(path)}});
  return json_file_text(json);
}

Conflict Conflict::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, evidence_version);
  return {ct::tree_head_from_json(json["smaller"]), ct::tree_head_from_json(json["larger"]),
          json.has("leafHash") ? std::optional(ct::digest_from_json(json["leafHash"])) : std::nullopt,
          ct::digests_from_json(json, "path")};
}

Path Conflict::save(const ct::LogKey& key, const Path& wanted) const { return save_evidence(to_json(key), wanted); }

Path save_evidence(std::string_view text, const Path& wanted) {
  const bool vacant = !wanted.empty() && ::access(wanted.c_str(), F_OK) != 0;
  const std::string unique = cat("conflict-", to_hex(ByteView(sha256(bytes_of(text))).first(8)), ".json");
  Path file = vacant ? wanted : wanted.parent_path() / unique;
  write_file(file, bytes_of(text), vacant ? Overwrite::refuse : Overwrite::allow);
  return file;
}

std::optional<Conflict> compare_heads(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b) {
  std::optional<Conflict> conflict = reconcile(log, a, b);
  if (conflict && !conflict->is_proof(log.key())) log.head();  // Throws if the log is not at this URL at all.
  return conflict;
}

std::optional<Conflict> proven_conflict(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b) {
  std::optional<Conflict> conflict = reconcile(log, a, b);
  if (conflict && !conflict->is_proof(log.key())) throw StillBehind(describe_conflict(*conflict, log.key()));
  return conflict;
}

Misbehaviour::Misbehaviour(Conflict conflict, const ct::LogKey& key)
    : Error(Errc::refused, describe_conflict(conflict, key)),
      conflict_(std::make_shared<const Conflict>(std::move(conflict))) {}

}  // namespace hybridpki::log
