"""Dotted keys: how --set, grids, variants and procedures change a scenario's tables."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mse.base.errors import InputError
from mse.base.settings.base import Settings
from mse.base.settings.parameters import FAMILIES
from mse.base.tables.in_memory import is_pandas, plain_data

UNSET = "unset"  # as a value, removes the key: TOML has no null
_PART = re.compile(r'"([^"]*)"|([^."]+)')


def split_key(key: str) -> list[str]:
    """The parts of a dotted key. A part that holds a dot goes in double quotes."""
    parts = [quoted or plain.strip() for quoted, plain in _PART.findall(key)]
    if not parts:
        raise InputError(f"'{key}' is not a key")
    return parts


def join_key(parts: Iterable[str]) -> str:
    """The reverse of `split_key`."""
    return ".".join(f'"{part}"' if "." in part else part for part in parts)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts as a mapping. A value is read as TOML, and as plain text if it is not TOML."""
    parsed = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {assignment}: should be KEY=VALUE, such as model.natural_mortality=0.2")
        try:
            parsed[key] = tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            if text[0] in "[{":
                raise InputError(f"--set {assignment}: the value is not valid TOML ({error})") from None
            parsed[key] = text
    return parsed


def is_value(table: Mapping[str, Any]) -> bool:
    """Whether a table is one value (a distribution, a series or a whole schedule) and not a group of keys."""
    if isinstance(table.get("draws"), str) or is_pandas(table.get("draws")):
        return True
    if table.keys() == {"female", "male"} or (len(table) > 1 and table.keys() & {"age50", "length50"}):
        return True
    return any(isinstance(table.get(family), list) for family in FAMILIES) or (
        bool(table) and all(str(key).isdecimal() and not isinstance(value, Mapping) for key, value in table.items())
    )


def as_table(value: Any) -> Any:
    """Settings built in Python as the table that would build them again."""
    if not isinstance(value, Settings):
        return value
    table = {name: getattr(value, name) for name in type(value).model_fields if name in value.model_fields_set}
    return {"kind": type(value), **table} if hasattr(value, "group") else table


def merged(base: Any, change: Any) -> Any:
    """Tables merge key by key. Anything else, or a table of another `kind`, replaces. Neither input is altered."""
    if not isinstance(change, Mapping):
        return change
    base = as_table(base)
    if not isinstance(base, Mapping) or change.get("kind", base.get("kind")) != base.get("kind"):
        base = {}
    by_year = [bool(table) and all(str(key).isdecimal() for key in table) for table in (base, change)]
    if (
        is_value(change)
        or by_year == [False, True]
        or any(key in change and key not in base for key in ("file", "female"))
    ):
        base = {}
    result = dict(base)
    for key, value in change.items():
        if value is None or (isinstance(value, str) and value == UNSET):
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key), value)
    return result


def assigned(table: Any, parts: Sequence[str], value: Any) -> dict[str, Any]:
    """A copy of `table` with one dotted key set."""
    head, *rest = parts
    table = as_table(table)
    if is_pandas(table):
        table = {"file": table} if head in ("column", "stock") else plain_data(table)
    if isinstance(table, str) and head != "kind":  # `rule = "tier1"` is short for a table with that kind
        table = {"file" if head in ("column", "stock") else "kind": table}
    if head.isdecimal() and isinstance(table, int | float | list):
        table = {"0": table}  # a value from some year on: the old one holds before it
    result = dict(table) if isinstance(table, Mapping) else {}
    if rest:
        result[head] = assigned(result.get(head), rest, value)
    elif value is None or (isinstance(value, str) and value == UNSET):
        result.pop(head, None)
    else:
        result[head] = merged(result.get(head), value)
    return result


def nested(assignments: Mapping[str, Any], base: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`base` with each dotted key set in turn."""
    table = dict(base or {})
    for key, value in assignments.items():
        table = assigned(table, split_key(key), value)
    return table


def flattened(table: Mapping[str, Any], prefix: tuple[str, ...] = ()) -> dict[str, Any]:
    """The dotted keys of a grid or variant, whether they were written in quotes or as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        parts = (*prefix, key) if prefix else tuple(split_key(key))
        if isinstance(value, Mapping) and value and not is_value(value) and "kind" not in value:
            flat |= flattened(value, parts)
        else:
            flat[join_key(parts)] = value
    return flat
