"""Starting quickly. Searching the objects that imports make for garbage would take a quarter of a short run."""

import atexit
import gc
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module


@cache
def keep_memory() -> None:
    """Have the allocator reuse one block's memory for the next, which saves a sixth of a light model's time.

    glibc gives large arrays back to the system until it has seen one freed (of up to 32 MB); after that it keeps them.
    """
    import numpy as np

    np.empty(31 * 2**20, dtype=np.uint8)


def preload(*modules: str) -> None:
    """Import modules with the garbage collector held off, and exempt them from its searches, the one at exit too."""
    if not (missing := [module for module in modules if module not in sys.modules]):
        return
    enabled = gc.isenabled()
    gc.disable()
    try:
        for module in missing:
            with suppress(ImportError):  # left for the real import to report
                import_module(module)
    finally:
        gc.freeze()
        atexit.register(gc.freeze)
        if enabled:
            gc.enable()
