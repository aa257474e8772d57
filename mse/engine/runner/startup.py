"""Starting quickly. Searching the objects that imports make for garbage would take a quarter of a short run."""

import atexit
import gc
import sys
from contextlib import suppress
from importlib import import_module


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
