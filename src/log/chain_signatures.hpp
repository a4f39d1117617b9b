#pragma once

#include "hybridpki/crypto/signature_memory.hpp"
#include "hybridpki/x509/certificate.hpp"
#include "log/batch_signatures.hpp"

namespace hybridpki::log {

/// That `issuer` signed `subject`. It claims nothing unless the certificate names the key's usual algorithm, without
/// parameters, both inside and outside (RFC 5280 section 4.1.1.2). Both must outlive the claim.
SignatureClaim issuance_claim(const Certificate& subject, const Certificate& issuer);

/// Checks the signatures of logged chains, each of which starts with its leaf. Threads can share it.
class ChainSignatures {
 public:
  /// `confirm_signatures` for each chain's leaf.
  static std::vector<bool> confirm_leaves(std::span<const std::vector<Certificate>> chains);

  /// Whether each certificate is signed by the next. What one CA has signed for another is remembered.
  bool are_good(std::span<const Certificate> chain, bool leaf_is_confirmed) const;

 private:
  detail::SignatureMemory links_{512};
};

}  // namespace hybridpki::log
