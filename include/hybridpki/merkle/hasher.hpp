#pragma once

#include <span>
#include <string_view>

#include "hybridpki/crypto/hash.hpp"

namespace hybridpki::merkle {

/// How many messages are hashed at once: one, eight or sixteen.
enum class Kernel {
  openssl,  ///< One, by OpenSSL.
  avx2,     ///< Eight.
  avx512,   ///< Sixteen.
};

/// "openssl", "avx2" or "avx512".
std::string_view to_string(Kernel kernel);
/// Whether this build and processor can run it.
bool is_supported(Kernel kernel);
/// The one named by HYBRIDPKI_HASH_KERNEL, or else the fastest on this processor. Throws if that variable names one
/// that cannot run here.
Kernel default_kernel(HashAlgorithm algorithm);

/// The hashes of the RFC 6962 tree. The vector kernels are for public data: they do not wipe what they see.
class Hasher {
 public:
  /// Small batches still go to OpenSSL, where it is faster, unless HYBRIDPKI_HASH_KERNEL is set.
  Hasher(HashAlgorithm algorithm);
  /// Every batch goes to this kernel. Throws if it cannot run here.
  Hasher(HashAlgorithm algorithm, Kernel kernel);

  /// SHA-256 or SM3.
  HashAlgorithm algorithm() const { return algorithm_; }

  /// The root of a tree with no leaves: the hash of nothing.
  Digest empty_root() const { return hash(algorithm_, {}); }
  /// The hash of 0x00 and the data.
  Digest leaf(ByteView data) const { return hash(algorithm_, {leaf_prefix, data}); }
  /// The hash of 0x01 and the two children.
  Digest node(const Digest& left, const Digest& right) const { return hash(algorithm_, {node_prefix, left, right}); }

  /// One hash for each leaf. The leaves may differ in length.
  void leaves(std::span<const ByteView> data, std::span<Digest> out) const;
  /// One hash for each pair of children. `out` may start where `children` does.
  void nodes(std::span<const Digest> children, std::span<Digest> out) const;

 private:
  static constexpr std::array<std::uint8_t, 1> leaf_prefix{0};
  static constexpr std::array<std::uint8_t, 1> node_prefix{1};

  HashAlgorithm algorithm_;
  Kernel kernel_;
  std::size_t smallest_batch_ = 0;
};

}  // namespace hybridpki::merkle
