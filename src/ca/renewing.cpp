// The front door for renewal: from a current certificate's signatures to an order on its original terms.
#include "ca/recorded.hpp"
#include "ca/status.hpp"
#include "hybridpki/ca/mtc_issuer.hpp"
#include "hybridpki/ca/renewal.hpp"
#include "hybridpki/store/compromise.hpp"

namespace hybridpki::ca {
namespace {

constexpr std::size_t nonce_expiry_size = 8;
constexpr std::size_t nonce_salt_size = 16;
constexpr std::size_t nonce_head_size = nonce_expiry_size + nonce_salt_size;

void require_renewable(bool good, const std::string& cause) {
  if (!good) throw Refusal(Reason::not_renewable, field::certificate, cat(cause, "; apply for a new certificate"));
}

/// nonce = head || HMAC(key, head || certificate), where head = uint64_be(expiry) || salt
Bytes sealed_nonce(const Authority& authority, ByteView head, const Certificate& certificate) {
  const std::optional<KemChallenger>& secret = authority.resources().challenger;
  if (!secret) throw Error(Errc::invalid_argument, "this CA has no secret for nonces");
  const SecretBytes key = secret->derived_key("hybridpki-renewal-nonce");
  return concat({head, hybridpki::detail::hmac_sha256(key, concat({head, certificate.der()}))});
}

void require_live_nonce(const Authority& authority, const Renewal& renewal) {
  const ByteView nonce = renewal.nonce;
  const ByteView head = nonce.first(std::min(nonce.size(), nonce_head_size));
  const Bytes expected = sealed_nonce(authority, head, renewal.certificate);
  if (nonce.size() != expected.size() || CRYPTO_memcmp(nonce.data(), expected.data(), nonce.size()) != 0) {
    throw Refusal(Reason::bad_nonce, field::nonce, "this CA did not give it for this certificate");
  }
  const auto expiry = ct::wire::Reader(head, "nonce").number<std::int64_t>(nonce_expiry_size);
  if (authority.now().time_since_epoch().count() > expiry) {
    throw Refusal(Reason::bad_nonce, field::nonce, "it has expired; ask for another");
  }
}

/// The record of a certificate that may earn another, with what it was granted on.
struct Predecessor {
  Certificate certificate;
  store::CertificateRecord record;
  Terms terms;

  std::vector<PublicKey> signing_keys() const {
    std::vector<PublicKey> keys{certificate.public_key()};
    if (record.pq_signature_key.empty()) return keys;
    if (PublicKey pq(record.pq_signature_key); pq != keys.front()) keys.push_back(std::move(pq));
    return keys;
  }
};

Predecessor predecessor_of(const Authority& authority, const Certificate& certificate) {
  require_renewable(authority.config().renewal.value_or(false), "\"renewal\" is not on in this CA's ca.json");
  std::optional<store::CertificateRecord> record = authority.records().find(certificate.serial().hex());
  if (record && equal(record->companion, certificate.der())) {
    throw Refusal(Reason::not_renewable, field::certificate, "a companion is renewed with its hybrid certificate");
  }
  require_renewable(record && is_record_of(*record, certificate), "this CA has no record of it");
  require_renewable(!certificate.is_ca(), "it is a CA's certificate");
  require_renewable(!record->origin.terms.empty(), "it is a signer's, was imported, or predates renewal");
  require_renewable(!certificate.has_purpose(oid::ocsp_signing) && !certificate.has_purpose(oid::scvp_server),
                    "it can sign OCSP responses or sidecars for the CA");
  Terms terms = Terms::read(record->origin.terms);
  require_renewable(terms.renewable, "it came through ACME, or was otherwise issued as not renewable");
  require_renewable(certificate.public_key().family() != KeyFamily::ml_kem, "its key cannot sign");
  require_renewable(!record->revocation, "it is revoked");
  require_renewable(certificate.validity().contains(authority.now()), "it has expired or is not yet valid");
  return {certificate, *std::move(record), std::move(terms)};
}

void require_holders_signatures(const Predecessor& old, const Renewal& renewal) {
  const std::vector<PublicKey> keys = old.signing_keys();
  if (renewal.signatures.size() != keys.size()) {
    throw Refusal(Reason::bad_proof, field::signatures,
                  cat("each signing key of the certificate must sign, and it has ", keys.size()));
  }
  const Bytes message = renewal.message();
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (verify_signature(default_signature_algorithm(keys[i]), keys[i], message, renewal.signatures[i])) continue;
    throw Refusal(Reason::bad_proof, field::signatures,
                  cat("the signature of the certificate's ", keys[i].name(), " key does not verify"));
  }
}

void require_enabled(const Authority& authority, const std::string& applicant) {
  auto* disabled = dynamic_cast<store::DisabledApplicants*>(&authority.records());
  if (applicant.empty() || disabled == nullptr || !disabled->is_disabled(applicant)) return;
  throw Refusal(Reason::not_renewable, field::certificate, "the CA's operator has disabled its applicant");
}

void require_same_names(const Order& order, const Certificate& old) {
  const std::vector<AltName> names = old.alt_names();
  if (order.subject == old.subject() &&
      std::is_permutation(names.begin(), names.end(), order.alt_names.begin(), order.alt_names.end())) {
    return;
  }
  throw Refusal(Reason::name_not_allowed, field::classical_csr,
                "a renewal has the subject and the alternative names of the current certificate");
}

/// A renewal may add post-quantum keys, and never drops one.
void require_no_downgrade(const Order& order, const Predecessor& old) {
  const bool is_hybrid = order.pq_keys || order.key.family() == KeyFamily::composite;
  const bool drops_hybrid = !old.record.pq_signature_key.empty() && !is_hybrid;
  const bool drops_pq =
      is_post_quantum(old.certificate.public_key().family()) && !is_hybrid && !is_post_quantum(order.key.family());
  const bool drops_kem = !old.record.pq_kem_key.empty() && !(order.pq_keys && order.pq_keys->kem);
  if (!drops_hybrid && !drops_pq && !drops_kem) return;
  throw Refusal(Reason::unusable_pq_key, field::pq_csr,
                cat("the current certificate has a post-quantum ", drops_hybrid || drops_pq ? "signing" : "KEM",
                    " key, so its renewal needs one too"));
}

/// As long a life as before, as far as the policy and the issuers allow.
Time end_of_renewal(const Authority& authority, const Validity& old, const Policy& policy) {
  const std::chrono::seconds life = std::clamp<std::chrono::seconds>(
      old.not_after - old.not_before - clock_allowance, std::chrono::seconds(1), std::chrono::days(policy.max_days));
  Time end = authority.now() + life;
  for (const Certificate& issuer : authority.chain()) end = std::min(end, issuer.validity().not_after);
  return end;
}

Policy policy_of(const Authority& authority, const Terms& terms) {
  const std::vector<std::string> profiles = authority.config().profile_names();
  require_renewable(std::find(profiles.begin(), profiles.end(), terms.profile) != profiles.end(),
                    cat("this CA no longer has its profile '", terms.profile, "'"));
  const CertificateProfile profile = authority.config().profile(terms.profile);
  require_renewable(profile.role != Role::ca, cat("its profile '", terms.profile, "' is now one for CAs"));
  return profile.policy.value();
}

Order renewal_order(const Authority& authority, const Predecessor& old, const Renewal& renewal) {
  const Policy policy = policy_of(authority, old.terms);
  IssueOptions options{.applicant = old.record.applicant,
                       .granted = NamePatterns(old.terms.granted_names),
                       .profile = old.terms.profile,
                       .granted_profiles = old.terms.granted_profiles,
                       .companion = !old.record.companion.empty(),
                       .mtc = mtc::draft_of(old.certificate).has_value()};
  Time end = end_of_renewal(authority, old.certificate.validity(), policy);
  if (options.mtc || authority.config().profile(options.profile).mtc) {
    const MtcIssuer& issuer = authority.mtc_issuer();
    end = std::min({end, authority.now() + issuer.terms().max_lifetime, issuer.certificate().validity().not_after});
  }
  options.lifetime.not_after = end;
  const std::optional<Form> form = form_of(old.certificate.extensions());
  if (std::find(policy.forms.begin(), policy.forms.end(), form) != policy.forms.end()) options.form = form;

  Order order = renewal.pq_csr ? authority.order_from({renewal.csr, *renewal.pq_csr}, options)
                               : authority.order_from(renewal.csr, options);
  require_same_names(order, old.certificate);
  require_no_downgrade(order, old);
  order.renewed_from = old.record.serial;
  order.once_key = cat("renew ", to_hex(renewal.nonce));
  order.request_digest = to_hex(sha256(renewal.message()));
  return order;
}

/// A compromise that was recorded while this was being signed may have found no renewal to revoke.
void require_still_uncompromised(const Authority& authority, const Predecessor& old, const Issued& issued) {
  const std::optional<Revocation> revocation = revocation_of(authority.records(), old.certificate.serial());
  if (!revocation || !store::is_compromise(revocation->reason)) return;
  authority.revoke(issued.certificate.serial(), revocation->reason);
  require_renewable(false, "it is revoked");
}

void warn_of_losses(Issued& issued, const Certificate& old) {
  if (issued.certificate.validity().not_after < old.validity().not_after) {
    issued.warnings.emplace_back("it ends before the certificate that it renews, since the policy allows no more");
  }
  if (!ct::embedded_scts(old).empty() && ct::embedded_scts(issued.certificate).empty()) {
    issued.warnings.emplace_back("unlike the certificate that it renews, it has no SCTs; the policy names no logs");
  }
}

}  // namespace

RenewalOffer offer_renewal(const Authority& authority, const Renewal& renewal) try {
  const Predecessor old = predecessor_of(authority, renewal.certificate);
  Bytes head;
  const Time expiry = authority.now() + renewal_nonce_lifetime;
  append_big_endian(head, static_cast<std::uint64_t>(expiry.time_since_epoch().count()), nonce_expiry_size);
  append(head, random_bytes(nonce_salt_size));
  RenewalOffer offer{sealed_nonce(authority, head, renewal.certificate)};
  if (renewal.pq_csr && policy_of(authority, old.terms).possession == Possession::challenge) {
    const bool has_kem_key = refusing_as(Reason::malformed_csr, field::pq_csr,
                                         [&] { return renewal.pq_csr->attribute(oid::request_kem_key).has_value(); });
    if (has_kem_key) offer.challenge = authority.challenge({renewal.csr, *renewal.pq_csr});
  }
  return offer;
} catch (const Refusal& refusal) {
  authority.record_refusal(refusal, "");
  throw;
}

Issued renew(const Authority& authority, const Renewal& renewal,
             const std::function<void(const store::Applicant&)>& admit) {
  std::string applicant;  // Anyone can show a certificate, so a refusal is its holder's only after the proof.
  const auto [old, order] = [&] {
    try {
      require_live_nonce(authority, renewal);
      const Predecessor found = predecessor_of(authority, renewal.certificate);
      require_holders_signatures(found, renewal);
      applicant = found.record.applicant.id;
      if (admit) admit(found.record.applicant);
      require_enabled(authority, applicant);
      // The same keys may be in another certificate, which was revoked as compromised.
      for (const PublicKey& key : found.signing_keys()) authority.require_not_compromised(key, field::certificate);
      return std::pair(found, renewal_order(authority, found, renewal));
    } catch (const Refusal& refusal) {
      authority.record_refusal(refusal, applicant);
      throw;
    }
  }();
  Issued issued = authority.fulfil(order);
  require_still_uncompromised(authority, old, issued);
  warn_of_losses(issued, old.certificate);
  return issued;
}

}  // namespace hybridpki::ca
