"""The decorators that compile kernels, with a disk cache that cannot go stale.

Numba checks only the file that holds a cached function, so it misses a changed callee in another file. Here each
module's cache folder is named by a hash of its own source and that of every kernel module it imports, directly or
not. A constant that a kernel uses must therefore live in a module that holds a kernel.
"""

import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from mse.base.version import __version__

from .cache_files import CacheFiles, KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: NaN, infinity and the order of sums keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_IMPORT = re.compile(rb"^from ([\w.]+) import", re.MULTILINE)
_kernel_modules = {__name__}
_lock = threading.RLock()


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where there is a writable place."""
    with _lock:
        _kernel_modules.add(function.__module__)
        compiled, folder = numba.njit(**_OPTIONS)(function), _cache_folder(function.__module__)
        if folder is not None and compiled is not function:  # as it is under NUMBA_DISABLE_JIT
            name = f"{function.__qualname__} {function.__code__.co_firstlineno} {__version__}"
            config: Any = numba.config
            before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
            try:
                compiled._cache = KernelCache(function, CacheFiles(folder, name))
            finally:
                config.CACHE_DIR = before
        return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small helper that LLVM always inlines into kernels, so that their loops still vectorise."""
    _kernel_modules.add(function.__module__)
    return cast(Function, numba.njit(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def stage(function: Function) -> Function:
    """A large part of a kernel, which allocates nothing. From Python it runs uncompiled.

    Without a wrapper for Python or counts of references, one that takes many arrays compiles in half the time.
    """
    _kernel_modules.add(function.__module__)
    return cast(Function, register_jitable(_nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function))


def fingerprint(name: str) -> str:
    """A hash of a module's source and that of the kernel modules it depends on."""
    sources: dict[str, bytes] = {}
    waiting = [name, __name__]
    while waiting:
        current = waiting.pop()
        if current in sources or current not in _kernel_modules:
            continue
        module = sys.modules[current]
        sources[current] = Path(str(module.__file__)).read_bytes()
        waiting += [resolve_name(found.decode(), module.__package__) for found in _IMPORT.findall(sources[current])]
        waiting += [value.__name__ for value in vars(module).values() if isinstance(value, ModuleType)]
    return hashlib.sha256(b"".join(sources[key] for key in sorted(sources))).hexdigest()[:16]


@cache
def _cache_folder(name: str) -> Path | None:
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or home / "fisheries-mse")
        folder = root / f"{name}-{fingerprint(name)}"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, KeyError, AttributeError, RuntimeError):  # nowhere to write, or a module with no file
        return None
    return folder
