"""Building a study: every case validated before any work starts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mse.base.errors import InputError, blame, suggest
from mse.base.settings.base import texts_in, validate
from mse.base.settings.inputs import Inputs
from mse.base.settings.registry import Plugin, Registry
from mse.base.tables.source import Source
from mse.science.contracts.assessment import Composed
from mse.science.contracts.model import Case, Model, Strategy
from mse.science.contracts.procedure import Procedure

from .document import Document, locate, overridden, read_document
from .grid import Point, expand
from .keys import as_table, flattened, nested, split_key


@dataclass(frozen=True)
class Study:
    """A scenario file, resolved."""

    name: str
    """The bundled name or the file's stem."""
    origin: str
    """What messages call it."""
    tables: Mapping[str, Any]
    """The file's tables after every override. A procedure given in Python is there as its object."""
    settings: Document
    """The same, with the top level validated: seed, replicates, objectives and so on."""
    cases: Sequence[Case]
    procedures: Mapping[str, Mapping[str, Any]]
    """Each procedure's label, and its value on the grid's axes."""
    files: Mapping[str, Source]
    """Every input file, under the name that the tables use."""
    registry: Registry

    def where(self, case: Case) -> str:
        """What goes before a message about one case."""
        return f"{self.origin}: " + (f"scenario '{case.name}': " if len(self.cases) > 1 else "")


def load_study(
    scenario: str | PathLike[str] | Mapping[str, Any],
    *,
    overrides: Mapping[str, Any] | None = None,
    procedures: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
    plugins: Iterable[str | PathLike[str] | Plugin | type] = (),
    recorded: Mapping[str, bytes] | None = None,
    name: str = "study",
) -> Study:
    """Read and validate a bundled name, a file, or the tables themselves.

    `procedures` (objects or tables) are added to the file's, replacing any of the same name; `overrides` then sets
    dotted keys, and `only` keeps just the named procedures. `recorded` supplies input files from a store's record.
    """
    check_mappings(procedures=procedures, overrides=overrides)
    if not isinstance(scenario, str | PathLike | Mapping):
        raise InputError(f"the scenario should be a name, a path or a mapping, not {type(scenario).__name__}")
    if isinstance(scenario, Mapping):
        tables, folder, origin = dict(scenario), Path(), name
    else:
        path = locate(scenario)
        tables, folder, name, origin = read_document(path), path.parent, path.stem, str(scenario)
    inputs = Inputs(folder, Registry(plugins), recorded)
    inputs.typed.update(texts_in(overrides))
    with blame(f"{origin}: "):
        if procedures and isinstance(tables.setdefault("procedures", {}), Mapping):
            tables["procedures"] = {**tables["procedures"], **procedures}
        before, tables = tables.get("procedures"), overridden(tables, overrides or {})
        _check_new_procedures(before, tables.get("procedures"))
        settings = validate(Document, tables, context=inputs)
        if settings.extends is not None:
            raise InputError("extends: only a scenario file can extend another")
        scenario_points, procedure_points = expand(settings)
        if only is not None:
            procedure_points = _selected(procedure_points, only)
        cases = []
        for point in scenario_points:
            with blame(f"scenario '{point.label}': " if len(scenario_points) > 1 else ""):
                cases.append(_case(tables, settings, point, procedure_points, inputs))
    axes = {point.label: point.axes for point in procedure_points}
    return Study(name, origin, tables, settings, cases, axes, inputs.files, inputs.registry)


def check_mappings(*, procedures: Any, overrides: Any) -> None:
    """Refuse a list or a lone object where names are needed."""
    for name, given, example in (
        ("procedures", procedures, '{"mine": MyRule()}'),
        ("overrides", overrides, '{"model.natural_mortality": 0.2}'),
    ):
        if given is not None and not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
            raise InputError(f"{name} should be a dict with text for keys, such as {example}")


def _check_new_procedures(before: Any, after: Any) -> None:
    """An override that makes a procedure with no kind has most likely misspelt a name."""
    if before and isinstance(before, Mapping) and isinstance(after, Mapping):
        for name, table in after.items():
            if name not in before and isinstance(table, Mapping) and not table.keys() & {"kind", "rule", "assessment"}:
                raise InputError(
                    f"there is no procedure '{name}'; {suggest(name, before)} (a new one needs procedures.{name}.kind)"
                )


def _selected(points: list[Point], only: Sequence[str]) -> list[Point]:
    names = dict.fromkeys(name for point in points for name in (point.origin, point.label))
    for name in only:
        if name not in names:
            raise InputError(f"there is no procedure '{name}'; {suggest(name, names)}")
    return [point for point in points if point.origin in only or point.label in only]


def build(group: str, given: Any, where: str, inputs: Inputs) -> Any:
    """The model, procedure, assessment or rule that a table with a `kind` describes."""
    if getattr(given, "group", None) == group:
        if isinstance(given, type):
            raise InputError(f"{where}: this is a class; pass an instance, {given.__name__}()")
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{where}: should be a table with a `kind`, or an instance of mse.{group[:-1].title()}")
    keys = dict(given)
    kind = keys.pop("kind", None)
    if group == "procedures" and (kind == "composed" or (kind is None and keys.keys() & {"rule", "assessment"})):
        kind = Composed
    if kind is None:
        near = [key for key in keys if suggest(key, ["kind"]).startswith("did")]
        hint = f"'{near[0]}' may be a misspelling of it" if near else suggest("", inputs.registry.kinds(group), 60)
        raise InputError(f"{where}.kind: this key is required; {hint}")
    with blame(f"{where}.kind: "):
        cls = inputs.registry.find(group, kind)
    return validate(cls, keys, where, inputs)


def _case(base: Mapping[str, Any], settings: Document, point: Point, procedures: list[Point], inputs: Inputs) -> Case:
    tables = nested(point.changes, base)
    years = validate(Document, {"model": {}, "years": tables.get("years", settings.years)}).years
    model: Model = build("models", tables.get("model"), "model", inputs)
    shared: dict[str, Any] = {
        key: validate(cls, tables.get(key, {}), key, inputs)
        for key, cls in (("observation", model.observation_settings), ("implementation", model.implementation_settings))
    }
    strategies = {}
    for entry in procedures:
        where = f"procedures.{entry.origin}"
        given = tables["procedures"].get(entry.origin)
        if entry.changes:
            own = {".".join(f'"{part}"' for part in split_key(key)[2:]): value for key, value in entry.changes.items()}
            given = nested(own, as_table(given))
        procedure: Procedure = build("procedures", given, where, inputs)
        changed: dict[str, Any] = {
            key: validate(type(default), nested(flattened(change), tables.get(key)), f"{where}.{key}", inputs)
            for key, default in shared.items()
            if (change := getattr(procedure, key))
        }
        strategies[entry.label] = Strategy(procedure, **(shared | changed))
    economics = tables.get("economics")
    return Case(
        name=point.label,
        seed=settings.seed,
        years=years,
        model=model,
        history=validate(model.history_settings, tables.get("history", {}), "history", inputs),
        economics=None if economics is None else validate(model.economics_settings, economics, "economics", inputs),
        strategies=strategies,
        weight=point.variant.weight,
        set=point.variant.set,
        axes=point.axes,
        **shared,
    )
