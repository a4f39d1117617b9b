#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/hybrid/crl.hpp"
#include "hybridpki/x509/crl_scope.hpp"
#include "hybridpki/x509/path.hpp"

namespace hybridpki {
namespace detail {

inline std::string revocation_text(const Revocation& revocation) {
  return cat("it was revoked at ", format_time(revocation.time), " (", to_string(revocation.reason), ")");
}

/// What CRLs say of one certificate: that it is revoked, that it is clear, or neither.
struct CrlVerdict {
  std::optional<Revocation> revocation;
  bool clear = false;
  std::vector<std::string> warnings;  ///< About the CRLs that clear it.
  Cause cause = Cause::crl_missing;   ///< If neither, why not.
  std::vector<std::string> problems;

  void add_problem(Cause why, std::string text) {
    cause = std::max(cause, why);
    if (std::find(problems.begin(), problems.end(), text) == problems.end()) problems.push_back(std::move(text));
  }

  /// For a verdict that is not clear.
  VerifyError failure(const Certificate& certificate) const {
    if (revocation) return {Cause::revoked, certificate, revocation_text(*revocation)};
    return {cause, certificate,
            cat("no usable CRL from '", detail::readable(certificate.issuer()), "'", problems.empty() ? "" : ": ",
                join(problems, "; "))};
  }
};

/// Judges certificates by CRLs (RFC 5280 section 6.3), for one verification. It takes less to revoke than to clear:
/// any current CRL with an authentic classical signature revokes what it lists, whatever its scope and whatever else
/// is wrong with it. All that it is given must outlive it.
class CrlChecker {
 public:
  /// How many times a path is searched for, from a separate CRL signer or from an anchor.
  static constexpr std::size_t max_signer_checks = 256;

  CrlChecker(const PathValidator& paths, const std::vector<Certificate>& untrusted, const std::vector<Crl>& given,
             CrlSource source, Time at, SignatureMemory memory = {})
      : paths_(paths),
        untrusted_(untrusted),
        given_(given),
        source_(std::move(source)),
        at_(at),
        memory_(std::move(memory)) {}

  bool was_asked_for() const { return !given_.empty() || source_; }

  /// The verdict on the first certificate of a valid path of two or more. With `alt_key`, only a CRL that this key has
  /// signed too can clear it. For a plain post-quantum link that is the issuer's own key.
  /// If CRLs have to be downloaded, so are those of the `siblings` that have the same issuer.
  CrlVerdict check(std::span<const Certificate> path, const std::optional<PublicKey>& alt_key = std::nullopt,
                   std::span<const Certificate> siblings = {}) {
    CrlVerdict verdict = weigh(given_, path, alt_key);
    const bool decided = verdict.revocation || verdict.clear;
    if (decided || !source_) return verdict;

    const Certificate& certificate = path.front();
    const Download& own = download_for(certificate);
    std::vector<Crl> crls = given_;
    crls.insert(crls.end(), own.crls.begin(), own.crls.end());
    for (const Certificate& sibling : siblings) {
      if (sibling.tbs().issuer != certificate.tbs().issuer) continue;
      const std::vector<Crl>& more = download_for(sibling).crls;
      crls.insert(crls.end(), more.begin(), more.end());
    }
    verdict = weigh(crls, path, alt_key);
    if (!own.error.empty()) verdict.add_problem(Cause::crl_unavailable, own.error);
    return verdict;
  }

  /// Trust in a certificate ends when another trusted one revokes it or a CA above it, or when it revokes itself. So a
  /// whole chain can be given as the anchors. An anchor needs no CRL, and one unrevoked path above it is enough.
  std::optional<VerifyError> find_revoked_anchor(const Certificate& anchor) {
    return was_asked_for() ? find_revoked_anchor(anchor, paths_.anchors()) : std::nullopt;
  }

 private:
  std::optional<VerifyError> find_revoked_anchor(const Certificate& anchor, std::vector<Certificate> others) {
    if (anchor.is_self_signed()) {
      const CrlVerdict own = weigh(given_, std::array{anchor, anchor}, std::nullopt);
      return own.revocation ? std::optional(own.failure(anchor)) : std::nullopt;
    }
    count_search(anchor);
    std::erase(others, anchor);
    const auto judge = [&](const PathResult& path) -> std::optional<VerifyError> {
      for (std::size_t i = 0; i + 1 < path.chain.size(); ++i) {
        const CrlVerdict verdict = check(std::span(path.chain).subspan(i));
        if (verdict.revocation) return verdict.failure(path.chain[i]);
      }
      return find_revoked_anchor(path.chain.back(), others);
    };
    const PathResult above =
        paths_.with_anchors(others).find(anchor, untrusted_, PathOptions::any_signed_path(), judge);
    const bool is_barred =
        above.failure && (above.failure->cause() == Cause::revoked || above.failure->cause() == Cause::search_limit);
    return is_barred ? above.failure : std::nullopt;
  }

  void count_search(const Certificate& from) {
    if (++signer_checks_ <= max_signer_checks) return;
    throw VerifyError(Cause::search_limit, from, "the search for the signers of CRLs reached its limit");
  }

  struct Download {
    std::vector<Crl> crls;
    std::string error;
  };

  /// What is known of who signed a CRL.
  struct Signing {
    bool authentic = false;
    std::string problem;  ///< Why it is not authentic, or may revoke but not clear.
    std::vector<std::string> warnings;
  };

  /// An authentic, current CRL.
  struct Evidence {
    const Crl* crl = nullptr;
    std::optional<Revocation> entry;
    ReasonFlags clears_for;  ///< None if something is wrong with it.
    std::vector<std::string> warnings;
  };

  const Download& download_for(const Certificate& certificate) {
    const auto [place, is_new] = downloads_.try_emplace(certificate.digest());
    try {
      if (is_new) place->second.crls = source_(certificate);
    } catch (const std::exception& error) {
      place->second.error = error.what();
    }
    return place->second;
  }

  CrlVerdict weigh(const std::vector<Crl>& crls, std::span<const Certificate> path,
                   const std::optional<PublicKey>& alt_key) {
    CrlVerdict verdict;
    std::vector<Evidence> evidence = gather(crls, path, alt_key, verdict);
    for (const Evidence& item : evidence) {
      if (!item.entry || item.entry->reason == RevocationReason::remove_from_crl) continue;
      const auto lifts = [&](const Evidence& other) { return lifts_hold(other, *item.crl); };
      const bool is_hold = item.entry->reason == RevocationReason::certificate_hold;
      if (is_hold && std::any_of(evidence.begin(), evidence.end(), lifts)) continue;
      if (!is_hold || !verdict.revocation) verdict.revocation = item.entry;
    }
    if (verdict.revocation) return verdict;

    // A CRL's warnings matter only if no better one covers the same reasons.
    std::stable_partition(evidence.begin(), evidence.end(), [](const Evidence& item) { return item.warnings.empty(); });
    ReasonFlags covered;
    for (const Evidence& item : evidence) {
      if (item.crl->is_delta()) {
        verdict.add_problem(Cause::crl_missing, "one is a delta CRL, which says nothing without its base");
      } else if ((item.clears_for & ~covered).any()) {
        covered |= item.clears_for;
        verdict.warnings.insert(verdict.warnings.end(), item.warnings.begin(), item.warnings.end());
      }
    }
    verdict.clear = covered == all_reasons;
    if (covered.any() && !verdict.clear) verdict.add_problem(Cause::crl_out_of_scope, "not every reason is covered");
    return verdict;
  }

  /// Notes in `verdict` what is wrong with each CRL.
  std::vector<Evidence> gather(const std::vector<Crl>& crls, std::span<const Certificate> path,
                               const std::optional<PublicKey>& alt_key, CrlVerdict& verdict) {
    const CrlScope scope(path.front());
    std::vector<Evidence> evidence;
    for (const Crl& crl : crls) {
      if (!scope.expects_issuer_of(crl)) continue;
      const std::optional<Time> next_update = crl.next_update();
      if (at_ < crl.this_update()) {
        verdict.add_problem(Cause::crl_not_current, cat("one is not valid until ", format_time(crl.this_update())));
        continue;
      }
      if (next_update && *next_update <= at_) {
        verdict.add_problem(Cause::crl_not_current, cat("one expired at ", format_time(*next_update)));
        continue;
      }
      Signing signing = authenticate(crl, path.subspan(1));
      if (!signing.problem.empty()) verdict.add_problem(Cause::crl_bad_signature, signing.problem);
      if (!signing.authentic) continue;

      const ReasonFlags reasons = scope.reasons_covered_by(crl);
      if (reasons.none()) verdict.add_problem(Cause::crl_out_of_scope, "one is for other certificates");
      const bool can_clear =
          signing.problem.empty() && reasons.any() && is_fit_to_clear(crl, path[1], alt_key, verdict);
      evidence.push_back(
          {&crl, crl.entry_for(path.front()), can_clear ? reasons : ReasonFlags(), std::move(signing.warnings)});
    }
    return evidence;
  }

  bool is_fit_to_clear(const Crl& crl, const Certificate& issuer, const std::optional<PublicKey>& alt_key,
                       CrlVerdict& verdict) const {
    const auto unfit = [&](Cause cause, std::string problem) {
      verdict.add_problem(cause, std::move(problem));
      return false;
    };
    if (!crl.next_update()) return unfit(Cause::crl_unusable, "one has no next update");
    if (!understands_crl(crl, std::array{oid::catalyst_algorithm, oid::catalyst_signature})) {
      return unfit(Cause::crl_unusable, "one has a critical extension that is not understood");
    }
    if (crl.envelope().hash_strength() == Strength::broken) {
      return unfit(Cause::crl_unusable, cat("one is signed over ", crl.envelope().hash_name(), ", which is broken"));
    }
    if (alt_key == issuer.public_key() && is_post_quantum(issuer.public_key().family())) {
      return signature_by(issuer, crl) == SignatureStatus::good ||
             unfit(Cause::crl_bad_signature, "one is not signed by the issuer's own post-quantum key");
    }
    try {
      const auto verify = [&] { return has_alt_signature_of(crl, *alt_key); };
      if (!alt_key || memory_.passes("CRL, alternative", {crl.digest(), alt_key->digest()}, verify)) return true;
    } catch (const Error& error) {
      return unfit(Cause::crl_no_alt_signature, cat("the alternative signature of one cannot be read: ", error.what()));
    }
    return unfit(Cause::crl_no_alt_signature, "one lacks a good alternative signature");
  }

  /// A newer complete CRL lifts a hold by leaving it out. A delta does so by removeFromCRL, and only for a base that is
  /// no older than the one it builds on (RFC 5280 section 5.2.4).
  static bool lifts_hold(const Evidence& later, const Crl& holding) {
    if (!later.clears_for.test(certificate_hold_flag) || !is_newer_crl(*later.crl, holding)) return false;
    const bool removes = later.entry && later.entry->reason == RevocationReason::remove_from_crl;
    const std::optional<Bytes> base = later.crl->base_number();
    if (!base) return removes || !later.entry;
    const std::optional<Bytes> number = holding.number();
    const bool builds_on_it = number && !is_lower_crl_number(*number, *base);
    return removes && builds_on_it;
  }

  /// RFC 5280 section 6.3.3, steps (f) and (g). `issuers` is the path above the certificate.
  Signing authenticate(const Crl& crl, std::span<const Certificate> issuers) {
    Signing best = signing_by(issuers.front(), crl);
    if (best.authentic && best.problem.empty()) return best;
    for (const std::span<const Certificate> group : {issuers.last(1), std::span(untrusted_)}) {
      for (const Certificate& signer : group) {
        if (signer == issuers.front() || !may_sign_crls_for_another(signer)) continue;
        Signing signing = signing_by(signer, crl);
        if (!signing.authentic) continue;
        validate_separate_signer(signer, issuers, signing);
        if (signing.authentic && signing.problem.empty()) return signing;
        if (!best.authentic) best = std::move(signing);
      }
    }
    return best;
  }

  static bool may_sign_crls_for_another(const Certificate& signer) {
    const bool states_usage = (X509_get_extension_flags(signer.handle()) & EXFLAG_KUSAGE) != 0;
    return states_usage ? (X509_get_key_usage(signer.handle()) & KU_CRL_SIGN) != 0 : signer.is_ca();
  }

  SignatureStatus signature_by(const Certificate& signer, const Crl& crl) const {
    if (X509_NAME_cmp(X509_CRL_get_issuer(crl.handle()), X509_get_subject_name(signer.handle())) != 0) {
      return SignatureStatus::bad;
    }
    try {
      const Digest check = SignatureMemory::name_of("CRL", {crl.digest(), signer.public_key().digest()});
      if (memory_.has_passed(check)) return SignatureStatus::good;
      const SignatureStatus status = crl.check_signature(signer.public_key());
      if (status == SignatureStatus::good) memory_.note_passed(check);
      return status;
    } catch (const Error&) {  // A key that cannot be used has signed nothing.
      return SignatureStatus::bad;
    }
  }

  Signing signing_by(const Certificate& signer, const Crl& crl) const {
    const SignatureStatus status = signature_by(signer, crl);
    if (status == SignatureStatus::bad) return {false, "CRL signature failure"};
    Signing signing{true};
    if ((X509_get_key_usage(signer.handle()) & KU_CRL_SIGN) == 0) signing.problem = "its signer may not sign CRLs";
    if (status == SignatureStatus::empty_sm2_id) {
      signing.warnings.push_back(
          cat("the CRL of ", signer.label(), " is signed with the empty SM2 ID, not ", standard_sm2_id));
    }
    if (crl.envelope().hash_strength() == Strength::weak) {
      signing.warnings.push_back(
          cat("the CRL of ", signer.label(), " is signed over ", crl.envelope().hash_name(), ", which is broken"));
    }
    return signing;
  }

  /// RFC 4158 section 8.2: the signer has the certificate's anchor, and only the certificate's own CAs are above it.
  /// Otherwise any CA under that anchor could take another's name, and clear what the other has revoked.
  static bool is_under_same_cas(std::span<const Certificate> signer_path, std::span<const Certificate> issuers) {
    const auto has_issuer_among_them = [&](const Certificate& certificate) {
      return std::any_of(issuers.begin(), issuers.end(),
                         [&](const Certificate& issuer) { return certificate.names_as_issuer(issuer); });
    };
    return signer_path.back().tbs().public_key == issuers.back().tbs().public_key &&
           std::all_of(signer_path.begin(), signer_path.end() - 1, has_issuer_among_them);
  }

  /// A signer with no valid path, or a revoked one, makes the CRL worthless. One whose own status is unknown may still
  /// revoke.
  void validate_separate_signer(const Certificate& signer, std::span<const Certificate> issuers, Signing& signing) {
    if (std::find(signers_in_progress_.begin(), signers_in_progress_.end(), signer) != signers_in_progress_.end()) {
      signing = {false, "only its own CRL vouches for its signer"};
      return;
    }
    count_search(signer);
    bool has_unrevoked_path = false;
    const auto judge = [&](const PathResult& path) -> std::optional<VerifyError> {
      if (!is_under_same_cas(path.chain, issuers)) {
        return VerifyError(Cause::invalid_path, signer, "it is not under the certificate's own CAs");
      }
      std::optional<VerifyError> unknown;
      for (std::size_t i = 0; i + 1 < path.chain.size(); ++i) {
        const CrlVerdict verdict = check(std::span(path.chain).subspan(i));
        if (verdict.revocation) return verdict.failure(path.chain[i]);
        if (!verdict.clear) unknown = verdict.failure(path.chain[i]);
        signing.warnings.insert(signing.warnings.end(), verdict.warnings.begin(), verdict.warnings.end());
      }
      has_unrevoked_path = true;
      return unknown;
    };
    signers_in_progress_.push_back(signer);
    const auto finish = [](std::vector<Certificate>* signers) { signers->pop_back(); };
    const std::unique_ptr<std::vector<Certificate>, decltype(finish)> in_progress(&signers_in_progress_, finish);
    const PathResult path = paths_.find(signer, untrusted_, {.at = at_, .understood = oid::hybrid_extensions}, judge);
    signing.authentic = has_unrevoked_path;
    if (!path.ok()) signing.problem = cat("its signer is not accepted: ", path.error);
    signing.warnings.insert(signing.warnings.end(), path.warnings.begin(), path.warnings.end());
  }

  const PathValidator& paths_;
  const std::vector<Certificate>& untrusted_;
  const std::vector<Crl>& given_;
  CrlSource source_;
  Time at_;
  SignatureMemory memory_;
  std::map<Digest, Download> downloads_;
  std::vector<Certificate> signers_in_progress_;
  std::size_t signer_checks_ = 0;
};

}  // namespace detail

/// Throws unless current CRLs cover the certificate, and none lists it. If the issuer has an alternative key, a CRL
/// covers only with a good signature from that key too.
inline void require_not_revoked(const Certificate& certificate, const Certificate& issuer,
                                const std::optional<PublicKey>& issuer_alt_key, const std::vector<Crl>& crls, Time at) {
  const PathValidator link({issuer});
  const std::vector<Certificate> none;
  const PathResult path = link.validate(certificate, none, {.at = at, .understood = oid::hybrid_extensions});
  if (path.failure) throw VerifyError(*path.failure);
  const detail::CrlVerdict verdict =
      detail::CrlChecker(link, none, crls, nullptr, at).check(std::array{certificate, issuer}, issuer_alt_key);
  if (!verdict.clear) throw verdict.failure(certificate);
}

}  // namespace hybridpki
