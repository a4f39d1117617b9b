#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "hybridpki/ct/evaluate.hpp"
#include "hybridpki/hybrid/handshake.hpp"
#include "hybridpki/hybrid/sidecar_source.hpp"
#include "hybridpki/x509/path.hpp"

namespace hybridpki {

/// A certificate at which a path may end. It need not be a root.
struct Anchor {
  /// `keys` are the alternative keys of a classical anchor.
  Anchor(Certificate trusted, std::vector<PublicKey> keys = {})
      : certificate(std::move(trusted)), alt_keys(std::move(keys)) {}

  Certificate certificate;  ///< Trusted as it is.
  /// The CA's alternative keys, if its certificate is classical. A hybrid one has its own, and another gives a warning.
  std::vector<PublicKey> alt_keys;
};

/// Without their alternative keys.
inline std::vector<Certificate> certificates_of(const std::vector<Anchor>& anchors) {
  std::vector<Certificate> certificates;
  certificates.reserve(anchors.size());
  for (const Anchor& anchor : anchors) certificates.push_back(anchor.certificate);
  return certificates;
}

/// What a verifier believes without proof.
struct Trust {
  std::vector<Anchor> anchors;               ///< Where paths may end.
  std::vector<Certificate> sidecar_signers;  ///< Accepted as they are. Others must chain to an anchor.
  std::vector<ct::TrustedLog> logs;          ///< If there are any, the target needs SCTs from them.
  /// For Merkle Tree Certificates, from `mtc::relying_party`. Without one, the CA's own cosignature is enough.
  std::shared_ptr<const ProofChecker> proofs;
};

/// What protection a verification demands.
enum class Scope {
  hybrid,        ///< A sidecar certificate without key binding passes with a warning.
  hybrid_bound,  ///< It fails.
  classical,     ///< Skips the hybrid steps, and says so.
  post_quantum,  ///< Each link needs a post-quantum signature, hybrid or plain. It implies `hybrid_bound`.
};

/// What one verification is given.
struct VerifyOptions {
  SidecarSources sidecars;              ///< Asked in order, until one has a good copy.
  std::vector<Certificate> untrusted;   ///< Intermediates, cross-certificates and CRL signers, in any order.
  Time at = to_seconds(system_time());  ///< The time at which it must be valid.
  std::string host;                     ///< A DNS name or IP address that the target must have, unless empty.
  Purpose purpose = Purpose::any;       ///< What the target must be good for.
  Scope scope = Scope::hybrid;          ///< What protection it must have.
  /// With either of these, each certificate below the anchor needs a current CRL. The source is asked for those that
  /// `crls` does not cover.
  std::vector<Crl> crls;
  CrlSource crl_source;              ///< Fetches more CRLs. See `crls`.
  ct::DeliveredScts delivered_scts;  ///< Its OCSP response can also say that a certificate was revoked.
  /// From distinct logs. One if there are logs and this is unset.
  std::optional<std::size_t> min_scts;
  bool strict = false;       ///< Any warning is a failure.
  bool expect_scts = false;  ///< A target with no SCT at all gives a warning, even without logs.
  /// With this, a last step asks whether the peer holds the target's post-quantum key, and warns if it showed none.
  std::optional<Handshake> handshake;
  bool require_pq_proof = false;  ///< That warning is a failure, and so is having no `handshake`.
};

}  // namespace hybridpki
