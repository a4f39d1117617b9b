// An authority's issuing path, from the requests to the record.
#include <set>

#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {
namespace {

constexpr unsigned intermediate_days = 3652;

Refusal refusal_of(const RequestError& error) {
  switch (error.fault()) {
    case RequestFault::swapped: return {Reason::swapped_csrs, field::classical_csr, error.what()};
    case RequestFault::classical_signature: return {Reason::bad_csr_signature, field::classical_csr, error.what()};
    case RequestFault::pq_signature: return {Reason::bad_csr_signature, field::pq_csr, error.what()};
    case RequestFault::subject_mismatch: return {Reason::subject_mismatch, field::pq_csr, error.what()};
    case RequestFault::pq_key: return {Reason::unusable_pq_key, field::pq_csr, error.what()};
    case RequestFault::proof: break;
  }
  return {Reason::bad_proof, field::pq_csr, error.what()};
}

/// Runs checks of the requests. What they cannot decode is blamed on `source`.
template <class Check>
auto checking_requests(const char* source, const Check& check) {
  return blaming(Reason::malformed_csr, source, [&] {
    try {
      return check();
    } catch (const RequestError& error) {
      throw refusal_of(error);
    }
  });
}

/// Decodes all that will be used of the classical CSR, so that any later failure to decode is the other one's.
void require_readable(const Csr& classical) {
  checking_requests(field::classical_csr, [&] {
    require_classical(classical);
    in_context("the classical CSR", [&] { return std::pair(classical.public_key().handle(), classical.alt_names()); });
  });
}

void check_claims(const Csr& csr, const PqKeys* keys, const IssueOptions& options) {
  const auto require = [](const char* source, const std::string& claim, const std::optional<PublicKey>& key) {
    if (claim.empty()) return;
    const bool matches = blaming(Reason::algorithm_not_allowed, source, [&] { return is_algorithm(claim, key); });
    if (matches && algorithm_spelling(claim) != "any") return;
    throw Refusal(Reason::algorithm_mismatch, source,
                  cat("the request says ", claim, ", but the key is ", key ? key->name() : "absent"));
  };
  require(field::signature_algorithm, options.signature_algorithm, csr.public_key());
  require(field::kem_algorithm, options.kem_algorithm, keys != nullptr ? keys->kem : std::nullopt);
  const SignatureAlgorithm* named =
      options.signature_algorithm.empty() ? nullptr : find_signature_algorithm(options.signature_algorithm);
  if (named != nullptr && named->name != csr.envelope().algorithm_name()) {
    throw Refusal(
        Reason::algorithm_mismatch, field::signature_algorithm,
        cat("the request says ", named->name, ", but the CSR is signed with ", csr.envelope().algorithm_name()));
  }
}

void require_other_than(const Certificate& issuer, const Name& subject) {
  if (subject.matches(issuer.subject()))
    throw Refusal(Reason::name_not_allowed, field::classical_csr, "the subject is its issuer's own");
}

std::size_t distinct_logs(const std::vector<log::Client>& logs) {
  std::set<Digest> ids;
  for (const log::Client& log : logs) ids.insert(log.key().id());
  return ids.size();
}

}  // namespace

Validity Lifetime::validity(Time now, unsigned default_days, const Certificate* issuer) const {
  if (days && not_after) throw Error(Errc::invalid_argument, "give a number of days or an end, not both");
  Validity out{now - std::chrono::minutes(5), not_after.value_or(now + std::chrono::days(days.value_or(default_days)))};
  if (out.not_after <= now)
    throw Error(Errc::invalid_argument, cat("the end, ", format_time(out.not_after), ", is not in the future"));
  if (issuer == nullptr) return out;
  const Validity& bounds = issuer->validity();
  if (!bounds.contains(now)) throw Error(Errc::refused, "the CA's certificate has expired or is not yet valid");
  if ((days || not_after) && out.not_after > bounds.not_after) {
    throw Error(Errc::refused,
                cat("the certificate would outlive its issuer, which expires at ", format_time(bounds.not_after)));
  }
  return {std::max(out.not_before, bounds.not_before), std::min(out.not_after, bounds.not_after)};
}

Issued Authority::issue(const DualCsr& csrs, const IssueOptions& options) const {
  return decide(csrs.classical, &csrs.pq, options);
}

Issued Authority::issue(const Csr& csr, const IssueOptions& options) const { return decide(csr, nullptr, options); }

Issued Authority::decide(const Csr& classical, const Csr* pq, const IssueOptions& options) const try {
  const Policy& policy = config_.policy;
  const std::optional<CheckedRequest> request = pq != nullptr ? std::optional(checked({classical, *pq})) : std::nullopt;
  const PqKeys* keys = request ? &request->pq_keys : nullptr;
  if (!request) require_readable(classical);
  const std::vector<std::string> warnings = request ? request->warnings : checking_requests(field::classical_csr, [&] {
    return check_csr_signature(classical, RequestFault::classical_signature);
  });
  check_claims(classical, keys, options);
  policy.check_keys(classical.public_key(), keys);
  if (request && keys->kem && policy.possession == Possession::challenge && !request->answered_challenge) {
    throw Refusal(Reason::challenge_required, field::pq_csr,
                  "the policy needs the KEM key to answer a challenge; ask for one first");
  }
  const bool usual_allowed = std::find(policy.forms.begin(), policy.forms.end(), config_.form) != policy.forms.end();
  const Form form = options.form.value_or(usual_allowed ? config_.form : policy.forms.front());
  policy.check_form(form);
  if (!request && options.form) throw Refusal(Reason::missing_field, field::pq_csr, "a hybrid form needs a PQ CSR");
  const Time at = now();
  const Profile profile = profile_for(classical, options, at);

  Issued issued = request
                      ? current_issuer().issue(
                            profile, {*keys, form, sidecar_url(config_.base_url, profile.serial), options.key_binding},
                            at, logging(options))
                      : issuer_.issue_classical(profile, logging(options));
  issued.warnings.insert(issued.warnings.end(), warnings.begin(), warnings.end());
  store::CertificateRecord kept{.applicant = options.applicant, .classical_csr = to_bytes(classical.der())};
  if (request) {
    kept.pq_csr = to_bytes(pq->der());
    kept.pq_signature_key = to_bytes(keys->signature.der());
    if (keys->kem) kept.pq_kem_key = to_bytes(keys->kem->der());
  }
  record(issued, std::move(kept));
  return issued;
} catch (const Refusal& refusal) {
  record_refusal(refusal, options.applicant.id);
  throw;
}

CheckedRequest Authority::checked(const DualCsr& csrs) const {
  require_readable(csrs.classical);
  const Proofs proofs = config_.policy.possession == Possession::gateway ? Proofs::gateway : Proofs::required;
  return checking_requests(field::pq_csr, [&] {
    return check_request(csrs, proofs, [&](std::string_view answer, ByteView binding) {
      return resources_.challenger && resources_.challenger->accepts(answer, binding, now());
    });
  });
}

Profile Authority::profile_for(const Csr& csr, const IssueOptions& options, Time at) const {
  const Policy& policy = config_.policy;
  const Validity validity = blaming(Reason::validity_not_allowed, field::not_after, [&] {
    return options.lifetime.validity(at, std::min(config_.days, policy.max_days), &issuer_.certificate());
  });
  policy.check_end(validity.not_after, at);
  Profile profile{.subject = csr.subject(),
                  .key = csr.public_key(),
                  .validity = validity,
                  .alt_names = csr.alt_names(),
                  .crl_url = config_.crl_url()};
  policy.check_names(profile.subject, profile.alt_names, options.applicant.id, options.granted);
  require_other_than(issuer_.certificate(), profile.subject);
  return profile;
}

Logging Authority::logging(const IssueOptions& options) const {
  if (policy_logs_.empty() && options.logs.empty() && !options.min_scts) return {};
  // Two groups, so that a log of the caller's choosing cannot stand in for one that the policy needs.
  std::vector<Logging> groups;
  const auto add = [&](const std::vector<log::Client>& logs, std::optional<std::size_t> needed) {
    if (!logs.empty() || needed) groups.push_back(log::logging(logs, needed.value_or(distinct_logs(logs)), chain()));
  };
  add(policy_logs_, config_.policy.min_scts);
  add(options.logs, options.min_scts);
  const ct::Suite usual = groups.front().arc == ct::Suite::sm ? groups.back().arc : groups.front().arc;
  return {options.ct_arc.value_or(config_.policy.ct_arc.value_or(usual)),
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

Issued Authority::issue_ca(const Name& subject, const PublicKey& key, const PublicKey& alt_key, Form form,
                           const Lifetime& lifetime) const {
  require_other_than(issuer_.certificate(), subject);
  const Profile profile{.subject = subject,
                        .key = key,
                        .validity = lifetime.validity(now(), intermediate_days, &issuer_.certificate()),
                        .role = Role::ca,
                        .crl_url = config_.crl_url()};
  Issued issued =
      current_issuer().issue(profile, {{alt_key}, form, sidecar_url(config_.base_url, profile.serial)}, now());
  keep(issued, {alt_key});
  return issued;
}

KemChallenge Authority::challenge(const DualCsr& csrs) const {
  if (!resources_.challenger) throw Error(Errc::invalid_argument, "this CA has no secret for challenges");
  const CheckedRequest request = checked(csrs);
  return checking_requests(field::pq_csr,
                           [&] { return resources_.challenger->create(request, now() + challenge_lifetime); });
}

}  // namespace hybridpki::ca
