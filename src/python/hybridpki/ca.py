"""A CA in a folder."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Optional

from ._calls import Data, Folder, Handle, OneOrMore, buffer, bundle, call, data, made_by, options, text
from ._library import Part


@dataclass(frozen=True)
class Issued:
    """A new certificate. A part that it lacks is "". Each chain is what a TLS server sends after its certificate."""

    certificate: str
    sidecar: str
    chain: str
    companion: str
    companion_chain: str
    warnings: list[str]


class Ca:
    """A CA's folder, with its keys loaded. Make one with `create` or `open`."""

    def __init__(self, handle: Handle) -> None:
        self._handle = made_by("Ca.open or Ca.create", handle)

    @classmethod
    def create(cls, folder: Folder, *, subject: str, base_url: str, name: Optional[str] = None,
               key_alg: Optional[str] = None, alt_alg: Optional[str] = None, signer_alg: Optional[str] = None,
               form: Optional[str] = None, days: Optional[int] = None, passphrase: Optional[Data] = None,
               parent: Optional[Folder] = None, parent_passphrase: Optional[Data] = None) -> "Ca":
        """Creates a CA in a folder that holds none, as `hybridctl ca init` does."""
        given = options(subject=subject, base_url=base_url, name=name, key_alg=key_alg, alt_alg=alt_alg,
                        signer_alg=signer_alg, form=form, days=days, passphrase=passphrase,
                        parent=None if parent is None else os.fsencode(parent), parent_passphrase=parent_passphrase)
        return cls(Handle("ca").fill("ca_create", text(os.fsencode(folder)), given))

    @classmethod
    def open(cls, folder: Folder, *, passphrase: Optional[Data] = None) -> "Ca":
        """Opens a CA, with the database that its ca.json names."""
        return cls(Handle("ca").fill("ca_open", text(os.fsencode(folder)), options(passphrase=passphrase)))

    @property
    def certificate(self) -> str:
        """The CA's own certificate."""
        return self._handle.read("ca_certificate").decode()

    def issue(self, csr: Data, pq_csr: Data = "", *, profile: Optional[str] = None, form: Optional[str] = None,
              days: Optional[int] = None, applicant: Optional[str] = None, companion: bool = False, kem: bool = False,
              ct_logs: Optional[Mapping[str, Data]] = None, min_scts: Optional[int] = None,
              tls_trust: OneOrMore = ()) -> Issued:
        """Issues and records a certificate, as `hybridctl issue` does. `ct_logs` maps each log's URL to its key."""
        urls, keys = (ct_logs.keys(), ct_logs.values()) if ct_logs else (None, None)
        given = options(profile=profile, form=form, days=days, applicant=applicant, companion=companion, kem=kem,
                        ct_log=urls, ct_log_key=keys, min_scts=min_scts, tls_trust=tls_trust)
        parts = bundle("ca_issue", self._handle, data(csr, "csr"), data(pq_csr, "pq_csr"), given)
        return Issued(parts[Part.CERTIFICATE], parts[Part.SIDECAR], parts[Part.CHAIN], parts[Part.COMPANION],
                      parts[Part.COMPANION_CHAIN], parts[Part.WARNINGS].splitlines())

    def revoke(self, certificate: Data, reason: Optional[str] = None) -> None:
        """Revokes a certificate with its companion. `reason` is one of RFC 5280's, such as "keyCompromise"."""
        call("ca_revoke", self._handle, data(certificate, "certificate"), text(reason))

    def crl(self, *, pq: bool = False) -> str:
        """The current CRL; with `pq`, the one for companions and plain post-quantum certificates."""
        return buffer("ca_crl", self._handle, options(pq=pq)).decode()
