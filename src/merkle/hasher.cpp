#include "hybridpki/merkle/hasher.hpp"

#include <bit>
#include <cstdlib>
#include <cstring>
#include <optional>
#include <utility>

#include "merkle/lanes.hpp"

#ifdef HYBRIDPKI_X86_KERNELS
#include <cpuid.h>
#endif

namespace hybridpki::merkle {
namespace {

constexpr std::size_t block_size = 64;

/// Null for OpenSSL, and for a kernel that cannot run here.
const LaneKernel* find_kernel([[maybe_unused]] HashAlgorithm algorithm, [[maybe_unused]] Kernel kernel) {
#ifdef HYBRIDPKI_X86_KERNELS
  const bool sm3 = algorithm == HashAlgorithm::sm3;
  __builtin_cpu_init();
  if (kernel == Kernel::avx512 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")) {
    return sm3 ? &sm3_avx512 : &sha256_avx512;
  }
  if (kernel == Kernel::avx2 && __builtin_cpu_supports("avx2")) return sm3 ? &sm3_avx2 : &sha256_avx2;
#endif
  return nullptr;
}

/// With the SHA instructions, OpenSSL's SHA-256 keeps pace with eight lanes.
bool openssl_is_accelerated(HashAlgorithm algorithm) {
  static const bool sha_instructions = [] {
#ifdef HYBRIDPKI_X86_KERNELS
    std::array<unsigned, 4> registers{};
    auto& [eax, ebx, ecx, edx] = registers;
    return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 && (ebx & bit_SHA) != 0;
#else
    return false;
#endif
  }();
  return algorithm == HashAlgorithm::sha256 && sha_instructions;
}

Kernel require_supported(Kernel kernel) {
  if (!is_supported(kernel))
    throw Error(Errc::unsupported, cat("this processor cannot run the ", to_string(kernel), " hash kernel"));
  return kernel;
}

std::optional<Kernel> forced_kernel() {
  static const std::optional<Kernel> forced = []() -> std::optional<Kernel> {
    const char* name = std::getenv("HYBRIDPKI_HASH_KERNEL");  // NOLINT(concurrency-mt-unsafe): we never set variables.
    if (name == nullptr || *name == '\0') return std::nullopt;
    for (const Kernel kernel : {Kernel::openssl, Kernel::avx2, Kernel::avx512}) {
      if (to_lower(name) == to_string(kernel)) return require_supported(kernel);
    }
    throw Error(Errc::invalid_argument, cat("HYBRIDPKI_HASH_KERNEL is '", name, "'; use openssl, avx2 or avx512"));
  }();
  return forced;
}

/// Hashes one message after another through one OpenSSL context.
class SerialHasher {
 public:
  explicit SerialHasher(HashAlgorithm algorithm) : digest_(openssl::message_digest(algorithm)) {}

  void operator()(ByteView prefix, ByteView data, Digest& out) const {
    openssl::check(EVP_DigestInit_ex2(context_.get(), digest_, nullptr), "cannot hash");
    openssl::check(EVP_DigestUpdate(context_.get(), prefix.data(), prefix.size()), "cannot hash");
    openssl::check(EVP_DigestUpdate(context_.get(), data.data(), data.size()), "cannot hash");
    openssl::check(EVP_DigestFinal_ex(context_.get(), out.data(), nullptr), "cannot hash");
  }

 private:
  const EVP_MD* digest_;
  openssl::DigestContext context_{openssl::check(EVP_MD_CTX_new())};
};

using Block = std::array<std::uint8_t, block_size>;

/// A leaf as the hash sees it, block by block: 0x00, the data, 0x80, zeros, and the length in bits.
class PaddedLeaf {
 public:
  PaddedLeaf() = default;
  PaddedLeaf(ByteView data, Digest& out) : data_(data), out_(&out) {}

  bool done() const { return out_ == nullptr; }
  /// Where the digest goes, once the block just taken was the last. Null before.
  Digest* finish() { return offset_ >= data_.size() + 10 ? std::exchange(out_, nullptr) : nullptr; }

  /// Blocks inside the data are read where they lie. The others are put together in `spare`.
  const std::uint8_t* next_block(Block& spare) {
    const std::size_t start = std::exchange(offset_, offset_ + block_size);
    const std::size_t length = data_.size() + 1;
    if (start > 0 && offset_ <= length) return data_.data() + start - 1;
    spare.fill(0);
    const std::size_t from = std::max<std::size_t>(start, 1);
    if (from < length) std::memcpy(&spare[from - start], &data_[from - 1], std::min(offset_, length) - from);
    if (start <= length && length < offset_) spare[length - start] = 0x80;
    if (length + 9 <= offset_) {
      const std::uint64_t bits = __builtin_bswap64(8 * length);  // The kernels exist only on little-endian processors.
      std::memcpy(&spare[block_size - sizeof bits], &bits, sizeof bits);
    }
    return spare.data();
  }

 private:
  ByteView data_;
  Digest* out_ = nullptr;
  std::size_t offset_ = 0;
};

/// A lane takes the next leaf as soon as it has finished one, so leaves of any mix of lengths keep all lanes busy.
void hash_leaves_in_lanes(const LaneKernel& kernel, std::span<const ByteView> data, std::span<Digest> out) {
  alignas(64) std::array<std::uint32_t, 8 * max_lanes> state{};
  alignas(64) std::array<Block, max_lanes> spare{};
  alignas(64) std::array<Digest, max_lanes> digests{};
  std::array<PaddedLeaf, max_lanes> leaves;
  std::array<const std::uint8_t*, max_lanes> blocks{};
  std::array<Digest*, max_lanes> finished{};
  std::size_t started = 0;
  for (std::size_t remaining = data.size(); remaining > 0;) {
    std::uint32_t fresh = 0;
    std::uint32_t ending = 0;
    for (std::size_t lane = 0; lane < kernel.lanes; ++lane) {
      PaddedLeaf& leaf = leaves[lane];
      if (leaf.done() && started < data.size()) {
        leaf = PaddedLeaf(data[started], out[started]);
        ++started;
        fresh |= 1U << lane;
      }
      blocks[lane] = leaf.done() ? spare[lane].data() : leaf.next_block(spare[lane]);
      finished[lane] = leaf.finish();
      if (finished[lane] != nullptr) ending |= 1U << lane;
    }
    kernel.compress(state.data(), blocks.data(), fresh, ending != 0 ? digests[0].data() : nullptr);
    for (; ending != 0; ending &= ending - 1, --remaining) {
      const auto lane = static_cast<std::size_t>(std::countr_zero(ending));
      *finished[lane] = digests[lane];
    }
  }
}

/// Lanes pay only while most are busy, which they are not when one leaf outweighs the rest.
bool fills_lanes(std::span<const ByteView> data, std::size_t lanes) {
  std::size_t total = 0;
  std::size_t longest = 0;
  for (const ByteView leaf : data) {
    total += leaf.size() + block_size;
    longest = std::max(longest, leaf.size() + block_size);
  }
  return total >= lanes * longest;
}

}  // namespace

std::string_view to_string(Kernel kernel) {
  return kernel == Kernel::avx512 ? "avx512" : kernel == Kernel::avx2 ? "avx2" : "openssl";
}

bool is_supported(Kernel kernel) {
  return kernel == Kernel::openssl || find_kernel(HashAlgorithm::sm3, kernel) != nullptr;
}

Kernel default_kernel(HashAlgorithm algorithm) {
  if (const std::optional<Kernel> forced = forced_kernel()) return *forced;
  if (is_supported(Kernel::avx512)) return Kernel::avx512;
  return is_supported(Kernel::avx2) && !openssl_is_accelerated(algorithm) ? Kernel::avx2 : Kernel::openssl;
}

Hasher::Hasher(HashAlgorithm algorithm) : algorithm_(algorithm), kernel_(default_kernel(algorithm)) {
  if (!forced_kernel()) smallest_batch_ = openssl_is_accelerated(algorithm) ? 8 : 3;
}

Hasher::Hasher(HashAlgorithm algorithm, Kernel kernel) : algorithm_(algorithm), kernel_(require_supported(kernel)) {}

void Hasher::leaves(std::span<const ByteView> data, std::span<Digest> out) const {
  if (data.size() != out.size()) throw Error(Errc::invalid_argument, "each leaf needs one place for its hash");
  const LaneKernel* kernel = find_kernel(algorithm_, kernel_);
  if (kernel != nullptr && fills_lanes(data, smallest_batch_)) return hash_leaves_in_lanes(*kernel, data, out);
  const SerialHasher serial(algorithm_);
  for (std::size_t i = 0; i < data.size(); ++i) serial(leaf_prefix, data[i], out[i]);
}

void Hasher::nodes(std::span<const Digest> children, std::span<Digest> out) const {
  if (children.size() != 2 * out.size()) throw Error(Errc::invalid_argument, "each node needs two children");
  const LaneKernel* kernel = find_kernel(algorithm_, kernel_);
  for (; kernel != nullptr && out.size() >= kernel->lanes; out = out.subspan(kernel->lanes)) {
    kernel->nodes(children.front().data(), out.front().data());
    children = children.subspan(2 * kernel->lanes);
  }
  if (out.empty()) return;
  if (kernel != nullptr && out.size() >= smallest_batch_) {
    std::array<Digest, 2 * max_lanes> padded{};
    std::copy(children.begin(), children.end(), padded.begin());
    kernel->nodes(padded.front().data(), padded.front().data());
    std::copy_n(padded.begin(), out.size(), out.begin());
    return;
  }
  const SerialHasher serial(algorithm_);
  for (std::size_t i = 0; i < out.size(); ++i)
    serial(node_prefix, {children[2 * i].data(), 2 * sizeof(Digest)}, out[i]);
}

}  // namespace hybridpki::merkle
