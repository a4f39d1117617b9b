#pragma once

#include <set>
#include <string>
#include <vector>

#include "hybridpki/hybrid/pq_anchor.hpp"
#include "hybridpki/hybrid/revocation.hpp"
#include "hybridpki/hybrid/sidecar_check.hpp"

namespace hybridpki::detail {

/// What all of a verifier's runs share.
struct VerifierState {
  explicit VerifierState(Trust given)
      : trust(std::move(given)), paths(certificates_of(trust.anchors)), signers(paths, trust.sidecar_signers) {}

  Trust trust;
  PathValidator paths;
  SignerPolicy signers;
  /// CA certificates whose alternative signature was good: the hash of the key, the signature and the template.
  mutable Memo<Digest, bool> good_links{1024};
  /// The alternative keys of CAs, by the hash of their encoding, so that OpenSSL loads each once.
  mutable Memo<Digest, PublicKey> ca_keys{256};
  /// What stands in for an anchor's alternative key, by the hash of the anchor and the key.
  mutable Memo<Digest, Certificate> stand_ins{256};
};

/// The steps, taken over one path. Each is a function that returns how it went, or throws a VerifyError.
class Verification {
 public:
  static Report of(const Certificate& target, const VerifierState& state, const VerifyOptions& options) {
    return options.scope == Scope::post_quantum ? with_pq_anchors(target, state, options)
                                                : best_of_paths(target, state.paths, state, options);
  }

 private:
  /// Tries valid paths until one passes every step. If none does, the report is of the one that got furthest.
  static Report best_of_paths(const Certificate& target, const PathValidator& paths, const VerifierState& state,
                              const VerifyOptions& options, std::span<const PqAnchor> pq_anchors = {}) {
    CrlChecker crls(paths, options.untrusted, options.crls, options.crl_source, options.at);
    std::optional<Report> best;
    const auto take_steps = [&](const PathResult& path) {
      Verification verification(path, state, options, crls, pq_anchors);
      std::optional<VerifyError> failure = verification.take_steps();
      if (!best || is_better(verification.report_, *best)) best = std::move(verification.report_);
      return failure;
    };
    const PathResult path = find_path(target, paths, options, take_steps);
    if (!best) take_steps(path);
    return std::move(best).value();
  }

  /// Adds the anchors' alternative keys to the anchors. The report names the anchor itself, not its stand-in.
  static Report with_pq_anchors(const Certificate& target, const VerifierState& state, const VerifyOptions& options) {
    std::vector<PqAnchor> pq_anchors;
    std::optional<Report> unreadable_anchor;
    for (const Anchor& anchor : state.trust.anchors) {
      const Certificate& own = anchor.certificate;
      if (!own.is_ca() || !is_alt_key_named(own, target, options.untrusted)) continue;
      for (const PublicKey& key : alt_keys_of_anchor(anchor, state, options, unreadable_anchor)) {
        if (!is_pq_signing_key(key)) continue;
        const Digest id = hash(HashAlgorithm::sha256, {own.der(), key.der()});
        try {
          pq_anchors.push_back({state.stand_ins.get(id, [&] { return stand_in_for(own, key); }), own});
        } catch (const Error&) {  // A key that this build cannot encode anchors nothing.
        }
      }
    }
    if (pq_anchors.empty() && !unreadable_anchor) return best_of_paths(target, state.paths, state, options);
    std::vector<Certificate> anchors = state.paths.anchors();
    for (const PqAnchor& pq : pq_anchors) {
      if (pq.stand_in != target) anchors.push_back(pq.stand_in);
    }
    Report report = best_of_paths(target, PathValidator(std::move(anchors)), state, options, pq_anchors);
    const bool lacked_anchor = report.cause_ == Cause::unknown_issuer || report.cause_ == Cause::classical_link;
    if (lacked_anchor && unreadable_anchor) return *std::move(unreadable_anchor);
    for (const PqAnchor& pq : pq_anchors) {
      std::replace(report.chain_.begin(), report.chain_.end(), pq.stand_in, pq.anchor);
      if (report.failed_certificate_ == pq.stand_in) report.failed_certificate_ = pq.anchor;
    }
    return report;
  }

  /// An anchor in the sidecar form shows its key only when it is verified, and `failure` says why it was not.
  static std::vector<PublicKey> alt_keys_of_anchor(const Anchor& anchor, const VerifierState& state,
                                                   const VerifyOptions& options, std::optional<Report>& failure) {
    try {
      const std::optional<HybridExtensions> hybrid = HybridExtensions::read(anchor.certificate.extensions());
      if (!hybrid) return anchor.alt_keys;
      if (hybrid->keys) return {hybrid->keys->signature};
    } catch (const Error&) {  // The verification below reports it.
    }
    const VerifyOptions alone{
        .sidecars = options.sidecars, .untrusted = options.untrusted, .at = options.at, .min_scts = 0};
    Report report = best_of_paths(anchor.certificate, state.paths, state, alone);
    if (report.ok()) return {report.pq_keys().signature};
    failure = std::move(report);
    return {};
  }

  static bool is_pq_signing_key(const PublicKey& key) {
    return is_post_quantum(key.family()) && key.family() != KeyFamily::ml_kem;
  }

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

  static PathResult find_path(const Certificate& target, const PathValidator& paths, const VerifyOptions& options,
                              const PathJudge& judge) {
    try {
      if (ct::is_precertificate(target)) return PathResult::failed({Cause::precertificate, target});
      const PathOptions rules{.at = options.at,
                              .host = options.host,
                              .purpose = options.purpose,
                              .understood = oid::hybrid_extensions,
                              .strict = options.strict};
      return paths.find(target, options.untrusted, rules, judge);
    } catch (const Error& error) {
      const Cause cause = error.code() == Errc::invalid_argument ? Cause::invalid_option : Cause::invalid_path;
      return PathResult::failed({error.code() == Errc::unsupported ? Cause::unsupported : cause, target, error.what()});
    } catch (const std::exception& error) {
      return PathResult::failed({Cause::invalid_path, target, error.what()});
    }
  }

  static bool is_better(const Report& report, const Report& other) {
    const auto rank = [](const Report& of) {
      return std::tuple(of.ok(), of.checks_.size(), of.cause_ == Cause::revoked);
    };
    return rank(report) > rank(other);
  }

  std::optional<VerifyError> take_steps() {
    report_.handshake_ = options_.handshake;
    const Step last = options_.handshake || options_.require_pq_proof ? Step::pq_proof : last_step;
    for (int number = 0; number <= static_cast<int>(last); ++number) {
      const auto step = static_cast<Step>(number);
      try {
        auto [verdict, detail] = take(step);
        report_.checks_.push_back({step, verdict, std::move(detail)});
      } catch (const VerifyError& failure) {
        report_.checks_.push_back({step, Verdict::failed, failure.what()});
        report_.cause_ = failure.cause();
        report_.failed_certificate_ = failure.certificate();
        return failure;
      }
    }
    if (options_.scope != Scope::classical) {
      report_.keys_ = target_pq_keys();
      report_.protection_ = weakest_protection();
      report_.sidecar_ = text_of(target().search.received);
    } else if (!options_.strict) {  // The caller's own choice is no reason to fail.
      report_.warnings_.emplace_back("classical verification only: nothing post-quantum was checked");
    }
    report_.complete_ = true;
    return std::nullopt;
  }

  std::optional<PqKeys> target_pq_keys() const {
    if (const std::optional<HybridExtensions>& hybrid = target().hybrid) return hybrid->keys;
    const PublicKey& key = target().certificate.public_key();
    return is_pq_signing_key(key) ? std::optional(PqKeys{key}) : std::nullopt;
  }

  Protection weakest_protection() const {
    Protection weakest = Protection::hybrid;
    for (const Link& link : links_) {
      if (!is_anchor_above_target(link)) weakest = std::min(weakest, link.protection);
    }
    return weakest;
  }

  Outcome take(Step step) {
    const auto unless_classical = [&](Outcome (Verification::*hybrid_step)()) {
      return options_.scope == Scope::classical ? skipped("classical verification was asked for")
                                                : (this->*hybrid_step)();
    };
    switch (step) {
      case Step::chain: return chain();
      case Step::extensions: return unless_classical(&Verification::extensions);
      case Step::sidecar: return unless_classical(&Verification::sidecar);
      case Step::merkle: return unless_classical(&Verification::merkle);
      case Step::alt_signature: return unless_classical(&Verification::alt_signature);
      case Step::key_binding: return unless_classical(&Verification::key_binding);
      case Step::revocation: return revocation();
      case Step::pq_proof: return pq_proof();
      case Step::sct: break;
    }
    return sct();
  }

  static Outcome passed(std::string detail) { return {Verdict::passed, std::move(detail)}; }
  static Outcome skipped(std::string detail) { return {Verdict::skipped, std::move(detail)}; }

  void warn(const Certificate& about, const std::string& text) {
    add_warning(report_.warnings_, options_.strict, about, text);
  }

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

  std::span<const Certificate> path_from(const Link& link) const {
    return std::span(path_.chain).subspan(static_cast<std::size_t>(&link - links_.data()));
  }

  bool is_on_path(const Certificate& certificate) const {
    return std::find(path_.chain.begin(), path_.chain.end(), certificate) != path_.chain.end();
  }

  bool any_sidecar() const {
    return std::any_of(links_.begin(), links_.end(), [](const Link& link) { return link.has_sidecar(); });
  }

  std::vector<PublicKey> trusted_alt_keys_of(const Certificate& certificate) const {
    std::vector<PublicKey> keys;
    for (const Anchor& anchor : state_.trust.anchors) {
      if (anchor.certificate == certificate) keys.insert(keys.end(), anchor.alt_keys.begin(), anchor.alt_keys.end());
    }
    return keys;
  }

  Outcome chain() {
    report_.warnings_ = path_.warnings;
    if (path_.failure) throw VerifyError(*path_.failure);
    const Certificate& anchor = path_.chain.back();
    if (options_.scope == Scope::classical && !trusted_alt_keys_of(anchor).empty()) {
      warn(anchor, cat("classical verification does not use the alternative key given for ", anchor.label()));
    }
    report_.chain_ = path_.chain;
    for (const Certificate& certificate : path_.chain) links_.push_back({certificate});
    return passed(links_.size() == 1 ? "it is itself an anchor"
                                     : cat(links_.size(), " certificates, up to a trusted anchor"));
  }

  Outcome extensions() {
    std::vector<std::string_view> forms;
    check_each_link(Cause::bad_extensions, [&](Link& link) {
      link.hybrid = HybridExtensions::read(link.certificate.extensions());
      // The caller can supply the alternative key of an anchor, and its own signature does not matter.
      if (!is_anchor_above_target(link)) link.protection = claimed_protection(link);
      if (link.hybrid && link.hybrid->keys) link.hybrid->keys->require_roles();
      forms.push_back(form_name(link.certificate));
    });
    return passed(join(forms, " under "));
  }

  /// By the algorithms that the link names. Throws if the scope asks for more.
  Protection claimed_protection(const Link& link) const {
    const Certificate& certificate = link.certificate;
    const SignatureAlgorithm* algorithm =
        link.hybrid ? &link.hybrid->alt_algorithm : identify_signature_algorithm(certificate.envelope().algorithm);
    const bool is_pq = algorithm != nullptr && is_post_quantum(algorithm->family);
    // A composite signature is a classical one and an ML-DSA one, and both must verify.
    if (is_pq && (link.hybrid || algorithm->family == KeyFamily::composite)) return Protection::hybrid;
    if (options_.scope != Scope::post_quantum) {
      if (!link.hybrid) throw VerifyError(Cause::not_hybrid, certificate);
      return Protection::classical;
    }
    if (is_pq) return Protection::post_quantum;
    throw VerifyError(Cause::classical_link, certificate,
                      link.hybrid ? cat("its alternative signature is ", algorithm->name, ", which is not post-quantum")
                                  : cat("its only signature is ", certificate.envelope().algorithm_name(),
                                        ", which is not post-quantum"));
  }

  Outcome sidecar() {
    if (!any_sidecar()) return skipped("no certificate has the sidecar form");
    std::set<std::string> sources;
    check_each_link(Cause::sidecar_malformed, [&](Link& link) {
      if (!link.has_sidecar()) return;
      SidecarSearch& search = link.search;
      search.run(link.certificate.serial(), *link.hybrid, options_.sidecars,
                 [&](const std::string& pem) { return accept_signer(link, pem); });
      if (!search.reached_merkle()) throw VerifyError(search.cause, link.certificate, join(search.problems, "; "));
      for (const std::string& warning : search.warnings) warn(link.certificate, warning);
      sources.insert(search.source);
    });
    return passed(target().search.found ? cat("well signed, from ", join(sources, " and ")) : "well signed");
  }

  std::shared_ptr<const AcceptedSigner> accept_signer(const Link& link, const std::string& pem) {
    // A trusted intermediate's sidecar was signed beyond our anchors. The Merkle root in the anchor vouches for it.
    if (is_anchor(link) && !link.certificate.is_self_signed()) {
      return std::make_shared<const AcceptedSigner>(AcceptedSigner{Certificate::read(bytes_of(pem))});
    }
    return state_.signers.accept(pem, options_.untrusted, options_.at,
                                 [&](const std::vector<Certificate>& path) { return find_revoked_signer(path); });
  }

  /// A signer may name no distribution point, so the CRLs of the certificates that it serves are consulted too.
  CrlVerdict check_signer_crls(std::span<const Certificate> signer_path) {
    return crls_.check(signer_path, std::nullopt, std::span(path_.chain).first(links_.size() - 1));
  }

  std::optional<VerifyError> find_revoked_signer(std::span<const Certificate> signer_path) {
    if (!crls_.was_asked_for()) return std::nullopt;
    for (; signer_path.size() > 1; signer_path = signer_path.subspan(1)) {
      if (is_on_path(signer_path.front())) return std::nullopt;  // The revocation step speaks for these.
      const CrlVerdict verdict = check_signer_crls(signer_path);
      if (verdict.revocation) return verdict.failure(signer_path.front());
    }
    const bool has_other_anchor = !signer_path.empty() && !is_on_path(signer_path.back());
    return has_other_anchor ? crls_.find_revoked_anchor(signer_path.back()) : std::nullopt;
  }

  Outcome merkle() {
    if (!any_sidecar()) return skipped("no certificate has the sidecar form");
    check_each_link(Cause::sidecar_malformed, [&](Link& link) {
      if (!link.has_sidecar()) return;
      const SidecarSearch& search = link.search;
      if (!search.found) throw VerifyError(Cause::merkle_mismatch, link.certificate, join(search.problems, "; "));
      link.hybrid->keys = search.found->leaves.keys();
      link.hybrid->keys->require_roles();
      link.hybrid->alt_signature = search.found->leaves.alt_signature();
    });
    return passed("the four leaves give the certificate's root");
  }

  /// An anchor is taken as it is, unless it is the target and self-signed.
  bool needs_signatures(const Link& link) const {
    return !is_anchor(link) || (links_.size() == 1 && link.certificate.is_self_signed());
  }

  Outcome alt_signature() {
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

  Outcome plain_signature() {
    const Certificate& certificate = target().certificate;
    const PublicKey& key = certificate.public_key();
    if (!is_post_quantum(key.family())) {
      warn(certificate, cat("the subject's key is ", key.name(), ", which is not post-quantum"));
    }
    return passed(cat(certificate.envelope().algorithm_name(), ", as its only signature"));
  }

  void warn_of_unused_alt_keys(const Link& anchor) {
    if (!anchor.hybrid) return;
    for (const PublicKey& key : trusted_alt_keys_of(anchor.certificate)) {
      if (key == anchor.hybrid->keys->signature) continue;
      warn(anchor.certificate, cat("the alternative key given for ", anchor.certificate.label(),
                                   " was not used: that anchor is hybrid, and has another"));
    }
  }

  void check_alt_key_strength(const Link& holder, const PublicKey& key) {
    check_key_strength(holder.certificate, key,
                       [&](const Certificate& about, const std::string& text) { warn(about, text); });
  }

  /// The keys that may have made the alternative signatures below this CA.
  std::vector<PublicKey> alt_keys_of(const Link& issuer) const {
    if (issuer.hybrid) {
      const PublicKey& key = issuer.hybrid->keys->signature;
      return {state_.ca_keys.get(sha256(key.der()), [&] { return key; })};
    }
    std::vector<PublicKey> keys = trusted_alt_keys_of(issuer.certificate);
    if (keys.empty()) throw VerifyError(Cause::no_alt_key, issuer.certificate);
    return keys;
  }

  /// Returns the issuer's key that made it.
  PublicKey verify_alt_signature(const Link& link) {
    const SignatureAlgorithm& algorithm = link.hybrid->alt_algorithm;
    if (link.has_sidecar()) {
      const std::string_view named = link.search.found->leaves.alt_algorithm();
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

  bool alt_signature_verifies(const Link& link, const PublicKey& key) const {
    const HybridExtensions& hybrid = *link.hybrid;
    const Bytes message = template_of(link.certificate.tbs(), hybrid.form);
    const auto verify = [&] { return verify_signature(hybrid.alt_algorithm, key, message, hybrid.alt_signature); };
    if (&link == &target()) return verify();
    return state_.good_links.get(hash(HashAlgorithm::sha256, {key.der(), message, hybrid.alt_signature}), verify);
  }

  Outcome key_binding() {
    if (!any_sidecar()) return skipped("the keys are inside the signed certificates");
    bool all_bound = true;
    check_each_link(Cause::key_binding_mismatch, [&](Link& link) {
      if (!link.has_sidecar()) return;
      const std::optional<std::string> binding = key_binding_in(link.hybrid->sidecar_url);
      if (binding && *binding != link.search.found->proven_key_binding()) {
        throw VerifyError(Cause::key_binding_mismatch, link.certificate);
      }
      // An anchor's root is trusted as it stands, so its keys need no binding.
      if (binding || is_anchor_above_target(link)) return;
      if (options_.scope != Scope::hybrid) throw VerifyError(Cause::key_binding_missing, link.certificate);
      warn(link.certificate, cat(link.certificate.label(), ": ", cause_info(Cause::key_binding_missing).message));
      link.protection = Protection::classical;
      all_bound = false;
    });
    return all_bound ? passed("the alternative signature covers the PQ keys")
                     : skipped("a certificate has no key binding");
  }

  Outcome revocation() {
    check_ocsp_response();
    if (!crls_.was_asked_for()) return skipped("no CRLs were given or asked for");
    check_as(Cause::crl_unusable, trusted_certificate(), [&] {
      if (const std::optional<VerifyError> failure = crls_.find_revoked_anchor(trusted_certificate())) {
        throw VerifyError(*failure);
      }
    });
    check_each_link(Cause::crl_unusable, [&](const Link& link) {
      if (is_anchor(link)) return;
      if (link.issuer_alt_key) require_not_on_twin_crl(link.certificate, *link.issuer_alt_key);
      require_clear(link.certificate, crls_.check(path_from(link), link.issuer_alt_key));
    });
    // The sidecar step has refused signers that are listed. One that names a CRL must be covered as well.
    check_each_link(Cause::crl_unusable, [&](const Link& link) {
      const AcceptedSigner* signer = link.search.signer.get();
      if (signer == nullptr || signer->path.size() < 2) return;
      if (is_on_path(signer->certificate) || signer->certificate.crl_urls().empty()) return;
      require_clear(signer->certificate, check_signer_crls(signer->path));
    });
    return links_.size() == 1 ? skipped("it is itself an anchor") : passed("not on a current CRL");
  }

  /// The path's anchor, or the certificate that it stands in for.
  const Certificate& trusted_certificate() const {
    for (const PqAnchor& pq : pq_anchors_) {
      if (pq.stand_in == path_.chain.back()) return pq.anchor;
    }
    return path_.chain.back();
  }

  /// The certificate whose OCSP responses speak for this link. For an anchor that is another trusted one, or null.
  const Certificate* ocsp_issuer_of(const Link& link) const {
    if (!is_anchor(link)) return &issuer_of(link).certificate;
    for (const Certificate& other : state_.paths.anchors()) {
      if (other == link.certificate || !link.certificate.names_as_issuer(other)) continue;
      try {
        if (link.certificate.check_signature(other.public_key()) != SignatureStatus::bad) return &other;
      } catch (const Error&) {  // A key that cannot be used has signed nothing.
      }
    }
    return nullptr;
  }

  /// A CA's two CRLs have the same entries, and its alternative key signs both. So the newer one revokes, whichever it
  /// is. It clears nothing.
  void require_not_on_twin_crl(const Certificate& certificate, const PublicKey& alt_key) const {
    for (const Crl& crl : options_.crls) {
      const std::optional<Revocation> entry = twin_entry_for(certificate, crl);
      if (!entry || options_.at < crl.this_update()) continue;
      if (has_alt_signature_of(crl, alt_key) || crl.check_signature(alt_key) == SignatureStatus::good) {
        throw VerifyError(Cause::revoked, certificate, cat(revocation_text(*entry), ", says its CA's other CRL"));
      }
    }
  }

  void require_clear(const Certificate& certificate, const CrlVerdict& verdict) {
    if (!verdict.clear) throw verdict.failure(certificate);
    for (const std::string& warning : verdict.warnings) warn(certificate, warning);
  }

  /// A response can revoke but not clear, since its signature is only classical.
  void check_ocsp_response() {
    const Bytes& stapled = options_.delivered_scts.ocsp_response;
    if (stapled.empty()) return;
    bool is_accounted_for = false;
    check_each_link(Cause::invalid_path, [&](const Link& link) {
      const Certificate* issuer = ocsp_issuer_of(link);
      if (issuer == nullptr) return;
      std::optional<Revocation> revoked;
      bool authentic = false;
      try {
        const OcspResponse response(stapled);
        revoked = response.revocation_of(link.certificate, *issuer, options_.at);
        authentic =
            response.speaks_of(link.certificate, *issuer) && response.is_signed_for(*issuer, options_.untrusted);
        is_accounted_for = is_accounted_for || authentic || revoked;
      } catch (const Error& error) {
        is_accounted_for = true;
        warn(target().certificate, cat("the OCSP response was not used: ", error.what()));
      }
      if (!revoked) return;
      if (authentic) {
        throw VerifyError(Cause::revoked, link.certificate, cat(revocation_text(*revoked), ", says the OCSP response"));
      }
      warn(link.certificate, cat("an OCSP response that its issuer did not authorise says that ",
                                 link.certificate.label(), " was revoked"));
    });
    if (is_accounted_for) return;
    warn(target().certificate, "the OCSP response is about another certificate, or its signer is not authorised");
  }

  Outcome sct() {
    const Certificate& certificate = target().certificate;
    const std::vector<ct::TrustedLog>& logs = state_.trust.logs;
    const std::size_t needed = options_.min_scts.value_or(logs.empty() ? 0 : 1);
    if (logs.empty() && needed > 0) {
      throw VerifyError(Cause::invalid_option, certificate, "SCTs are required, but no logs were given");
    }
    // Clause 11.1 of the GM/T draft: a client says clearly that a certificate is not logged.
    const bool may_pass_unlogged = needed == 0 && options_.expect_scts;
    if (may_pass_unlogged && !has_any_sct()) {
      warn(certificate,
           cat(certificate.label(), " came with no SCT, so nothing shows that it is in a transparency log"));
    }
    if (logs.empty()) return skipped("no logs were given");

    check_as(Cause::sct_malformed, certificate, [&] {
      const Certificate* issuer = links_.size() > 1 ? &links_[1].certificate : nullptr;
      report_.scts_ = ct::check_scts(certificate, issuer, options_.delivered_scts, logs, options_.at);
    });
    const std::size_t count = ct::count_logs(report_.scts_);
    std::string tally = cat("logs with a valid SCT: ", count, ", of ", needed, " needed");
    for (const ct::CheckedSct& found : report_.scts_) {
      if (found.status == ct::SctStatus::future) {
        throw VerifyError(Cause::sct_in_future, certificate,
                          cat("the SCT from ", found.log, " is dated in the future"));
      }
      if (found.status != ct::SctStatus::valid) {
        tally += cat("; one is ", to_string(found.status));
      } else if (found.log_has_retired) {
        tally += "; one is from a retired log, which counts only beside a running one";
      }
      if (found.status == ct::SctStatus::bad_signature) {
        warn(certificate, cat("an SCT from ", found.log, " has a bad signature"));
      }
    }
    if (count < needed) throw VerifyError(Cause::too_few_scts, certificate, tally);
    return passed(tally);
  }

  bool has_any_sct() const {
    try {
      return !ct::check_scts(target().certificate, nullptr, options_.delivered_scts, {}, options_.at).empty();
    } catch (const Error&) {  // What cannot be read shows nothing.
      return false;
    }
  }

  /// RFC 8446 section 4.4.3: the peer's signature over the handshake shows that it holds a key.
  Outcome pq_proof() {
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
  void check_companion(const std::vector<Certificate>& sent) {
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
  Report verify_companion(const std::vector<Certificate>& sent) const {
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

  const PathResult& path_;
  const VerifierState& state_;
  const VerifyOptions& options_;
  CrlChecker& crls_;
  std::span<const PqAnchor> pq_anchors_;
  std::vector<Link> links_;
  Report report_;
};

}  // namespace hybridpki::detail
