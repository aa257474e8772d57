"""The workers of this machine.

Threads start at no cost, but share Python's lock, which a light model or a procedure in plain Python holds for much of
the time. Processes scale, but take a second to start. So by default one thread begins at once, and a process for each
other core joins it if the job is going to last.
"""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .job import Unpicklable
from .process import Process, WorkerLost

WORTHWHILE = 2.0  # seconds of work left for which it pays to start processes
_GRACE = 2.0  # seconds for which an interrupted run waits for the blocks in hand
_ATTEMPTS = 3  # of a task whose worker is lost


class Pool:
    """Runs calls for Dask. `kind` is auto, threads or processes; `done` gives the share of the work that is done."""

    def __init__(self, workers: int, kind: str, done: Callable[[], float]) -> None:
        self._kind, self._done, self._began = kind, done, time.monotonic()
        self._calls = queue.SimpleQueue[tuple[Future[Any], tuple[Any, ...]] | None]()
        self._closed, self._lock = threading.Event(), threading.Lock()
        self._processes: list[Process] = []
        away = [kind == "processes" or (kind == "auto" and number > 0) for number in range(workers)]
        self._threads = [threading.Thread(target=self._work, args=(own,), name="mse-worker") for own in away]
        for thread in self._threads:
            thread.start()

    def submit(self, *call: Any) -> Future[Any]:
        """Queue a function and its arguments."""
        future = Future[Any]()
        self._calls.put((future, call))
        return future

    def close(self) -> None:
        """Drop the calls that are waiting, and end the workers."""
        with self._lock:
            self._closed.set()
        for process in self._processes:
            process.close()
        deadline = time.monotonic() + _GRACE
        for _ in self._threads:
            self._calls.put(None)
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _lasting(self) -> bool:
        """Wait until the job is seen to be long enough for processes, or is over."""
        while not self._closed.wait(0.1):
            elapsed, done = time.monotonic() - self._began, self._done()
            if elapsed * (1 - done) > WORTHWHILE * done if done else elapsed > WORTHWHILE / 2:
                return True
        return False

    def _started(self) -> Process:
        with self._lock:
            if self._closed.is_set():
                raise WorkerLost("the run is over")
            self._processes.append(process := Process())
        process.call(int)  # it answers once its imports are done, and so holds up no task
        return process

    def _work(self, away: bool) -> None:
        process = None
        if away and self._kind == "auto":
            if not self._lasting():
                return
            try:
                process = self._started()
            except OSError:  # where no process can be started, a thread is still of some use
                away = False
        while (item := self._calls.get()) and not self._closed.is_set():
            future, call = item
            try:
                result, process = self._call_away(process, call) if away else (call[0](*call[1:]), None)
                future.set_result(result)
            except BaseException as error:
                future.set_exception(error)

    def _call_away(self, process: Process | None, call: tuple[Any, ...], left: int = _ATTEMPTS) -> tuple[Any, Any]:
        """The call's result, and the process to use next."""
        try:
            process = process or self._started()
            return process.call(*call), process
        except WorkerLost:
            if left == 1:
                raise
            return self._call_away(None, call, left - 1)
        except Unpicklable:
            if self._kind != "auto":
                raise
            return call[0](*call[1:]), process
