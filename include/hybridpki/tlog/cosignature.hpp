#pragma once

#include "hybridpki/base/time.hpp"
#include "hybridpki/crypto/signer.hpp"
#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/verifier_key.hpp"

namespace hybridpki::tlog {

/// The value of a cosignature's line: `timestamped_signature` in c2sp.org/tlog-cosignature.
struct Cosignature {
  std::uint64_t timestamp = 0;  ///< Seconds since 1970.
  Bytes signature;              ///< Without the timestamp.

  /// Empty if there is no signature, or the time is past 2^63 - 1.
  static std::optional<Cosignature> decode(ByteView value);
  /// As `decode` takes it.
  Bytes encode() const;
};

/// What an ML-DSA-44 cosigner signs for the leaves [start, end) of a log: `cosigned_message`.
Bytes subtree_message(std::string_view cosigner, std::uint64_t timestamp, std::string_view origin, std::uint64_t start,
                      std::uint64_t end, const Digest& root);

/// What `key` signs to cosign a checkpoint.
Bytes cosigned_message(const VerifierKey& key, std::uint64_t timestamp, const Checkpoint& checkpoint);

/// A log or witness that signs checkpoints, with an ML-DSA-44 or Ed25519 key.
class Cosigner {
 public:
  /// Throws for a key of another algorithm.
  Cosigner(std::string name, SharedSigner signer);

  /// The key that verifies its cosignatures.
  const VerifierKey& key() const { return key_; }
  /// A cosignature's line, dated `now`.
  NoteSignature sign(const Checkpoint& checkpoint, Time now) const;
  /// The bare signature on the entries [start, end) of a log, with a timestamp of zero. Throws for an Ed25519 key.
  Bytes sign_subtree(std::string_view origin, std::uint64_t start, std::uint64_t end, const Digest& hash) const;

 private:
  SharedSigner signer_;
  VerifierKey key_;
};

}  // namespace hybridpki::tlog
