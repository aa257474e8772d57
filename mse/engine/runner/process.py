"""A worker process on this machine, spoken to through pipes.

It is a fresh interpreter: forking is unsafe beside threads, and `multiprocessing` would run the user's script again.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from .startup import KERNELS, preload

_START = "import sys; sys.path[:] = sys.argv[1:]; from mse.engine.runner.process import serve; serve()"


class WorkerLost(OSError):
    """The process ended before it answered."""


def _send(pipe: IO[bytes], content: bytes) -> None:
    pipe.write(len(content).to_bytes(8))
    pipe.write(content)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    size = int.from_bytes(pipe.read(8))
    content = pipe.read(size)
    return content if size and len(content) == size else None


class Process:
    """Starts at once. It ends when closed, or when this process does, however that happens."""

    def __init__(self) -> None:
        command = [sys.executable, "-c", _START, *map(str, sys.path)]
        # In a session of its own, Ctrl-C does not reach it.
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run a function there, and return or raise what it did."""
        child, request, answer = self._child, pickle.dumps((function, arguments), 5), None
        assert child.stdin and child.stdout
        with suppress(OSError, ValueError):
            _send(child.stdin, request)
            answer = _receive(child.stdout)
        if answer is None:
            raise WorkerLost(f"a worker process ended with status {child.wait()}: it was killed, or ran out of memory")
        returned, value = pickle.loads(answer)
        if not returned:
            raise value
        return value

    def close(self) -> None:
        """End it, whatever it is doing."""
        self._child.kill()
        self._child.wait()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """The life of a worker."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a procedure prints must stay out of the answers
    sys.stdout, sys.stdin = sys.stderr, open(os.devnull)  # noqa: SIM115
    waiting = queue.SimpleQueue[bytes]()

    def listen() -> None:
        while (request := _receive(requests)) is not None:
            waiting.put(request)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    preload("mse.engine.runner.tasks", "dask.local", KERNELS)
    while True:
        try:
            function, arguments = pickle.loads(waiting.get())
            answer = pickle.dumps((True, function(*arguments)), 5)
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            answer = pickle.dumps((False, error))
        with suppress(OSError):
            _send(answers, answer)
