"""Files of compiled kernels that are checked before they are loaded.

Numba trusts its own files: a cut one stops the program, and an altered one is run. Its index can also be crossed by two
processes that compile at once. So each signature has one file with a checksum, and a wrong one is compiled afresh.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_DIGEST = hashlib.sha256().digest_size


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, with checked files. To load a kernel it starts only the runtime, and not the whole compiler."""

    def __init__(self, function: Callable[..., Any], files: "CacheFiles") -> None:
        super().__init__(function)
        self._cache_file = files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled kernel, or None."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


@dataclass(frozen=True)
class CacheFiles:
    """One kernel's files, in the place of Numba's `IndexDataCacheFile`. A key holds the signature and the processor."""

    folder: Path
    name: str

    def load(self, key: Any) -> Any:
        """The compiled code, or None."""
        path = self._path(key)
        with suppress(OSError, AttributeError, ImportError):  # the last two: an argument's class has gone
            content = path.read_bytes()
            if content[:_DIGEST] == _checksum(path, content[_DIGEST:]):
                saved, code = pickle.loads(content[_DIGEST:])
                return code if saved == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        """Keep the compiled code, if there is room."""
        path, content = self._path(key), dumps((key, code))
        draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            draft.write_bytes(_checksum(path, content) + content)
            os.replace(draft, path)
        except OSError:
            with suppress(OSError):
                draft.unlink()

    def _path(self, key: Any) -> Path:
        text = f"{self.name} {key!r} {numba.__version__} {sys.implementation.cache_tag}"
        return self.folder / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.kernel"


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
