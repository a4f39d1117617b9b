"""Verifying certificates."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Optional

from ._calls import Data, Handle, OneOrMore, data, options


@dataclass(frozen=True)
class Check:
    """One step. `result` is "passed", "failed" or "skipped"."""

    step: str
    result: str
    detail: str


@dataclass(frozen=True)
class Report:
    """What a verification found. It is true only if every step passed.

    `protection` and the keys are None after a failure. `json` is what `hybridctl verify --json` prints.
    """

    ok: bool
    cause: Optional[str]
    failed_step: Optional[str]
    protection: Optional[str]
    checks: list[Check]
    warnings: list[str]
    pq_key: Optional[str] = field(repr=False)
    kem_key: Optional[str] = field(repr=False)
    json: dict[str, Any] = field(repr=False)

    def __bool__(self) -> bool:
        return self.ok


class Verifying:
    """What a `Verifier` and a `TestPki` share."""

    def __init__(self, handle: Handle, function: str) -> None:
        self._handle = handle
        self._verify_function = function

    def verify(self, certificate: Data, *, sidecar: OneOrMore = (), untrusted: OneOrMore = (),
               crl: Optional[OneOrMore] = None, at: Optional[datetime] = None, host: Optional[str] = None,
               purpose: Optional[str] = None, scope: Optional[str] = None, sct_list: Optional[bytes] = None,
               ocsp_response: Optional[bytes] = None, min_scts: Optional[int] = None, strict: bool = False) -> Report:
        """Verifies a certificate, which its issuers may follow. Only input that cannot be read raises `Error`.

        `scope` is "hybrid" (the default), "hybrid-bound", "post-quantum" or "classical".
        """
        given = options(sidecar=sidecar, untrusted=untrusted, crl=crl, at=at, host=host, purpose=purpose, scope=scope,
                        sct_list=sct_list, ocsp_response=ocsp_response, min_scts=min_scts, strict=strict)
        target = data(certificate, "certificate")
        report = Handle("report")
        failure = report.fill_with_findings(self._verify_function, self._handle, target, given)
        found = json.loads(report.read("report_json"))
        return Report(
            ok=failure is None,
            cause=found["cause"],
            failed_step=found["failedStep"],
            protection=found["protection"],
            checks=[Check(check["step"], check["result"], check["detail"]) for check in found["checks"]],
            warnings=found["warnings"],
            pq_key=found.get("pqSignatureKey", {}).get("pem"),
            kem_key=found.get("pqKemKey", {}).get("pem"),
            json=found,
        )


class Verifier(Verifying):
    """Fixed trust. Keep one, since it remembers the signatures and sidecars that it has found good.

    It uses the network only with `download_sidecars`, or with `download_crls`, which makes every certificate below the
    anchor need a CRL. `timeout` is in seconds. It has room for about `remembered_chains`, 256 by default, or none.
    The options from `cosigner` on are for Merkle Tree Certificates.
    """

    def __init__(self, trust: OneOrMore, *, trust_alt_key: OneOrMore = (), trust_signer: OneOrMore = (),
                 ct_log_key: Optional[OneOrMore] = None, ct_log_list: Optional[OneOrMore] = None,
                 download_sidecars: bool = False, download_crls: bool = False, mirror: OneOrMore = (),
                 tls_trust: OneOrMore = (), timeout: Optional[int] = None, remembered_chains: Optional[int] = None,
                 cosigner: Optional[OneOrMore] = None, quorum: Optional[int] = None, landmarks: OneOrMore = (),
                 trusted_subtree: OneOrMore = (), revoked_range: OneOrMore = ()) -> None:
        given = options(trust=trust, trust_alt_key=trust_alt_key, trust_signer=trust_signer, ct_log_key=ct_log_key,
                        ct_log_list=ct_log_list, download_sidecars=download_sidecars, download_crls=download_crls,
                        mirror=mirror, tls_trust=tls_trust, timeout=timeout, remembered_chains=remembered_chains,
                        cosigner=cosigner, quorum=quorum, landmarks=landmarks, trusted_subtree=trusted_subtree,
                        revoked_range=revoked_range)
        super().__init__(Handle("verifier").fill("verifier_new", given), "verify")
