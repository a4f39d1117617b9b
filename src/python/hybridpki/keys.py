"""Private keys."""

import ctypes
from collections.abc import Callable
from typing import Any, Optional

from ._calls import Data, Handle, buffer, data, encoded, made_by, signer_state, text
from ._library import Bytes, SignFunction


class Key:
    """A private key, in memory or behind the caller's own signer. Make one with a class method."""

    def __init__(self, handle: Handle, callback: object = None) -> None:
        self._handle = made_by("Key.generate, Key.read or Key.from_signer", handle)
        self._callback = callback  # The library calls it for as long as the key lives.

    @classmethod
    def generate(cls, algorithm: str) -> "Key":
        """A new key, such as "ecdsa-p256", "ml-dsa-65", "ml-kem-768" or "mldsa65-ecdsa-p256-sha512"."""
        return cls(Handle("key").fill("key_generate", text(algorithm)))

    @classmethod
    def read(cls, contents: Data, passphrase: Optional[Data] = None) -> "Key":
        """From PKCS#8, a traditional key or PKCS#12."""
        return cls(Handle("key").fill("key_read", data(contents, "contents"), text(passphrase)))

    @classmethod
    def from_signer(cls, public_key: Data, sign: Callable[[bytes], bytes], algorithm: Optional[str] = None) -> "Key":
        """A key that signs by calling `sign` with the whole message. ECDSA and SM2 signatures are in DER.

        Each signature is verified before it is used. What `sign` raises reaches the caller unchanged.
        """

        def sign_into(_context: int, message: Bytes, out: int, size: Any) -> int:
            try:
                signature = encoded(sign(message.copy()), "the signer's result")
                ctypes.memmove(out, signature, min(len(signature), size[0]))
                size[0] = len(signature)  # The library refuses one that did not fit.
                return 0
            except BaseException as exception:
                signer_state.exception = exception
                return 1

        callback = SignFunction(sign_into)
        return cls(Handle("key").fill("key_from_signer", data(public_key), text(algorithm), callback, None), callback)

    @property
    def public_key(self) -> str:
        """Its public half."""
        return self._handle.read("key_public").decode()

    def export(self, passphrase: Optional[Data] = None) -> str:
        """PKCS#8, encrypted if there is a passphrase. Python cannot wipe the result."""
        return buffer("key_export", self._handle, text(passphrase)).decode()

    def sign(self, message: bytes) -> bytes:
        """The signature as X.509 holds it."""
        return buffer("key_sign", self._handle, data(message))


def handle_of(key: object, name: str) -> Handle:
    """For an argument that must be a `Key`."""
    if not isinstance(key, Key):
        raise TypeError(f"{name} must be a Key, not {type(key).__name__}; Key.read makes one from PEM")
    return key._handle
