#pragma once

#include "hybridpki/ct/entry.hpp"
#include "hybridpki/ct/log_key.hpp"

namespace hybridpki::ct {

/// A signed tree head.
struct TreeHead {
  std::uint64_t size = 0;
  Timestamp timestamp = 0;
  Digest root{};
  DigitallySigned signature;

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

  bool verify(const LogKey& log) const { return log.verifies(signed_bytes(), signature); }

  friend bool operator==(const TreeHead&, const TreeHead&) = default;
};

}  // namespace hybridpki::ct
