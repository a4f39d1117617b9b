// The one path that every certificate takes: authorise, prepare, sign, record.
#include "ca/issuer_limits.hpp"
#include "ca/pipeline.hpp"

namespace hybridpki::ca {
namespace {

std::string profile_named_in(const IssueOptions& options) {
  if (!options.profile.empty()) return options.profile;
  const bool granted_some = options.granted_profiles && !options.granted_profiles->empty();
  return granted_some ? options.granted_profiles->front() : default_profile;
}

/// The keys that the certificate will have. A CA has no use for a KEM key.
std::optional<PqKeys> pq_keys_to_certify(const Order& order, const CertificateProfile& profile) {
  if (!order.pq_keys || profile.role == Role::end_entity) return order.pq_keys;
  return PqKeys{order.pq_keys->signature};
}

void require_claimed_algorithm(const char* source, const std::string& claim, const std::optional<PublicKey>& key) {
  if (claim.empty()) return;
  const bool matches = refusing_as(Reason::algorithm_not_allowed, source, [&] { return is_algorithm(claim, key); });
  if (matches && algorithm_spelling(claim) != "any") return;
  throw Refusal(Reason::algorithm_mismatch, source,
                cat("the request says ", claim, ", but the key is ", key ? key->name() : "absent"));
}

Form form_for(const Order& order, const CertificateProfile& profile) {
  const Policy& policy = profile.policy.value();
  const Form usual = profile.form.value();
  const bool usual_allowed = std::find(policy.forms.begin(), policy.forms.end(), usual) != policy.forms.end();
  const Form form = order.options.form.value_or(usual_allowed ? usual : policy.forms.front());
  policy.check_form(form);
  return form;
}

store::CertificateRecord record_of(const Order& order, const std::optional<PqKeys>& keys) {
  return {.applicant = order.options.applicant,
          .classical_csr = order.classical_csr,
          .pq_csr = order.pq_csr,
          .pq_signature_key = keys ? to_bytes(keys->signature.der()) : Bytes(),
          .pq_kem_key = keys && keys->kem ? to_bytes(keys->kem->der()) : Bytes()};
}

template <class Action>
auto recording_refusals(const Authority& authority, const IssueOptions& options, const Action& action) {
  try {
    return action();
  } catch (const Refusal& refusal) {
    authority.record_refusal(refusal, options.applicant.id);
    throw;
  }
}

}  // namespace

Authority::Setup::Setup(const Authority& authority) : signers(authority.chain(), authority.resources().records) {
  const Config& config = authority.config();
  const Resources& resources = authority.resources();
  // An applicant is waiting, so a log gets little time.
  const log::ClientOptions impatient{
      .http = {config.tls_anchors()}, .attempts = 2, .clock = resources.clock, .events = resources.events};
  for (const std::string& name : config.profile_names()) {
    Offer& offer = offers.emplace(name, Offer{config.profile(name)}).first->second;
    for (const CtLog& log : offer.profile.policy.value().ct_logs) {
      offer.logs.emplace_back(log.url, load(log.key, ct::LogKey::read), impatient);
    }
  }
}

Issued Authority::issue(const DualCsr& csrs, const IssueOptions& options) const {
  return fulfil(recording_refusals(*this, options, [&] { return order_from(csrs, options); }));
}

Issued Authority::issue(const Csr& csr, const IssueOptions& options) const {
  return fulfil(recording_refusals(*this, options, [&] { return order_from(csr, options); }));
}

Issued Authority::issue_ca(const Name& subject, const PublicKey& key, const PublicKey& alt_key, Form form,
                           const Lifetime& lifetime) const {
  return fulfil({.subject = subject,
                 .key = key,
                 .pq_keys = PqKeys{alt_key},
                 .options = {.form = form, .lifetime = lifetime, .profile = intermediate_profile},
                 .possession = Possession::challenge});
}

void Authority::check(const Order& order) const { plan_for(order, offer_for(order.options)); }

Issued Authority::fulfil(const Order& order) const {
  return recording_refusals(*this, order.options, [&] {
    const Offer& offer = offer_for(order.options);
    const Plan plan = plan_for(order, offer);
    Issued issued = plan.scheme->sign(plan.draft.contents, plan.now, plan.logging);
    issued.warnings.insert(issued.warnings.end(), plan.draft.warnings.begin(), plan.draft.warnings.end());
    issued.chain = chain_to_send();
    record(issued, record_of(order, pq_keys_to_certify(order, offer.profile)));
    return issued;
  });
}

const Authority::Offer& Authority::offer_for(const IssueOptions& options) const {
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
  if (pq_keys) policy.check_possession(order.possession);
  policy.check_hybrid(pq_keys.has_value());
  require_claimed_algorithm(field::signature_algorithm, order.options.signature_algorithm, order.key);
  require_claimed_algorithm(field::kem_algorithm, order.options.kem_algorithm,
                            order.pq_keys ? order.pq_keys->kem : std::nullopt);
  policy.check_keys(order.key, pq_keys ? &*pq_keys : nullptr);
  if (!pq_keys && order.options.form)
    throw Refusal(Reason::missing_field, field::pq_csr, "a hybrid form needs a PQ CSR");
  require_not_compromised(order.key, field::classical_csr);
  if (pq_keys) require_not_compromised(pq_keys->signature, field::pq_csr);
  if (pq_keys && pq_keys->kem) require_not_compromised(*pq_keys->kem, field::pq_csr);

  require_names_within_limits(order.subject, order.alt_names);
  policy.check_names(order.subject, names_to_certify(order, profile), order.options.applicant.id,
                     order.options.granted);
  for (const Certificate& ca : chain()) {
    if (order.subject.matches(ca.subject())) {
      throw Refusal(Reason::name_not_allowed, field::classical_csr, "the subject is its issuer's own");
    }
  }
  if (profile.role != Role::ca && !order.options.constraints.empty()) {
    throw Refusal(Reason::invalid_field, field::profile,
                  "only a CA's certificate can have a path length or name constraints", Errc::invalid_argument);
  }
}

Authority::Plan Authority::plan_for(const Order& order, const Offer& offer) const {
  const CertificateProfile& profile = offer.profile;
  authorise(order, profile);
  const Time at = now();
  const std::vector<Certificate> issuers = chain();
  Plan plan{
      .draft = prepare_draft(order, profile, issuers, at), .logging = logging_for(order.options, offer), .now = at};
  const Profile& contents = plan.draft.contents;
  std::vector<std::string>& warnings = plan.draft.warnings;
  require_within_limits(contents, issuers);

  // GM/T draft clause 7.2.
  const bool sm2_for_tls = issuers.front().public_key().family() == KeyFamily::sm2 &&
                           contents.role == Role::end_entity && purposes_of(contents).has(oid::server_auth);
  if (sm2_for_tls && !plan.logging.submit) {
    warnings.emplace_back("no log was asked, but the GM/T draft has an SM2 CA log a TLS certificate before issuing it");
  }

  const std::optional<PqKeys> pq_keys = pq_keys_to_certify(order, profile);
  if (!pq_keys) {
    plan.scheme = std::make_unique<SingleSignature>(issuer_);
    return plan;
  }
  if (order.pq_keys->kem && !pq_keys->kem)
    warnings.emplace_back("the KEM key is left out, since a CA has no use for one");
  const Form form = form_for(order, profile);
  const Issuer issuer = current_issuer();
  if (form == Form::sidecar) {
    std::string doubt = setup_->signers.require_acceptable(issuer.sidecar_signer().certificate, at);
    if (!doubt.empty()) warnings.push_back(std::move(doubt));
  }
  plan.scheme = std::make_unique<AlternativeSignature>(
      issuer, HybridProfile{*pq_keys, form, sidecar_url(config_.base_url, contents.serial), order.options.key_binding});
  return plan;
}

}  // namespace hybridpki::ca
