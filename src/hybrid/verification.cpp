// Choosing a path, the order of the steps, and the steps `chain` and `extensions`.
#include "hybrid/verification.hpp"

namespace hybridpki::detail {

Report Verification::of(const Certificate& target, const VerifierState& state, const VerifyOptions& options) {
  return options.scope == Scope::post_quantum ? with_pq_anchors(target, state, options)
                                              : best_of_paths(target, state.paths, state, options);
}

/// Tries valid paths until one passes every step. If none does, the report is of the one that got furthest.
Report Verification::best_of_paths(const Certificate& target, const PathValidator& paths, const VerifierState& state,
                                   const VerifyOptions& options, std::span<const PqAnchor> pq_anchors) {
  CrlChecker crls(paths, options.untrusted, options.crls, options.crl_source, options.at, state.signatures);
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

PathResult Verification::find_path(const Certificate& target, const PathValidator& paths, const VerifyOptions& options,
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

bool Verification::is_better(const Report& report, const Report& other) {
  const auto rank = [](const Report& of) {
    return std::tuple(of.ok(), of.checks_.size(), of.cause_ == Cause::revoked);
  };
  return rank(report) > rank(other);
}

std::optional<VerifyError> Verification::take_steps() {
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
    if (target().search.found) report_.sidecar_ = text_of(target().search.found->received);
  } else if (!options_.strict) {  // The caller's own choice is no reason to fail.
    report_.warnings_.emplace_back("classical verification only: nothing post-quantum was checked");
  }
  report_.complete_ = true;
  return std::nullopt;
}

std::optional<PqKeys> Verification::target_pq_keys() const {
  if (const std::optional<HybridExtensions>& hybrid = target().hybrid) return hybrid->keys;
  const PublicKey& key = target().certificate.public_key();
  return is_pq_signing_key(key) ? std::optional(PqKeys{key}) : std::nullopt;
}

Protection Verification::weakest_protection() const {
  Protection weakest = Protection::hybrid;
  for (const Link& link : links_) {
    if (!is_anchor_above_target(link)) weakest = std::min(weakest, link.protection);
  }
  return weakest;
}

Verification::Outcome Verification::take(Step step) {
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

void Verification::warn(const Certificate& about, const std::string& text) {
  add_warning(report_.warnings_, options_.strict, about, text);
}

std::span<const Certificate> Verification::path_from(const Link& link) const {
  return std::span(path_.chain).subspan(static_cast<std::size_t>(&link - links_.data()));
}

bool Verification::is_on_path(const Certificate& certificate) const {
  return std::find(path_.chain.begin(), path_.chain.end(), certificate) != path_.chain.end();
}

bool Verification::any_sidecar() const {
  return std::any_of(links_.begin(), links_.end(), [](const Link& link) { return link.has_sidecar(); });
}

std::vector<PublicKey> Verification::trusted_alt_keys_of(const Certificate& certificate) const {
  std::vector<PublicKey> keys;
  for (const Anchor& anchor : state_.trust.anchors) {
    if (anchor.certificate == certificate) keys.insert(keys.end(), anchor.alt_keys.begin(), anchor.alt_keys.end());
  }
  return keys;
}

Verification::Outcome Verification::chain() {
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

Verification::Outcome Verification::extensions() {
  std::vector<std::string_view> forms;
  check_each_link(Cause::bad_extensions, [&](Link& link) {
    link.hybrid = &link == &target() ? HybridExtensions::read(link.certificate.extensions())
                                     : state_.extensions_of_ca(link.certificate);
    // The caller can supply the alternative key of an anchor, and its own signature does not matter.
    if (!is_anchor_above_target(link)) link.protection = claimed_protection(link);
    if (link.hybrid && link.hybrid->keys) link.hybrid->keys->require_roles();
    forms.push_back(link.hybrid ? to_string(link.hybrid->form) : form_name(link.certificate));
  });
  return passed(join(forms, " under "));
}

/// By the algorithms that the link names. Throws if the scope asks for more.
Protection Verification::claimed_protection(const Link& link) const {
  const Certificate& certificate = link.certificate;
  if (&link == &target() && path_.proof && !link.hybrid) return protection_of_proof();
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

/// A Merkle Tree Certificate is a plain one, whose signatures are those that its proof relies on.
Protection Verification::protection_of_proof() const {
  const Certificate& certificate = target().certificate;
  if (options_.scope != Scope::post_quantum) throw VerifyError(Cause::not_hybrid, certificate);
  if (path_.proof->post_quantum) return Protection::post_quantum;
  throw VerifyError(Cause::classical_link, certificate,
                    cat("it relies on a signature that is not post-quantum: ", path_.proof->detail));
}

Report verify_steps(const Certificate& target, const VerifierState& state, const VerifyOptions& options) {
  return Verification::of(target, state, options);
}

}  // namespace hybridpki::detail
