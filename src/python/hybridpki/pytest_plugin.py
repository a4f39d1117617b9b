"""The fixture that pytest finds once the package is installed."""

from datetime import datetime, timezone

import pytest

from .testing import TestPki


@pytest.fixture
def hybrid_pki() -> TestPki:
    """A new hybridpki.TestPki, dated now so that TLS libraries accept its certificates."""
    return TestPki(datetime.now(timezone.utc))
