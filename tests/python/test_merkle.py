"""Trees, against RFC 6962's definition over hashlib."""

import hashlib

import pytest

from hybridpki import Error, Tree, verify_consistency, verify_inclusion

LEAVES = [bytes(number) for number in range(21)]


def root_of(leaves, algorithm):
    if len(leaves) <= 1:
        return hashlib.new(algorithm, b"".join(b"\0" + leaf for leaf in leaves)).digest()
    half = 1 << (len(leaves) - 1).bit_length() - 1
    children = root_of(leaves[:half], algorithm) + root_of(leaves[half:], algorithm)
    return hashlib.new(algorithm, b"\1" + children).digest()


@pytest.mark.parametrize("algorithm", ["sha256", "sm3"])
def test_roots_and_proofs(algorithm):
    tree = Tree(algorithm)
    tree.append(LEAVES[0])
    tree.extend(bytes(number) for number in range(1, len(LEAVES)))
    size, root = len(tree), root_of(LEAVES, algorithm)
    assert (size, tree.root()) == (len(LEAVES), root)
    for index, leaf in enumerate(LEAVES):
        earlier = root_of(LEAVES[:index], algorithm)
        assert tree.root(index) == earlier
        assert verify_inclusion(leaf, index, size, tree.prove_inclusion(index), root, algorithm)
        assert not verify_inclusion(leaf + b"!", index, size, tree.prove_inclusion(index), root, algorithm)
        assert verify_consistency(index, size, earlier, root, tree.prove_consistency(index), algorithm)
        assert not verify_consistency(index, size, root, root, tree.prove_consistency(index), algorithm)


def test_a_proof_from_an_iterator_is_not_taken_for_an_empty_one():
    assert not verify_inclusion(b"a", 0, 1, iter([bytes(32)]), root_of([b"a"], "sha256"))
    assert verify_inclusion(b"a", 0, 2, iter([root_of([b"b"], "sha256")]), root_of([b"a", b"b"], "sha256"))


def test_a_malformed_proof_is_an_error():
    with pytest.raises(Error, match="has 32 bytes"):
        verify_inclusion(b"", 0, 2, [bytes(16), bytes(16)], bytes(32))
