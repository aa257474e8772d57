"""What settings hold, in a form that can be compared."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .base import Settings
from .inputs import Table
from .parameters import Distribution, Drawn, DrawsColumn

_PLAIN = frozenset({type(None), str, bool, int})
_PARAMETERS = frozenset({float, Distribution, DrawsColumn, Drawn})


def contents(tree: Any, parameters: bool = True) -> Hashable:
    """Equal for two trees of settings only if they hold the same; or, without `parameters`, the same but for those."""
    kind: Any = type(tree)
    if kind in _PLAIN:
        return tree
    if kind in _PARAMETERS and not parameters:
        return float
    if kind is float:
        return tree
    if isinstance(tree, Settings):
        own = [item if type(item) in _PLAIN else contents(item, parameters) for item in vars(tree).values()]
        return kind, tuple(vars(tree)), frozenset(tree.model_fields_set if parameters else ()), *own
    if isinstance(tree, Mapping):
        return kind, *((key, contents(item, parameters)) for key, item in tree.items())
    if isinstance(tree, list | tuple):
        return kind, *(contents(item, parameters) for item in tree)
    if isinstance(tree, np.ndarray):
        return tree.shape, tree.dtype.str, tree.tobytes()
    if isinstance(tree, Table):
        return kind, tree.digest
    if hasattr(kind, "__dataclass_fields__"):
        return kind, *(contents(getattr(tree, field.name), parameters) for field in dataclasses.fields(kind))
    return tree if isinstance(tree, frozenset | np.generic) else id(tree)
