#pragma once

#include <vector>

#include "hybridpki/mtc/cosignature.hpp"

namespace hybridpki::mtc {

/// What a certificate has in place of a signature: MTCProof, in section 6.2.
struct Proof {
  Subtree subtree;                        ///< The one that holds the certificate's entry.
  merkle::Proof inclusion;                ///< From the entry to the subtree's hash.
  std::vector<Cosignature> cosignatures;  ///< On the subtree. A landmark-relative certificate needs none.
  Bytes extensions;                       ///< The contents of the entry's own list. None is defined yet.

  /// Throws `Errc::malformed`. Whether the subtree is valid is left to `evaluate_inclusion`.
  static Proof decode(ByteView signature_value, Draft draft);
  /// Puts the cosignatures in order. Throws if a field does not fit.
  Bytes encode(Draft draft) const;

  /// Compares every member.
  friend bool operator==(const Proof&, const Proof&) = default;
};

}  // namespace hybridpki::mtc
