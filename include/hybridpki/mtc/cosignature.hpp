#pragma once

#include <string>
#include <vector>

#include "hybridpki/crypto/signer.hpp"
#include "hybridpki/mtc/subtree.hpp"
#include "hybridpki/mtc/trust_anchor_id.hpp"

/// @file
/// Signatures on subtrees: sections 5.3 and 6.2. Those on checkpoints are in tlog/cosignature.hpp.

namespace hybridpki::mtc {

/// One cosigner's signature on a subtree, as a certificate carries it.
struct Cosignature {
  /// The binary form of an ID. It is kept as it came, since a cosigner that is not known must be ignored.
  Bytes cosigner_id;
  Bytes signature;  ///< Made with a timestamp of zero.

  /// Whether it names this cosigner.
  bool is_by(const TrustAnchorId& cosigner) const { return equal(cosigner_id, cosigner.binary()); }
  /// The ID as text, or "#" and hexadecimal if it has no such form.
  std::string cosigner_text() const;

  /// Compares every member.
  friend bool operator==(const Cosignature&, const Cosignature&) = default;
};

/// What checks one cosigner's signatures.
struct CosignerKey {
  TrustAnchorId id;              ///< Who it is.
  PublicKey key;                 ///< Its public key.
  SignatureAlgorithm algorithm;  ///< How it signs.

  /// With the usual algorithm for the key.
  CosignerKey(TrustAnchorId cosigner, PublicKey public_key);
  /// Throws `Errc::malformed` if the key cannot sign with that algorithm.
  CosignerKey(TrustAnchorId cosigner, PublicKey public_key, const SignatureAlgorithm& signs_with);

  /// Whether the cosignature names this cosigner, and is its valid signature on that subtree with that hash.
  bool verifies(const Cosignature& cosignature, const LogId& log, const Subtree& subtree, const Digest& hash) const;
};

/// Signs a subtree as `cosigner`, which must have checked the hash against its view of the log.
/// Throws if the subtree is not valid.
Cosignature cosign(const TrustAnchorId& cosigner, const Signer& signer, const LogId& log, const Subtree& subtree,
                   const Digest& hash);

inline constexpr std::size_t max_cosignatures = 256;  ///< In one list.

/// The `signatures` field of a proof, with its length, put in the order of section 6.2. In draft 08, it is also the
/// body at `subtree_path`, for a CA of any draft. Throws if a cosigner is there twice, or they do not fit.
Bytes encode_cosignatures(const std::vector<Cosignature>& cosignatures, Draft draft = Draft::v08);
/// Throws `Errc::malformed` for bytes left over, and for cosigners that are repeated or out of order.
std::vector<Cosignature> decode_cosignatures(ByteView field, Draft draft = Draft::v08);

}  // namespace hybridpki::mtc
