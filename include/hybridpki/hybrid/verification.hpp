#pragma once

#include <algorithm>
#include <cstdint>

#include "hybridpki/hybrid/revocation.hpp"
#include "hybridpki/hybrid/sidecar_check.hpp"

namespace hybridpki::detail {

/// What all of a verifier's runs share.
struct VerifierState {
  /// With an intermediate, CRLs, an OCSP response and SCTs, a chain has about ten.
  static constexpr std::size_t signatures_for_each_chain = 16;

  VerifierState(Trust given, std::size_t chains)
      : trust(std::move(given)),
        signatures(std::min(chains, SIZE_MAX / signatures_for_each_chain) * signatures_for_each_chain),
        sidecars(chains),
        paths(certificates_of(trust.anchors), signatures, trust.proofs ? trust.proofs : default_proof_checker()),
        signers(paths, trust.sidecar_signers, chains),
        ca_extensions(chains, WhenFull::forget_one),
        stand_ins(chains, WhenFull::forget_one) {}

  std::optional<HybridExtensions> extensions_of_ca(const Certificate& ca) const {
    return ca_extensions.get(ca.digest(), [&] { return HybridExtensions::read(ca.extensions()); });
  }

  Trust trust;
  SignatureMemory signatures;
  SidecarMemory sidecars;
  PathValidator paths;
  SignerPolicy signers;
  /// By the hash of the CA's certificate, so that OpenSSL loads each alternative key once.
  mutable Memo<Digest, std::optional<HybridExtensions>> ca_extensions;
  /// What stands in for an anchor's alternative key, by the hash of the anchor and the key.
  mutable Memo<Digest, Certificate> stand_ins;
};

/// Finds the best path for `target`, and takes each step over it.
Report verify_steps(const Certificate& target, const VerifierState& state, const VerifyOptions& options);

}  // namespace hybridpki::detail
