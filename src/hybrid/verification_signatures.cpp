// The step `alt-signature`.
#include "hybrid/verification.hpp"

namespace hybridpki::detail {

/// An anchor is taken as it is, unless it is the target and self-signed.
bool Verification::needs_signatures(const Link& link) const {
  return !is_anchor(link) || (links_.size() == 1 && link.certificate.is_self_signed());
}

Verification::Outcome Verification::alt_signature() {
  check_as(Cause::bad_extensions, links_.back().certificate, [&] { warn_of_unused_alt_keys(links_.back()); });
  if (!needs_signatures(target())) return skipped("it is itself an anchor");
  check_each_link(Cause::bad_alt_signature, [&](Link& link) {
    if (!needs_signatures(link)) return;
    // The chain step has verified a plain link's only signature.
    link.issuer_alt_key = link.hybrid ? verify_alt_signature(link) : issuer_of(link).certificate.public_key();
  });
  if (!target().hybrid) return plain_signature();
  const HybridExtensions& own = *target().hybrid;
  check_as(Cause::bad_extensions, target().certificate, [&] {
    const PublicKey& key = own.keys->signature;
    if (is_post_quantum(key.family())) return;
    check_alt_key_strength(target(), key);
    warn(target().certificate, cat("the subject's alternative key is ", key.name(), ", which is not post-quantum"));
  });
  return passed(cat(own.alt_algorithm.name, ", by the issuer's alternative key"));
}

Verification::Outcome Verification::plain_signature() {
  const Certificate& certificate = target().certificate;
  const PublicKey& key = certificate.public_key();
  if (!is_post_quantum(key.family())) {
    warn(certificate, cat("the subject's key is ", key.name(), ", which is not post-quantum"));
  }
  if (path_.proof) return passed(path_.proof->detail);
  return passed(cat(certificate.envelope().algorithm_name(), ", as its only signature"));
}

void Verification::warn_of_unused_alt_keys(const Link& anchor) {
  if (!anchor.hybrid) return;
  for (const PublicKey& key : trusted_alt_keys_of(anchor.certificate)) {
    if (key == anchor.hybrid->keys->signature) continue;
    warn(anchor.certificate, cat("the alternative key given for ", anchor.certificate.label(),
                                 " was not used: that anchor is hybrid, and has another"));
  }
}

void Verification::check_alt_key_strength(const Link& holder, const PublicKey& key) {
  check_key_strength(holder.certificate, key,
                     [&](const Certificate& about, const std::string& text) { warn(about, text); });
}

/// The keys that may have made the alternative signatures below this CA.
std::vector<PublicKey> Verification::alt_keys_of(const Link& issuer) const {
  if (issuer.hybrid) return {issuer.hybrid->keys->signature};
  std::vector<PublicKey> keys = trusted_alt_keys_of(issuer.certificate);
  if (keys.empty()) throw VerifyError(Cause::no_alt_key, issuer.certificate);
  return keys;
}

/// Returns the issuer's key that made it.
PublicKey Verification::verify_alt_signature(const Link& link) {
  const SignatureAlgorithm& algorithm = link.hybrid->alt_algorithm;
  if (link.has_sidecar()) {
    const std::string_view named = link.search.found->sidecar.leaves.alt_algorithm();
    if (algorithm_spelling(named) != algorithm_spelling(algorithm.name)) {
      throw VerifyError(Cause::bad_alt_signature, link.certificate,
                        cat("the sidecar names ", named, ", but the certificate ", algorithm.name));
    }
  }
  for (const PublicKey& key : alt_keys_of(issuer_of(link))) {
    if (!alt_signature_verifies(link, key)) continue;
    if (!is_post_quantum(algorithm.family)) {
      check_alt_key_strength(issuer_of(link), key);
      warn(link.certificate, cat(link.certificate.label(), " has a ", algorithm.name,
                                 " alternative signature: the result is not post-quantum"));
    }
    return key;
  }
  throw VerifyError(Cause::bad_alt_signature, link.certificate);
}

bool Verification::alt_signature_verifies(const Link& link, const PublicKey& key) const {
  const HybridExtensions& hybrid = *link.hybrid;
  // The certificate fixes the signature: it holds it, or the root that the step `merkle` has matched with it.
  return state_.signatures.passes("alternative", {link.certificate.digest(), key.digest()}, [&] {
    const Bytes message = template_of(link.certificate.tbs(), hybrid.form);
    return verify_signature(hybrid.alt_algorithm, key, message, hybrid.alt_signature);
  });
}

}  // namespace hybridpki::detail
