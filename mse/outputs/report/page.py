"""Assembling the page."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from mse.base.settings.registry import Registry
from mse.base.version import __version__
from mse.base.words import counted
from mse.outputs.plot.chart import RAMPS, capital
from mse.outputs.plot.scores import span_text
from mse.outputs.plot.view import View, choose, set_name, sets_of
from mse.outputs.statistics.measures import settings_of
from mse.outputs.statistics.reader import Reader, first_replicates
from mse.outputs.statistics.series import MOST

from . import figures, overview, procedures, robustness, trust
from .answer import answer, differences
from .chart_json import ChartEncoder
from .choice import Choice
from .failures import common, set_words
from .findings import Findings, Judgement, Plan, find, find_each, plan_report
from .record import listing

MOST_PANELS = 600  # of scenario x procedure x stock; beyond it, only pooled sets have plots over time
MOST_COMPARED = 2000  # of scenario x procedure; beyond it, only pooled sets can be picked
_MOST_SCORED = 200_000  # of scenario x procedure x replicate x stock, whose scores take some 30 MB
KEPT_BYTES = 32 * 2**20  # of statistics by replicate, which are wanted by scenario and in several pools
_SAMPLE = (200, 2000)  # the fewest and most replicates of a scenario behind quantiles and single trajectories
_HELD_BYTES, _SERIES = 128 * 2**20, 8  # of a sample of several stocks, and about how many variables its figures show
_ASSETS = ("page.css", "charts.js", "saving.js", "page.js")


def _with_sample(view: View) -> View:
    """The view with a sample of its first replicates. Each of several stocks reads it again, so it is then held."""
    reader, stocks = view.reader, len(view.whole.labels("stock"))
    count = min(_SAMPLE[1], max(MOST // len(view.members), 1), reader.replicates)
    if stocks > 1:
        each = 4 * _SERIES * stocks * len(reader.years) * len(view.procedures) * len(view.members)
        count = min(count, max(_HELD_BYTES // each, _SAMPLE[0]))
    sample = first_replicates(reader, count)
    sample.held.clear(_HELD_BYTES * (stocks > 1))
    return replace(view, sample=sample)


def _light(found: Findings) -> Findings:
    """Without the data in memory, and without the scores if they are many and no figure needs them all at once."""
    whole = found.view.whole
    found = replace(found, view=replace(found.view, reader=whole, sample=whole))
    scenarios = len(whole.scenarios)
    size = scenarios * len(whole.procedures) * whole.replicates * max(len(whole.labels("stock")), 1)
    few = scenarios <= figures.MOST_SCENARIO_ROWS or size <= _MOST_SCORED
    return found if few else replace(found, scores=[], goal_scores={}, terms=[])


def _places(own: Judgement) -> str:
    return "; ".join(own.places) if len(own.places) <= 2 else f"{own.places[0]} and {len(own.places) - 1} others"


class _Views:
    """The figures of each scenario or set that the page can show."""

    def __init__(self, choice: Choice, planned: Plan, packer: ChartEncoder) -> None:
        self.choice, self.planned, self.packer = choice, planned, packer

    def packed(self, found: Findings, detailed: bool) -> dict[str, Any]:
        """Its verdicts and comparisons; if `detailed`, its plots over time too."""
        main, sections = self.choice.main, self.packer.sections
        view = main.view if found is main else main.view.part(found.view.members, found.view.name)
        if found is not main:
            view = _with_sample(view) if detailed else view
            found = replace(found, view=view) if found.scores else find(view, self.planned)
        group = "Pooled" if len(view.members) > 1 else capital(set_words(found.set))
        verdicts = [[[own.verdict, own.text, _places(own)] for own in found.judgements[n]] for n in view.procedures]
        packed = {"name": view.name, "group": group, "verdicts": verdicts}
        packed["compare"] = sections(figures.comparison(found, self.choice.axes))
        if detailed:
            stocks: Sequence[str | None] = view.whole.labels("stock") or [None]
            packed["fishery"] = sections(figures.of_fishery(replace(view, stock=None), self.planned))
            packed["stocks"] = [sections(figures.of_stock(replace(view, stock=name), self.planned)) for name in stocks]
            packed["trust"] = [sections(trust.figures(replace(view, stock=name))) for name in stocks]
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
    return [*notices, *planned.problems]


def _choice(base: View, planned: Plan) -> Choice:
    """The findings of every set and scenario, narrowed to a choice. The shortlist takes the first colours."""
    reader, sets = base.whole, list[Findings]()
    for members in sets_of(reader).values():
        view = base.part(members, set_name(reader, members))
        sets.append(_light(find(view, planned)) if sets else find(_with_sample(view), planned))
    alone = {found.view.members[0]: found for found in sets if len(found.view.members) == 1}
    affordable = len(reader.scenarios) * len(base.procedures) <= MOST_COMPARED or planned.goals
    others = [at for at in range(len(reader.scenarios)) if at not in alone] if affordable else []
    alone |= zip(others, map(_light, find_each(base, planned, others)), strict=True)
    each = [alone[at] for at in sorted(alone)]
    first = Choice(sets, each, planned.goals)
    if first.shortlist == first.candidates:
        return first
    main = replace(sets[0], view=replace(sets[0].view, first=first.shortlist))
    return Choice([main, *sets[1:]], [main if found is sets[0] else found for found in each], planned.goals)


def render(reader: Reader, registry: Registry, store: str | None) -> str:
    """The HTML of the report. `store` is the path that its commands name."""
    base, packer = choose(reader, plugins=registry), ChartEncoder()
    planned = plan_report(base)
    (reader := base.whole).memo.clear(KEPT_BYTES)
    choice = _choice(base, planned)
    view, stocks = choice.main.view, reader.labels("stock")

    pairs, shown = len(reader.scenarios) * len(view.procedures), _Views(choice, planned, packer)
    views = [shown.packed(found, True) for found in choice.sets]
    if pairs <= MOST_COMPARED:
        alone = {id(found) for found in choice.sets}
        detailed = pairs * max(len(stocks), 1) <= MOST_PANELS
        views += [shown.packed(found, detailed) for found in choice.each if id(found) not in alone]

    built, focus = procedures.rebuilt(view), robustness.Focus(choice, planned)
    stock = choice.stock or next(iter(stocks), None)
    sections = {
        "overview": overview.figure(choice),
        "heat-maps": robustness.heat_maps(choice),
        "rules": procedures.shapes(replace(view, stock=stock), built),
        "sensitivity": focus.sensitivity(),
        "convergence": focus.convergence(),
    }
    opening = [*choice.shortlist, *[name for name in view.procedures if name not in choice.candidates][:2]]
    content = {
        "views": views,
        "sections": {key: packer.sections(own) for key, own in sections.items()},
        "procedures": [{"name": name, **vars(view.style(name))} for name in view.procedures],
        "goals": [goal.name for goal in planned.goals],
        "ramps": RAMPS,
    }
    folder, attrs = files(__package__), reader.data.attrs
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
        windows=", ".join(dict.fromkeys(span_text(own.years) for own in planned.measures if own.years)),
        notices=_notices(reader, planned),
        choice=choice,
        answer=answer(choice),
        columns=overview.columns(choice),
        rows=overview.rows(choice),
        failed_by_all=counted(len(common(choice)), "objective") * bool(common(choice)),
        differences=differences(choice),
        negligible=f"{100 * settings_of(reader).negligible:g}%",
        described={
            name: view.labels.description(name)
            or (procedures.describe(built[name], view.labels) if name in built else "")
            for name in view.procedures
        },
        statistics={
            capital(own.label or name): own.description
            for name, own in view.labels.settings.statistics.items()
            if own.description
        },
        checks=trust.checks(choice, planned),
        sections=sections,
        views=views,
        opening=opening if choice.candidates and choice.shortlist != choice.candidates else view.procedures,
        stocks=stocks,
        stock=stock,
        record=listing(view, store),
        assets={name: Markup(folder.joinpath(name).read_text("utf-8")) for name in _ASSETS},
        data=packer.script(content),
    )
