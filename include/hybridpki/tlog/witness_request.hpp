#pragma once

#include "hybridpki/merkle/proof.hpp"
#include "hybridpki/tlog/verifier_key.hpp"

namespace hybridpki::tlog {

inline constexpr std::size_t max_proof_lines = 63;  ///< The most hashes in a request's proof.

/// The body of a request to a witness: c2sp.org/tlog-witness, "add-checkpoint".
struct AddCheckpoint {
  std::uint64_t old_size = 0;  ///< The size of the last checkpoint that the witness is thought to have.
  merkle::Proof proof;         ///< From that size to the new one.
  Note checkpoint;             ///< Signed by the log.

  /// Throws if it is malformed. It verifies nothing.
  static AddCheckpoint parse(std::string_view body);
  /// As `parse` takes it.
  std::string encode() const;
};

/// The body of a request to sign the entries [start, end): c2sp.org/tlog-witness, "sign-subtree".
struct SignSubtree {
  std::uint64_t start = 0;  ///< The subtree's first entry.
  std::uint64_t end = 0;    ///< One past its last.
  Digest hash{};            ///< Its root.
  merkle::Proof proof{};    ///< The subtree consistency proof from it to the checkpoint.
  Note checkpoint{};        ///< With one signature: that of the witness that is asked.

  /// Throws if it is malformed. It verifies nothing.
  static SignSubtree parse(std::string_view body);
  /// As `parse` takes it.
  std::string encode() const;
};

/// The answer to a `SignSubtree` in version 1.1.0 of the protocol: a line with the Base64 of the bare signature.
std::string encode_subtree_answer(ByteView signature);
/// The bare signature, not verified. It also takes the answer of witnesses from before that version: a note's
/// signature lines, of which that by `key` must have a timestamp of zero.
Bytes parse_subtree_answer(std::string_view body, const VerifierKey& key);

}  // namespace hybridpki::tlog
