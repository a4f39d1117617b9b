// Whether an applicant may have what an order asks for.
#include "ca/pipeline.hpp"
#include "hybridpki/store/compromise.hpp"
#include "store/ban_screen.hpp"

namespace hybridpki::ca {
namespace {

void require_claimed_algorithm(const char* source, const std::string& claim, const std::optional<PublicKey>& key) {
  if (claim.empty()) return;
  const bool matches = refusing_as(Reason::algorithm_not_allowed, source, [&] { return is_algorithm(claim, key); });
  if (matches && algorithm_spelling(claim) != "any") return;
  throw Refusal(Reason::algorithm_mismatch, source,
                cat("the request says ", claim, ", but the key is ", key ? key->name() : "absent"));
}

/// What the applicant says of the algorithms must be true of the keys.
void require_true_claims(const Order& order) {
  const IssueOptions& options = order.options;
  if (order.key.family() == KeyFamily::ml_kem) {
    return require_claimed_algorithm(field::kem_algorithm, options.kem_algorithm, order.key);
  }
  require_claimed_algorithm(field::signature_algorithm, options.signature_algorithm, order.key);
  require_claimed_algorithm(field::kem_algorithm, options.kem_algorithm,
                            order.pq_keys ? order.pq_keys->kem : std::nullopt);
}

/// The keys are looked up together first, and singly only to say which is banned.
void require_none_compromised(const Authority& authority, const PublicKey& own, const std::optional<PqKeys>& pq_keys) {
  std::vector<std::pair<PublicKey, const char*>> keys{{own, field::classical_csr}};
  if (pq_keys) keys.emplace_back(pq_keys->signature, field::pq_csr);
  if (pq_keys && pq_keys->kem) keys.emplace_back(*pq_keys->kem, field::pq_csr);
  if (auto* screen = dynamic_cast<store::BanScreen*>(authority.resources().records.get())) {
    std::vector<Digest> fingerprints;
    for (const auto& [key, source] : keys) {
      for (const Digest& fingerprint : store::key_fingerprints(key)) fingerprints.push_back(fingerprint);
    }
    if (!screen->any_banned(fingerprints)) return;
  }
  for (const auto& [key, source] : keys) authority.require_not_compromised(key, source);
}

}  // namespace

const Authority::Offer& Authority::offer_for(const IssueOptions& options) const {
  if (options.mtc) mtc_issuer();  // Its refusal has the remedy.
  const std::string name = profile_named_in(options);
  const auto found = setup_->offers.find(name);
  if (const auto& granted = options.granted_profiles) {
    const bool listed = std::find(granted->begin(), granted->end(), name) != granted->end();
    if (granted->empty() ? name != default_profile : !listed) {
      throw Refusal(Reason::profile_not_allowed, field::profile,
                    cat("the token does not allow the profile '", name, "'"));
    }
    if (found != setup_->offers.end() && found->second.profile.role == Role::ca) {
      throw Refusal(Reason::profile_not_allowed, field::profile, "only the CA's operator can certify another CA");
    }
  }
  if (found == setup_->offers.end()) {
    throw Refusal(Reason::invalid_field, field::profile,
                  cat("this CA has no profile '", name, "'; it has ", join(config_.profile_names(), ", ")),
                  Errc::invalid_argument);
  }
  return found->second;
}

void Authority::authorise(const Order& order, const CertificateProfile& profile) const {
  const Policy& policy = profile.policy.value();
  const std::optional<PqKeys> pq_keys = pq_keys_to_certify(order, profile);
  if (pq_keys || order.key.family() == KeyFamily::ml_kem) policy.check_possession(order.possession);
  const IssuerKeys& own = issuer_.keys();
  const KeyFamily pq_signer = (own.alternative ? own.alternative : own.classical)->public_key().family();
  policy.check_scheme(order.key, pq_keys.has_value(), pq_signer);
  require_true_claims(order);
  policy.check_keys(order.key, pq_keys ? &*pq_keys : nullptr, pq_signer);
  if (!pq_keys && order.options.form)
    throw Refusal(Reason::missing_field, field::pq_csr, "a hybrid form needs a PQ CSR");
  require_none_compromised(*this, order.key, pq_keys);

  require_names_within_limits(order.subject, order.alt_names);
  policy.check_names(order.subject, names_to_certify(order, profile), order.options.applicant.id,
                     order.options.granted);
  for (const Name& taken : setup_->issuer_names) {
    if (order.subject.matches(taken)) {
      throw Refusal(Reason::name_not_allowed, field::classical_csr, "the subject is its issuer's own");
    }
  }
  if (profile.role == Role::ca && order.key.family() == KeyFamily::ml_kem) {
    throw Refusal(Reason::algorithm_not_allowed, field::pq_csr, "a CA's key must be able to sign");
  }
  if (profile.role != Role::ca && !order.options.constraints.empty()) {
    throw Refusal(Reason::invalid_field, field::profile,
                  "only a CA's certificate can have a path length or name constraints", Errc::invalid_argument);
  }
}

}  // namespace hybridpki::ca
