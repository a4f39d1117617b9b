#pragma once

#include "draft_format.hpp"
#include "hybridpki/mtc/draft.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki::mtc {

/// The DER of id-alg-mtcProof as an AlgorithmIdentifier, which has no parameters (section 6.2).
inline Bytes proof_algorithm_identifier(Draft draft) {
  return der::encode(der::sequence, {der::encode(der::oid, {format_of(draft).proof_algorithm})});
}

/// Whether both of a certificate's algorithm fields are exactly that: step 1 of section 7.2, and RFC 5280 section
/// 4.1.1.2.
inline bool has_exact_proof_algorithm(const Certificate& certificate, Draft draft) {
  const Bytes identifier = proof_algorithm_identifier(draft);
  return certificate.tbs().signature == identifier && equal(certificate.envelope().algorithm, identifier);
}

}  // namespace hybridpki::mtc
