#pragma once

#include "hybridpki/tlog/verifier_key.hpp"

namespace hybridpki::tlog {

/// The witnesses that a client trusts, and how many of them must have cosigned a checkpoint.
class Quorum {
 public:
  /// Asks for nothing.
  Quorum() = default;
  /// Throws if there are too few witnesses, or two have one name or one key, which would count one witness twice.
  Quorum(std::vector<VerifierKey> witnesses, std::size_t required);

  /// Those whose cosignatures count.
  const std::vector<VerifierKey>& witnesses() const { return witnesses_; }
  /// How many of them are needed.
  std::size_t required() const { return required_; }

  /// The names of the witnesses that cosigned. Throws `Errc::refused` if they are too few, or a cosignature is bad.
  std::vector<std::string> check(const Note& checkpoint) const;

 private:
  std::vector<VerifierKey> witnesses_;
  std::size_t required_ = 0;
};

}  // namespace hybridpki::tlog
