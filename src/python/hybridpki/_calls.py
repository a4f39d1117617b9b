"""Turns Python's values into the library's arguments, and its results and errors into Python's."""

import ctypes
import dataclasses
import operator
import os
import threading
import weakref
from collections.abc import Iterable
from datetime import datetime, timezone
from typing import Any, Optional, Union

from ._library import Bytes, Option, Part, functions
from .errors import Code, Error

Data = Union[str, bytes]
OneOrMore = Union[Data, Iterable[Data]]
Folder = Union[str, "os.PathLike[str]"]

_BINARY = (bytes, bytearray, memoryview)

# `exception` is what a caller's signer raised on this thread. It cannot pass through the library.
signer_state = threading.local()


def _wrong_type(name: str, wanted: str, value: object) -> TypeError:
    remedy = ""
    if isinstance(value, os.PathLike):
        remedy = "; give the file's contents, from read_bytes()"
    elif dataclasses.is_dataclass(value):
        remedy = f"; give one of its fields, such as .{dataclasses.fields(value)[0].name}"
    return TypeError(f"{name} must be {wanted}, not {type(value).__name__}{remedy}")


def encoded(value: object, name: str = "the argument") -> bytes:
    if isinstance(value, str):
        return value.encode()
    if isinstance(value, _BINARY):
        return bytes(value)
    raise _wrong_type(name, "str or bytes", value)


def data(value: Data, name: str = "the argument") -> Bytes:
    raw = encoded(value, name)
    return Bytes(raw, len(raw))


def data_list(values: Iterable[Data]) -> tuple[Any, int]:
    """The two arguments for an array."""
    if isinstance(values, (str, bytes)):
        raise TypeError("expected a list of values, not one value")
    items = [data(value) for value in values]
    return (Bytes * len(items))(*items), len(items)


def text(value: Optional[Data]) -> Optional[bytes]:
    """A C string, which would end at a zero byte."""
    if value is None:
        return None
    raw = encoded(value)
    if b"\0" in raw:
        raise Error(Code.INVALID_ARGUMENT, "a text argument has a zero byte")
    return raw


def unsigned(value: int) -> int:
    """ctypes would wrap a number that does not fit."""
    if not 0 <= operator.index(value) < 2**64:
        raise Error(Code.INVALID_ARGUMENT, f"{value} is not a whole number of 64 bits")
    return value


_FLAGS = {"companion", "download_crls", "download_sidecars", "kem", "pq", "single", "strict"}
_NUMBERS = {"days", "min_scts", "quorum", "remembered_chains", "timeout"}
_REPEATABLE = {"cosigner", "crl", "ct_log", "ct_log_key", "ct_log_list", "landmarks", "mirror", "revoked_range", "san",
               "sidecar", "tls_trust", "trust", "trust_alt_key", "trust_signer", "trusted_subtree", "untrusted"}
# Giving one of these turns a check on. A search that found nothing must not turn it off.
_NEVER_EMPTY = {"cosigner", "crl", "ct_log_key", "ct_log_list"}


def _option_value(name: str, value: object) -> bytes:
    if name in _NUMBERS:
        if not isinstance(value, int) or isinstance(value, bool):
            raise _wrong_type(name, "an int", value)
        return str(value).encode()
    if name == "at":
        if not isinstance(value, datetime):
            raise _wrong_type(name, "a datetime", value)
        if value.utcoffset() is None:
            raise Error(Code.INVALID_ARGUMENT, "a time needs a time zone")
        return value.astimezone(timezone.utc).isoformat(timespec="seconds").encode()
    return encoded(value, name)


def _option_values(name: str, value: object) -> list[bytes]:
    """Only None leaves out an option that is not a flag, so `host=False` cannot skip the check of the name."""
    if value is None:
        return []
    if name in _FLAGS:
        if not isinstance(value, bool):
            raise _wrong_type(name, "True or False", value)
        return [b""] if value else []
    if name not in _REPEATABLE or not isinstance(value, Iterable) or isinstance(value, (str, *_BINARY)):
        return [_option_value(name, value)]
    values = [_option_value(name, one) for one in value]
    if not values and name in _NEVER_EMPTY:
        raise Error(Code.INVALID_ARGUMENT, f"{name} is an empty list; give None to do without it")
    return values


def options(**given: Any) -> Any:
    """A list of hybridpki_option. None is left out, a flag is a bool, and a list repeats its name."""
    items = [
        Option(name.replace("_", "-").encode(), data(one))
        for name, value in given.items()
        for one in _option_values(name, value)
    ]
    return (Option * (len(items) + 1))(*items)


def call(name: str, *arguments: Any) -> None:
    """Calls a function that can fail."""
    library = functions()
    failure = library[name](*arguments)
    if failure is None:
        return
    error = Error(
        library["error_code"](failure),
        library["error_message"](failure).decode(errors="replace"),
        library["error_cause"](failure).decode(),
    )
    library["error_free"](failure)
    raise vars(signer_state).pop("exception", error)


class Handle:
    """Owns an object of the library. It is passed as an argument itself, so that it outlives the call."""

    def __init__(self, kind: str) -> None:
        self._as_parameter_ = ctypes.c_void_p()
        # At exit, another thread may still be using it.
        weakref.finalize(self, functions()[f"{kind}_free"], self._as_parameter_).atexit = False

    def fill(self, function: str, *arguments: Any) -> "Handle":
        """Calls a function whose last argument receives the object."""
        call(function, *arguments, ctypes.byref(self._as_parameter_))
        return self

    def fill_with_findings(self, function: str, *arguments: Any) -> Optional[Error]:
        """The same for a verification. Its failure is returned, since there is a result all the same."""
        try:
            self.fill(function, *arguments)
        except Error as error:
            if not self._as_parameter_:
                raise
            return error
        return None

    def read(self, accessor: str, *arguments: Any) -> bytes:
        lent: Bytes = functions()[accessor](self, *arguments)
        return lent.copy()


def made_by(factories: str, handle: object) -> Handle:
    """For the constructor of a class whose users are to call one of its `factories` instead."""
    if not isinstance(handle, Handle):
        raise TypeError(f"use {factories}")
    return handle


def buffer(function: str, *arguments: Any) -> bytes:
    """Calls a function that makes a hybridpki_buffer."""
    return Handle("buffer").fill(function, *arguments).read("buffer_bytes")


def bundle(function: str, *arguments: Any) -> dict[Part, str]:
    """Calls a function that makes a hybridpki_bundle."""
    made = Handle("bundle").fill(function, *arguments)
    return {part: made.read("bundle_get", part).decode(errors="replace") for part in Part}
