#pragma once

#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {

/// A CA that other software runs, and keeps the records and CRLs of.
struct OutsideCa {
  std::vector<Certificate> chain;  ///< Its own certificate, then its issuers.
  PrivateKey key;                  ///< The key of its certificate.
  PrivateKey alt_key;              ///< The key that makes alternative signatures.
  std::string base_url;            ///< Sidecar URLs start with it.
  /// By default the CA signs sidecars itself. If its purposes rule that out, it certifies a signer for the occasion.
  std::optional<SidecarSigner> signer;
  std::string sidecar;  ///< Of its own certificate, if that has the sidecar form.
  std::string crl_url;  ///< For its certificates. By default, one under `base_url`.
};

/// It records nothing, and has the default policy but for the limit on validity. Refuses unfit keys and certificates.
Authority open_without_folder(const OutsideCa& ca, const EventLog& warnings = {});

}  // namespace hybridpki::ca
