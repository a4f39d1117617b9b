"""Finds libhybridpki.so, and declares what hybridpki.h does."""

import ctypes
import enum
import functools
import os
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from pathlib import Path
from typing import Any

from .errors import Code, Error

SONAME = "libhybridpki.so.0"


class Bytes(ctypes.Structure):
    """hybridpki_bytes. ctypes keeps the object that `data` is set to alive."""

    _fields_ = [("data", c_char_p), ("size", c_size_t)]

    def copy(self) -> bytes:
        # Reading `data` itself would stop at the first zero.
        return ctypes.string_at(c_void_p.from_buffer(self), self.size)


class Option(ctypes.Structure):
    """hybridpki_option."""

    _fields_ = [("name", c_char_p), ("value", Bytes)]


class Part(enum.IntEnum):
    """hybridpki_part."""

    WARNINGS = 0
    CSR = 1
    PQ_CSR = 2
    CERTIFICATE = 3
    SIDECAR = 4
    CHAIN = 5
    COMPANION = 6
    COMPANION_CHAIN = 7
    PUBLIC_KEY = 8
    PQ_PUBLIC_KEY = 9
    KEM_PUBLIC_KEY = 10
    PRIVATE_KEY = 11
    PQ_PRIVATE_KEY = 12
    KEM_PRIVATE_KEY = 13


SignFunction = ctypes.CFUNCTYPE(c_int, c_void_p, Bytes, c_void_p, POINTER(c_size_t))

ERROR = HANDLE = c_void_p
TEXT = c_char_p
OPTIONS = POINTER(Option)
OUT = POINTER(c_void_p)

# Each function's name without "hybridpki_", its result, and its arguments.
PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "version": (TEXT,),
    "openssl_version": (TEXT,),
    "error_code": (c_int, ERROR),
    "error_cause": (TEXT, ERROR),
    "error_message": (TEXT, ERROR),
    "buffer_bytes": (Bytes, HANDLE),
    "bundle_get": (Bytes, HANDLE, c_int),
    "inspect": (ERROR, Bytes, OUT),
    "key_generate": (ERROR, TEXT, OUT),
    "key_read": (ERROR, Bytes, TEXT, OUT),
    "key_from_signer": (ERROR, Bytes, TEXT, SignFunction, c_void_p, OUT),
    "key_public": (Bytes, HANDLE),
    "key_export": (ERROR, HANDLE, TEXT, OUT),
    "key_sign": (ERROR, HANDLE, Bytes, OUT),
    "request_create": (ERROR, HANDLE, HANDLE, HANDLE, OPTIONS, OUT),
    "request_check": (ERROR, Bytes, Bytes, OUT),
    "ca_create": (ERROR, TEXT, OPTIONS, OUT),
    "ca_open": (ERROR, TEXT, OPTIONS, OUT),
    "ca_certificate": (Bytes, HANDLE),
    "ca_issue": (ERROR, HANDLE, Bytes, Bytes, OPTIONS, OUT),
    "ca_revoke": (ERROR, HANDLE, Bytes, TEXT),
    "ca_crl": (ERROR, HANDLE, OPTIONS, OUT),
    "builder_new": (ERROR, Bytes, OPTIONS, OUT),
    "builder_template": (Bytes, HANDLE),
    "builder_finish": (ERROR, HANDLE, Bytes, OUT),
    "pending_new": (ERROR, Bytes, OUT),
    "pending_tbs": (Bytes, HANDLE),
    "pending_precertificate": (ERROR, HANDLE, TEXT, OUT),
    "pending_with_scts": (ERROR, HANDLE, Bytes, TEXT, OUT),
    "pending_finish": (ERROR, HANDLE, Bytes, Bytes, OUT),
    "pending_sidecar": (ERROR, HANDLE, Bytes, HANDLE, OUT),
    "verifier_new": (ERROR, OPTIONS, OUT),
    "verify": (ERROR, HANDLE, Bytes, OPTIONS, OUT),
    "report_json": (Bytes, HANDLE),
    "tree_new": (ERROR, TEXT, OUT),
    "tree_append": (ERROR, HANDLE, POINTER(Bytes), c_size_t),
    "tree_size": (c_uint64, HANDLE),
    "tree_root": (ERROR, HANDLE, c_uint64, OUT),
    "tree_prove_inclusion": (ERROR, HANDLE, c_uint64, c_uint64, OUT),
    "tree_prove_consistency": (ERROR, HANDLE, c_uint64, c_uint64, OUT),
    "verify_inclusion": (ERROR, TEXT, Bytes, c_uint64, c_uint64, Bytes, Bytes),
    "verify_consistency": (ERROR, TEXT, c_uint64, c_uint64, Bytes, Bytes, Bytes),
    "sct_submit": (ERROR, TEXT, Bytes, Bytes, OPTIONS, OUT),
    "sct_list": (ERROR, POINTER(Bytes), c_size_t, OUT),
    "sct_verify": (ERROR, Bytes, OPTIONS, OUT),
    "test_pki_new": (ERROR, OPTIONS, OUT),
    "test_pki_root": (Bytes, HANDLE),
    "test_pki_pq_root": (Bytes, HANDLE),
    "test_pki_log_key": (Bytes, HANDLE),
    "test_pki_issue": (ERROR, HANDLE, TEXT, OPTIONS, OUT),
    "test_pki_broken": (ERROR, HANDLE, TEXT, OUT),
    "test_pki_tls_end": (ERROR, HANDLE, TEXT, OPTIONS, OUT),
    "test_pki_revoke": (ERROR, HANDLE, Bytes),
    "test_pki_crl": (ERROR, HANDLE, OPTIONS, OUT),
    "test_pki_verify": (ERROR, HANDLE, Bytes, OPTIONS, OUT),
    **{
        f"{kind}_free": (None, HANDLE)
        for kind in "error buffer bundle key ca builder pending verifier report tree test_pki".split()
    },
}


def location() -> str:
    """HYBRIDPKI_LIBRARY; or else the package's own copy or link; or else what the dynamic linker finds."""
    own = Path(__file__).with_name(SONAME)
    return os.environ.get("HYBRIDPKI_LIBRARY") or (str(own) if own.exists() else SONAME)


@functools.cache
def functions() -> dict[str, Any]:
    """Loads the library on first use, since pytest imports the package in projects that never call it."""
    try:
        library = ctypes.CDLL(location())
        found = {name: getattr(library, f"hybridpki_{name}") for name in PROTOTYPES}
    except (OSError, AttributeError) as error:
        remedy = f"install hybridpki, or set HYBRIDPKI_LIBRARY to its {SONAME}"
        raise Error(Code.UNSUPPORTED, f"cannot load the library: {error}; {remedy}") from None
    for name, (result, *arguments) in PROTOTYPES.items():
        found[name].restype = result
        found[name].argtypes = arguments
    return found
