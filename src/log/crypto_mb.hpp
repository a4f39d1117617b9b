#pragma once

#include <array>
#include <bitset>
#include <optional>

#include "hybridpki/crypto/hash.hpp"

/// Intel's crypto_mb as it is: eight operations in one call, which takes as long however few of them matter. It checks
/// less than OpenSSL does, so use it through batch_signatures.hpp.
namespace hybridpki::log::crypto_mb {

inline constexpr std::size_t lanes = 8;

template <class T>
using Lanes = std::array<T, lanes>;

enum class Curve { p256, sm2 };

/// A 256-bit number, with its least significant word first.
using Words = std::array<unsigned long long, 4>;

/// In affine coordinates.
struct Point {
  Words x{};
  Words y{};
};

/// Both numbers are big-endian.
struct Signature {
  Digest r{};
  Digest s{};
};

/// Whether `verify` and `sign` may be given an SM2 message of this size. The library's SM3 runs off the end of one that
/// has under 32 bytes, if another lane's has more. It counts in an int, which no certificate comes near filling.
constexpr bool takes_sm2_message(std::size_t size) { return size >= 32 && size <= std::size_t{16} << 20; }

/// Whether the library is loaded, suits the processor and is not switched off. Nothing below may be called otherwise.
bool is_in_use();

/// Which lanes verify. For P-256 an input is a SHA-256 digest. For SM2 it is the message, and the ID is the standard.
std::bitset<lanes> verify(Curve curve, const Lanes<Point>& keys, const Lanes<ByteView>& inputs,
                          const Lanes<Signature>& signatures);

/// Empty for a lane whose input or nonce the library declines. What that leaves on the stack is wiped.
Lanes<std::optional<Signature>> sign(Curve curve, const Point& public_key, const Words& private_key,
                                     const Lanes<ByteView>& inputs, const Lanes<Words>& nonces);

}  // namespace hybridpki::log::crypto_mb
