#include "hybridpki/log/auditor.hpp"

#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/merkle/frontier.hpp"
#include "log/locate.hpp"
#include "log/range.hpp"
#include "log/retry.hpp"

namespace hybridpki::log {
namespace {

void require_not_future(const Client& log, const ct::TreeHead& head) {
  if (!log.is_future(head.timestamp)) return;
  throw Misbehaviour(cat("a head of the log is dated ", format_time(ct::to_time(head.timestamp)), ", in the future"));
}

/// RFC 6962 3.5: a log serves a head that is no older than its merge delay. An older one may come from a stale cache.
void require_fresh(const Client& log, const ct::TreeHead& head, std::chrono::seconds max_merge_delay) {
  if (head.timestamp >= ct::to_timestamp(log.options().clock() - max_merge_delay)) return;
  throw LateAnswer(cat("the log's head is dated ", format_time(ct::to_time(head.timestamp)),
                       ", longer ago than the maximum merge delay"));
}

/// Reads every entry under the head. Only that proves a leaf absent.
bool tree_holds(const Client& log, const ct::TreeHead& head, const Digest& leaf_hash) {
  merkle::Frontier tree(log.key().hash_algorithm());
  bool found = false;
  while (tree.size() < head.size) {
    for (const ct::LogEntry& entry : log.await_entries(tree.size(), head.size - 1)) {
      found = found || tree.hasher().leaf(entry.leaf_input) == leaf_hash;
      tree.append(entry.leaf_input);
    }
  }
  if (tree.root() != head.root) throw BadAnswer("the entries served do not give the root that the log signed");
  return found;
}

/// For an overdue entry that the log gives no audit path for. Throws unless it is proved missing.
void require_absent(const Client& log, const ct::TreeHead& head, const Digest& leaf_hash) {
  if (head.size > most_entries_searched) {
    throw StillBehind(cat("the log gives no audit path for an entry that is overdue, and has over ",
                          most_entries_searched, " entries to search"));
  }
  if (with_retries(log, [&] { return tree_holds(log, head, leaf_hash); })) {
    throw StillBehind("the log holds the entry, but gives no audit path for it");
  }
}

/// static-ct-api, "SCT Extension". Other logs may put anything in an SCT's extensions.
std::optional<std::uint64_t> promised_index(const ct::Sct& sct) try {
  return ct::find_leaf_index(sct.extensions);
} catch (const Error&) {
  return std::nullopt;
}

/// Whether the head provably has something else in that leaf's place.
bool holds_another_leaf(const Client& log, const ct::TreeHead& head, const PlacedLeaf& leaf) {
  return with_retries(log, [&] {
    const PlacedLeaf held{leaf.index, log.leaf_hash(leaf.index)};
    verified_inclusion(log, head, held);
    return held.hash != leaf.hash;
  });
}

/// What an SCT promises, and the head that it is held to.
struct AuditedSct {
  const ct::Sct& sct;
  const ct::TreeHead& head;
  Digest leaf_hash{};
  bool due = false;  ///< RFC 6962 5.4: the leaf is under any head that is dated a merge delay after the SCT.
};

/// Verifies the audit path that `ask` gets from the log.
SctAudit audit_by_path(const Client& log, const AuditedSct& promise,
                       const std::function<std::optional<Inclusion>()>& ask) {
  const ct::Sct& sct = promise.sct;
  const ct::TreeHead& head = promise.head;
  const merkle::Hasher hasher(log.key().hash_algorithm());
  std::optional<Inclusion> found;
  Backoff backoff(log.options());
  do {
    found = with_retries(log, ask);
    if (found && merkle::verify_inclusion(hasher, promise.leaf_hash, found->index, head.size, found->path, head.root)) {
      return {sct, sct.timestamp > head.timestamp ? SctVerdict::future : SctVerdict::included, found->index};
    }
    const bool head_is_too_early = !found && sct.timestamp > head.timestamp;
    if (head_is_too_early) break;
  } while (backoff.wait("the log gives no valid audit path for an SCT's entry"));

  if (found) return {sct, SctVerdict::bad_proof};
  if (!promise.due) return {sct, SctVerdict::pending};
  require_absent(log, head, promise.leaf_hash);
  return {sct, SctVerdict::missing};
}

/// Finds the entry's place first, so that its hash is never sent.
SctAudit audit_by_place(const Client& log, const AuditedSct& promise) {
  const ct::Sct& sct = promise.sct;
  const ct::TreeHead& head = promise.head;
  const std::optional<std::uint64_t> promised = promised_index(sct);
  const std::optional<std::uint64_t> index =
      promised ? promised : search_by_time(log, head, promise.leaf_hash, sct.timestamp);
  if (!index || *index >= head.size) {
    if (!promise.due) return {sct, SctVerdict::pending};
    if (!promised) require_absent(log, head, promise.leaf_hash);
    return {sct, SctVerdict::missing};
  }
  const PlacedLeaf leaf{*index, promise.leaf_hash};
  if (log.is_tiled() && holds_another_leaf(log, head, leaf)) return {sct, SctVerdict::missing};
  return audit_by_path(log, promise, [&] { return private_inclusion(log, head, leaf.index); });
}

SctAudit audit_sct(const Client& log, const ct::TreeHead& head, const ct::Sct& sct, const ct::Entry& entry,
                   const AuditRequest& request) {
  if (!sct.verify(log.key(), entry)) return {sct, SctVerdict::bad_signature};
  if (log.is_future(sct.timestamp)) return {sct, SctVerdict::future};
  const std::chrono::milliseconds max_merge_delay = request.max_merge_delay;
  const AuditedSct promise{sct, head, merkle::Hasher(log.key().hash_algorithm()).leaf(sct.leaf(entry)),
                           head.timestamp >= sct.timestamp + static_cast<std::uint64_t>(max_merge_delay.count())};
  if (log.is_tiled() || request.lookup == Lookup::by_range) return audit_by_place(log, promise);
  return audit_by_path(log, promise, [&] { return log.inclusion(promise.leaf_hash, head.size); });
}

/// CA certificates that the log offers: its roots, or for a tiled log the chain of the SCT's entry.
std::vector<Certificate> issuers_from_log(const Client& log, const ct::TreeHead& head, const ct::Sct& sct) {
  if (!log.is_tiled()) return with_retries(log, [&] { return log.roots(); });
  const std::optional<std::uint64_t> index = promised_index(sct);
  if (!index || *index >= head.size) return {};
  const ct::LogEntry entry = read_block(log, head, *index / tlog::tile_width).at(*index % tlog::tile_width);
  const ct::EntryType type = ct::TimestampedEntry::decode_leaf(entry.leaf_input).value().entry.type;
  std::vector<Certificate> issuers;
  for (const Bytes& der : ct::EntryChain::decode(entry.extra_data, type).issuers) issuers.emplace_back(der);
  return issuers;
}

/// The chain, continued from the log if it has fewer than `needed` issuers.
std::vector<Certificate> with_issuers(const Client& log, const ct::TreeHead& head, const ct::Sct& sct,
                                      std::vector<Certificate> chain, std::size_t needed) {
  if (chain.size() <= needed) {
    const std::vector<Certificate> above = issuing_order(chain.back(), issuers_from_log(log, head, sct));
    chain.insert(chain.end(), above.begin() + 1, above.end());
  }
  if (chain.size() == 1) {
    throw Error(Errc::invalid_argument,
                cat("auditing needs the issuer's certificate, '", chain.front().issuer().to_string(), "'"));
  }
  return chain;
}

std::vector<SctAudit> audit_scts(const Client& log, const ct::TreeHead& head, const AuditRequest& request) {
  if (request.chain.empty()) throw Error(Errc::invalid_argument, "the chain is empty");
  const Certificate certificate = request.chain.front();
  std::vector<Certificate> chain = issuing_order(certificate, request.chain);
  const ct::Suite suite = log.key().suite();
  std::vector<SctAudit> audits;
  for (const ct::Sct& sct : ct::embedded_scts(certificate)) {
    if (!sct.is_from(log.key())) continue;
    chain = with_issuers(log, head, sct, chain, 1);
    audits.push_back(audit_sct(log, head, sct, ct::embedded_entry(certificate, chain[1], suite), request));
  }
  for (const ct::Sct& sct : request.beside) {
    if (!sct.is_from(log.key())) continue;
    // RFC 6962 3.1: a precertificate may have a signing certificate between it and its CA.
    if (ct::is_precertificate(certificate)) chain = with_issuers(log, head, sct, chain, 2);
    audits.push_back(audit_sct(log, head, sct, ct::entry_for(chain, suite), request));
  }
  if (audits.empty()) throw Error(Errc::refused, cat(certificate.label(), " has no SCT from this log"));
  return audits;
}

/// Whether an SCT is pending under a head from before it, so that a later head may settle it.
bool awaits_later_head(const AuditReport& report) {
  return std::any_of(report.scts.begin(), report.scts.end(), [&](const SctAudit& each) {
    return each.verdict == SctVerdict::pending && each.sct.timestamp > report.head.timestamp;
  });
}

}  // namespace

void require_consistent(const Client& log, const ct::TreeHead& a, const ct::TreeHead& b) {
  if (std::optional<Conflict> conflict = proven_conflict(log, a, b))
    throw Misbehaviour(*std::move(conflict), log.key());
  for (const ct::TreeHead* head : {&a, &b}) require_not_future(log, *head);
}

ct::TreeHead audited_head(const Client& log, const std::optional<ct::TreeHead>& earlier,
                          std::chrono::seconds max_merge_delay) {
  const auto ask = [&] {
    ct::TreeHead head = log.head();
    if (earlier) require_consistent(log, *earlier, head);
    require_not_future(log, head);
    require_fresh(log, head, max_merge_delay);
    return head;
  };
  // A 404 from a log that has never answered is most likely a wrong URL, so it is not waited on for long.
  constexpr unsigned attempts_at_first = 5;
  return earlier ? with_retries(log, ask) : with_retries(log, ask, attempts_at_first);
}

std::string_view to_string(SctVerdict verdict) {
  constexpr std::array<std::string_view, 6> names{"included",  "pending",       "missing",
                                                  "bad-proof", "bad-signature", "future"};
  return names.at(static_cast<std::size_t>(verdict));
}

std::vector<SctAudit> audit_certificate(const Client& log, const ct::TreeHead& head, std::vector<Certificate> chain,
                                        const std::vector<ct::Sct>& beside, std::chrono::seconds max_merge_delay) {
  return audit_scts(log, head, {.chain = std::move(chain), .beside = beside, .max_merge_delay = max_merge_delay});
}

bool AuditReport::ok() const {
  return std::all_of(scts.begin(), scts.end(),
                     [](const SctAudit& each) { return each.verdict == SctVerdict::included; });
}

AuditReport audit(const Client& log, const AuditRequest& request) {
  const std::vector<ct::TreeHead>& saved = request.saved_heads;
  for (std::size_t i = 1; i < saved.size(); ++i) {
    try {
      require_consistent(log, saved[i - 1], saved[i]);
    } catch (const StillBehind&) {
      if (!log.is_tiled()) throw;
      // Tiles prove only the tree that is served now. One of the two may be in provable conflict with that.
      for (const ct::TreeHead& earlier : {saved[i - 1], saved[i]}) require_consistent(log, earlier, log.head());
      throw;
    }
  }
  for (Backoff backoff(log.options());;) {
    AuditReport report{audited_head(log, std::nullopt, request.max_merge_delay)};
    for (const ct::TreeHead& earlier : saved) require_consistent(log, earlier, report.head);
    if (request.chain.empty()) return report;
    report.scts = audit_scts(log, report.head, request);
    if (!awaits_later_head(report) || !backoff.wait("the log's head is older than an SCT")) return report;
  }
}

}  // namespace hybridpki::log
