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
_FORMS = (  # the keys that mark each, and all that it may have
    ({"female", "male"}, {"female", "male", "default"}),
    ({"file"}, {"file", "column", "stock"}),
    (set(FAMILIES), set(FAMILIES)),
)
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
    if _is_draws(table):
        return True
    if table.keys() == {"female", "male"} or (len(table) > 1 and table.keys() & {"age50", "length50"}):
        return True
    if _by_year(table):
        nested = [value for value in table.values() if isinstance(value, Mapping)]
        return not nested or (len(table) > 1 and all(map(_is_schedule, nested)))
    return any(isinstance(table.get(family), list) for family in FAMILIES)


def _is_draws(table: Mapping[str, Any]) -> bool:
    return isinstance(table.get("draws"), str) or is_pandas(table.get("draws"))


def _by_year(table: Mapping[str, Any]) -> bool:
    return bool(table) and all(str(key).isdecimal() for key in table)


def _is_schedule(table: Mapping[str, Any]) -> bool:
    """Whether it is one value, or a curve or file that could stand alone."""
    allometry = table.keys() <= {"a", "b"} and isinstance(table.get("a"), float)
    return is_value(table) or allometry or "file" in table or table.keys() >= {"linf", "k"}


def _of_another_form(base: Mapping[str, Any], keys: Iterable[str]) -> bool:
    """Whether the keys can have no place in `base`, which is a distribution, a file, or a schedule by sex or year."""
    names = set(map(str, keys))
    if _by_year(base):
        return is_value(base) and not any(name.isdecimal() for name in names)
    if _is_draws(base):
        return not names & {"draws", "column", "prefix"}
    return any(base.keys() & marks and base.keys() <= form and not names & form for marks, form in _FORMS)


def as_table(value: Any) -> Any:
    """Settings built in Python as the table that would build them again."""
    if not isinstance(value, Settings):
        return value
    table = {name: getattr(value, name) for name in type(value).model_fields if name in value.model_fields_set}
    return {"kind": type(value), **table} if hasattr(value, "group") else table


def merged(base: Any, change: Any, name: str = "") -> Any:
    """Tables merge key by key. Anything else, or a table of another `kind` or form, replaces.

    `name` is the key that holds them. Neither input is altered.
    """
    if not isinstance(change, Mapping):
        return change
    base = as_table(base)
    if (isinstance(base, str) or is_pandas(base)) and change and change.keys() <= {"column", "stock"}:
        base = {"file": base}
    elif isinstance(base, str) and (name in ("rule", "assessment") or change.keys() == {"multiplier"}):
        base = {"kind": base}
    if not isinstance(base, Mapping) or change.get("kind", base.get("kind")) != base.get("kind"):
        base = {}
    if (
        is_value(change)
        or (_by_year(change) and not _by_year(base))
        or (change and _of_another_form(base, change))
        or any(key in change and key not in base for key in ("file", "female"))
    ):
        base = {}
    result = dict(base)
    for key, value in change.items():
        if value is None or (isinstance(value, str) and value == UNSET):
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key), value, key)
    return result


def assigned(table: Any, parts: Sequence[str], value: Any) -> dict[str, Any]:
    """A copy of `table` with one dotted key set."""
    head, *rest = parts
    table = as_table(table)
    if is_pandas(table):
        table = {"file": table} if head in ("column", "stock") else plain_data(table)
    if isinstance(table, str) and head != "kind":  # `rule = "tier1"` is short for a table with that kind
        if head in ("column", "stock"):
            table = {"file": table}
        else:
            table = {"kind": table} if "." not in table and table not in ("mey", "msy") else None
    whole = isinstance(table, Mapping) and not _by_year(table) and _is_schedule(table)
    if head.isdecimal() and (whole or isinstance(table, int | float | list)):
        table = {"0": table}  # a value from some year on: the old one holds before it
    result = dict(table) if isinstance(table, Mapping) and not _of_another_form(table, [head]) else {}
    if rest:
        result[head] = assigned(result.get(head), rest, value)
    elif value is None or (isinstance(value, str) and value == UNSET):
        result.pop(head, None)
    else:
        result[head] = merged(result.get(head), value, head)
    return result


def nested(assignments: Mapping[str, Any], base: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`base` with each dotted key set in turn."""
    table = dict(base or {})
    for key, value in assignments.items():
        table = assigned(table, split_key(key), value)
    return table


def flattened(table: Mapping[str, Any], prefix: tuple[str, ...] = (), axes: bool = False) -> dict[str, Any]:
    """The dotted keys of a variant, whether they were written in quotes or as nested tables. A value stays whole.

    With `axes`, for a grid, every table is opened: each key ends in a list of values.
    """
    flat: dict[str, Any] = {}
    for key, value in table.items():
        parts = (*prefix, str(key)) if prefix else tuple(split_key(key))
        if (
            isinstance(value, Mapping)
            and value
            and (axes or not _stays_whole(value, quoted=len(parts) > 1 > len(prefix)))
        ):
            flat |= flattened(value, parts, axes)
        else:
            flat[join_key(parts)] = value
    return flat


def _stays_whole(table: Mapping[str, Any], quoted: bool) -> bool:
    """Outside quotes, `a.b.2025 = {...}` cannot be told from a schedule of one year, and is read as a dotted key."""
    columns = len(table) > 1 and all(isinstance(cells, list) for cells in table.values())
    return is_value(table) or columns or bool(table.keys() & {"kind", "file"}) or (quoted and _by_year(table))
