"""Writes docs/reference.md from the settings classes: `python docs/make_reference.py`. A test keeps it current."""

import ast
import inspect
import itertools
import textwrap
import types
import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from mse.base.settings.base import Settings
from mse.base.settings.parameters import Distribution
from mse.base.settings.registry import Registry
from mse.engine.study.document import Document
from mse.engine.study.grid import Variant, level_text
from mse.science.biology.schedules import Allometry, Ogive, VonBertalanffy
from mse.science.contracts.assessment import Composed
from mse.science.contracts.economics import Economics
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.levels import Point
from mse.science.contracts.observation import Observation
from mse.science.contracts.procedure import Procedure

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """# Reference of scenario keys

Generated from the settings classes by `python docs/make_reference.py`. [scenarios.md](scenarios.md) explains the forms
of distributions and series. `NAME` stands for a name of your choice, and `[]` for a list of tables.
"""


@cache
def _own_notes(cls: type) -> dict[str, str]:
    """The string below each field in one class's source."""
    [tree] = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    return {
        field.target.id: " ".join(note.value.value.split())
        for field, note in itertools.pairwise(getattr(tree, "body", []))
        if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name)
        if isinstance(note, ast.Expr) and isinstance(note.value, ast.Constant) and isinstance(note.value.value, str)
    }


def _note(cls: type[Settings], name: str) -> str:
    owners = (base for base in cls.__mro__ if issubclass(base, Settings))
    return next((_own_notes(base)[name] for base in owners if name in _own_notes(base)), "")


def _tables(annotation: Any, suffix: str = "") -> Iterator[tuple[str, type[Settings]]]:
    """The settings classes inside a type, each with what comes between the key and their own keys."""
    origin = typing.get_origin(annotation)
    if isinstance(annotation, type) and not isinstance(annotation, types.GenericAlias):
        if issubclass(annotation, Settings) and not hasattr(annotation, "group"):
            yield suffix, annotation
    elif origin is not None:
        for inner in typing.get_args(annotation):
            yield from _tables(inner, suffix + {dict: ".NAME", list: "[]"}.get(origin, ""))


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Distribution):
        return f"`{{ {value.family} = [{value.a:g}, {value.b:g}] }}`"
    if isinstance(value, Point):
        times = f", multiplier = {value.multiplier:g} }}" * (value.multiplier != 1)
        return f'`{{ reference = "{value.reference}"{times}`' if times else f"`{value.reference}`"
    return "" if value in (None, "", [], {}, ()) or isinstance(value, Settings) else f"`{level_text(value)}`"


def keys(cls: type[Settings], prefix: str = "", inherited: type[Settings] = Settings) -> Iterator[tuple[str, str, str]]:
    """Each dotted key of a class with its default and meaning, leaving out those that `inherited` already has."""
    cls.model_rebuild()
    for name, field in cls.model_fields.items():
        base = inherited.model_fields.get(name)
        if base is not None and (base.annotation, _default(base)) == (field.annotation, _default(field)):
            continue
        key = prefix + (field.alias or name)
        options = [arg for arg in typing.get_args(field.annotation) if isinstance(arg, str)]
        choices = f" One of {', '.join(f'`{option}`' for option in options)}." if len(options) > 1 else ""
        yield key, _default(field), _note(cls, name) + choices
        for suffix, inner in dict.fromkeys(_tables(field.annotation)):
            if inner is not cls:
                yield from keys(inner, f"{key}{suffix}.")


def sections() -> Iterator[tuple[str, type[Settings], list[tuple[str, str, str]]]]:
    """Every heading of the page, with its class and keys."""
    registry = Registry()
    yield "Top level", Document, [*keys(Document), *keys(Variant, "scenarios.NAME.")]
    shared = {"observation": Observation, "implementation": Implementation, "economics": Economics}
    for name, cls in shared.items():
        yield f"[{name}]", cls, list(keys(cls, f"{name}."))
    for kind in registry.kinds("models"):
        model = registry.find("models", kind)
        rows = [*keys(model, "model."), *keys(model.history_settings, "history.")]
        for name, cls in shared.items():
            rows += keys(getattr(model, f"{name}_settings"), f"{name}.", cls)
        yield f"Model `{kind}`", model, rows
    for name, curve in (("growth", VonBertalanffy), ("weight", Allometry), ("maturity, selectivity", Ogive)):
        yield f"Curve for {name}", curve, list(keys(curve))
    yield "Every procedure", Procedure, list(keys(Procedure))
    yield "Procedure `composed`", Composed, list(keys(Composed, inherited=Procedure))
    for group in ("procedures", "assessments", "rules", "conditioners"):
        classes = {kind: registry.find(group, kind) for kind in registry.kinds(group)}
        for kind, cls in classes.items():
            family = next((base for base in cls.__mro__[1:] if base in classes.values()), None)
            inherited = family or (Procedure if group == "procedures" else Settings)
            yield f"{group[:-1].title()} `{kind}`", cls, list(keys(cls, inherited=inherited))


def page() -> str:
    """The whole page."""
    parts, every = [INTRODUCTION], list(sections())
    titles = {cls: heading for heading, cls, _ in every}
    for heading, cls, rows in every:
        parts.append(f"## {heading}\n\n{inspect.cleandoc(cls.__doc__ or '').splitlines()[0]}\n")
        if family := next((titles[base] for base in cls.__mro__[1:] if "`" in titles.get(base, "")), None):
            parts[-1] += f"It also has the keys of the {family[0].lower()}{family[1:]}.\n"
        lines = [f"| `{key}` | {default} | {note.replace('|', '&#124;')} |\n" for key, default, note in rows]
        parts += ["| Key | Default | Meaning |\n|---|---|---|\n" + "".join(lines)] * bool(lines)
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
