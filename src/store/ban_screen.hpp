#pragma once

#include <span>

#include "hybridpki/crypto/hash.hpp"

namespace hybridpki::store {

/// What our own CA stores offer beside `RevocationMerger::banned_by`. Nearly every order has no banned key, and one
/// read can say so for all of its keys.
class BanScreen {
 public:
  virtual ~BanScreen() = default;

  /// Whether `banned_by` would name a serial for any of these, of which there are a few.
  virtual bool any_banned(std::span<const Digest> fingerprints) = 0;
};

}  // namespace hybridpki::store
