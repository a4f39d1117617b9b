#include "hybridpki/merkle/tree.hpp"

#include <mutex>

#include "c/boundary.hpp"

struct hybridpki_tree {
  hybridpki::merkle::Tree tree;
  mutable std::mutex mutex{};
};

namespace hybridpki::c {
namespace {

merkle::Hasher hasher_named(const char* hash) { return parse_hash_algorithm(required_text(hash, "hash")); }

/// What `action` makes of a tree that no other thread appends to meanwhile.
template <class Action>
auto with_tree(const hybridpki_tree* handle, const Action& action) {
  const std::lock_guard lock(required(handle, "tree").mutex);
  return action(handle->tree);
}

hybridpki_buffer encode_proof(const merkle::Proof& proof) {
  Bytes joined;
  for (const Digest& node : proof) append(joined, node);
  return buffer_of(joined);
}

merkle::Proof decode_proof(ByteView joined) {
  if (joined.size() % sizeof(Digest) != 0) throw Error(Errc::malformed, "its length is not a multiple of 32");
  merkle::Proof proof;
  for (; !joined.empty(); joined = joined.subspan(sizeof(Digest))) {
    proof.push_back(to_digest(joined.first(sizeof(Digest))));
  }
  return proof;
}

}  // namespace
}  // namespace hybridpki::c

using namespace hybridpki;

hybridpki_error* hybridpki_tree_new(const char* hash, hybridpki_tree** tree) {
  return c::making(tree, [&] { return hybridpki_tree{merkle::Tree(c::hasher_named(hash))}; });
}

hybridpki_error* hybridpki_tree_append(hybridpki_tree* tree, const hybridpki_bytes* leaves, size_t count) {
  return c::guarded([&] {
    const std::vector<ByteView> views = c::views_of(leaves, count, "leaves");
    const std::lock_guard lock(c::required(tree, "tree").mutex);
    tree->tree.append(std::span<const ByteView>(views));
  });
}

uint64_t hybridpki_tree_size(const hybridpki_tree* tree) {
  if (tree == nullptr) return 0;
  const std::lock_guard lock(tree->mutex);
  return tree->tree.size();
}

hybridpki_error* hybridpki_tree_root(const hybridpki_tree* tree, uint64_t size, hybridpki_buffer** root) {
  const auto find = [&](const merkle::Tree& own) { return own.root(size); };
  return c::making(root, [&] { return c::buffer_of(c::with_tree(tree, find)); });
}

hybridpki_error* hybridpki_tree_prove_inclusion(const hybridpki_tree* tree, uint64_t index, uint64_t size,
                                                hybridpki_buffer** proof) {
  const auto prove = [&](const merkle::Tree& own) { return own.inclusion_proof(index, size); };
  return c::making(proof, [&] { return c::encode_proof(c::with_tree(tree, prove)); });
}

hybridpki_error* hybridpki_tree_prove_consistency(const hybridpki_tree* tree, uint64_t first, uint64_t second,
                                                  hybridpki_buffer** proof) {
  const auto prove = [&](const merkle::Tree& own) { return own.consistency_proof(first, second); };
  return c::making(proof, [&] { return c::encode_proof(c::with_tree(tree, prove)); });
}

void hybridpki_tree_free(hybridpki_tree* tree) { delete tree; }

hybridpki_error* hybridpki_verify_inclusion(const char* hash, hybridpki_bytes leaf, uint64_t index, uint64_t size,
                                            hybridpki_bytes proof, hybridpki_bytes root) {
  return c::guarded([&] {
    const merkle::Hasher hasher = c::hasher_named(hash);
    const Digest leaf_hash = hasher.leaf(c::view_of(leaf, "leaf"));
    const merkle::Proof path = c::read_argument(proof, "proof", c::decode_proof);
    if (!merkle::verify_inclusion(hasher, leaf_hash, index, size, path, c::read_argument(root, "root", to_digest))) {
      throw c::NotVerified("bad-proof", "the audit path does not lead from the leaf to the root");
    }
  });
}

hybridpki_error* hybridpki_verify_consistency(const char* hash, uint64_t first, uint64_t second,
                                              hybridpki_bytes first_root, hybridpki_bytes second_root,
                                              hybridpki_bytes proof) {
  return c::guarded([&] {
    const merkle::Hasher hasher = c::hasher_named(hash);
    const Digest earlier = c::read_argument(first_root, "first_root", to_digest);
    const Digest later = c::read_argument(second_root, "second_root", to_digest);
    const merkle::Proof nodes = c::read_argument(proof, "proof", c::decode_proof);
    if (!merkle::verify_consistency(hasher, first, second, earlier, later, nodes)) {
      throw c::NotVerified("bad-proof", "the proof does not show that the second tree extends the first");
    }
  });
}
