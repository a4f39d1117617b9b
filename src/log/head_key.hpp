#pragma once

#include <functional>

#include "hybridpki/ct/tree_head.hpp"

namespace hybridpki::log {

/// What tells the heads of one log, of any kind.
struct HeadKey {
  HashAlgorithm hash;  ///< Of its tree.
  std::function<bool(const ct::TreeHead&)> has_signed;
};

inline HeadKey head_key(const ct::LogKey& key) {
  return {key.hash_algorithm(), [key](const ct::TreeHead& head) { return head.verify(key); }};
}

}  // namespace hybridpki::log
