#pragma once

#include <memory>

#include "hybridpki/base/json.hpp"
#include "hybridpki/x509/proof_checker.hpp"

// All that this folder knows of Merkle Tree Certificates. The folder mtc/ defines these.
namespace hybridpki::detail {

/// Whether it is a Merkle Tree Certificate, or the certificate of such a CA, in any draft.
bool has_merkle_tree_parts(const Certificate& certificate);

/// Asks for the CA's cosignature and no other, and knows no landmark.
std::shared_ptr<const ProofChecker> default_proof_checker();

/// Adds what is special to a Merkle Tree Certificate, or to the certificate of such a CA.
void describe_merkle_tree_parts(Json& out, const Certificate& certificate);

}  // namespace hybridpki::detail
