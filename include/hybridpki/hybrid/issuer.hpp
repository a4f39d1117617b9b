#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/hybrid/builder.hpp"

namespace hybridpki {

/// A new certificate, and all that goes with it.
struct Issued {
  Certificate certificate;                   ///< The certificate itself.
  std::string sidecar;                       ///< As it is published. Empty unless the form is `sidecar`.
  std::vector<std::string> warnings;         ///< For the operator. None of them stopped it.
  std::vector<Certificate> chain;            ///< From an authority: what a TLS server sends after it.
  std::optional<Certificate> companion;      ///< The plain certificate for its PQ signing key, if one was issued.
  std::vector<Certificate> companion_chain;  ///< What a TLS server sends after the companion.
};

/// How a certificate gets embedded SCTs.
struct Logging {
  ct::Suite arc = ct::Suite::sm;  ///< Whose OIDs to write.
  /// Submits the precertificate and returns the SCTs to embed. If it throws or returns none, nothing is issued.
  std::function<std::vector<ct::Sct>(const Certificate& precertificate)> submit;
};

/// A CA's two keys. A plain post-quantum CA has only the first, in spite of its name.
struct IssuerKeys {
  SharedSigner classical;    ///< The key of the CA's certificate.
  SharedSigner alternative;  ///< Makes the alternative signatures.
};

/// A self-signed CA certificate for these keys, in the embedded form.
inline Certificate create_root(const Name& subject, const Validity& validity, const IssuerKeys& keys) {
  const Profile profile{
      .subject = subject, .key = keys.classical->public_key(), .validity = validity, .role = Role::ca};
  const HybridBuilder builder(build_tbs(profile, nullptr, keys.classical->algorithm()),
                              {{keys.alternative->public_key()}, Form::embedded}, keys.alternative->algorithm());
  return builder.sign(*keys.alternative).sign(*keys.classical);
}

/// Signs with the algorithm that the sidecar format gives this key.
inline SidecarSigner make_sidecar_signer(Certificate certificate, const PrivateKey& key) {
  return {std::move(certificate), std::make_shared<KeySigner>(key, Sidecar::algorithm_for(key.public_key()))};
}

namespace detail {

/// The first directory name that the nearest CA with such a constraint permits. Empty if none has one.
inline Name permitted_directory(const std::vector<Certificate>& chain) {
  for (const Certificate& ca : chain) {
    for (const Bytes& subtree : NameConstraints::read(ca.extensions()).value_or(NameConstraints()).permitted) {
      const der::Element name = der::Reader(subtree, "name constraints").read();
      if (name.tag == der::context(4)) return Name::from_der(name.contents);
    }
  }
  return {};
}

}  // namespace detail

/// A new certificate for signing sidecars: an end entity with only the SCVP purpose, valid as long as the CA. Its
/// subject keeps within the name constraints of the CA and of `issuers`.
inline SidecarSigner create_sidecar_signer(const Certificate& ca, const Signer& ca_signer, const PrivateKey& key,
                                           const std::string& crl_url = "", std::vector<Certificate> issuers = {}) {
  issuers.insert(issuers.begin(), ca);
  const Name above = detail::permitted_directory(issuers);
  const Name own = Name::parse(cat("CN=Sidecar Signer ", to_hex(ByteView(key_identifier(key.public_key())).first(4))));
  const auto rdns = [](const Name& name) { return der::contents(name.der(), der::sequence, "name"); };
  Profile profile{.subject = Name::from_der(der::encode(der::sequence, {rdns(above), rdns(own)})),
                  .key = key.public_key(),
                  .validity = ca.validity(),
                  .purposes = {oid::scvp_server},
                  .crl_url = crl_url};
  // A CA above may require a policy of every certificate, and the CA's own are the ones that hold below it.
  if (const Extension* policies = ca.extensions().find(oid::certificate_policies)) {
    profile.more_extensions.push_back(*policies);
  }
  return make_sidecar_signer(issue_classical(profile, &ca, ca_signer), key);
}

/// Throws if the CA's certificate is hybrid and has another alternative key. The sidecar form shows its key in
/// `sidecar`. Without that it shows the key by its key binding, if it has one and no KEM key.
inline void require_own_alt_key(const Certificate& ca, const PublicKey& alt_key, std::string_view sidecar = "") {
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(ca.extensions());
  if (!hybrid) return;
  bool matches = true;
  if (hybrid->keys) {
    matches = hybrid->keys->signature == alt_key;
  } else if (!sidecar.empty()) {
    const Sidecar own = Sidecar::read(bytes_of(sidecar));
    if (!own.commits_to(hybrid->merkle_root)) throw Error(Errc::invalid_argument, "the CA's sidecar is another's");
    matches = own.leaves.keys().signature == alt_key;
  } else if (const std::optional<std::string> binding = key_binding_in(hybrid->sidecar_url)) {
    matches = *binding == SidecarLeaves::of({alt_key}, hybrid->alt_algorithm).key_binding();
  }
  if (!matches) throw Error(Errc::invalid_argument, "the CA's alternative key does not match its certificate");
}

/// Runs both phases in one call. Constant, so threads can share it.
class Issuer {
 public:
  /// The certificate may be hybrid or classical. Without a sidecar signer, the CA's classical signer signs sidecars,
  /// if it uses `Sidecar::algorithm_for` its key.
  Issuer(Certificate certificate, IssuerKeys keys, std::optional<SidecarSigner> sidecar_signer = std::nullopt)
      : certificate_(std::move(certificate)),
        keys_(std::move(keys)),
        sidecar_signer_(sidecar_signer ? *std::move(sidecar_signer) : SidecarSigner{certificate_, keys_.classical}) {
    const auto require = [](bool good, const char* message) {
      if (!good) throw Error(Errc::invalid_argument, message);
    };
    const bool is_plain_pq = keys_.classical && is_post_quantum(keys_.classical->public_key().family());
    require(keys_.classical && (keys_.alternative || is_plain_pq) && sidecar_signer_.signer,
            "an issuer needs all its signers");
    require(certificate_.is_ca(), "the issuer's certificate is not a CA's");
    require(keys_.classical->public_key() == certificate_.public_key(), "the CA's key does not match its certificate");
    // The sidecar form may need its sidecar for this, which `ca::Authority` has.
    if (keys_.alternative && form_of(certificate_.extensions()) != Form::sidecar) {
      require_own_alt_key(certificate_, keys_.alternative->public_key());
    }
  }

  /// The CA's own certificate.
  const Certificate& certificate() const { return certificate_; }
  /// The CA's signers.
  const IssuerKeys& keys() const { return keys_; }
  /// Who signs its sidecars.
  const SidecarSigner& sidecar_signer() const { return sidecar_signer_; }

  /// A copy whose sidecars another key signs.
  Issuer with_sidecar_signer(SidecarSigner signer) const {
    Issuer changed = *this;
    changed.sidecar_signer_ = std::move(signer);
    return changed;
  }

  /// A certificate with one signature, and no hybrid part.
  Issued issue_classical(const Profile& profile, const Logging& logging = {}) const {
    const SignatureAlgorithm& algorithm = keys_.classical->algorithm();
    Issued issued{finish(PendingCertificate(build_tbs(profile, &certificate_, algorithm)), logging)};
    if (!is_post_quantum(algorithm.family)) {
      issued.warnings.emplace_back("the certificate is classical: it has nothing post-quantum");
    } else if (!is_post_quantum(profile.key.family())) {
      issued.warnings.emplace_back("the certificate's key is classical; only the signature on it is post-quantum");
    }
    return issued;
  }

  /// The sidecar is dated `now`.
  Issued issue(const Profile& profile, const HybridProfile& hybrid, Time now, const Logging& logging = {}) const {
    if (!keys_.alternative) throw Error(Errc::invalid_argument, "a hybrid certificate needs an alternative key");
    const HybridBuilder builder(build_tbs(profile, &certificate_, keys_.classical->algorithm()), hybrid,
                                keys_.alternative->algorithm());
    const PendingCertificate pending = builder.sign(*keys_.alternative);
    // Before logging, because a logged precertificate binds the CA even if nothing follows it.
    std::optional<Sidecar> sidecar = pending.sidecar();
    if (sidecar) sidecar->sign(sidecar_signer_, now);
    Issued issued{finish(pending, logging), sidecar ? sidecar->published() : ""};
    if (logging.submit && hybrid.form == Form::catalyst) {
      issued.warnings.emplace_back(
          "other Catalyst verifiers reject the alternative signature of a certificate with "
          "embedded SCTs; for them, deliver SCTs by TLS extension or OCSP instead");
    }
    if (!is_post_quantum(keys_.alternative->algorithm().family) || !is_post_quantum(hybrid.keys.signature.family())) {
      issued.warnings.emplace_back(
          "a classical algorithm stands in for a post-quantum one: the result is not post-quantum");
    }
    return issued;
  }

 private:
  Certificate finish(const PendingCertificate& pending, const Logging& logging) const {
    if (!logging.submit) return pending.sign(*keys_.classical);
    const std::vector<ct::Sct> scts = logging.submit(pending.precertificate(logging.arc).sign(*keys_.classical));
    return pending.with_scts(scts, logging.arc).sign(*keys_.classical);
  }

  Certificate certificate_;
  IssuerKeys keys_;
  SidecarSigner sidecar_signer_;
};

}  // namespace hybridpki
