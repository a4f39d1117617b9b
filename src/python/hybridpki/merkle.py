"""The Merkle tree of RFC 6962 section 2.1. `hash` is "sha256" or "sm3"."""

from collections.abc import Iterable, Sequence
from typing import Any, Optional

from ._calls import Handle, buffer, call, data, data_list, text, unsigned
from ._library import Bytes, functions
from .errors import Code, Error

HASH_SIZE = 32


def _split(proof: bytes) -> list[bytes]:
    return [proof[start:start + HASH_SIZE] for start in range(0, len(proof), HASH_SIZE)]


def _joined(proof: Sequence[bytes]) -> Bytes:
    nodes = list(proof)  # An iterator can be read only once.
    if any(len(node) != HASH_SIZE for node in nodes):
        raise Error(Code.MALFORMED, f"each hash of a proof has {HASH_SIZE} bytes")
    return data(b"".join(nodes))


def _holds(function: str, *arguments: Any) -> bool:
    try:
        call(function, *arguments)
    except Error as error:
        if error.code != Code.REFUSED:
            raise
        return False
    return True


class Tree:
    """An append-only tree in memory. A size that is left out is the present one."""

    def __init__(self, hash: str = "sha256") -> None:
        self._handle = Handle("tree").fill("tree_new", text(hash))

    def __len__(self) -> int:
        return int(functions()["tree_size"](self._handle))

    def append(self, leaf: bytes) -> None:
        """Appends one leaf."""
        self.extend([leaf])

    def extend(self, leaves: Iterable[bytes]) -> None:
        """Appends many leaves, faster than one at a time."""
        call("tree_append", self._handle, *data_list(leaves))

    def root(self, size: Optional[int] = None) -> bytes:
        """The root over the first `size` leaves."""
        return buffer("tree_root", self._handle, self._size(size))

    def prove_inclusion(self, index: int, size: Optional[int] = None) -> list[bytes]:
        """The audit path of a leaf."""
        return _split(buffer("tree_prove_inclusion", self._handle, unsigned(index), self._size(size)))

    def prove_consistency(self, first: int, second: Optional[int] = None) -> list[bytes]:
        """The proof that the tree of `second` leaves extends that of `first`."""
        return _split(buffer("tree_prove_consistency", self._handle, unsigned(first), self._size(second)))

    def _size(self, size: Optional[int]) -> int:
        return len(self) if size is None else unsigned(size)


def verify_inclusion(leaf: bytes, index: int, size: int, proof: Sequence[bytes], root: bytes,
                     hash: str = "sha256") -> bool:
    """Whether the audit path holds. `leaf` is the leaf, not its hash."""
    return _holds("verify_inclusion", text(hash), data(leaf), unsigned(index), unsigned(size), _joined(proof),
                  data(root))


def verify_consistency(first: int, second: int, first_root: bytes, second_root: bytes, proof: Sequence[bytes],
                       hash: str = "sha256") -> bool:
    """Whether the proof shows that the second tree extends the first."""
    return _holds("verify_consistency", text(hash), unsigned(first), unsigned(second), data(first_root),
                  data(second_root), _joined(proof))
