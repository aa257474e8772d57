"""The public surface, one promise a line. `python -m tests.project.surface` adds new ones to surface.txt."""

import dataclasses
import inspect
import runpy
from importlib import import_module
from pathlib import Path

import typer.main
from pydantic import BaseModel

from mse.cli import application
from mse.engine.study.document import bundled

ROOT = Path(__file__).resolve().parents[2]
PINNED = Path(__file__).with_name("surface.txt")


def _arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
        simple = isinstance(argument.default, str | int | float | tuple | None)
        default = "" if argument.default is argument.empty else f" = {argument.default!r}" if simple else " = ..."
        yield f"{name}({argument.name}{default}){place}"


def _members(name, cls):
    fields = cls.model_fields if issubclass(cls, BaseModel) else getattr(cls, "_fields", ())
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else fields
    own = [key for base in cls.__mro__ if base.__module__.startswith("mse") for key in vars(base)]
    return (f"{name}.{key}" for key in (*fields, *own) if not key.startswith(("_", "model_")))


def _commands(name, command):
    yield name
    for option in command.params:
        yield from (f"{name} {flag}" for flag in option.opts if flag.startswith("-"))
    for subcommand, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {subcommand}", inner)


def current():
    lines = {f"scenario {name}" for name in bundled()}
    lines |= set(_commands("$ mse", typer.main.get_command(application())))
    for module in map(import_module, ("mse", "mse.plot", "mse.economics")):
        for key in module.__all__:
            name, item = f"{module.__name__}.{key}", getattr(module, key)
            lines |= {name, *(_members(name, item) if isinstance(item, type) else _arguments(name, item))}
    for heading, _, rows in runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["sections"]():
        lines |= {heading, *(f"{heading}: {key} {default}".strip() for key, default, _ in rows)}
    return lines


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines()) if PINNED.exists() else set()


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned() | current())) + "\n", encoding="utf-8")
