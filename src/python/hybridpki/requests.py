"""Certificate requests."""

from dataclasses import dataclass
from typing import Optional

from ._calls import Data, OneOrMore, bundle, data, options
from ._library import Part
from .keys import Key, handle_of


@dataclass(frozen=True)
class Request:
    """What an applicant sends. `pq_csr` is "" if `csr` is plain or carries it."""

    csr: str
    pq_csr: str


@dataclass(frozen=True)
class RequestedKeys:
    """The public keys of a checked request."""

    key: str
    pq_key: str
    kem_key: Optional[str]
    warnings: list[str]


def create_request(key: Key, pq_key: Optional[Key] = None, kem_key: Optional[Key] = None, *,
                   subject: Optional[str] = None, san: OneOrMore = (), single: bool = False) -> Request:
    """Makes the two CSRs, or with `single` one inside the other.

    Without `pq_key` it makes one plain CSR, and `key` may then be post-quantum or composite.
    """
    given = {"key": key, "pq_key": pq_key, "kem_key": kem_key}
    keys = [None if one is None else handle_of(one, name) for name, one in given.items()]
    parts = bundle("request_create", *keys, options(subject=subject, san=san, single=single))
    return Request(parts[Part.CSR], parts[Part.PQ_CSR])


def check_request(csr: Data, pq_csr: Data = "") -> RequestedKeys:
    """Checks the signatures and proofs of possession of a hybrid request, and raises `Error` if they fail."""
    parts = bundle("request_check", data(csr, "csr"), data(pq_csr, "pq_csr"))
    return RequestedKeys(parts[Part.PUBLIC_KEY], parts[Part.PQ_PUBLIC_KEY], parts[Part.KEM_PUBLIC_KEY] or None,
                         parts[Part.WARNINGS].splitlines())
