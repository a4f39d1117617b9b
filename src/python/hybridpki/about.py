"""What the library is, and what a file holds."""

import json
from typing import Any

from ._calls import Data, buffer, data
from ._library import functions


def version() -> str:
    """The library's version."""
    return str(functions()["version"]().decode())


def openssl_version() -> str:
    """The version of the library's OpenSSL, which need not be that of the module `ssl`."""
    return str(functions()["openssl_version"]().decode())


def inspect(contents: Data) -> dict[str, Any]:
    """Describes a certificate, CSR, sidecar, CRL, key, SCT or tree head, as `hybridctl inspect --json` does."""
    return dict(json.loads(buffer("inspect", data(contents))))
