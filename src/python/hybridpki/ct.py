"""Signed certificate timestamps."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Optional

from ._calls import Data, Handle, OneOrMore, buffer, data, data_list, options, text


@dataclass(frozen=True)
class SctReport:
    """It is true if enough logs gave a valid SCT. Each of `scts` has its "origin" and "status"."""

    ok: bool
    scts: list[dict[str, Any]]

    def __bool__(self) -> bool:
        return self.ok


def submit(url: str, log_key: Data, chain: Data, *, tls_trust: OneOrMore = (), timeout: Optional[int] = None) -> bytes:
    """Logs a certificate or precertificate, which its issuers follow. Returns the SCT, checked and serialized."""
    return buffer("sct_submit", text(url), data(log_key), data(chain), options(tls_trust=tls_trust, timeout=timeout))


def sct_list(scts: Iterable[Data]) -> bytes:
    """The SignedCertificateTimestampList of RFC 6962 section 3.3. Each SCT is serialized, or is a log's JSON reply."""
    return buffer("sct_list", *data_list(scts))


def verify_scts(chain: Data, *, ct_log_key: Optional[OneOrMore] = None, ct_log_list: Optional[OneOrMore] = None,
                sct_list: Optional[bytes] = None, ocsp_response: Optional[bytes] = None, at: Optional[datetime] = None,
                min_scts: int = 1) -> SctReport:
    """Checks only the SCTs of a certificate, which its issuer follows."""
    given = options(ct_log_key=ct_log_key, ct_log_list=ct_log_list, sct_list=sct_list, ocsp_response=ocsp_response,
                    at=at, min_scts=min_scts)
    statuses = Handle("buffer")
    failure = statuses.fill_with_findings("sct_verify", data(chain), given)
    return SctReport(failure is None, json.loads(statuses.read("buffer_bytes")))
