"""A worker process on this machine.

loky starts it as a fresh interpreter on any system: forking is unsafe beside threads, and `multiprocessing` alone would
run the user's script again. loky's executor is not used, as it waits for ever if a worker is killed while it answers.
"""

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .startup import preload


class WorkerLost(OSError):
    """The process ended before it answered."""


class Process:
    """Starts at once. It ends when closed, or when this process does, however that happens."""

    def __init__(self) -> None:
        from loky.backend import get_context

        context, self._in_use = get_context("loky"), threading.Lock()
        if context.current_process().daemon:
            raise OSError("a daemonic process cannot start worker processes; use the threads scheduler")
        self._calls, calls = context.Pipe()
        lifeline, self._lifeline = context.Pipe(duplex=False)
        with calls, lifeline:
            self._child = context.Process(target=_serve, args=(calls, lifeline), name="mse-worker")
            self._child.start()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run a function there, and return or raise what it did."""
        request = pickle.dumps((function, arguments), 5)
        with self._in_use:
            try:
                self._calls.send_bytes(request)
                answer = self._calls.recv_bytes()
            except (EOFError, OSError):
                self._child.join(1)
                raise WorkerLost(
                    f"a worker process ended with status {self._child.exitcode}: it was killed, or ran out of memory"
                ) from None
        returned, value = pickle.loads(answer)
        if not returned:
            raise value
        return value

    def close(self) -> None:
        """End it, and any program that it has started, whatever they are doing."""
        from loky.backend.utils import kill_process_tree

        if self._child.is_alive():
            kill_process_tree(self._child)
        with self._in_use:
            self._calls.close()
            self._lifeline.close()


def _end_with_parent(lifeline: Any) -> None:
    """Nothing is ever sent on the lifeline: the system closes it when the parent ends."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(0)


def _make_codec_lock() -> None:
    """Have Blosc make its lock as for forking. Any other kind is reported as leaked when the worker is ended."""
    import multiprocessing

    from numcodecs import Blosc

    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)
        Blosc().encode(bytes(8))
    multiprocessing.set_start_method(None, force=True)


def _serve(calls: Any, lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    with suppress(OSError):  # a Windows program may have no console
        os.dup2(2, 1)  # whatever a procedure prints must stay out of the command's table
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    preload("mse.engine.runner.tasks", "dask.local")
    _make_codec_lock()
    with suppress(EOFError, OSError):
        while True:
            calls.send_bytes(_answer(calls.recv_bytes()))


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((True, function(*arguments)), 5)
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((False, error))
