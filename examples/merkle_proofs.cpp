// Proves that a leaf is in an SM3 tree, and that the tree has only grown.
#include <hybridpki/merkle/tree.hpp>
#include <iostream>

using namespace hybridpki;

int main() try {
  const merkle::Hasher hasher(HashAlgorithm::sm3);
  merkle::Tree tree(hasher);
  for (int i = 0; i < 1000; ++i) tree.append(bytes_of(cat("record ", i)));

  const merkle::Proof path = tree.inclusion_proof(42, tree.size());
  const merkle::Proof growth = tree.consistency_proof(600, tree.size());

  // Checking takes only the roots.
  const bool good = merkle::verify_inclusion(hasher, hasher.leaf(bytes_of("record 42")), 42, 1000, path, tree.root()) &&
                    merkle::verify_consistency(hasher, 600, 1000, tree.root(600), tree.root(), growth);
  if (!good) throw std::runtime_error("a proof does not verify");
  std::cout << "verified with " << path.size() << " and " << growth.size() << " hashes\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
