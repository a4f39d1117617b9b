#pragma once

#include "hybridpki/merkle/proof.hpp"
#include "hybridpki/tlog/note.hpp"

namespace hybridpki::tlog {

inline constexpr std::size_t max_proof_lines = 63;

/// The body of a request to a witness: c2sp.org/tlog-witness, "add-checkpoint".
struct AddCheckpoint {
  std::uint64_t old_size = 0;
  merkle::Proof proof;
  Note checkpoint;

  static AddCheckpoint parse(std::string_view body);
  std::string encode() const;
};

}  // namespace hybridpki::tlog
