#pragma once

#include "hybridpki/merkle/proof.hpp"
#include "hybridpki/tlog/note.hpp"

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

}  // namespace hybridpki::tlog
