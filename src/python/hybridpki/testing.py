"""A PKI for tests."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Optional

from ._calls import Data, Handle, buffer, bundle, call, data, options, text
from ._library import Part
from .verifier import Verifying


@dataclass(frozen=True)
class TestSubject:
    """A certificate with all its private keys. `sidecar` is "" in the other forms."""

    __test__ = False  # For pytest, which goes by the name.

    certificate: str
    sidecar: str
    key: str = field(repr=False)
    pq_key: str = field(repr=False)
    kem_key: str = field(repr=False)


@dataclass(frozen=True)
class TestTlsEnd:
    """What a TLS server or client presents. `companion_chain` is the cross-certificate."""

    __test__ = False

    certificate: str
    key: str = field(repr=False)
    companion: str
    companion_chain: str
    pq_key: str = field(repr=False)


def _subject(parts: dict[Part, str]) -> TestSubject:
    return TestSubject(parts[Part.CERTIFICATE], parts[Part.SIDECAR], parts[Part.PRIVATE_KEY],
                       parts[Part.PQ_PRIVATE_KEY], parts[Part.KEM_PRIVATE_KEY])


class TestPki(Verifying):
    """A throw-away PKI with new keys, a log and a CRL. It uses no files or sockets.

    Its clock stands still at `at`, or at 2030-01-01. Give it the real time for peers that have their own clock.
    `composite` is an algorithm for all its certificates. `verify` uses the PKI's own trust, time, sidecars and CRL.
    """

    __test__ = False

    def __init__(self, at: Optional[datetime] = None, *, composite: Optional[str] = None) -> None:
        handle = Handle("test_pki").fill("test_pki_new", options(at=at, composite=composite))
        super().__init__(handle, "test_pki_verify")

    @property
    def root(self) -> str:
        """Its root certificate."""
        return self._handle.read("test_pki_root").decode()

    @property
    def pq_root(self) -> str:
        """The root's alternative key, self-signed, for clients that are to trust nothing classical. "" if composite."""
        return self._handle.read("test_pki_pq_root").decode()

    @property
    def log_key(self) -> str:
        """The public key of the log that its SCTs are from."""
        return self._handle.read("test_pki_log_key").decode()

    def issue(self, host: str = "www.example.com", form: str = "sidecar") -> TestSubject:
        """For a host name or address, valid from a day ago for ninety days."""
        return _subject(bundle("test_pki_issue", self._handle, text(host), options(form=form)))

    def broken(self, step: str) -> TestSubject:
        """A certificate for www.example.com that fails this step, and passes those before it.

        The steps are chain, extensions, sidecar, merkle, alt-signature, key-binding, revocation and sct.
        """
        return _subject(bundle("test_pki_broken", self._handle, text(step)))

    def tls_end(self, host: str = "www.example.com", fault: Optional[str] = None) -> TestTlsEnd:
        """A hybrid certificate and its companion.

        `fault` is what is wrong with the companion: no-companion, expired, revoked, other-alt-key or classical-link.
        """
        parts = bundle("test_pki_tls_end", self._handle, text(host), options(fault=fault))
        return TestTlsEnd(parts[Part.CERTIFICATE], parts[Part.PRIVATE_KEY], parts[Part.COMPANION],
                          parts[Part.COMPANION_CHAIN], parts[Part.PQ_PRIVATE_KEY])

    def revoke(self, certificate: Data) -> None:
        """Puts a certificate on its CRL."""
        call("test_pki_revoke", self._handle, data(certificate, "certificate"))

    def crl(self, *, pq: bool = False) -> str:
        """A CRL of all that is revoked so far; with `pq`, the one for companions."""
        return buffer("test_pki_crl", self._handle, options(pq=pq)).decode()
