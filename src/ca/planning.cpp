// From an authorised order to the certificates that answer it: their contents, issuer, scheme and logs.
#include "ca/issuer_limits.hpp"
#include "ca/pipeline.hpp"
#include "hybridpki/hybrid/companion.hpp"

namespace hybridpki::ca {
namespace {

Form form_for(const Order& order, const CertificateProfile& profile) {
  const Policy& policy = profile.policy.value();
  const Form usual = profile.form.value();
  const bool usual_allowed = std::find(policy.forms.begin(), policy.forms.end(), usual) != policy.forms.end();
  const Form form = order.options.form.value_or(usual_allowed ? usual : policy.forms.front());
  policy.check_form(form);
  return form;
}

/// GM/T draft clause 7.2.
bool should_be_logged(const Profile& contents, const Certificate& issuer) {
  return issuer.public_key().family() == KeyFamily::sm2 && contents.role == Role::end_entity &&
         purposes_of(contents).has(oid::server_auth);
}

/// Whether the first certificate of the path is signed by the CA's own classical key, and not by its parent.
bool is_cross_certified_intermediate(const std::vector<Certificate>& pq_chain, const Certificate& own) {
  return !own.is_self_signed() && pq_chain.front().names_as_issuer(own);
}

/// A TLS server cannot load a composite key, and a client that chose the companion for its ML-DSA key could not check
/// a composite signature above it.
void require_usable_in_tls(const PublicKey& key, const std::vector<Certificate>& issuers) {
  const auto has_composite_key = [](const Certificate& issuer) {
    return issuer.public_key().family() == KeyFamily::composite;
  };
  const auto below_root = issuers.size() > 1 ? issuers.end() - 1 : issuers.end();
  if (key.family() != KeyFamily::composite && std::none_of(issuers.begin(), below_root, has_composite_key)) return;
  throw Refusal(Reason::algorithm_not_allowed, field::pq_csr,
                "a companion would break TLS clients, since its key or an issuer's alternative key is composite");
}

/// `cross` leads from the root of `chain` to an older root. Clients that have the newer one do not use it.
void warn_of_limits_by_cross_certificate(const Profile& contents, const std::vector<Certificate>& chain,
                                         const std::vector<Certificate>& cross, std::vector<std::string>& warnings) {
  if (cross.empty() || cross.front().validity().not_after <= contents.validity.not_before) return;
  std::vector<Certificate> path(chain.begin(), chain.end() - 1);
  path.insert(path.end(), cross.begin(), cross.end());
  Profile trial = contents;
  trial.validity.not_after = std::min(trial.validity.not_after, cross.front().validity().not_after);
  try {
    require_within_limits(trial, path);
  } catch (const Refusal& refusal) {
    warnings.push_back(cat("clients that trust only ", cross.back().label(), " will refuse it: ", refusal.what()));
  }
}

}  // namespace

/// Under a CA's alternative key alone, a composite key would lose its classical protection. So it gets both of the
/// CA's signatures where the policy allows them, and stands as its own PQ signing key.
Order Authority::completed(Order order, const Offer& offer) const {
  if (wants_mtc(order, offer.profile)) return order;
  const Policy& policy = offer.profile.policy.value();
  const bool is_lone_composite =
      order.key.algorithm() != nullptr && order.key.family() == KeyFamily::composite && !order.pq_keys;
  if (!is_lone_composite || !issuer_.keys().alternative || !policy.allows(Protection::hybrid)) return order;
  order.pq_keys = PqKeys{order.key};
  order.possession = Possession::challenge;  // There is no second key to prove.
  // A sidecar is for the sake of old clients, which cannot read this key anyway.
  const bool may_embed = std::find(policy.forms.begin(), policy.forms.end(), Form::embedded) != policy.forms.end();
  if (!order.options.form && may_embed) order.options.form = Form::embedded;
  return order;
}

Authority::Signing Authority::plain_signing(Profile contents, const Order& order, const Offer& offer,
                                            std::vector<std::string>& warnings) const {
  const std::vector<Certificate> issuers = pq_chain();
  if (contents.validity.not_after > issuers.front().validity().not_after) {
    throw Refusal(Reason::validity_not_allowed, field::not_after,
                  cat("the certificate would outlive ", issuers.front().label()));
  }
  require_within_limits(contents, issuers);
  if (is_cross_certified_intermediate(issuers, issuer_.certificate())) {
    warnings.emplace_back(
        "no post-quantum signature leads from the root to this CA's alternative key, so clients that trust only "
        "ca.pq.pem will refuse it; have the parent issue this CA's certificate again");
  }
  return {std::move(contents), std::make_unique<SingleSignature>(Issuer(issuers.front(), {issuer_.keys().alternative})),
          logging_for(order.options, offer, issuers), pq_chain_to_send()};
}

std::unique_ptr<const Scheme> Authority::hybrid_scheme(const Order& order, const CertificateProfile& profile,
                                                       Plan& plan) const {
  if (!issuer_.keys().alternative) {
    const bool is_composite = issuer_.certificate().public_key().family() == KeyFamily::composite;
    throw Refusal(Reason::algorithm_not_allowed, field::pq_csr,
                  is_composite ? "this composite CA has no alternative key, which two CSRs or a hybrid intermediate "
                                 "need; ask for one composite key, or use a CA that was made with --alt-key"
                               : "this CA has one post-quantum key, and issues nothing hybrid; give it one CSR");
  }
  const PqKeys keys = pq_keys_to_certify(order, profile).value();
  if (keys != order.pq_keys) plan.warnings.emplace_back("the KEM key is left out, since a CA has no use for one");
  const Form form = form_for(order, profile);
  const Issuer issuer = current_issuer();
  if (form == Form::sidecar) {
    std::string doubt = setup_->signers.require_acceptable(issuer.sidecar_signer().certificate, plan.now);
    if (!doubt.empty()) plan.warnings.push_back(std::move(doubt));
  }
  const std::string url = sidecar_url(config_.base_url, plan.certificate.contents.serial);
  return std::make_unique<AlternativeSignature>(issuer, HybridProfile{keys, form, url, order.options.key_binding});
}

void Authority::plan_companion(const Order& order, const Offer& offer, Plan& plan) const {
  const bool wanted = order.options.companion || (offer.profile.companion && order.pq_keys);
  // A CA always gets one if it can, since it cannot come back for it without its parent's keys.
  const bool optional =
      !wanted && offer.profile.role == Role::ca && order.pq_keys && order.pq_keys->signature != order.key;
  if (!wanted && !optional) return;
  try {
    if (!order.pq_keys || !is_post_quantum(order.pq_keys->signature.family())) {
      throw Refusal(Reason::missing_field, field::pq_csr, "a companion needs a PQ CSR with a post-quantum key");
    }
    const Profile& hybrid = plan.certificate.contents;
    if (hybrid.role != Role::ca) require_usable_in_tls(order.pq_keys->signature, pq_chain());
    Profile contents = companion_of(hybrid, order.pq_keys->signature, pq_crl_url_of(hybrid.crl_url));
    if (key_usage_of(contents).empty()) {
      throw Refusal(Reason::algorithm_not_allowed, field::pq_csr,
                    "the profile's key usages are none of a signing key's");
    }
    plan.companion = plain_signing(std::move(contents), order, offer, plan.warnings);
  } catch (const Refusal& refusal) {
    if (!optional) throw;
    if (refusal.reason() != Reason::outside_constraints) return;
    plan.warnings.push_back(cat("it gets no post-quantum certificate: ", refusal.what()));
  }
}

Authority::Plan Authority::plan_for(const Order& order, const Offer& offer) const {
  if (wants_mtc(order, offer.profile)) return mtc_plan(order, offer);
  authorise(order, offer.profile);
  const Time at = now();
  const std::vector<Certificate> issuers = chain();
  setup_->installed_crls.require_none_revoked(issuers, resources_);
  Draft draft = prepare_draft(order, offer.profile, issuers, at);
  Plan plan{.now = at, .certificate = {draft.contents}, .warnings = std::move(draft.warnings)};

  // A post-quantum key under a classical signature would gain nothing.
  const bool has_lone_pq_key = is_post_quantum(order.key.family()) && !order.pq_keys;
  if (has_lone_pq_key && issuer_.keys().alternative) {
    draft.contents.crl_url = pq_crl_url_of(draft.contents.crl_url);
    plan.certificate = plain_signing(std::move(draft.contents), order, offer, plan.warnings);
  } else {
    require_within_limits(draft.contents, issuers);
    warn_of_limits_by_cross_certificate(draft.contents, issuers, resources_.cross_certificates, plan.warnings);
    plan.certificate.scheme =
        order.pq_keys ? hybrid_scheme(order, offer.profile, plan) : std::make_unique<SingleSignature>(issuer_);
    plan.certificate.logging = logging_for(order.options, offer, issuers);
    plan.certificate.chain_to_send = chain_to_send();
    if (should_be_logged(draft.contents, issuers.front()) && !plan.certificate.logging.submit) {
      plan.warnings.emplace_back(
          "no log was asked, but the GM/T draft has an SM2 CA log a TLS certificate before issuing it");
    }
  }
  plan_companion(order, offer, plan);
  return plan;
}

}  // namespace hybridpki::ca
