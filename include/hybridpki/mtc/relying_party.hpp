#pragma once

#include <memory>

#include "hybridpki/mtc/policy.hpp"
#include "hybridpki/x509/proof_checker.hpp"

namespace hybridpki::mtc {

/// What verifies the proofs of Merkle Tree Certificates under a policy (section 7.2). Give it to a `Verifier`, which
/// checks the rest as for any certificate:
///
///     const Verifier verifier({.anchors = {ca}, .proofs = mtc::relying_party(policy)});
///     const Report report = verifier.verify(certificate, {.scope = Scope::post_quantum});
std::shared_ptr<const ProofChecker> relying_party(Policy policy);

}  // namespace hybridpki::mtc
