#pragma once

#include "hybrid/pq_anchor.hpp"
#include "hybridpki/hybrid/verification.hpp"

namespace hybridpki::detail {

/// The steps, taken over one path. Each is a function that returns how it went, or throws a VerifyError.
class Verification {
 public:
  static Report of(const Certificate& target, const VerifierState& state, const VerifyOptions& options);

 private:
  static Report best_of_paths(const Certificate& target, const PathValidator& paths, const VerifierState& state,
                              const VerifyOptions& options, std::span<const PqAnchor> pq_anchors = {});

  // In verification_anchors.cpp.
  static Report with_pq_anchors(const Certificate& target, const VerifierState& state, const VerifyOptions& options);
  static std::vector<PublicKey> alt_keys_of_anchor(const Anchor& anchor, const VerifierState& state,
                                                   const VerifyOptions& options, std::optional<Report>& failure);
  static bool is_pq_signing_key(const PublicKey& key);

  using Outcome = std::pair<Verdict, std::string>;

  /// A certificate of the path and what the steps have learned of it.
  struct Link {
    Certificate certificate;
    std::optional<HybridExtensions> hybrid;  ///< `merkle` fills in a sidecar form's keys and signature.
    SidecarSearch search;
    std::optional<PublicKey> issuer_alt_key;  ///< The key that protects this link. Its CRLs need that key's signature.
    Protection protection = Protection::classical;  ///< What the steps have shown so far.

    bool has_sidecar() const { return hybrid && hybrid->form == Form::sidecar; }
  };

  Verification(const PathResult& path, const VerifierState& state, const VerifyOptions& options, CrlChecker& crls,
               std::span<const PqAnchor> pq_anchors)
      : path_(path), state_(state), options_(options), crls_(crls), pq_anchors_(pq_anchors) {}

  // In verification.cpp.
  static PathResult find_path(const Certificate& target, const PathValidator& paths, const VerifyOptions& options,
                              const PathJudge& judge);
  static bool is_better(const Report& report, const Report& other);
  std::optional<VerifyError> take_steps();
  std::optional<PqKeys> target_pq_keys() const;
  Protection weakest_protection() const;
  Outcome take(Step step);

  static Outcome passed(std::string detail) { return {Verdict::passed, std::move(detail)}; }
  static Outcome skipped(std::string detail) { return {Verdict::skipped, std::move(detail)}; }

  void warn(const Certificate& about, const std::string& text);

  /// Runs a check of one certificate. An exception that has no cause of its own, as from a parser, gets this one.
  template <class Action>
  static void check_as(Cause cause, const Certificate& about, const Action& check) {
    try {
      check();
    } catch (const VerifyError&) {
      throw;
    } catch (const Error& error) {
      throw VerifyError(error.code() == Errc::unsupported ? Cause::unsupported : cause, about, error.what());
    } catch (const std::exception& error) {
      throw VerifyError(cause, about, error.what());
    }
  }

  template <class Action>
  void check_each_link(Cause cause, const Action& check) {
    for (Link& link : links_) check_as(cause, link.certificate, [&] { check(link); });
  }

  const Link& target() const { return links_.front(); }
  bool is_anchor(const Link& link) const { return &link == &links_.back(); }
  bool is_anchor_above_target(const Link& link) const { return is_anchor(link) && links_.size() > 1; }
  const Link& issuer_of(const Link& link) const { return is_anchor(link) ? link : *(&link + 1); }

  std::span<const Certificate> path_from(const Link& link) const;
  bool is_on_path(const Certificate& certificate) const;
  bool any_sidecar() const;
  std::vector<PublicKey> trusted_alt_keys_of(const Certificate& certificate) const;
  Outcome chain();
  Outcome extensions();
  Protection claimed_protection(const Link& link) const;
  Protection protection_of_proof() const;

  // In verification_sidecars.cpp.
  Outcome sidecar();
  std::shared_ptr<const AcceptedSigner> accept_signer(const Link& link, const std::string& pem);
  CrlVerdict check_signer_crls(std::span<const Certificate> signer_path);
  std::optional<VerifyError> find_revoked_signer(std::span<const Certificate> signer_path);
  Outcome merkle();
  Outcome key_binding();

  // In verification_signatures.cpp.
  bool needs_signatures(const Link& link) const;
  Outcome alt_signature();
  Outcome plain_signature();
  void warn_of_unused_alt_keys(const Link& anchor);
  void check_alt_key_strength(const Link& holder, const PublicKey& key);
  std::vector<PublicKey> alt_keys_of(const Link& issuer) const;
  PublicKey verify_alt_signature(const Link& link);
  bool alt_signature_verifies(const Link& link, const PublicKey& key) const;

  // In verification_revocation.cpp.
  Outcome revocation();
  const Certificate& trusted_certificate() const;
  const Certificate* ocsp_issuer_of(const Link& link) const;
  void require_not_on_twin_crl(const Certificate& certificate, const PublicKey& alt_key) const;
  void require_clear(const Certificate& certificate, const CrlVerdict& verdict);
  bool is_signed_for(const OcspResponse& stapled, const Certificate& issuer) const;
  void check_ocsp_response();

  // In verification_scts.cpp.
  Outcome sct();
  bool has_any_sct() const;

  // In verification_handshake.cpp.
  Outcome pq_proof();
  void check_companion(const std::vector<Certificate>& sent);
  Report verify_companion(const std::vector<Certificate>& sent) const;

  const PathResult& path_;
  const VerifierState& state_;
  const VerifyOptions& options_;
  CrlChecker& crls_;
  std::span<const PqAnchor> pq_anchors_;
  std::vector<Link> links_;
  Report report_;
};

}  // namespace hybridpki::detail
