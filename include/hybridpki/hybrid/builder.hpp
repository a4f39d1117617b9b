#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/url.hpp"
#include "hybridpki/hybrid/sidecar.hpp"
#include "hybridpki/x509/profile.hpp"

namespace hybridpki {

/// Whether the alternative signature covers a sidecar's PQ keys.
enum class KeyBinding {
  bound,    ///< It does, through "#keys=" in the URL.
  unbound,  ///< It does not, so only classical signatures protect them.
};

/// The hybrid contents of a certificate.
struct HybridProfile {
  PqKeys keys;                                 ///< The subject's.
  Form form = Form::sidecar;                   ///< Where the PQ keys and the alternative signature are.
  std::string sidecar_url;                     ///< For the sidecar form: HTTPS, without a fragment.
  KeyBinding key_binding = KeyBinding::bound;  ///< Whether the sidecar's URL binds the PQ keys.
};

/// Throws unless the URL is HTTPS, in ASCII and without a fragment.
inline void require_sidecar_url(std::string_view url) {
  constexpr std::string_view scheme = "https://";
  if (!url.starts_with(scheme) || url.size() == scheme.size() || url[scheme.size()] == '/' || !is_visible_ascii(url) ||
      url.find('#') != std::string_view::npos) {
    throw Error(Errc::invalid_argument,
                cat("'", url, "' cannot locate sidecars: write https://host/path, in ASCII and without a fragment"));
  }
}

/// BASE/sidecar/SERIAL.json
inline std::string sidecar_url(std::string_view base_url, const SerialNumber& serial) {
  return cat(url::trimmed(base_url), "/sidecar/", serial.hex(), ".json");
}

/// Phase two: a certificate that lacks only its SCTs, if it is to have any, and its classical signature.
class PendingCertificate {
 public:
  /// Of a certificate with no hybrid part. Hybrid ones come from a HybridBuilder.
  explicit PendingCertificate(Tbs classical) : tbs_(std::move(classical)) {}

  /// What the classical key signs.
  Bytes tbs() const { return tbs_.encode(); }

  /// The same certificate with the poison extension. Sign it, submit it, and then call `with_scts` on this object:
  /// both come from the same bytes, so they match whatever has changed meanwhile.
  PendingCertificate precertificate(ct::Suite arc) const { return with(ct::poison_extension(arc)); }

  /// A copy that embeds these SCTs, under this suite's OID.
  PendingCertificate with_scts(const std::vector<ct::Sct>& scts, ct::Suite arc) const {
    return with(ct::sct_list_extension(ct::info(arc).sct_list, scts));
  }

  /// Takes the classical signature over `tbs()`, which must verify under the issuer's key.
  Certificate finish(ByteView signature, const PublicKey& issuer_key) const {
    const Bytes body = tbs();
    const SignedView envelope{body, tbs_.signature, signature};
    if (envelope.verify(issuer_key) != SignatureStatus::good) {
      throw Error(Errc::invalid_argument, "the classical signature does not verify under the issuer's key");
    }
    return Certificate(envelope.encode());
  }

  /// Adds the classical signature.
  Certificate sign(const Signer& signer) const { return sign_certificate(tbs_, signer); }

  /// Not yet signed. Empty unless the form is `sidecar`.
  const std::optional<Sidecar>& sidecar() const { return sidecar_; }

 private:
  friend class HybridBuilder;

  PendingCertificate(Tbs tbs, std::optional<Sidecar> sidecar) : tbs_(std::move(tbs)), sidecar_(std::move(sidecar)) {}

  PendingCertificate with(Extension extension) const {
    for (const ct::SuiteInfo& arc : ct::suites) {
      if (tbs_.extensions.has(arc.poison) || tbs_.extensions.has(arc.sct_list)) {
        throw Error(Errc::invalid_argument, "this is already a precertificate, or already has SCTs");
      }
    }
    PendingCertificate next = *this;
    next.tbs_.extensions.add(std::move(extension));
    return next;
  }

  Tbs tbs_;
  std::optional<Sidecar> sidecar_;
};

/// Phase one: adds the hybrid extensions to a classical TBSCertificate, and gives the template to sign.
class HybridBuilder {
 public:
  /// `classical` comes from `build_tbs`, or from `Tbs::parse` on the output of other CA software, whose bytes are kept.
  /// `alt_algorithm` is that of the issuer's alternative key.
  HybridBuilder(Tbs classical, const HybridProfile& profile, const SignatureAlgorithm& alt_algorithm)
      : tbs_(std::move(classical)), form_(profile.form), algorithm_(alt_algorithm) {
    if (tbs_.version != Tbs::version3()) throw Error(Errc::invalid_argument, "the TBSCertificate is not version 3");
    if (form_of(tbs_.extensions)) throw Error(Errc::invalid_argument, "the TBSCertificate is already hybrid");
    profile.keys.require_roles();
    Extensions& extensions = tbs_.extensions;
    const FormLayout layout = layout_of(form_);
    if (form_ != Form::sidecar) {
      extensions.add({layout.key, profile.keys.signature.der()});
      if (profile.keys.kem) extensions.add({oid::pq_kem_key, profile.keys.kem->der()});
      extensions.add({layout.algorithm, algorithm_.identifier()});
    } else {
      require_sidecar_url(profile.sidecar_url);
      leaves_ = SidecarLeaves::of(profile.keys, algorithm_);
      const std::string fragment = profile.key_binding == KeyBinding::bound ? cat("#keys=", leaves_.key_binding()) : "";
      extensions.add({layout.algorithm, algorithm_.identifier()});
      extensions.add({oid::merkle_root, der::encode(der::octet_string, {Digest{}})});
      extensions.add(
          {oid::sidecar_url, der::encode(der::ia5_string, {bytes_of(profile.sidecar_url), bytes_of(fragment)})});
    }
    template_ = template_of(tbs_, form_);
  }

  /// What the issuer's alternative key signs.
  const Bytes& template_bytes() const { return template_; }

  /// Takes the signature over `template_bytes()`, which must verify under the issuer's alternative key.
  PendingCertificate finish(ByteView alt_signature, const PublicKey& issuer_alt_key) const {
    if (!verify_signature(algorithm_, issuer_alt_key, template_, alt_signature)) {
      throw Error(Errc::invalid_argument,
                  "the alternative signature does not verify under the issuer's alternative key");
    }
    return with(alt_signature);
  }

  /// Has the alternative key sign the template, and goes on to phase two.
  PendingCertificate sign(const Signer& alt_signer) const {
    if (alt_signer.algorithm().name != algorithm_.name) {
      throw Error(Errc::invalid_argument,
                  cat("the template names ", algorithm_.name, ", not ", alt_signer.algorithm().name));
    }
    return with(alt_signer.sign_checked(template_));
  }

 private:
  PendingCertificate with(ByteView alt_signature) const {
    Tbs tbs = tbs_;
    if (form_ != Form::sidecar) {
      tbs.extensions.add({layout_of(form_).signature, der::encode_bits(alt_signature)});
      return {std::move(tbs), std::nullopt};
    }
    SidecarLeaves leaves = leaves_;
    leaves.alt_signature() = to_bytes(alt_signature);
    Sidecar sidecar = Sidecar::create(SerialNumber::from_der(tbs.serial), std::move(leaves));
    tbs.extensions.replace(oid::merkle_root, der::encode(der::octet_string, {sidecar.root}));
    return {std::move(tbs), std::move(sidecar)};
  }

  Tbs tbs_;
  Form form_;
  SignatureAlgorithm algorithm_;
  SidecarLeaves leaves_;
  Bytes template_;
};

}  // namespace hybridpki
