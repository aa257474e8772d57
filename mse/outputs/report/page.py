"""Assembling the page."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from mse.base.settings.registry import Registry
from mse.base.version import __version__
from mse.outputs.plot.chart import RAMPS, counted
from mse.outputs.plot.scores import leading, span_text
from mse.outputs.plot.view import choose, set_name, sets_of
from mse.outputs.statistics.chunks import Reader
from mse.outputs.statistics.objectives import NOT_MET

from . import figures
from .answer import answer
from .cache import held, read_by, with_sample
from .chart_json import ChartEncoder
from .findings import Findings, Plan, find, plan_report

MOST_PANELS = 600  # of scenario x procedure x stock; beyond it, only pooled sets have plots over time
MOST_COMPARED = 2000  # of scenario x procedure; beyond it, only pooled sets can be picked
FEW_REPLICATES = 50
_MOST_LINES = 400


def _light(found: Findings) -> Findings:
    """Without the data in memory, and without the scores if there are too many scenarios to plot them."""
    scores = found.scores if len(found.view.whole.scenarios) <= figures.MOST_SCENARIO_ROWS else []
    return replace(found, view=replace(found.view, reader=found.view.whole, sample=found.view.whole), scores=scores)


def _packed(found: Findings, planned: Plan, packer: ChartEncoder, group: str, detailed: bool) -> dict[str, Any]:
    view = found.view
    verdicts = [[[own.verdict, own.detail] for own in found.judgements[name]] for name in view.procedures]
    packed = {"name": view.name, "group": group, "verdicts": verdicts}
    packed["compare"] = packer.sections(figures.comparison(found))
    if detailed:
        packed["fishery"] = packer.sections(figures.of_fishery(replace(view, stock=None), planned))
        stocks: Sequence[str | None] = view.whole.labels("stock") or [None]
        packed["stocks"] = [packer.sections(figures.of_stock(replace(view, stock=name), planned)) for name in stocks]
    return packed


def _notices(reader: Reader, planned: Plan) -> list[str]:
    notices = []
    if reader.stopped:
        names = ", ".join(reader.stopped)
        notices.append(f"This store is unfinished: an exception stopped {names}. Only the others are compared here.")
    elif not reader.complete:
        notices.append(
            "This store is unfinished. The numbers use only the replicates done so far, and may change; "
            "the same mse run command carries on from where it stopped."
        )
    if reader.replicates < FEW_REPLICATES:
        few = counted(reader.replicates, "replicate")
        notices.append(f"With only {few}, standard errors and statements about simulation noise are rough.")
    return [*notices, *planned.problems]


def _flat(value: Any, prefix: str = "") -> list[tuple[str, str]]:
    """A table's dotted keys and their values; long lists are cut short."""
    if isinstance(value, Mapping) and value:
        return [row for key, item in value.items() for row in _flat(item, f"{prefix}.{key}" if prefix else key)]
    if isinstance(value, list) and len(value) > 16:
        return [(prefix, f"{json.dumps(value[:4], ensure_ascii=False)[:200].rstrip(']')}, …] ({len(value):,} values)")]
    return [(prefix, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)[:400])]


def _record(reader: Reader, store: str | None) -> dict[str, Any]:
    """The assumptions, and how to run the study again."""
    study, plugins = reader.table("study"), reader.table("plugins")
    shown = ("model", "history", "observation", "implementation", "economics", "grid", "scenarios", "statistics")
    named = "".join(f" --plugin {shlex.quote(name)}" for name in plugins)
    source = "STORE" if store is None else shlex.quote(store)
    return {
        "settings": {key: _flat(study[key])[:_MOST_LINES] for key in shown if study.get(key)},
        "procedures": {name: _flat(table) for name, table in study.get("procedures", {}).items()},
        "scenarios": list(zip(reader.scenarios, reader.sets, reader.weights, strict=True)),
        "files": {name: entry.get("sha256", "") for name, entry in reader.table("files").items()} | plugins,
        "versions": reader.table("versions"),
        "commands": [f"mse run {source} --out again.zarr{named}", f"mse report again.zarr{named}"],
        "stored": store is not None,
    }


def render(reader: Reader, registry: Registry, store: str | None) -> str:
    """The HTML of the report. `store` is the path that its commands name."""
    planned, packer = plan_report(choose(reader, plugins=registry)), ChartEncoder()
    measures = [*planned.measures, *(measure for goal in planned.goals for measure in goal.measures)]
    needed = read_by(reader, measures) | figures.variables(reader)
    reader = held(reader, needed)
    base = choose(reader, plugins=registry)
    pairs = len(reader.scenarios) * len(base.procedures)
    detailed = pairs * max(len(reader.labels("stock")), 1) <= MOST_PANELS

    sets: list[Findings] = []
    views = []
    for name, members in sets_of(reader).items():
        found = find(with_sample(base.part(members, set_name(reader, members)), needed), planned, dominance=not sets)
        views.append(_packed(found, planned, packer, "Pooled" if len(members) > 1 else f"In the {name} set", True))
        sets.append(_light(found) if sets else found)
    each, alone = [], {found.view.members[0]: found for found in sets if len(found.view.members) == 1}
    for at, name in enumerate(reader.scenarios):
        if at in alone:
            each.append(alone[at])
        elif pairs <= MOST_COMPARED or planned.goals:
            view = base.part([at], name)
            found = find(with_sample(view, needed) if detailed else view, planned)
            if pairs <= MOST_COMPARED:
                views.append(_packed(found, planned, packer, f"In the {reader.sets[at]} set", detailed))
            each.append(_light(found))

    main = sets[0]
    content = {
        "views": views,
        "across": packer.sections(figures.across(main, each, planned)),
        "procedures": [{"name": name, **vars(base.style(name))} for name in base.procedures],
        "goals": [[goal.name, goal.meaning] for goal in planned.goals],
        "ramps": RAMPS,
    }
    folder, attrs = files(__package__), reader.data.attrs
    assets = {name: Markup(folder.joinpath(name).read_text("utf-8")) for name in ("page.css", "charts.js", "page.js")}
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(folder.joinpath("page.html.jinja").read_text("utf-8")).render(
        version=__version__,
        title=attrs.get("title") or attrs.get("name") or "Management strategy evaluation",
        description=attrs.get("description") or "",
        seed=attrs.get("seed"),
        reader=reader,
        counted=counted,
        years=span_text((int(reader.years[0]), int(reader.years[-1]))),
        notices=_notices(reader, planned),
        answer=answer(main, sets[1:], each, planned.goals, leading(main.scores)),
        main=main,
        goals=planned.goals,
        tables=[(found, _misses(found, each, len(planned.goals))) for found in sets],
        views=views,
        stocks=reader.labels("stock"),
        record=_record(reader, store),
        assets=assets,
        data=packer.script(content),
    )


def _misses(pooled: Findings, each: Sequence[Findings], goals: int) -> dict[str, list[int]]:
    """For each procedure and goal, the number of a set's scenarios in which it is not met."""
    members = set(pooled.view.members)
    own = [found for found in each if found.view.members[0] in members and len(members) > 1]
    return {
        name: [sum(found.judgements[name][at].verdict == NOT_MET for found in own) for at in range(goals)]
        for name in pooled.view.procedures
    }
