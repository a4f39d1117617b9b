#include <benchmark/benchmark.h>

#include "hybridpki/merkle/frontier.hpp"

namespace hybridpki::merkle {
namespace {

constexpr std::size_t leaf_count = std::size_t{1} << 21;
constexpr std::size_t leaf_size = 32;

std::vector<ByteView> short_leaves() {
  static Bytes storage;
  while (storage.size() < leaf_count * leaf_size) append_big_endian(storage, storage.size(), 8);
  std::vector<ByteView> leaves(leaf_count);
  for (std::size_t i = 0; i < leaf_count; ++i) leaves[i] = ByteView(storage).subspan(i * leaf_size, leaf_size);
  return leaves;
}

/// The baseline: the algorithm is fetched once, and one context serves every hash.
void openssl_loop(benchmark::State& state, HashAlgorithm algorithm) {
  const std::vector<ByteView> leaves = short_leaves();
  const EVP_MD* digest = openssl::message_digest(algorithm);
  const openssl::DigestContext context(EVP_MD_CTX_new());
  const auto hash_into = [&](std::uint8_t prefix, ByteView data, Digest& out) {
    EVP_DigestInit_ex2(context.get(), digest, nullptr);
    EVP_DigestUpdate(context.get(), &prefix, 1);
    EVP_DigestUpdate(context.get(), data.data(), data.size());
    EVP_DigestFinal_ex(context.get(), out.data(), nullptr);
  };
  std::vector<Digest> level(leaf_count);
  while (state.KeepRunning()) {
    for (std::size_t i = 0; i < leaf_count; ++i) hash_into(0, leaves[i], level[i]);
    for (std::size_t count = leaf_count / 2; count > 0; count /= 2) {
      for (std::size_t i = 0; i < count; ++i) hash_into(1, {level[2 * i].data(), 2 * sizeof(Digest)}, level[i]);
    }
  }
  Frontier frontier(algorithm);
  frontier.append(leaves);
  if (frontier.root() != level[0]) state.SkipWithError("the baseline and the library disagree");
}

void root(benchmark::State& state, HashAlgorithm algorithm, Kernel kernel) {
  if (!is_supported(kernel)) return state.SkipWithError("this processor cannot run the kernel");
  const std::vector<ByteView> leaves = short_leaves();
  while (state.KeepRunning()) {
    Frontier frontier({algorithm, kernel});
    frontier.append(leaves);
    benchmark::DoNotOptimize(frontier.root());
  }
}

BENCHMARK_CAPTURE(openssl_loop, sm3, HashAlgorithm::sm3);
BENCHMARK_CAPTURE(root, sm3_openssl, HashAlgorithm::sm3, Kernel::openssl);
BENCHMARK_CAPTURE(root, sm3_avx2, HashAlgorithm::sm3, Kernel::avx2);
BENCHMARK_CAPTURE(root, sm3_avx512, HashAlgorithm::sm3, Kernel::avx512);
BENCHMARK_CAPTURE(openssl_loop, sha256, HashAlgorithm::sha256);
BENCHMARK_CAPTURE(root, sha256_openssl, HashAlgorithm::sha256, Kernel::openssl);
BENCHMARK_CAPTURE(root, sha256_avx2, HashAlgorithm::sha256, Kernel::avx2);
BENCHMARK_CAPTURE(root, sha256_avx512, HashAlgorithm::sha256, Kernel::avx512);

}  // namespace
}  // namespace hybridpki::merkle

BENCHMARK_MAIN();
