"""The store's record of its study: what the page lists of it, and the changes to it that need no new run."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from mse.base.errors import InputError, suggest
from mse.base.settings.base import validate
from mse.engine.study.document import Document, overridden
from mse.engine.study.grid import expand
from mse.engine.study.keys import flattened, split_key
from mse.outputs.plot.view import View
from mse.outputs.statistics.reader import Reader
from mse.science.contracts.procedure import Procedure

_MOST_LINES = 400
_WHOLE = ("title", "description", "labels", "objectives", "statistics")
_WORDS = {"procedures": ("label", "description", "yardstick"), "scenarios": ("label", "description")}


def with_overrides(reader: Reader, overrides: Mapping[str, Any]) -> Reader:
    """The same results under other labels, objectives or statistics. The store is not changed."""
    study: dict[str, Any] = {"model": {}, **reader.table("study")}
    study |= {key: reader.table(key) for key in ("objectives", "statistics")}
    study |= {key: reader.data.attrs.get(key) or "" for key in ("title", "description")}
    for key, value in flattened(overrides).items():
        head, *rest = split_key(key)
        if head in _WHOLE:
            continue
        if len(rest) != 2 or rest[1] not in _WORDS.get(head, ()):
            raise InputError(
                f"{key}: a report can change only {', '.join(_WHOLE)}, and the label, description or yardstick of a "
                "procedure or scenario; anything else needs `mse run`"
            )
        if rest[0] not in (known := study.get(head) or reader.labels(head[:-1])):
            raise InputError(f"{key}: there is no {head[:-1]} '{rest[0]}'; {suggest(rest[0], known)}")
        validate(Procedure, {} if value == "unset" else {rest[1]: value}, f"{head}.{rest[0]}")
        study[head] = {name: {} for name in known} | study.get(head, {})
    study = overridden(study, overrides)
    settings = validate(Document, {key: study[key] for key in ("model", *_WHOLE, *_WORDS, "grid") if key in study})
    expand(settings)
    tables = settings.model_dump(mode="json", exclude_unset=True, include={"objectives", "statistics"})
    attrs = {key: json.dumps(tables.get(key, {})) for key in ("objectives", "statistics")}
    attrs |= {"study": json.dumps(study), "title": settings.title, "description": settings.description}
    before, now = reader.table("statistics"), tables.get("statistics", {})
    replaced = [f"statistics.{key} = " for key, value in before.items() if now.get(key) != value]
    heard = json.loads(reader.data.attrs.get("warnings") or "[]")
    attrs["warnings"] = json.dumps([text for text in heard if not any(key in text for key in replaced)])
    return reader.relabelled(reader.data.assign_attrs(attrs))


def _flat(value: Any, prefix: str = "") -> list[tuple[str, str]]:
    """A table's dotted keys and their values; long lists are cut short."""
    if isinstance(value, Mapping) and value:
        shown = {key: item for key, item in value.items() if key not in _WORDS["procedures"]}
        return [row for key, item in shown.items() for row in _flat(item, f"{prefix}.{key}" if prefix else key)]
    if isinstance(value, list) and len(value) > 16:
        return [(prefix, f"{json.dumps(value[:4], ensure_ascii=False)[:200].rstrip(']')}, …] ({len(value):,} values)")]
    return [(prefix, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)[:400])]


def listing(view: View, store: str | None) -> dict[str, Any]:
    """The assumptions, and how to run the study again."""
    reader = view.whole
    study, plugins = reader.table("study"), reader.table("plugins")
    shown = ("model", "history", "observation", "implementation", "economics", "grid", "scenarios", "statistics")
    named = "".join(f" --plugin {shlex.quote(name)}" for name in plugins)
    source = "STORE" if store is None else shlex.quote(store)
    return {
        "settings": {key: rows[:_MOST_LINES] for key in shown if study.get(key) and (rows := _flat(study[key]))},
        "procedures": {name: _flat(table) for name, table in study.get("procedures", {}).items()},
        "scenarios": list(zip(reader.scenarios, reader.sets, reader.weights, strict=True)),
        "files": {name: entry.get("sha256", "") for name, entry in reader.table("files").items()} | plugins,
        "versions": reader.table("versions"),
        "commands": [f"mse run {source} --out again.zarr{named}", f"mse report again.zarr{named}"],
        "stored": store is not None,
    }
