#include "hybridpki/log/auditor.hpp"

#include "hybridpki/ct/json.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t evidence_version = 1;

void require_not_future(const Client& log, const ct::TreeHead& head) {
  if (!log.is_future(head.timestamp)) return;
  throw Misbehaviour(cat("a head of the log is dated ", format_time(ct::to_time(head.timestamp)), ", in the future"));
}

SctAudit audit_sct(const Client& log, const ct::TreeHead& head, const ct::Sct& sct, const ct::Entry& entry,
                   std::chrono::milliseconds max_merge_delay) {
  if (!sct.verify(log.key(), entry)) return {sct, SctVerdict::bad_signature};
  if (log.is_future(sct.timestamp)) return {sct, SctVerdict::future};
  const merkle::Hasher hasher(log.key().hash_algorithm());
  const Digest leaf_hash = hasher.leaf(sct.leaf(entry));
  const std::optional<Inclusion> found = log.inclusion(leaf_hash, head.size);
  if (!found) {
    const bool due = head.timestamp >= sct.timestamp + static_cast<std::uint64_t>(max_merge_delay.count());
    return {sct, due ? SctVerdict::missing : SctVerdict::pending};
  }
  if (!merkle::verify_inclusion(hasher, leaf_hash, found->index, head.size, found->path, head.root)) {
    return {sct, SctVerdict::bad_proof};
  }
  return {sct, sct.timestamp > head.timestamp ? SctVerdict::future : SctVerdict::included, found->index};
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

Path Conflict::save(const ct::LogKey& key, const Path& wanted) const {
  const std::string text = to_json(key);
  const bool vacant = !wanted.empty() && ::access(wanted.c_str(), F_OK) != 0;
  const std::string unique = cat("conflict-", to_hex(ByteView(sha256(bytes_of(text))).first(8)), ".json");
  Path file = vacant ? wanted : wanted.parent_path() / unique;
  write_file(file, bytes_of(text), vacant ? Overwrite::refuse : Overwrite::allow);
  return file;
}

std::optional<Conflict> compare_heads(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b) {
  if (!a.verify(log.key()) || !b.verify(log.key())) throw Error(Errc::refused, "a head is not signed by this log");
  Conflict conflict = a.size <= b.size ? Conflict{a, b} : Conflict{b, a};
  if (conflict.is_proof(log.key())) return conflict;
  const std::uint64_t first = conflict.smaller.size;
  const std::uint64_t second = conflict.larger.size;
  if (first == second) return std::nullopt;
  const merkle::Hasher hasher(log.key().hash_algorithm());
  bool answered = false;
  try {
    const merkle::Proof proof = log.consistency(first, second);
    if (merkle::verify_consistency(hasher, first, second, conflict.smaller.root, conflict.larger.root, proof)) {
      return std::nullopt;
    }
    answered = true;
    const Digest leaf_hash = hasher.leaf(log.entries(first - 1, first - 1).front().leaf_input);
    if (const std::optional<Inclusion> found = log.inclusion(leaf_hash, second)) {
      conflict.leaf_hash = leaf_hash;
      conflict.path = found->path;
    }
  } catch (const Error& error) {
    // A log that refuses to prove its own heads is at fault, but not one that is down, or is not at this URL.
    if (error.code() != Errc::refused && !answered) throw;
    if (!answered) log.head();
  }
  return conflict;
}

Misbehaviour::Misbehaviour(Conflict conflict, const ct::LogKey& key)
    : Error(Errc::refused, cat("the log's heads with ", conflict.smaller.size, " and ", conflict.larger.size,
                               " entries ", conflict.is_proof(key) ? "are in conflict" : "are not proved consistent")),
      conflict_(std::make_shared<const Conflict>(std::move(conflict))) {}

void require_consistent(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b) {
  if (std::optional<Conflict> conflict = compare_heads(log, a, b)) throw Misbehaviour(*std::move(conflict), log.key());
  for (const ct::TreeHead* head : {&a, &b}) require_not_future(log, *head);
}

ct::TreeHead audited_head(const Client& log, const std::optional<ct::TreeHead>& earlier,
                          std::chrono::seconds max_merge_delay) {
  ct::TreeHead head = log.head();
  if (earlier) require_consistent(log, *earlier, head);
  require_not_future(log, head);
  if (head.timestamp < ct::to_timestamp(log.options().clock() - max_merge_delay)) {
    throw Misbehaviour(cat("the log's head is dated ", format_time(ct::to_time(head.timestamp)),
                           ", longer ago than the maximum merge delay"));
  }
  return head;
}

std::string_view to_string(SctVerdict verdict) {
  constexpr std::array<std::string_view, 6> names{"included",  "pending",       "missing",
                                                  "bad-proof", "bad-signature", "future"};
  return names.at(static_cast<std::size_t>(verdict));
}

std::vector<SctAudit> audit_certificate(const Client& log, const ct::TreeHead& head, std::vector<Certificate> chain,
                                        const std::vector<ct::Sct>& beside, std::chrono::seconds max_merge_delay) {
  if (chain.empty()) throw Error(Errc::invalid_argument, "the chain is empty");
  const Certificate certificate = chain.front();
  chain = issuing_order(certificate, chain);
  const auto issuers = [&](std::size_t needed) {
    if (chain.size() <= needed) {
      const std::vector<Certificate> above = issuing_order(chain.back(), log.roots());
      chain.insert(chain.end(), above.begin() + 1, above.end());
    }
    if (chain.size() == 1) {
      throw Error(Errc::invalid_argument,
                  cat("auditing needs the issuer's certificate, '", certificate.issuer().to_string(), "'"));
    }
    return chain;
  };
  const ct::Suite suite = log.key().suite();
  std::vector<SctAudit> audits;
  for (const ct::Sct& sct : ct::embedded_scts(certificate)) {
    if (!sct.is_from(log.key())) continue;
    audits.push_back(audit_sct(log, head, sct, ct::embedded_entry(certificate, issuers(1)[1], suite), max_merge_delay));
  }
  for (const ct::Sct& sct : beside) {
    if (!sct.is_from(log.key())) continue;
    const ct::Entry entry = ct::entry_for(ct::is_precertificate(certificate) ? issuers(2) : chain, suite);
    audits.push_back(audit_sct(log, head, sct, entry, max_merge_delay));
  }
  if (audits.empty()) throw Error(Errc::refused, cat(certificate.label(), " has no SCT from this log"));
  return audits;
}

}  // namespace hybridpki::log
