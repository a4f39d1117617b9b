#pragma once

#include "hybridpki/base/memo.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

/// Finds out, before a sidecar is signed, whether verifiers will accept its signer. Safe between threads.
class SignerCheck {
 public:
  /// `chain` starts with the issuing CA. `records` may be null.
  SignerCheck(std::vector<Certificate> chain, std::shared_ptr<store::CaStore> records)
      : chain_(std::move(chain)), records_(std::move(records)) {}

  /// Throws if they will not. Returns a warning if only those who are told of this signer will, and otherwise nothing.
  std::string require_acceptable(const Certificate& signer, Time now) const;

 private:
  std::string examine(const Certificate& signer, Time now) const;

  std::vector<Certificate> chain_;
  std::shared_ptr<store::CaStore> records_;
  /// By the signer's hash and the number of revocations.
  mutable Memo<std::pair<Digest, std::uint64_t>, std::string> accepted_{4};
};

}  // namespace hybridpki::ca
