"""What the package raises."""

import enum


class Code(enum.IntEnum):
    """The kinds of failure, with the numbers and meanings of hybridpki.h."""

    MALFORMED = 1
    UNSUPPORTED = 2
    INVALID_ARGUMENT = 3
    IO = 4
    REFUSED = 5
    UNAVAILABLE = 6
    CRYPTO = 7
    NO_MEMORY = 8
    INTERNAL = 9


class Error(Exception):
    """A failure. `code` is a `Code`, unless the library is newer. `cause` is a stable word for a refusal, or ""."""

    def __init__(self, code: int, message: str, cause: str = "") -> None:
        super().__init__(code, message, cause)
        self.code: int = Code(code) if code in list(Code) else code
        self.message = message
        self.cause = cause

    def __str__(self) -> str:
        return self.message
