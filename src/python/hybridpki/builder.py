"""The two-phase builder, for CA software that makes its own certificates and signatures."""

from typing import Optional

from ._calls import Data, Handle, buffer, data, made_by, options, text
from .keys import Key, handle_of


class Pending:
    """Phase two: a certificate that lacks only its SCTs, if it is to have any, and its classical signature."""

    def __init__(self, handle: Handle) -> None:
        self._handle = made_by("Builder.finish or Pending.plain", handle)

    @classmethod
    def plain(cls, tbs: bytes) -> "Pending":
        """For a certificate with one signature: a classical, ML-DSA or composite one."""
        return cls(Handle("pending").fill("pending_new", data(tbs)))

    @property
    def tbs(self) -> bytes:
        """What the key in the issuer's certificate signs."""
        return self._handle.read("pending_tbs")

    def precertificate(self, arc: str = "rfc6962") -> "Pending":
        """The same certificate with the poison extension, to finish and submit."""
        return Pending(Handle("pending").fill("pending_precertificate", self._handle, text(arc)))

    def with_scts(self, sct_list: bytes, arc: str = "rfc6962") -> "Pending":
        """The same certificate with the SCTs for its precertificate, from `hybridpki.sct_list`."""
        return Pending(Handle("pending").fill("pending_with_scts", self._handle, data(sct_list), text(arc)))

    def finish(self, signature: bytes, issuer: Data) -> str:
        """Takes the signature over `tbs`, which must verify under the certificate `issuer`."""
        return buffer("pending_finish", self._handle, data(signature), data(issuer)).decode()

    def sidecar(self, signer: Data, key: Key) -> str:
        """Signs the sidecar. `signer` is the certificate of `key`: a sidecar signer's or the CA's."""
        return buffer("pending_sidecar", self._handle, data(signer, "signer"), handle_of(key, "key")).decode()


class Builder:
    """Phase one: adds the hybrid extensions to the DER of a classical TBSCertificate. The keys are public ones."""

    def __init__(self, tbs: bytes, *, issuer_alt_key: Data, pq_key: Data, kem_key: Optional[Data] = None,
                 form: str = "sidecar", sidecar_url: Optional[str] = None) -> None:
        given = options(issuer_alt_key=issuer_alt_key, pq_key=pq_key, kem_key=kem_key, form=form,
                        sidecar_url=sidecar_url)
        self._handle = Handle("builder").fill("builder_new", data(tbs), given)

    @property
    def template(self) -> bytes:
        """What the issuer's alternative key signs."""
        return self._handle.read("builder_template")

    def finish(self, alt_signature: bytes) -> Pending:
        """Takes that signature, which must verify."""
        return Pending(Handle("pending").fill("builder_finish", self._handle, data(alt_signature)))
