// Getting the SCTs that a certificate is to embed.
#include <set>

#include "ca/pipeline.hpp"

namespace hybridpki::ca {
namespace {

std::size_t distinct_logs(const std::vector<log::Client>& logs) {
  std::set<Digest> ids;
  for (const log::Client& log : logs) ids.insert(log.key().id());
  return ids.size();
}

}  // namespace

Logging Authority::logging_for(const IssueOptions& options, const Offer& offer,
                               const std::vector<Certificate>& issuers) const {
  const Policy& policy = offer.profile.policy.value();
  if (offer.logs.empty() && options.logs.empty() && !options.min_scts) return {};
  // Two groups, so that a log of the caller's choosing cannot stand in for one that the policy needs.
  std::vector<Logging> groups;
  const auto add = [&](const std::vector<log::Client>& logs, std::optional<std::size_t> needed) {
    if (!logs.empty() || needed) groups.push_back(log::logging(logs, needed.value_or(distinct_logs(logs)), issuers));
  };
  add(offer.logs, policy.min_scts);
  add(options.logs, options.min_scts);
  const ct::Suite usual = groups.front().arc == ct::Suite::sm ? groups.back().arc : groups.front().arc;
  return {options.ct_arc.value_or(policy.ct_arc.value_or(usual)),
          [this, groups, applicant = options.applicant.id](const Certificate& precertificate) {
            // Once a log has it, it binds the CA, whether or not a certificate follows.
            const std::string serial = precertificate.serial().hex();
            audit(event("precertificate", applicant, serial, precertificate.label()));
            std::vector<ct::Sct> scts;
            try {
              for (const Logging& group : groups) {
                for (const ct::Sct& sct : group.submit(precertificate)) {
                  const auto same_log = [&](const ct::Sct& other) { return other.log_id == sct.log_id; };
                  if (std::none_of(scts.begin(), scts.end(), same_log)) scts.push_back(sct);
                }
              }
            } catch (const Error& error) {
              audit(event("abandon", applicant, serial, error.what()));
              throw;
            }
            return scts;
          }};
}

}  // namespace hybridpki::ca
