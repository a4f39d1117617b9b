#pragma once

#include "hybridpki/ct/entry.hpp"
#include "hybridpki/ct/log_key.hpp"

namespace hybridpki::ct {

/// A signed tree head.
struct TreeHead {
  std::uint64_t size = 0;     ///< How many entries the tree has.
  Timestamp timestamp = 0;    ///< When the log signed it.
  Digest root{};              ///< The tree's root hash.
  DigitallySigned signature;  ///< The log's, over `signed_bytes`.

  /// Makes a head, and signs it.
  static TreeHead sign(const LogSigner& log, std::uint64_t size, Timestamp timestamp, const Digest& root) {
    TreeHead head{size, timestamp, root};
    head.signature = log.sign(head.signed_bytes());
    return head;
  }

  /// struct { Version version; SignatureType signature_type = tree_hash; uint64 timestamp; uint64 tree_size; root[32];
  /// }
  Bytes signed_bytes() const {
    Bytes out{v1, 1};
    append_big_endian(out, timestamp, 8);
    append_big_endian(out, size, 8);
    append(out, root);
    return out;
  }

  /// Whether this log signed it.
  bool verify(const LogKey& log) const { return log.verifies(signed_bytes(), signature); }

  /// Compares every member.
  friend bool operator==(const TreeHead&, const TreeHead&) = default;
};

}  // namespace hybridpki::ct
