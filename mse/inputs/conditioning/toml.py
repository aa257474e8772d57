"""TOML with comments. tomli_w spells every key and every value; this module only lays them out."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

Path = tuple[str, ...]
_NAMED = ("scenarios", "procedures", "objectives", "fleets", "surveys", "index")  # tables of tables, by name
_SECTIONS = (*_NAMED, "model", "history", "observation", "recruitment")


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(str(key))} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomli_w.dumps({"v": value.item() if hasattr(value, "item") else value})[4:-1]


def _one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text)


def _is_section(path: Path, value: Any) -> bool:
    if not isinstance(value, Mapping):
        return False
    return len(path) == 1 or path[-2] in _NAMED or (path[-1] in _SECTIONS and path[0] != "procedures")


def _lines(table: Mapping[str, Any], path: Path, comments: Mapping[Path, str]) -> Iterator[str]:
    plain = {key: value for key, value in table.items() if not _is_section((*path, key), value)}
    remark = [f"# {line}" for line in textwrap.wrap(_one_line(comments.get(path, "")), 116)]
    if path and table and (plain or remark):
        yield from ("", *remark, *[f"[{'.'.join(map(_key, path))}]"] * bool(plain))
    elif not table and len(path) > 1 and path[-2] in _NAMED:  # a variant that changes nothing is still one
        yield from ("", f"[{'.'.join(map(_key, path))}]")
    elif not path:
        yield from remark
    for key, value in plain.items():
        comment = comments.get((*path, key))
        line = f"{_key(key)} = {_value(value)}"
        yield f"{line:<34}  # {_one_line(comment)}" if comment else line
    for key, value in table.items():
        if key not in plain:
            yield from _lines(value, (*path, key), comments)


def commented_toml(document: Mapping[str, Any], comments: Mapping[Path, str]) -> str:
    """The text of a document, with a comment beside each key, or above each table, whose path `comments` has."""
    return "\n".join(_lines(document, (), comments)) + "\n"
