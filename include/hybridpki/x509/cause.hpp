#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/x509/certificate.hpp"

namespace hybridpki {

/// Why a verification failed. Where several copies of a sidecar or several CRLs were refused, the report gives the
/// cause that comes last here, which is that of the one that came nearest to passing.
enum class Cause {
  invalid_option,  ///< The options cannot be met.
  unsupported,     ///< It needs an algorithm that this build lacks.
  warning,         ///< Strict verification allows no warning.
  search_limit,    ///< The search for a path reached its limit.

  precertificate,              ///< It is a precertificate.
  unknown_issuer,              ///< Its issuer was not given.
  untrusted_root,              ///< It is a root that is not trusted.
  bad_signature,               ///< Its signature does not verify.
  expired,                     ///< It has expired.
  not_yet_valid,               ///< It is not valid yet.
  not_a_ca,                    ///< It may not sign certificates.
  path_too_long,               ///< The path is longer than is allowed.
  unknown_critical_extension,  ///< It has a critical extension that is not understood.
  name_constraints,            ///< A name is outside a CA's name constraints.
  policy_constraints,          ///< The path lacks a certificate policy that a CA requires.
  wrong_purpose,               ///< It is not for this purpose.
  host_mismatch,               ///< It is not for this host.
  weak_signature,              ///< It is signed over a hash that can be forged.
  weak_key,                    ///< Its key is small enough to be broken.
  invalid_path,                ///< The path breaks another rule of RFC 5280.

  not_hybrid,              ///< It is a plain certificate, with no hybrid extensions.
  bad_extensions,          ///< Its hybrid extensions are malformed.
  sidecar_unavailable,     ///< No copy of its sidecar is to be had.
  sidecar_malformed,       ///< Its sidecar cannot be read.
  sidecar_wrong_serial,    ///< The sidecar is for another certificate.
  sidecar_signer_refused,  ///< The sidecar's signer is not accepted.
  sidecar_signer_revoked,  ///< The sidecar's signer was revoked.
  sidecar_bad_signature,   ///< The sidecar's signature does not verify.
  merkle_mismatch,         ///< The sidecar's leaves and proofs do not give the certificate's root.
  no_alt_key,              ///< It is classical, and no alternative key was given for it.
  bad_alt_signature,       ///< The alternative signature does not verify under the issuer's alternative key.
  key_binding_missing,     ///< Its URL has no `#keys` binding.
  key_binding_mismatch,    ///< The sidecar's keys are not the ones that the issuer signed for.

  crl_missing,           ///< There is no complete CRL from its issuer.
  crl_unavailable,       ///< Its CRL cannot be downloaded.
  crl_not_current,       ///< Its CRL is not current.
  crl_bad_signature,     ///< Its CRL is not signed by anyone who may sign it.
  crl_out_of_scope,      ///< The CRLs do not cover it for every reason.
  crl_unusable,          ///< Its CRL has a broken hash, an unknown critical extension or no next update.
  crl_no_alt_signature,  ///< Its CRL lacks a good alternative signature.
  revoked,               ///< It was revoked.

  sct_malformed,  ///< Its SCTs cannot be read.
  sct_in_future,  ///< An SCT is dated in the future.
  too_few_scts,   ///< Too few logs gave it a valid SCT.

  classical_link,  ///< Only classical signatures protect it.
  no_pq_proof,     ///< The peer did not prove that it holds the post-quantum key.
  bad_companion,   ///< Clients will refuse the companion that the peer sent.

  mtc_bad_ca,                ///< It is not a well-formed certificate of a Merkle Tree CA.
  mtc_direct_signature,      ///< It has an ordinary signature, which a Merkle Tree CA may not make.
  mtc_wrong_issuer,          ///< It carries a proof, but does not name a Merkle Tree CA as its issuer.
  mtc_subordinate_ca,        ///< It is a CA below a Merkle Tree CA, so what it signs is in no log.
  mtc_wrong_draft,           ///< It and its CA follow different drafts.
  mtc_wrong_algorithm,       ///< Its two signature algorithms are not both id-alg-mtcProof without parameters.
  mtc_malformed,             ///< Its proof or its signed part is not in the one encoding that is allowed.
  mtc_bad_serial,            ///< Its serial number is not a log number and an index.
  mtc_serial_out_of_bounds,  ///< Its serial number is outside the bounds in its CA's certificate.
  mtc_revoked_range,         ///< Its serial number is in a revoked range.
  mtc_bad_inclusion_proof,   ///< Its inclusion proof does not fit its index and its subtree.
  mtc_landmark_mismatch,     ///< Its proof does not give the hash of the trusted subtree.
  mtc_unknown_landmark,      ///< It has no cosignature, and its subtree is not a trusted one.
  mtc_no_ca_cosignature,     ///< It has no cosignature from its CA.
  mtc_bad_cosignature,       ///< Its CA's cosignature is not for the subtree that its proof gives.
  mtc_no_quorum,             ///< Too few of the trusted cosigners vouch for its subtree.
};

/// What a failure rules out: this path only, or every path through the certificate that it is about.
enum class RulesOut {
  path,         ///< Another path through the certificate may pass.
  certificate,  ///< None can.
};

/// How a `Cause` is told to people and to scripts.
struct CauseInfo {
  Cause cause;               ///< Which one this row is for.
  std::string_view code;     ///< For scripts. It never changes.
  RulesOut rules_out;        ///< Whether other paths are worth trying.
  std::string_view message;  ///< For people, in English.
};

/// A row for each `Cause`, in its order.
// clang-format off
inline constexpr auto causes = std::to_array<CauseInfo>({
    {Cause::invalid_option, "invalid-option", RulesOut::certificate, "the options cannot be met"},
    {Cause::unsupported, "unsupported", RulesOut::path, "it needs an algorithm that this build lacks"},
    {Cause::warning, "warning", RulesOut::path, "strict verification allows no warning"},
    {Cause::search_limit, "search-limit", RulesOut::path, "the search for a path reached its limit"},

    {Cause::precertificate, "precertificate", RulesOut::certificate, "it is a precertificate"},
    {Cause::unknown_issuer, "unknown-issuer", RulesOut::path, "its issuer was not given"},
    {Cause::untrusted_root, "untrusted-root", RulesOut::path, "it is a root that is not trusted"},
    {Cause::bad_signature, "bad-signature", RulesOut::path, "its signature does not verify"},
    {Cause::expired, "expired", RulesOut::certificate, "it has expired"},
    {Cause::not_yet_valid, "not-yet-valid", RulesOut::certificate, "it is not valid yet"},
    {Cause::not_a_ca, "not-a-ca", RulesOut::certificate, "it may not sign certificates"},
    {Cause::path_too_long, "path-too-long", RulesOut::path, "the path is longer than is allowed"},
    {Cause::unknown_critical_extension, "unknown-critical-extension", RulesOut::certificate, "it has a critical extension that is not understood"},
    {Cause::name_constraints, "name-constraints", RulesOut::path, "a name is outside a CA's name constraints"},
    {Cause::policy_constraints, "policy-constraints", RulesOut::path, "the path lacks a certificate policy that a CA requires"},
    {Cause::wrong_purpose, "wrong-purpose", RulesOut::certificate, "it is not for this purpose"},
    {Cause::host_mismatch, "host-mismatch", RulesOut::certificate, "it is not for this host"},
    {Cause::weak_signature, "weak-signature", RulesOut::certificate, "it is signed over a hash that can be forged"},
    {Cause::weak_key, "weak-key", RulesOut::certificate, "its key is small enough to be broken"},
    {Cause::invalid_path, "invalid-path", RulesOut::path, "the path breaks another rule of RFC 5280"},

    {Cause::not_hybrid, "not-hybrid", RulesOut::certificate, "it is a plain certificate, with no hybrid extensions"},
    {Cause::bad_extensions, "bad-extensions", RulesOut::certificate, "its hybrid extensions are malformed"},
    {Cause::sidecar_unavailable, "sidecar-unavailable", RulesOut::certificate, "no copy of its sidecar is to be had"},
    {Cause::sidecar_malformed, "sidecar-malformed", RulesOut::certificate, "its sidecar cannot be read"},
    {Cause::sidecar_wrong_serial, "sidecar-wrong-serial", RulesOut::certificate, "the sidecar is for another certificate"},
    {Cause::sidecar_signer_refused, "sidecar-signer-refused", RulesOut::certificate, "the sidecar's signer is not accepted"},
    {Cause::sidecar_signer_revoked, "sidecar-signer-revoked", RulesOut::path, "the sidecar's signer was revoked"},
    {Cause::sidecar_bad_signature, "sidecar-bad-signature", RulesOut::certificate, "the sidecar's signature does not verify"},
    {Cause::merkle_mismatch, "merkle-mismatch", RulesOut::certificate, "the sidecar's leaves and proofs do not give the certificate's root"},
    {Cause::no_alt_key, "no-alt-key", RulesOut::certificate, "it is classical, and no alternative key was given for it"},
    {Cause::bad_alt_signature, "bad-alt-signature", RulesOut::path, "the alternative signature does not verify under the issuer's alternative key"},
    {Cause::key_binding_missing, "key-binding-missing", RulesOut::certificate, "its URL has no #keys binding, so only classical signatures protect its PQ keys"},
    {Cause::key_binding_mismatch, "key-binding-mismatch", RulesOut::certificate, "the sidecar's keys are not the ones that the issuer signed for"},

    {Cause::crl_missing, "crl-missing", RulesOut::path, "there is no complete CRL from its issuer"},
    {Cause::crl_unavailable, "crl-unavailable", RulesOut::path, "its CRL cannot be downloaded"},
    {Cause::crl_not_current, "crl-not-current", RulesOut::path, "its CRL is not current"},
    {Cause::crl_bad_signature, "crl-bad-signature", RulesOut::path, "its CRL is not signed by anyone who may sign it"},
    {Cause::crl_out_of_scope, "crl-out-of-scope", RulesOut::path, "the CRLs do not cover it for every reason"},
    {Cause::crl_unusable, "crl-unusable", RulesOut::path, "its CRL has a broken hash, an unknown critical extension or no next update"},
    {Cause::crl_no_alt_signature, "crl-no-alt-signature", RulesOut::path, "its CRL lacks a good alternative signature"},
    {Cause::revoked, "revoked", RulesOut::certificate, "it was revoked"},

    {Cause::sct_malformed, "sct-malformed", RulesOut::certificate, "its SCTs cannot be read"},
    {Cause::sct_in_future, "sct-in-future", RulesOut::certificate, "an SCT is dated in the future"},
    {Cause::too_few_scts, "too-few-scts", RulesOut::path, "too few logs gave it a valid SCT"},

    {Cause::classical_link, "classical-link", RulesOut::certificate, "only classical signatures protect it"},
    {Cause::no_pq_proof, "no-pq-proof", RulesOut::certificate, "the peer did not prove that it holds the post-quantum key"},
    {Cause::bad_companion, "bad-companion", RulesOut::certificate, "clients will refuse the companion that the peer sent"},

    {Cause::mtc_bad_ca, "mtc-bad-ca", RulesOut::path, "it is not a well-formed certificate of a Merkle Tree CA"},
    {Cause::mtc_direct_signature, "mtc-direct-signature", RulesOut::path, "it has an ordinary signature, which a Merkle Tree CA may not make"},
    {Cause::mtc_wrong_issuer, "mtc-wrong-issuer", RulesOut::path, "it carries a proof, but does not name a Merkle Tree CA as its issuer"},
    {Cause::mtc_subordinate_ca, "mtc-subordinate-ca", RulesOut::path, "it is a CA below a Merkle Tree CA, so what it signs is in no log"},
    {Cause::mtc_wrong_draft, "mtc-wrong-draft", RulesOut::path, "it and its CA follow different drafts"},
    {Cause::mtc_wrong_algorithm, "mtc-wrong-algorithm", RulesOut::path, "its two signature algorithms are not both id-alg-mtcProof without parameters"},
    {Cause::mtc_malformed, "mtc-malformed", RulesOut::path, "its proof or its signed part is not in the one encoding that is allowed"},
    {Cause::mtc_bad_serial, "mtc-bad-serial", RulesOut::path, "its serial number is not a log number and an index"},
    {Cause::mtc_serial_out_of_bounds, "mtc-serial-out-of-bounds", RulesOut::path, "its serial number is outside the bounds in its CA's certificate"},
    {Cause::mtc_revoked_range, "mtc-revoked-range", RulesOut::path, "its serial number is in a revoked range"},
    {Cause::mtc_bad_inclusion_proof, "mtc-bad-inclusion-proof", RulesOut::path, "its inclusion proof does not fit its index and its subtree"},
    {Cause::mtc_landmark_mismatch, "mtc-landmark-mismatch", RulesOut::path, "its proof does not give the hash of the trusted subtree"},
    {Cause::mtc_unknown_landmark, "mtc-unknown-landmark", RulesOut::path, "it has no cosignature, and its subtree is not a trusted one"},
    {Cause::mtc_no_ca_cosignature, "mtc-no-ca-cosignature", RulesOut::path, "it has no cosignature from its CA"},
    {Cause::mtc_bad_cosignature, "mtc-bad-cosignature", RulesOut::path, "its CA's cosignature is not for the subtree that its proof gives"},
    {Cause::mtc_no_quorum, "mtc-no-quorum", RulesOut::path, "too few of the trusted cosigners vouch for its subtree"},
});
// clang-format on

/// The row of `causes` for a cause.
constexpr const CauseInfo& cause_info(Cause cause) { return causes.at(static_cast<std::size_t>(cause)); }
/// Its stable code, such as "unknown-issuer".
constexpr std::string_view to_string(Cause cause) { return cause_info(cause).code; }

/// A failed verification. Its message starts with the certificate that it is about.
class VerifyError : public Error {
 public:
  /// `detail` takes the place of the table's message.
  VerifyError(Cause cause, const Certificate& certificate, std::string_view detail = "")
      : Error(Errc::refused, cat(certificate.label(), ": ", detail.empty() ? cause_info(cause).message : detail)),
        cause_(cause),
        certificate_(certificate) {}

  /// Test this, and not the message.
  Cause cause() const { return cause_; }
  /// The certificate at fault.
  const Certificate& certificate() const { return certificate_; }

 private:
  Cause cause_;
  Certificate certificate_;
};

namespace detail {

/// Adds a warning to `warnings`. In a strict verification it is a failure too.
inline void add_warning(std::vector<std::string>& warnings, bool strict, const Certificate& about,
                        const std::string& text) {
  if (std::find(warnings.begin(), warnings.end(), text) == warnings.end()) warnings.push_back(text);
  if (strict) throw VerifyError(Cause::warning, about, cat(cause_info(Cause::warning).message, ": ", text));
}

}  // namespace detail
}  // namespace hybridpki
