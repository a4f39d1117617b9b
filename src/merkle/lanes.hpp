#pragma once

#include <cstddef>
#include <cstdint>

namespace hybridpki::merkle {

inline constexpr std::size_t max_lanes = 16;

/// One hash function on one instruction set, working on `lanes` messages at once.
struct LaneKernel {
  std::size_t lanes;

  /// Feeds one 64-byte block to each lane. `state` is 8 * lanes words, aligned to 64 bytes. Lanes whose bit is set in
  /// `fresh` first return to the initial value. Unless null, `digests` receives 32 bytes for each lane.
  void (*compress)(std::uint32_t* state, const std::uint8_t* const* blocks, std::uint32_t fresh, std::uint8_t* digests);

  /// Hashes 0x01 and the 64 bytes of each of `lanes` adjacent pairs. It reads all input before it writes.
  void (*nodes)(const std::uint8_t* children, std::uint8_t* parents);
};

extern const LaneKernel sha256_avx2;
extern const LaneKernel sm3_avx2;
extern const LaneKernel sha256_avx512;
extern const LaneKernel sm3_avx512;

}  // namespace hybridpki::merkle
