#include "merkle/vector_hash.hpp"

namespace hybridpki::merkle {

using Words [[gnu::vector_size(64)]] = std::uint32_t;
using Octets [[gnu::vector_size(64)]] = std::uint8_t;

constinit const LaneKernel sha256_avx512 = lane_kernel<Sha256, Words, Octets>;
constinit const LaneKernel sm3_avx512 = lane_kernel<Sm3, Words, Octets>;

}  // namespace hybridpki::merkle
