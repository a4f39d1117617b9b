#pragma once

#include <functional>
#include <string>
#include <vector>

#include "hybridpki/ct/evaluate.hpp"
#include "hybridpki/hybrid/sidecar_source.hpp"
#include "hybridpki/x509/path.hpp"

namespace hybridpki {

struct Anchor {
  Anchor(Certificate trusted, std::vector<PublicKey> keys = {})
      : certificate(std::move(trusted)), alt_keys(std::move(keys)) {}

  Certificate certificate;
  std::vector<PublicKey> alt_keys;  ///< The CA's alternative keys, if its certificate is classical. Ignored otherwise.
};

/// What a verifier believes without proof.
struct Trust {
  std::vector<Anchor> anchors;
  std::vector<Certificate> sidecar_signers;  ///< Accepted as they are. Others must chain to an anchor.
  std::vector<ct::TrustedLog> logs;          ///< If there are any, the target needs SCTs from them.
};

enum class Scope {
  hybrid,        ///< A sidecar certificate without key binding passes with a warning.
  hybrid_bound,  ///< It fails.
  classical,     ///< Skips the hybrid steps, and says so.
};

/// Returns the CRLs at a certificate's distribution points. It throws Error to say why it could not.
using CrlSource = std::function<std::vector<Crl>(const Certificate&)>;

/// What one verification is given.
struct VerifyOptions {
  SidecarSources sidecars;
  std::vector<Certificate> untrusted;
  Time at = to_seconds(system_time());
  std::string host;  ///< A DNS name or IP address that the target must have, unless empty.
  Purpose purpose = Purpose::any;
  Scope scope = Scope::hybrid;
  /// With either of these, each certificate below the anchor needs a current CRL.
  std::vector<Crl> crls;
  CrlSource crl_source;
  ct::DeliveredScts delivered_scts;
  /// From distinct logs. One if there are logs and this is unset.
  std::optional<std::size_t> min_scts;
};

}  // namespace hybridpki
