"""The job of one scenario, and how it gets to another process with the user's own classes and input data inside it."""

import io
import pickle
import sys
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from types import FunctionType, ModuleType
from typing import Any

from mse.base.errors import InputError
from mse.base.settings.registry import Plugin
from mse.engine.store.checkpoints import Writer
from mse.engine.store.fingerprint import is_users
from mse.engine.store.schema import Frame
from mse.science.contracts.model import Case, Layout

_lock = threading.RLock()
pending_warnings: list[str] = []
"""In a worker, the warnings that have yet to go back in a report."""


@dataclass(frozen=True)
class Job:
    """What the tasks of one scenario share."""

    case: Case
    layout: Layout
    frame: Frame
    writer: Writer | None
    """None for results in memory, which go back in the report."""
    stopped: set[str] = field(default_factory=set)
    """The procedures that this process has seen raise."""


class Unpicklable(InputError):
    """A job holds something that cannot be pickled."""


class PickledJob:
    """A job that is pickled at most once, and only if it has to travel. Plug-in files go with it as source."""

    def __init__(self, job: Job, plugins: Sequence[Plugin]) -> None:
        self.job, self.plugins = job, tuple(plugins)

    @cached_property
    def _content(self) -> bytes:
        return _pickled(self.job)

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (self.plugins, self._content)


def _opened(plugins: tuple[Plugin, ...], content: bytes) -> PickledJob:
    with _lock:
        _collect_warnings()
        return _unpickled(plugins, content)


@lru_cache(maxsize=4)
def _unpickled(plugins: tuple[Plugin, ...], content: bytes) -> PickledJob:
    try:
        for plugin in plugins:
            plugin.module()
        return PickledJob(pickle.loads(content), plugins)
    except Exception as error:
        raise Unpicklable(
            f"a worker cannot load the study: {error}; it needs every package that the study imports"
        ) from None


@cache
def _collect_warnings() -> None:
    """Send this package's warnings, and those of plug-ins, to the user and not to a worker's log."""
    show = warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *where: Any, **how: Any) -> None:
        if category is UserWarning:
            pending_warnings.append(str(message))
        else:
            show(message, category, *where, **how)

    warnings.showwarning = keep


def _pickled(job: Job) -> bytes:
    """Classes and functions from the user's own modules go by value."""
    import cloudpickle

    before = cloudpickle.list_registry_pickle_by_value()
    added: list[ModuleType] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, type | FunctionType | ModuleType):
                module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
                if module and module not in added and module.__name__ not in before and is_users(module):
                    cloudpickle.register_pickle_by_value(module)
                    added.append(module)
            return super().reducer_override(value)

    buffer = io.BytesIO()
    with _lock:
        try:
            Pickler(buffer).dump(job)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise Unpicklable(
                f"scenario '{job.case.name}' cannot be sent to other processes ({error}); use the threads scheduler"
            ) from None
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()
