"""CRC-32C, which processors compute several times faster than a file can be read, and what a mismatch raises."""

from collections.abc import Sequence

import google_crc32c

from mse.base.errors import InputError

_SHOWN = 5  # faults named in a message


class Fault(Exception):
    """One file is not as it was written. The text names it, and says how."""


def damage_in(store: str, faults: Sequence[str]) -> str:
    """The faults of a store, as a sentence."""
    more = f"; and {len(faults) - _SHOWN:,} more" if len(faults) > _SHOWN else ""
    return f"{store} is damaged: {'; '.join(faults[:_SHOWN])}{more}"


def refusal(store: str, faults: Sequence[str]) -> InputError:
    """The error for reading a store that has faults."""
    return InputError(f"{damage_in(store, faults)}. Repeat the `mse run` that made it, which mends just that")


def checksum(content: bytes) -> int:
    """The CRC-32C of some bytes."""
    return int(google_crc32c.value(content))


def _seal(key: str, content: bytes) -> bytes:
    return b"\n%08x\n" % google_crc32c.extend(checksum(key.encode(errors="replace")), content)


def sealed(key: str, content: bytes) -> bytes:
    """A file's content with a last line that checks both it and the file's name."""
    return content + _seal(key, content)


def unsealed(key: str, found: bytes | None) -> bytes:
    """The reverse of `sealed`."""
    if found is None:
        raise Fault(f"{key} is missing")
    if found[-10:] != _seal(key, content := found[:-10]):
        raise Fault(f"{key} is cut or altered")
    return content
