// The step that asks what a TLS peer proved.
#include "hybrid/verification.hpp"

namespace hybridpki::detail {

/// RFC 8446 section 4.4.3: the peer's signature over the handshake shows that it holds a key.
Verification::Outcome Verification::pq_proof() {
  const Certificate& certificate = target().certificate;
  if (!options_.handshake) throw VerifyError(Cause::no_pq_proof, certificate, "there was no handshake to prove it");
  const Handshake& handshake = *options_.handshake;
  const auto or_none = [](const std::string& name) { return name.empty() ? "none" : name; };
  const std::string done =
      cat("key exchange ", or_none(handshake.key_exchange), ", signature ", or_none(handshake.signature));
  const bool is_classical = options_.scope == Scope::classical;
  if (is_classical && !options_.require_pq_proof) return skipped(done);

  const std::optional<PqKeys> keys = is_classical ? std::nullopt : target_pq_keys();
  if (keys && is_pq_signing_key(keys->signature) && handshake.key == keys->signature) {
    if (!handshake.has_pq_key_exchange()) {
      warn(certificate, "the key exchange is classical, so a recording of the connection can be read later");
    }
    check_companion(handshake.chain);
    report_.peer_proved_pq_key_ = true;
    return passed(cat(done, ", by the certified ", keys->signature.name(), " key"));
  }
  const bool used_other_key = handshake.key && is_post_quantum(handshake.key->family());
  const std::string problem =
      cat(cause_info(Cause::no_pq_proof).message, used_other_key ? ": it signed with another" : "");
  if (options_.require_pq_proof) throw VerifyError(Cause::no_pq_proof, certificate, cat(problem, " (", done, ")"));
  warn(certificate, problem);
  return skipped(cat(done, "; no proof of the post-quantum key"));
}

/// The proof needs only the key. But new clients get the certificate that came with it, and no other.
void Verification::check_companion(const std::vector<Certificate>& sent) {
  const Certificate& certificate = target().certificate;
  if (sent.empty() || sent.front() == certificate) return;
  const Report report = verify_companion(sent);
  const std::optional<Cause> cause = report.cause();
  if (!cause) return;
  // One revocation covers both of a pair, so the CRL that cleared the target will do.
  const bool lacks_crl = *cause >= Cause::crl_missing && *cause < Cause::revoked;
  if (lacks_crl && sent.front().serial() == certificate.serial()) return;
  const std::string problem = cat(cause_info(Cause::bad_companion).message, ": ", report.error());
  if (options_.require_pq_proof) throw VerifyError(Cause::bad_companion, certificate, problem);
  warn(certificate, problem);
}

/// As a stock client with the same anchors does, through the cross-certificate. Only a root has one.
Report Verification::verify_companion(const std::vector<Certificate>& sent) const {
  VerifyOptions options{.sidecars = options_.sidecars,
                        .untrusted = options_.untrusted,
                        .at = options_.at,
                        .host = options_.host,
                        .purpose = options_.purpose,
                        .scope = Scope::classical,
                        .crls = options_.crls,
                        .crl_source = options_.crl_source,
                        .min_scts = 0};
  options.untrusted.insert(options.untrusted.end(), sent.begin() + 1, sent.end());
  Report report = of(sent.front(), state_, options);
  if (report.failed_step() != Step::chain || path_.chain.back().is_self_signed()) return report;
  options.scope = Scope::post_quantum;
  return of(sent.front(), state_, options);
}

}  // namespace hybridpki::detail
