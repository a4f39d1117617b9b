#pragma once

#include <utility>

#include "merkle/lanes.hpp"

// Compiled once for each instruction set, with that set enabled for the whole file. A function shared with other files,
// even std::array's, could be linked in its AVX-512 form and then run on a processor without it. So everything here is
// a template over the vector type, and uses plain arrays.
// NOLINTBEGIN(modernize-avoid-c-arrays)
namespace hybridpki::merkle {

template <int Bits, class Words>
[[gnu::always_inline]] inline Words rotate_left(Words x) {
  return x << Bits | x >> (32 - Bits);
}

/// FIPS 180-4 section 6.2.
struct Sha256 {
  static constexpr std::uint32_t initial[8] = {0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,
                                               0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19};
  static constexpr std::uint32_t k[64] = {
      0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
      0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
      0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
      0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
      0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
      0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
      0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
      0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2};

  template <class Words>
  [[gnu::always_inline]] static void compress(Words (&state)[8], Words (&w)[16]) {
    auto [a, b, c, d, e, f, g, h] = state;
#pragma GCC unroll 64
    for (unsigned t = 0; t < 64; ++t) {
      if (t >= 16) {
        const Words x = w[(t - 15) % 16];
        const Words y = w[(t - 2) % 16];
        w[t % 16] += (rotate_left<25>(x) ^ rotate_left<14>(x) ^ x >> 3) + w[(t - 7) % 16] +
                     (rotate_left<15>(y) ^ rotate_left<13>(y) ^ y >> 10);
      }
      const Words t1 =
          h + k[t] + w[t % 16] + (g ^ (e & (f ^ g))) + (rotate_left<26>(e) ^ rotate_left<21>(e) ^ rotate_left<7>(e));
      const Words t2 = (rotate_left<30>(a) ^ rotate_left<19>(a) ^ rotate_left<10>(a)) + ((a & b) | (c & (a | b)));
      h = g, g = f, f = e, e = d + t1;
      d = c, c = b, b = a, a = t1 + t2;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d;
    state[4] += e, state[5] += f, state[6] += g, state[7] += h;
  }
};

/// GB/T 32905 section 5.3.
struct Sm3 {
  static constexpr std::uint32_t initial[8] = {0x7380166f, 0x4914b2b9, 0x172442d7, 0xda8a0600,
                                               0xa96f30bc, 0x163138aa, 0xe38dee4d, 0xb0fb0e4e};

  template <class Words>
  [[gnu::always_inline]] static void compress(Words (&state)[8], Words (&w)[16]) {
    auto [a, b, c, d, e, f, g, h] = state;
#pragma GCC unroll 64
    for (unsigned j = 0; j < 64; ++j) {
      if (const unsigned n = j + 4; n >= 16) {
        const Words x = w[n % 16] ^ w[(n - 9) % 16] ^ rotate_left<15>(w[(n - 3) % 16]);
        w[n % 16] = x ^ rotate_left<15>(x) ^ rotate_left<23>(x) ^ rotate_left<7>(w[(n - 13) % 16]) ^ w[(n - 6) % 16];
      }
      const std::uint32_t t = j < 16 ? 0x79cc4519 : 0x7a879d8a;
      const Words a12 = rotate_left<12>(a);
      const Words ss1 = rotate_left<7>(a12 + (t << j % 32 | t >> (32 - j % 32) % 32) + e);
      const Words ff = j < 16 ? a ^ b ^ c : (a & b) | (c & (a | b));
      const Words gg = j < 16 ? e ^ f ^ g : g ^ (e & (f ^ g));
      const Words tt1 = d + (w[j % 16] ^ w[(j + 4) % 16]) + ff + (ss1 ^ a12);
      const Words tt2 = h + w[j % 16] + gg + ss1;
      d = c, c = rotate_left<9>(b), b = a, a = tt1;
      h = g, g = rotate_left<19>(f), f = e, e = tt2 ^ rotate_left<9>(tt2) ^ rotate_left<17>(tt2);
    }
    state[0] ^= a, state[1] ^= b, state[2] ^= c, state[3] ^= d;
    state[4] ^= e, state[5] ^= f, state[6] ^= g, state[7] ^= h;
  }
};

/// Runs `Hash` with one message in each 32-bit lane of `Words`. `Octets` is the same vector as bytes.
template <class Hash, class Words, class Octets>
class VectorHash {
 public:
  static constexpr std::size_t lanes = sizeof(Words) / 4;

  static void compress(std::uint32_t* saved, const std::uint8_t* const* blocks, std::uint32_t fresh,
                       std::uint8_t* digests) {
    Words w[16];
    load_blocks(w, [&](std::size_t lane) { return blocks[lane]; });
    const auto restart = (lane_bits(std::make_index_sequence<lanes>()) & fresh) != 0;
    Words state[8];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      __builtin_memcpy(&state[i], saved + i * lanes, sizeof(Words));
      state[i] = restart ? Words{} + Hash::initial[i] : state[i];
    }
    Hash::compress(state, w);
    __builtin_memcpy(saved, state, sizeof state);
    if (digests != nullptr) store_digests(state, digests);
  }

  static void nodes(const std::uint8_t* children, std::uint8_t* parents) {
    Words w[16];
    load_blocks(w, [&](std::size_t lane) { return children + 64 * lane; });
    // The prefix pushes the last byte into a second block, whose other words are constants that the compiler folds.
    Words tail[16] = {w[15] << 24 | 0x800000};
    tail[15] += 65 * 8;
#pragma GCC unroll 16
    for (std::size_t i = 15; i > 0; --i) w[i] = w[i - 1] << 24 | w[i] >> 8;
    w[0] = 0x01000000 | w[0] >> 8;
    Words state[8];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) state[i] = Words{} + Hash::initial[i];
    Hash::compress(state, w);
    Hash::compress(state, tail);
    store_digests(state, parents);
  }

 private:
  template <std::size_t... I>
  static Words lane_bits(std::index_sequence<I...> /*lanes*/) {
    return Words{(1U << I)...};
  }

  template <std::size_t... I>
  static Words swap_bytes(Words x, std::index_sequence<I...> /*bytes*/) {
    const auto octets = reinterpret_cast<Octets>(x);
    return reinterpret_cast<Words>(__builtin_shufflevector(octets, octets, (I ^ 3)...));
  }

  template <std::size_t From, std::size_t... I>
  static Words interleave(Words a, Words b, std::index_sequence<I...> /*lanes*/) {
    return __builtin_shufflevector(a, b, (From + I / 2 + I % 2 * lanes)...);
  }

  /// Transposes the matrix of `Rows` rows that the vectors hold. Each perfect shuffle rotates the bits of an element's
  /// position by one, so log2(Rows) of them swap row and column.
  template <std::size_t Rows, std::size_t Count>
  [[gnu::always_inline]] static void transpose(Words (&v)[Count]) {
    if constexpr (Rows > 1) {
      Words next[Count];
#pragma GCC unroll 8
      for (std::size_t i = 0; i < Count / 2; ++i) {
        next[2 * i] = interleave<0>(v[i], v[i + Count / 2], std::make_index_sequence<lanes>());
        next[2 * i + 1] = interleave<lanes / 2>(v[i], v[i + Count / 2], std::make_index_sequence<lanes>());
      }
#pragma GCC unroll 16
      for (std::size_t i = 0; i < Count; ++i) v[i] = next[i];
      transpose<Rows / 2>(v);
    }
  }

  template <class BlockOf>
  [[gnu::always_inline]] static void load_blocks(Words (&w)[16], const BlockOf& block_of) {
    constexpr std::size_t per_block = 16 / lanes;
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 16; ++i) {
      Words words;
      __builtin_memcpy(&words, block_of(i / per_block) + i % per_block * sizeof words, sizeof words);
      w[i] = swap_bytes(words, std::make_index_sequence<sizeof words>());
    }
    transpose<lanes>(w);
  }

  [[gnu::always_inline]] static void store_digests(Words (&state)[8], std::uint8_t* out) {
    transpose<8>(state);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      const Words words = swap_bytes(state[i], std::make_index_sequence<sizeof words>());
      __builtin_memcpy(out + i * sizeof words, &words, sizeof words);
    }
  }
};

template <class Hash, class Words, class Octets, class Implementation = VectorHash<Hash, Words, Octets>>
inline constexpr LaneKernel lane_kernel{Implementation::lanes, Implementation::compress, Implementation::nodes};

}  // namespace hybridpki::merkle
// NOLINTEND(modernize-avoid-c-arrays)
