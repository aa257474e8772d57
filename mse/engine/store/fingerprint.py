"""Hashes of everything that decides a result, so that a store never mixes the results of different studies.

They are taken of the validated settings, so they cover the numbers read from input files, and ignore comments and
titles. A class from a plug-in counts with its file's hash, and one defined in Python with its code and what that uses.
One of ours counts by its name alone, and its keys only where they differ from their defaults.
"""

import dataclasses
import hashlib
import inspect
import re
import sys
from collections.abc import Mapping
from enum import Enum
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from mse.base.settings.inputs import Table
from mse.base.tables.source import Source
from mse.science.contracts.model import Case
from mse.science.contracts.procedure import Procedure

CASE_TABLES = ("seed", "years", "model", "history", "observation", "implementation", "economics")
_FOR_REPORTS = ("label", "description", "yardstick")  # keys of every procedure that change no result
_REQUIRED = object()


class Fingerprints:
    """Hashes of settings. An object that several scenarios share is hashed once."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}

    def of_case(self, case: Case) -> str:
        """A hash for each of `CASE_TABLES`, between spaces."""
        return " ".join(self.of(getattr(case, key)) for key in CASE_TABLES)

    def of(self, value: Any) -> str:
        """The hash of any value."""
        return hashlib.sha256(self._text(value).encode(errors="backslashreplace")).hexdigest()[:16]

    def _text(self, value: Any) -> str:
        if value is None or isinstance(value, str | int | float | bytes | Enum):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, "cycle")
            text = ",".join(self._text(part) for part in self._parts(value))
            self._seen[id(value)] = (value, hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest())
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, BaseModel) or (
            dataclasses.is_dataclass(value) and not isinstance(value, type | Table | Source)
        ):
            keys = ((name, getattr(value, name), default) for name, default in _defaults(type(value)).items())
            own = {
                name: item for name, item, usual in keys if usual is _REQUIRED or self._text(item) != self._text(usual)
            }
            return [type(value), own]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, Mapping):
            return [part for item in value.items() for part in item]
        if isinstance(value, set | frozenset):
            return sorted(map(self._text, value))
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.kind in "OT":
                return [value.tolist()]
            return [str(value.dtype), *value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, Table | Source):
            return [value.digest]
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if isinstance(value, CodeType):
            return [value.co_code, *value.co_names, *value.co_consts]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, MethodType | staticmethod | classmethod):
            return [value.__func__, getattr(value, "__self__", None)]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if hasattr(value, "to_csv"):  # pandas
            return [value.to_csv()]
        if hasattr(value, "py_func"):  # compiled by Numba
            return [value.py_func]
        if " object at 0x" in repr(value):
            return [type(value), getattr(value, "__dict__", None)]
        return [re.sub(r"0x[0-9a-fA-F]+", "", repr(value))]

    def _definition(self, value: type | FunctionType) -> list[Any]:
        module = str(value.__module__)
        if module.startswith(("mse.", "mse_plugin_")) and "<" not in value.__qualname__:
            return [module.partition(".")[0], value.__qualname__]  # a plug-in's module is named by its source's hash
        if not (module.startswith("mse") or _is_mutable_code(module)):
            package = sys.modules.get(module.partition(".")[0])
            return [module, value.__qualname__, str(getattr(package, "__version__", ""))]
        if isinstance(value, type):
            own = {
                name: item
                for name, item in vars(value).items()
                if isinstance(item, FunctionType)
                or not name.startswith(("__", "_abc_", "model_config", "model_fields", "model_computed"))
            }
            return [value.__name__, value.__bases__, dict(sorted(own.items()))]
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


@lru_cache(maxsize=512)
def _defaults(cls: Any) -> dict[str, Any]:
    """The fields that decide results, each with its default if we declare it: a user's default may be edited."""
    if issubclass(cls, BaseModel):
        given = {name: (field.default, field.default_factory) for name, field in cls.model_fields.items()}
    else:
        given = {field.name: (field.default, field.default_factory) for field in dataclasses.fields(cls)}
    defaults = {}
    for name, (default, factory) in sorted(given.items()):
        owner = next((base for base in cls.__mro__ if name in inspect.get_annotations(base)), cls)
        if not owner.__module__.startswith("mse."):
            defaults[name] = _REQUIRED
        elif not (name in _FOR_REPORTS and issubclass(Procedure, owner)):
            defaults[name] = factory() if callable(factory) else default
    return defaults


def _is_mutable_code(module: str) -> bool:
    return is_users(sys.modules.get(module)) or module == "__main__" or module not in sys.modules


def _names(code: CodeType) -> list[str]:
    inner = (name for item in code.co_consts if isinstance(item, CodeType) for name in _names(item))
    return [*code.co_names, *inner]


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is a file of the user's own, and so neither versioned nor present on other machines."""
    path = getattr(module, "__file__", None)
    if module is None or path is None or re.match(r"mse($|\.|_plugin_)", module.__name__):
        return False
    standard = module.__name__.partition(".")[0] in sys.stdlib_module_names
    return path.endswith(".py") and not (standard or "site-packages" in path or "dist-packages" in path)
