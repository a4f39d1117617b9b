"""Hybrid post-quantum certificates and Certificate Transparency, over libhybridpki.so.

    pki = hybridpki.TestPki()
    assert pki.verify(pki.issue("www.example.com").certificate).ok

Certificates, requests, CRLs and keys are taken as PEM or DER, and returned as PEM. Algorithms, forms and the like have
the names that hybridctl gives them. Threads can share any object.
"""

from .about import inspect, openssl_version, version
from .builder import Builder, Pending
from .ca import Ca, Issued
from .ct import SctReport, sct_list, submit, verify_scts
from .errors import Code, Error
from .keys import Key
from .merkle import Tree, verify_consistency, verify_inclusion
from .requests import Request, RequestedKeys, check_request, create_request
from .testing import TestPki, TestSubject, TestTlsEnd
from .verifier import Check, Report, Verifier

__all__ = [
    "Builder", "Ca", "Check", "Code", "Error", "Issued", "Key", "Pending", "Report", "Request", "RequestedKeys",
    "SctReport", "TestPki", "TestSubject", "TestTlsEnd", "Tree", "Verifier", "check_request", "create_request",
    "inspect", "openssl_version", "sct_list", "submit", "verify_consistency", "verify_inclusion", "verify_scts",
    "version",
]
