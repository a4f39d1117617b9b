#include "log/served_chains.hpp"

#include "hybridpki/ct/precertificate.hpp"
#include "log/retry.hpp"

namespace hybridpki::log {

std::vector<std::string> ServedChains::problems(std::span<const ct::LogEntry* const> entries) {
  std::vector<std::string> found(entries.size());
  const auto for_each_sound_entry = [&](const auto& step) {
    for (std::size_t i = 0; i < entries.size(); ++i) {
      try {
        if (found[i].empty()) step(i);
      } catch (const Error& error) {
        found[i] = error.what();
      }
    }
  };
  std::vector<ct::Entry> logged(entries.size());
  std::vector<std::vector<Certificate>> chains(entries.size());
  for_each_sound_entry([&](std::size_t i) {
    logged[i] = ct::TimestampedEntry::decode_leaf(entries[i]->leaf_input).value().entry;
    chains[i] = chain_of(*entries[i], logged[i]);
  });
  const std::vector<bool> confirmed = ChainSignatures::confirm_leaves(chains);
  for_each_sound_entry([&](std::size_t i) {
    if (!signatures_.are_good(chains[i], confirmed[i])) throw Error(Errc::refused, "a signature does not verify");
    if (ct::entry_for(chains[i], log_.key().suite()) != logged[i]) {
      throw Error(Errc::refused, "it is not that of the leaf");
    }
  });
  // A failure to ask the log for its roots is no problem of an entry's.
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (found[i].empty()) found[i] = problem_at_top(chains[i]);
  }
  return found;
}

std::vector<Certificate> ServedChains::chain_of(const ct::LogEntry& served, const ct::Entry& entry) {
  const ct::EntryChain extra = ct::EntryChain::decode(served.extra_data, entry.type);
  std::vector<Certificate> chain{Certificate(extra.precertificate.empty() ? entry.data : extra.precertificate)};
  for (const Bytes& der : extra.issuers) chain.push_back(issuers_.get(sha256(der), [&] { return Certificate(der); }));
  return chain;
}

std::string ServedChains::problem_at_top(std::span<const Certificate> chain) const {
  if (chain.back().is_self_signed()) return "";  // A root that the log has since dropped is still a root.
  // static-ct-api puts no list of roots under the monitoring prefix, so any CA may be one.
  if (log_.is_tiled()) return chain.size() > 1 ? "" : "it has no issuer";
  const std::vector<Certificate> roots = with_retries(log_, [&] { return log_.roots(); });
  return std::find(roots.begin(), roots.end(), chain.back()) != roots.end() ? "" : "it does not reach a root";
}

}  // namespace hybridpki::log
