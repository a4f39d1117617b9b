#include "ca/final_scts.hpp"

namespace hybridpki::ca {

FinalScts::FinalScts(Authority authority) : authority_(std::move(authority)) {
  const Config& config = authority_.config();
  const log::ClientOptions hurried{
      .http = {config.tls_anchors(), std::chrono::seconds(3)}, .attempts = 1, .clock = authority_.resources().clock};
  for (const std::string& name : config.profile_names()) {
    const Policy policy = config.profile(name).policy.value();
    for (const CtLog& log : policy.ct_logs) {
      const ct::LogKey key = load(log.key, ct::LogKey::read);
      logs_.try_emplace(key.id(), log.url, key, hurried);
    }
  }
}

Extensions FinalScts::extensions_for(const Certificate& certificate) {
  std::vector<const log::Client*> logs;
  for (const ct::Sct& embedded : ct::embedded_scts(certificate)) {
    if (const auto found = logs_.find(embedded.log_id); found != logs_.end()) logs.push_back(&found->second);
  }
  if (logs.empty()) return {};
  const Digest id = sha256(certificate.der());
  if (std::optional<Extensions> known = known_.find(id)) return *std::move(known);
  const std::unique_lock lock(submitting_, std::try_to_lock);
  if (!lock || authority_.now() < paused_until_) return {};

  std::vector<Certificate> chain =
      certificate.names_as_issuer(authority_.issuer().certificate()) ? authority_.chain() : authority_.pq_chain();
  chain.insert(chain.begin(), certificate);
  std::vector<ct::Sct> scts;
  for (const log::Client* log : logs) {
    try {
      scts.push_back(log->submit(chain));
    } catch (const Error& error) {
      paused_until_ = authority_.now() + std::chrono::minutes(1);
      authority_.resources().events.write(Severity::warning, cat("no SCT for an OCSP response: ", error.what()));
    }
  }
  Extensions extensions;
  const bool in_sm_arc = certificate.extensions().has(ct::info(ct::Suite::sm).sct_list);
  const ct::SuiteInfo& arc = ct::info(in_sm_arc ? ct::Suite::sm : ct::Suite::rfc6962);
  if (!scts.empty()) extensions.add(ct::sct_list_extension(arc.ocsp_sct_list, scts));
  if (scts.size() == logs.size()) known_.put(id, extensions);
  return extensions;
}

}  // namespace hybridpki::ca
