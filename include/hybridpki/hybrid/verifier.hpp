#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "hybridpki/hybrid/revocation.hpp"
#include "hybridpki/hybrid/sidecar_check.hpp"

namespace hybridpki {
namespace detail {

/// What all of a verifier's runs share.
struct VerifierState {
  explicit VerifierState(Trust given)
      : trust(std::move(given)), paths(certificates_of(trust.anchors)), signers(paths, trust.sidecar_signers) {}

  static std::vector<Certificate> certificates_of(const std::vector<Anchor>& anchors) {
    std::vector<Certificate> certificates;
    certificates.reserve(anchors.size());
    for (const Anchor& anchor : anchors) certificates.push_back(anchor.certificate);
    return certificates;
  }

  Trust trust;
  PathValidator paths;
  SignerPolicy signers;
  /// CA certificates whose alternative signature was good: the hash of the key, the signature and the template.
  mutable Memo<Digest, bool> good_links{1024};
  /// The alternative keys of CAs, by the hash of their encoding, so that OpenSSL loads each once.
  mutable Memo<Digest, PublicKey> ca_keys{256};
};

/// One run. Each step is a function that returns how it went, or throws to fail.
class Verification {
 public:
  Verification(const VerifierState& state, const Certificate& target, const VerifyOptions& options)
      : state_(state), target_(target), options_(options) {}

  Report run() && {
    using Function = Outcome (Verification::*)();
    constexpr std::array<Function, 8> steps{
        &Verification::chain,         &Verification::extensions,  &Verification::sidecar,    &Verification::merkle,
        &Verification::alt_signature, &Verification::key_binding, &Verification::revocation, &Verification::sct};
    for (std::size_t i = 0; i < steps.size(); ++i) {
      const auto step = static_cast<Step>(i);
      const bool waived = options_.scope == Scope::classical && step >= Step::extensions && step <= Step::key_binding;
      try {
        auto [verdict, detail] = waived ? skipped("classical verification was asked for") : (this->*steps.at(i))();
        report_.checks_.push_back({step, verdict, std::move(detail)});
      } catch (const std::exception& error) {
        report_.checks_.push_back({step, Verdict::failed, error.what()});
        return std::move(report_);
      }
    }
    if (options_.scope == Scope::classical) {
      warn("classical verification only: nothing post-quantum was checked");
    } else {
      report_.keys_ = links_.front().hybrid->keys;
      report_.sidecar_ = text_of(links_.front().search.received);
    }
    report_.complete_ = true;
    return std::move(report_);
  }

 private:
  using Outcome = std::pair<Verdict, std::string>;

  /// A certificate of the chain and what the steps have learned of it. `merkle` fills in a sidecar form's keys and
  /// signature.
  struct Link {
    Certificate certificate;
    std::optional<HybridExtensions> hybrid;
    SidecarSearch search;
    std::optional<PublicKey> issuer_alt_key;

    bool has_sidecar() const { return hybrid && hybrid->form == Form::sidecar; }
  };

  static Outcome passed(std::string detail) { return {Verdict::passed, std::move(detail)}; }
  static Outcome skipped(std::string detail) { return {Verdict::skipped, std::move(detail)}; }
  [[noreturn]] static void fail(const std::string& cause) { throw Error(Errc::refused, cause); }
  void warn(std::string warning) { report_.warnings_.push_back(std::move(warning)); }

  bool is_anchor(const Link& link) const { return &link == &links_.back(); }
  const Link& issuer_of(const Link& link) const { return is_anchor(link) ? link : *(&link + 1); }

  /// An anchor is taken as it is, unless it is the target and self-signed.
  bool needs_signatures(const Link& link) const {
    return !is_anchor(link) || (links_.size() == 1 && target_.is_self_signed());
  }

  template <class Action>
  void each_link(const Action& action) {
    for (Link& link : links_) {
      try {
        action(link);
      } catch (const Error& error) {
        fail(cat(link.certificate.label(), ": ", error.what()));
      }
    }
  }

  bool any_sidecar() const {
    return std::any_of(links_.begin(), links_.end(), [](const Link& link) { return link.has_sidecar(); });
  }

  Outcome chain() {
    if (ct::is_precertificate(target_)) fail(cat(target_.label(), " is a precertificate"));
    PathResult path = state_.paths.validate(target_, options_.untrusted,
                                            {options_.at, options_.host, options_.purpose, oid::hybrid_extensions});
    if (!path.ok()) fail(path.error);
    report_.warnings_ = std::move(path.warnings);
    report_.chain_ = std::move(path.chain);
    for (const Certificate& certificate : report_.chain_) links_.push_back({certificate});
    return passed(links_.size() == 1 ? "it is itself an anchor"
                                     : cat(links_.size(), " certificates, up to a trusted anchor"));
  }

  Outcome extensions() {
    std::vector<std::string_view> forms;
    each_link([&](Link& link) {
      link.hybrid = HybridExtensions::read(link.certificate.extensions());
      if (!link.hybrid && (!is_anchor(link) || links_.size() == 1))
        fail("it is a plain certificate, with no hybrid extensions");
      if (link.hybrid && link.hybrid->keys) link.hybrid->keys->require_roles();
      forms.push_back(link.hybrid ? to_string(link.hybrid->form) : "classical");
    });
    return passed(join(forms, " under "));
  }

  Outcome sidecar() {
    if (!any_sidecar()) return skipped("no certificate has the sidecar form");
    std::set<std::string> sources;
    each_link([&](Link& link) {
      if (!link.has_sidecar()) return;
      // A trusted intermediate's sidecar was signed above it, beyond our anchors. The trusted root value vouches for
      // it.
      const bool vouched = is_anchor(link) && !link.certificate.is_self_signed();
      link.search.run(link.certificate.serial(), *link.hybrid, options_.sidecars, [&](const std::string& pem) {
        return vouched ? Certificate::read(bytes_of(pem)).public_key()
                       : state_.signers.accept(pem, options_.untrusted, options_.at);
      });
      if (!link.search.reached_merkle) fail(join(link.search.problems, "; "));
      for (std::string& warning : link.search.warnings) warn(std::move(warning));
      sources.insert(link.search.source);
    });
    return passed(links_.front().search.found ? cat("well signed, from ", join(sources, " and ")) : "well signed");
  }

  Outcome merkle() {
    if (!any_sidecar()) return skipped("no certificate has the sidecar form");
    each_link([&](Link& link) {
      if (!link.has_sidecar()) return;
      if (!link.search.found) fail(join(link.search.problems, "; "));
      link.hybrid->keys = link.search.found->leaves.keys();
      link.hybrid->keys->require_roles();
      link.hybrid->alt_signature = link.search.found->leaves.alt_signature();
    });
    return passed("the four leaves give the certificate's root");
  }

  std::vector<PublicKey> alt_keys_of(const Link& issuer) const {
    if (issuer.hybrid) {
      const PublicKey& key = issuer.hybrid->keys->signature;
      return {state_.ca_keys.get(sha256(key.der()), [&] { return key; })};
    }
    std::vector<PublicKey> keys;
    for (const Anchor& anchor : state_.trust.anchors) {
      if (anchor.certificate == issuer.certificate)
        keys.insert(keys.end(), anchor.alt_keys.begin(), anchor.alt_keys.end());
    }
    if (keys.empty())
      fail(cat("its issuer ", issuer.certificate.label(), " is classical, and no alternative key was given for it"));
    return keys;
  }

  bool alt_signature_verifies(const Link& link, const PublicKey& key) const {
    const HybridExtensions& hybrid = *link.hybrid;
    const Bytes message = template_of(link.certificate.tbs(), hybrid.form);
    const auto verify = [&] { return verify_signature(hybrid.alt_algorithm, key, message, hybrid.alt_signature); };
    if (&link == &links_.front()) return verify();
    return state_.good_links.get(hash(HashAlgorithm::sha256, {key.der(), message, hybrid.alt_signature}), verify);
  }

  Outcome alt_signature() {
    if (!needs_signatures(links_.front())) return skipped("it is itself an anchor");
    each_link([&](Link& link) {
      if (!needs_signatures(link)) return;
      const SignatureAlgorithm& algorithm = link.hybrid->alt_algorithm;
      if (link.has_sidecar()) {
        const std::string_view named = link.search.found->leaves.alt_algorithm();
        if (algorithm_spelling(named) != algorithm_spelling(algorithm.name)) {
          fail(cat("the sidecar names ", named, ", but the certificate ", algorithm.name));
        }
      }
      for (const PublicKey& key : alt_keys_of(issuer_of(link))) {
        if (!link.issuer_alt_key && alt_signature_verifies(link, key)) link.issuer_alt_key = key;
      }
      if (!link.issuer_alt_key) fail("the alternative signature does not verify under the issuer's alternative key");
      if (!is_post_quantum(algorithm.family)) {
        warn(cat(link.certificate.label(), " has a ", algorithm.name,
                 " alternative signature: the result is not post-quantum"));
      }
    });
    const HybridExtensions& own = *links_.front().hybrid;
    if (!is_post_quantum(own.keys->signature.family())) {
      warn(cat("the subject's alternative key is ", own.keys->signature.name(), ", which is not post-quantum"));
    }
    return passed(cat(own.alt_algorithm.name, ", by the issuer's alternative key"));
  }

  Outcome key_binding() {
    if (!any_sidecar()) return skipped("the keys are inside the signed certificates");
    bool all_bound = true;
    each_link([&](Link& link) {
      if (!link.has_sidecar()) return;
      const std::optional<std::string> binding = key_binding_in(link.hybrid->sidecar_url);
      if (binding && *binding != link.search.found->proven_key_binding())
        fail("the sidecar's keys are not the ones that the issuer signed for");
      // An anchor's root is trusted as it stands, so its keys need no binding.
      if (binding || (is_anchor(link) && links_.size() > 1)) return;
      const std::string gap = "its URL has no #keys binding, so only classical signatures protect its PQ keys";
      if (options_.scope == Scope::hybrid_bound) fail(gap);
      warn(cat(link.certificate.label(), ": ", gap));
      all_bound = false;
    });
    return all_bound ? passed("the alternative signature covers the PQ keys")
                     : skipped("a certificate has no key binding");
  }

  Outcome revocation() {
    if (options_.crls.empty() && !options_.crl_source) return skipped("no CRLs were given or asked for");
    each_link([&](Link& link) {
      if (is_anchor(link)) return;
      std::vector<Crl> crls = options_.crls;
      const bool given =
          std::any_of(crls.begin(), crls.end(), [&](const Crl& crl) { return crl.is_for(link.certificate); });
      if (!given && options_.crl_source) crls = options_.crl_source(link.certificate);
      require_not_revoked(link.certificate, issuer_of(link).certificate, link.issuer_alt_key, crls, options_.at);
    });
    return links_.size() == 1 ? skipped("it is itself an anchor") : passed("not on a current CRL");
  }

  Outcome sct() {
    const std::vector<ct::TrustedLog>& logs = state_.trust.logs;
    const std::size_t needed = options_.min_scts.value_or(logs.empty() ? 0 : 1);
    if (logs.empty() && needed == 0) return skipped("no logs were given");
    if (logs.empty()) fail("SCTs are required, but no logs were given");
    const Certificate* issuer = links_.size() > 1 ? &links_[1].certificate : nullptr;
    report_.scts_ = ct::check_scts(target_, issuer, options_.delivered_scts, logs, options_.at);
    std::string others;
    for (const ct::CheckedSct& found : report_.scts_) {
      if (found.status == ct::SctStatus::future) fail(cat("the SCT from ", found.log, " is dated in the future"));
      if (found.status != ct::SctStatus::valid) others += cat("; one is ", to_string(found.status));
      if (found.status == ct::SctStatus::bad_signature) warn(cat("an SCT from ", found.log, " has a bad signature"));
    }
    const std::size_t count = ct::count_logs(report_.scts_);
    const std::string tally = cat("logs with a valid SCT: ", count, ", of ", needed, " needed", others);
    if (count < needed) fail(tally);
    return passed(tally);
  }

  const VerifierState& state_;
  const Certificate& target_;
  const VerifyOptions& options_;
  std::vector<Link> links_;
  Report report_;
};

}  // namespace detail

/// Verifies hybrid certificates against fixed trust. Keep one and share it between threads: it remembers the CA keys,
/// CA links and sidecar signers that it has already checked.
class Verifier {
 public:
  explicit Verifier(Trust trust) : state_(std::make_shared<const detail::VerifierState>(std::move(trust))) {}
  explicit Verifier(const Certificate& anchor) : Verifier(Trust{{anchor}}) {}

  /// Every failure, an exception from a source included, comes back in the report.
  [[nodiscard]] Report verify(const Certificate& target, const VerifyOptions& options = {}) const {
    return detail::Verification(*state_, target, options).run();
  }

 private:
  std::shared_ptr<const detail::VerifierState> state_;
};

}  // namespace hybridpki
