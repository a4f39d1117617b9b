#pragma once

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

/// Finds the best path for `target`, and takes each step over it.
Report verify_steps(const Certificate& target, const VerifierState& state, const VerifyOptions& options);

}  // namespace hybridpki::detail
