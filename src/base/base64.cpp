// The bulk of Base64 with AVX2. Post-quantum keys and signatures pass through it several times on their way.
#include "hybridpki/base/encoding.hpp"

#ifdef HYBRIDPKI_X86_KERNELS
#include <immintrin.h>

#include <bit>
#include <cstring>
#endif

namespace hybridpki::detail {

#ifdef HYBRIDPKI_X86_KERNELS
namespace {

// Each step takes eight groups: 24 bytes and 32 digits, with one group in each 32-bit lane.
using Digits = signed char __attribute__((vector_size(32)));
using Groups = std::uint32_t __attribute__((vector_size(32)));

__attribute__((target("avx2"))) std::size_t encode_avx2(ByteView bytes, char* out) {
  const __m256i to_lanes =
      _mm256_broadcastsi128_si256(_mm_setr_epi8(2, 1, 0, -1, 5, 4, 3, -1, 8, 7, 6, -1, 11, 10, 9, -1));
  std::size_t done = 0;
  for (; bytes.size() - done >= 28; done += 24, out += sizeof(Digits)) {  // The second half reads four bytes too many.
    const __m256i halves = _mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(&bytes[done + 12]),
                                               reinterpret_cast<const __m128i*>(&bytes[done]));
    const auto group = reinterpret_cast<Groups>(_mm256_shuffle_epi8(halves, to_lanes));
    const auto value = reinterpret_cast<Digits>(group >> 18 | (group >> 4 & 0x3f00) | (group << 10 & 0x3f0000) |
                                                (group << 24 & 0x3f000000));
    // A comparison gives all ones or all zeros, so each term moves on to the next run of the alphabet.
    const Digits offset = 'A' + ((value > 25) & ('a' - 26 - 'A')) + ((value > 51) & ('0' - 52 - ('a' - 26))) +
                          ((value > 61) & ('+' - 62 - ('0' - 52))) + ((value > 62) & ('/' - 63 - ('+' - 62)));
    const Digits digits = value + offset;
    std::memcpy(out, &digits, sizeof digits);
  }
  return done;
}

/// No offset is zero, so a zero marks what is not a digit.
__attribute__((target("avx2"))) Digits offsets_to_values(Digits digits) {
  return ((digits >= 'A') & (digits <= 'Z') & -'A') | ((digits >= 'a') & (digits <= 'z') & (26 - 'a')) |
         ((digits >= '0') & (digits <= '9') & (52 - '0')) | ((digits == '+') & (62 - '+')) |
         ((digits == '/') & (63 - '/'));
}

__attribute__((target("avx2"))) unsigned mask_of_zeros(Digits offsets) {
  return static_cast<unsigned>(_mm256_movemask_epi8(reinterpret_cast<__m256i>(offsets == 0)));
}

/// It may leave the last few uncounted.
__attribute__((target("avx2"))) std::size_t count_avx2(std::string_view text) {
  std::size_t done = 0;
  for (; text.size() - done >= sizeof(Digits); done += sizeof(Digits)) {
    Digits digits;
    std::memcpy(&digits, &text[done], sizeof digits);
    const unsigned foreign = mask_of_zeros(offsets_to_values(digits));
    if (foreign != 0) return done + static_cast<std::size_t>(std::countr_zero(foreign));
  }
  return done;
}

__attribute__((target("avx2"))) std::size_t decode_avx2(std::string_view text, std::uint8_t* out) {
  const __m256i from_lanes =
      _mm256_broadcastsi128_si256(_mm_setr_epi8(2, 1, 0, 6, 5, 4, 10, 9, 8, 14, 13, 12, -1, -1, -1, -1));
  const __m256i together = _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 7, 7);
  std::size_t done = 0;
  for (; text.size() - done >= sizeof(Digits); done += sizeof(Digits), out += 24) {
    Digits digits;
    std::memcpy(&digits, &text[done], sizeof digits);
    const Digits offset = offsets_to_values(digits);
    if (mask_of_zeros(offset) != 0) break;
    const auto value = reinterpret_cast<Groups>(digits + offset);
    const Groups group = (value << 18 & 0xfc0000) | (value << 4 & 0x3f000) | (value >> 10 & 0xfc0) | value >> 24;
    const __m256i packed =
        _mm256_permutevar8x32_epi32(_mm256_shuffle_epi8(reinterpret_cast<__m256i>(group), from_lanes), together);
    std::memcpy(out, &packed, 24);
  }
  return done;
}

}  // namespace

std::size_t encode_base64_blocks(ByteView bytes, char* out) {
  return __builtin_cpu_supports("avx2") ? encode_avx2(bytes, out) : 0;
}

std::size_t decode_base64_blocks(std::string_view text, std::uint8_t* out) {
  return __builtin_cpu_supports("avx2") ? decode_avx2(text, out) : 0;
}
#else
std::size_t encode_base64_blocks(ByteView /*bytes*/, char* /*out*/) { return 0; }
std::size_t decode_base64_blocks(std::string_view /*text*/, std::uint8_t* /*out*/) { return 0; }
#endif

std::size_t count_base64_digits(std::string_view text) {
  const auto is_digit_at = [&](std::size_t at) {
    return at < text.size() && base64_values[static_cast<std::uint8_t>(text[at])] != not_base64;
  };
  std::size_t count = 0;
#ifdef HYBRIDPKI_X86_KERNELS
  if (is_digit_at(0) && __builtin_cpu_supports("avx2")) count = count_avx2(text);
#endif
  while (is_digit_at(count)) ++count;
  return count;
}

}  // namespace hybridpki::detail
