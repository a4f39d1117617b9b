#include "bench/measure.hpp"
#include "hybridpki/crypto/random.hpp"
#include "hybridpki/merkle/frontier.hpp"

namespace hybridpki::bench {
namespace {

/// The baseline: the algorithm is fetched once, and one context serves every hash. The count is a power of two.
Digest openssl_root(HashAlgorithm algorithm, const std::vector<ByteView>& leaves, std::vector<Digest>& level) {
  const EVP_MD* digest = openssl::message_digest(algorithm);
  const openssl::DigestContext context(EVP_MD_CTX_new());
  const auto hash_into = [&](std::uint8_t prefix, ByteView data, Digest& out) {
    EVP_DigestInit_ex2(context.get(), digest, nullptr);
    EVP_DigestUpdate(context.get(), &prefix, 1);
    EVP_DigestUpdate(context.get(), data.data(), data.size());
    EVP_DigestFinal_ex(context.get(), out.data(), nullptr);
  };
  for (std::size_t i = 0; i < leaves.size(); ++i) hash_into(0, leaves[i], level[i]);
  for (std::size_t count = leaves.size() / 2; count > 0; count /= 2) {
    for (std::size_t i = 0; i < count; ++i) hash_into(1, {level[2 * i].data(), 2 * sizeof(Digest)}, level[i]);
  }
  return level[0];
}

/// With the kernel that a user of this processor gets.
void measure_tree(HashAlgorithm algorithm, std::size_t leaf_size, std::size_t count, double goal) {
  const Bytes storage = random_bytes(count * leaf_size);
  std::vector<ByteView> leaves(count);
  for (std::size_t i = 0; i < count; ++i) leaves[i] = ByteView(storage).subspan(i * leaf_size, leaf_size);
  std::vector<Digest> level(count);
  const Digest expected = openssl_root(algorithm, leaves, level);
  const auto leaves_a_second = [&](const std::function<Digest()>& root) -> Rate {
    return [=] {
      return static_cast<double>(count) / seconds_for([&] {
               if (root() != expected) throw std::logic_error("the baseline and the library disagree");
             });
    };
  };
  const Rate baseline = leaves_a_second([&] { return openssl_root(algorithm, leaves, level); });
  const auto measure = [&](unsigned threads, std::optional<double> least) {
    const Rate ours = leaves_a_second([&] {
      merkle::Frontier tree{merkle::Hasher(algorithm)};
      tree.append_parallel(leaves, threads);
      return tree.root();
    });
    row(cat("Tree root, ", to_string(algorithm), ", ", leaf_size, "-byte leaves, ",
            to_string(merkle::default_kernel(algorithm)), threads > 1 ? ", all cores" : ", one core"),
        compare(ours, baseline, 7), "an OpenSSL loop", least);
  };
  measure(core_count(), goal);
  measure(1, std::nullopt);
}

}  // namespace

void run_tree() {
  for (const auto& [algorithm, goal] : {std::pair{HashAlgorithm::sm3, 7.0}, {HashAlgorithm::sha256, 2.5}}) {
    measure_tree(algorithm, 32, 1 << 19, goal);
    measure_tree(algorithm, 1500, 1 << 16, goal);
  }
}

}  // namespace hybridpki::bench
