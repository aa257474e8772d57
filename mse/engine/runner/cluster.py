"""Running on an existing Dask cluster. Only reports come back; results go from the workers to the store."""

import json
import math
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from mse.base.errors import InputError
from mse.engine.store.checkpoints import Writer
from mse.engine.store.lock import is_owner
from mse.engine.store.provenance import ARITHMETIC, versions

from .plan import Plan
from .tasks import TaskResult

_CONNECT_SECONDS = 10
_IN_HAND = 3  # tasks submitted for each worker thread
_FED = 8  # threads that one client keeps busy with single blocks of the fastest model, with room to spare
_SHIPPED = (*ARITHMETIC, "pydantic", "numcodecs")


def _needed() -> dict[str, str]:
    """The versions that a worker must share with this process. For Python, the minor version is enough."""
    return {name: versions()[name] for name in _SHIPPED} | {"python": versions()["python"].rpartition(".")[0]}


def _entry_points() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The two functions that workers run. Being nested, they travel by value, and so work without this package."""

    def differences(needed: Mapping[str, str]) -> list[str]:
        import sys

        try:
            from mse.engine.store.provenance import versions

            found = versions() | {"python": "{}.{}".format(*sys.version_info)}
        except ImportError as error:
            return [f"no usable fisheries-mse ({error})"]
        return [f"{name} {found.get(name)}, not {own}" for name, own in needed.items() if found.get(name) != own]

    def block(content: bytes, needed: str) -> Any:
        if problems := differences(json.loads(needed)):  # a worker may join after the run has started
            return problems
        from .tasks import perform

        return tuple(map(perform, pickle.loads(content)))

    return differences, block


def batch_size(threads: int, tasks: int) -> int:
    """Blocks in one Dask task: more on a larger cluster, so that the client keeps up, but several a thread."""
    return max(min(-(-threads // _FED), tasks // (4 * threads)), 1)


def _mismatch(worker: str, problems: list[str]) -> InputError:
    return InputError(f"{worker} has {'; '.join(problems)}; install the same versions on the workers as here")


class Cluster:
    """The workers of a Dask client, which may come and go."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._differences, self._block = _entry_points()
        for worker, problems in client.run(self._differences, _needed()).items():
            if problems:
                raise _mismatch(f"the worker {worker}", problems)
        self._counted, self._count = -math.inf, 0
        self.workers = max(self._threads(), 1)

    def _threads(self) -> int:
        """The workers' threads, counted at most once a second: the answer grows with the cluster."""
        if time.monotonic() - self._counted > 1:
            self._counted, self._count = time.monotonic(), sum(self.client.nthreads().values())
        return self._count

    def run(self, plan: Plan, writer: Writer | None, accept: Callable[[TaskResult], None]) -> None:
        from distributed import KilledWorker, as_completed

        if not self._threads():
            warnings.warn("the cluster has no workers yet; waiting for them", stacklevel=2)
        if writer:
            for worker, seen in self.client.run(is_owner, writer.folder, writer.token).items():
                if not seen:
                    raise InputError(
                        f"the worker {worker} cannot see {writer.folder.address}; put the store on a shared file "
                        "system, or give a URL such as s3://BUCKET/NAME.zarr"
                    )
        running, needed = as_completed(with_results=True, raise_errors=False, loop=self.client.loop), _needed()
        waiting, total = set[Any](), plan.count()
        try:
            while True:
                threads = max(self._threads(), 1)
                size = batch_size(threads, total)
                tasks = plan.take(size * max(_IN_HAND * threads - len(waiting), 0))
                contents = [pickle.dumps(tasks[first : first + size]) for first in range(0, len(tasks), size)]
                futures = self.client.map(self._block, contents, needed=json.dumps(needed), pure=False)
                waiting.update(futures)
                running.update(futures)
                if not waiting:
                    return
                for future, reports in running.next_batch():
                    waiting.discard(future)
                    if future.status != "finished":
                        reports = future.result()  # raises what the task did
                    if isinstance(reports, list):
                        raise _mismatch("a worker that has just joined", reports)
                    for result in reports:
                        accept(result)
                    future.release()
        except KilledWorker:
            raise OSError("one block has killed several workers in turn; they may have too little memory") from None
        except CancelledError:
            raise OSError("the connection to the Dask scheduler was lost") from None
        finally:
            for future in waiting:
                future.release()


@contextmanager
def joined(scheduler: Any) -> Iterator[Cluster]:
    """The cluster at an address, or that of a Dask client or cluster object, which is left running."""
    from distributed import Client

    if isinstance(scheduler, Client):
        yield Cluster(scheduler)
        return
    if not (isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")):
        raise InputError(f"scheduler = {scheduler!r}: should be 'threads', 'processes', an address or a Dask client")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}); check that it is running") from None
    try:
        yield Cluster(client)
    finally:
        client.close()
