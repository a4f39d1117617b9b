#include "hybridpki/log/auditor.hpp"

#include "hybridpki/merkle/frontier.hpp"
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

/// RFC 6962 5.4: the SCT's leaf is under any head that is dated a merge delay after it.
SctAudit audit_sct(const Client& log, const ct::TreeHead& head, const ct::Sct& sct, const ct::Entry& entry,
                   std::chrono::milliseconds max_merge_delay) {
  if (!sct.verify(log.key(), entry)) return {sct, SctVerdict::bad_signature};
  if (log.is_future(sct.timestamp)) return {sct, SctVerdict::future};
  const merkle::Hasher hasher(log.key().hash_algorithm());
  const Digest leaf_hash = hasher.leaf(sct.leaf(entry));
  const bool due = head.timestamp >= sct.timestamp + static_cast<std::uint64_t>(max_merge_delay.count());

  std::optional<Inclusion> found;
  Backoff backoff(log.options());
  do {
    found = with_retries(log, [&] { return log.inclusion(leaf_hash, head.size); });
    if (found && merkle::verify_inclusion(hasher, leaf_hash, found->index, head.size, found->path, head.root)) {
      return {sct, sct.timestamp > head.timestamp ? SctVerdict::future : SctVerdict::included, found->index};
    }
    const bool head_is_too_early = !found && sct.timestamp > head.timestamp;
    if (head_is_too_early) break;
  } while (backoff.wait("the log gives no valid audit path for an SCT's entry"));

  if (found) return {sct, SctVerdict::bad_proof};
  if (!due) return {sct, SctVerdict::pending};
  require_absent(log, head, leaf_hash);
  return {sct, SctVerdict::missing};
}

/// The chain, continued from the log's roots if it has fewer than `needed` issuers.
std::vector<Certificate> with_issuers(const Client& log, std::vector<Certificate> chain, std::size_t needed) {
  if (chain.size() <= needed) {
    const std::vector<Certificate> above = issuing_order(chain.back(), with_retries(log, [&] { return log.roots(); }));
    chain.insert(chain.end(), above.begin() + 1, above.end());
  }
  if (chain.size() == 1) {
    throw Error(Errc::invalid_argument,
                cat("auditing needs the issuer's certificate, '", chain.front().issuer().to_string(), "'"));
  }
  return chain;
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
  if (chain.empty()) throw Error(Errc::invalid_argument, "the chain is empty");
  const Certificate certificate = chain.front();
  chain = issuing_order(certificate, chain);
  const ct::Suite suite = log.key().suite();
  std::vector<SctAudit> audits;
  for (const ct::Sct& sct : ct::embedded_scts(certificate)) {
    if (!sct.is_from(log.key())) continue;
    chain = with_issuers(log, chain, 1);
    audits.push_back(audit_sct(log, head, sct, ct::embedded_entry(certificate, chain[1], suite), max_merge_delay));
  }
  for (const ct::Sct& sct : beside) {
    if (!sct.is_from(log.key())) continue;
    // RFC 6962 3.1: a precertificate may have a signing certificate between it and its CA.
    if (ct::is_precertificate(certificate)) chain = with_issuers(log, chain, 2);
    audits.push_back(audit_sct(log, head, sct, ct::entry_for(chain, suite), max_merge_delay));
  }
  if (audits.empty()) throw Error(Errc::refused, cat(certificate.label(), " has no SCT from this log"));
  return audits;
}

bool AuditReport::ok() const {
  return std::all_of(scts.begin(), scts.end(),
                     [](const SctAudit& each) { return each.verdict == SctVerdict::included; });
}

AuditReport audit(const Client& log, const AuditRequest& request) {
  const std::vector<ct::TreeHead>& saved = request.saved_heads;
  for (std::size_t i = 1; i < saved.size(); ++i) require_consistent(log, saved[i - 1], saved[i]);
  for (Backoff backoff(log.options());;) {
    AuditReport report{audited_head(log, std::nullopt, request.max_merge_delay)};
    for (const ct::TreeHead& earlier : saved) require_consistent(log, earlier, report.head);
    if (request.chain.empty()) return report;
    report.scts = audit_certificate(log, report.head, request.chain, request.beside, request.max_merge_delay);
    if (!awaits_later_head(report) || !backoff.wait("the log's head is older than an SCT")) return report;
  }
}

}  // namespace hybridpki::log
