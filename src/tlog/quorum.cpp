#include "hybridpki/tlog/quorum.hpp"

namespace hybridpki::tlog {

Quorum::Quorum(std::vector<VerifierKey> witnesses, std::size_t required)
    : witnesses_(std::move(witnesses)), required_(required) {
  if (required_ > witnesses_.size()) {
    throw Error(Errc::invalid_argument,
                cat("a quorum of ", required_, " needs as many witnesses, but there are ", witnesses_.size()));
  }
  for (auto witness = witnesses_.begin(); witness != witnesses_.end(); ++witness) {
    if (witness->type() == SignatureType::ed25519) {
      throw Error(Errc::invalid_argument, cat("the key of ", witness->name(), " is a log's, not a cosigner's"));
    }
    const auto is_same = [&](const VerifierKey& other) {
      return other.name() == witness->name() || other.public_key() == witness->public_key();
    };
    if (std::any_of(witnesses_.begin(), witness, is_same)) {
      throw Error(Errc::invalid_argument, cat("the witness ", witness->name(), " is given twice"));
    }
  }
}

std::vector<std::string> Quorum::check(const Note& checkpoint) const {
  std::vector<std::string> names;
  for (const VerifierKey& witness : witnesses_) {
    if (witness.find_signature(checkpoint) != nullptr) names.push_back(witness.name());
  }
  if (names.size() < required_) {
    throw Error(Errc::refused, cat("the checkpoint has ", names.size(), " of the ", required_,
                                   " cosignatures that the quorum requires"));
  }
  return names;
}

}  // namespace hybridpki::tlog
