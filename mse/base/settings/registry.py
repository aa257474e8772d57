"""Finding models, procedures, assessments, rules and statistics by their `kind`.

Built-in and third-party ones come through the entry-point groups `mse.<group>`; a study adds its own plug-ins.
"""

import hashlib
import linecache
import sys
import traceback
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from os import PathLike
from types import ModuleType
from typing import Any

from mse.base.errors import InputError, suggest
from mse.base.tables.source import Source

from .base import kind_of

GROUPS = ("models", "procedures", "assessments", "rules", "conditioners", "statistics", "readers")


@dataclass(frozen=True)
class Plugin:
    """A Python file that the user named with --plugin."""

    name: str
    source: bytes = field(repr=False)

    @property
    def digest(self) -> str:
        """SHA-256 of the source."""
        return hashlib.sha256(self.source).hexdigest()

    def module(self) -> ModuleType:
        """Run the file, once in each process."""
        name = f"mse_plugin_{self.digest[:16]}"
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = self.name
            # Tracebacks then show the source even on a worker that lacks the file.
            lines = self.source.decode(errors="replace").splitlines(keepends=True)
            linecache.cache[self.name] = (len(self.source), None, lines, self.name)
            try:
                exec(compile(self.source, self.name, "exec"), vars(module))
            except (Exception, SystemExit) as error:
                del sys.modules[name]
                frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.name]
                line = f", line {frames[-1].lineno}" if frames else ""
                raise InputError(f"plug-in {self.name}{line}: {type(error).__name__}: {error}") from None
        return sys.modules[name]


@cache
def _installed() -> dict[str, dict[str, list[EntryPoint]]]:
    found: dict[str, dict[str, list[EntryPoint]]] = {group: {} for group in GROUPS}
    everything = entry_points()
    for group, kinds in found.items():
        for point in everything.select(group=f"mse.{group}"):
            if all(point.value != other.value for other in kinds.setdefault(point.name, [])):
                kinds[point.name].append(point)
    return found


def listed(plugins: Any) -> list[Any]:
    """Plug-ins as a list, whether none, one or several were given."""
    if plugins is None:
        return []
    given = [plugins] if isinstance(plugins, str | PathLike | Plugin | type) or hasattr(plugins, "group") else plugins
    for item in (given := list(given)):
        if not isinstance(item, str | PathLike | Plugin | type):
            raise InputError(f"a plug-in should be a Python file or a class, not an instance of {type(item).__name__}")
    return given


class Registry:
    """Everything installed, plus plug-ins given as files or classes.

    A class belongs to the group named by its `group` attribute, which it inherits from its base.
    """

    def __init__(self, plugins: Iterable[str | PathLike[str] | Plugin | type] = ()) -> None:
        self.plugins: list[Plugin] = []
        self.classes: dict[tuple[str, str], type] = {}
        for given in listed(plugins):
            if isinstance(given, type):
                self._add(given)
                continue
            plugin = given if isinstance(given, Plugin) else Plugin(str(given), Source.read(given).content)
            module = plugin.module()
            own = [
                item for item in vars(module).values() if isinstance(item, type) and item.__module__ == module.__name__
            ]
            usable = [cls for cls in own if getattr(cls, "group", None) in GROUPS and not cls.__name__.startswith("_")]
            if not usable:
                raise InputError(
                    f"plug-in {plugin.name} defines no subclass of mse.Procedure, Assessment, Rule or Statistic"
                )
            self.plugins.append(plugin)
            for cls in usable:
                self._add(cls)

    def _add(self, cls: type) -> None:
        group, kind = getattr(cls, "group", ""), kind_of(cls)
        if group not in GROUPS:
            raise InputError(f"{cls.__name__} is not a subclass of mse.Procedure, Assessment, Rule or Statistic")
        if kind in self.kinds(group) and self.find(group, kind) is not cls:
            raise InputError(f"the name '{kind}' is already taken among the {group}; rename the class {cls.__name__}")
        self.classes[group, kind] = cls

    def kinds(self, group: str) -> list[str]:
        """The names in a group, sorted."""
        return sorted({*_installed()[group], *(kind for own, kind in self.classes if own == group)}, key=str.lower)

    def find(self, group: str, kind: object) -> Any:
        """The class of that name."""
        if isinstance(kind, type) and getattr(kind, "group", None) == group:
            return kind
        if (group, str(kind)) in self.classes:
            return self.classes[group, str(kind)]
        points = _installed()[group].get(str(kind), [])
        if len(points) > 1:
            raise InputError(f"'{kind}' is installed twice, as {points[0].value} and {points[1].value}; remove one")
        if not points:
            remedy = suggest(kind, self.kinds(group), 60)
            raise InputError(f"unknown {group[:-1]} '{kind}'; {remedy} (name a file of your own with --plugin)")
        return points[0].load()

    def name_of(self, cls: type) -> str:
        """The kind that finds this class."""
        for kind, points in _installed().get(getattr(cls, "group", ""), {}).items():
            if points[0].value == f"{cls.__module__}:{cls.__qualname__}":
                return kind
        return kind_of(cls)
