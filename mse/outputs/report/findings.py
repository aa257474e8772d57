"""What the results say in each view: the scores, and how each procedure stands against the objectives."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from mse.base.errors import InputError
from mse.engine.study.statistics_settings import Objective
from mse.outputs.plot.chart import capital
from mse.outputs.plot.scores import USUAL, Score, informative, scores_of, words_of
from mse.outputs.plot.time_series import estimated
from mse.outputs.plot.view import View
from mse.outputs.statistics.catalogue import Catalogue
from mse.outputs.statistics.evaluate import Cell, evaluate
from mse.outputs.statistics.measures import Measure
from mse.outputs.statistics.objectives import MET, MOSTLY_FAILED, NOT_MET, TOO_CLOSE, UNKNOWN, plan_objectives, verdict

from .wording import amount

WORST_FIRST = (NOT_MET, UNKNOWN, TOO_CLOSE, MET)
_SHORT_TERM, _LONG_TERM = 5, 10  # years, at most


@dataclass(frozen=True)
class Goal:
    """An objective. It has a measure for each stock it applies to, and none if it cannot be computed."""

    name: str
    """Its label, if it has one."""
    objective: Objective | None = None
    measures: Sequence[Measure] = ()

    def blank(self, every: str = "worst") -> Score:
        """Its statistic and bounds, with no values."""
        assert self.objective is not None
        measure = self.measures[0]
        each = [dim for dim in measure.labels if len({other.labels.get(dim) for other in self.measures}) > 1]
        score = Score(measure, words_of(measure, True, each) + "".join(f", {every} {dim}" for dim in each))
        bounds = (self.objective.min, self.objective.max)
        return replace(score, bounds=[score.factor * at for at in bounds if at is not None])

    @property
    def meaning(self) -> str:
        """What it asks for, in words."""
        if self.objective is None:
            return "Cannot be computed"
        score, bounds = self.blank("every"), (("at least", self.objective.min), ("at most", self.objective.max))
        limits = [f"{side} {amount(score, f'{score.factor * at:,.10g}')}" for side, at in bounds if at is not None]
        return f"{capital(score.words)}: {' and '.join(limits)}"


@dataclass(frozen=True)
class Judgement:
    """One procedure against one objective."""

    verdict: str
    value: float = math.nan
    """As shown. Of several stocks, the worst one's."""
    text: str = ""
    """The same, with its error and units."""
    places: Sequence[str] = ()
    """Of several stocks, those with this verdict, the worst first; none if it is met."""


@dataclass(frozen=True)
class Plan:
    """What the report measures."""

    measures: Sequence[Measure]
    goals: Sequence[Goal]
    terms: Sequence[Measure]
    """Catch, stock and risk in the short and the long term."""
    checks: Mapping[str, Sequence[Measure]]
    """What the main risk and the run's soundness are judged by."""
    problems: Sequence[str]
    """What had to be left out, and why."""

    @property
    def everything(self) -> list[Measure]:
        """All the measures."""
        groups = (self.measures, self.terms, *self.checks.values(), *(goal.measures for goal in self.goals))
        return [measure for group in groups for measure in group]


def _if_kept(view: View, statistic: str, *windows: tuple[int, int]) -> list[Measure]:
    """A statistic's measures, or none if the results lack its variables."""
    with suppress(InputError):
        return view.plan(statistic, years=list(windows))
    return []


def _terms(view: View) -> list[tuple[int, int]]:
    """The first and the last of the years that all scenarios share; neither if there are too few."""
    first, last = int(view.whole.first_years.max()), int(view.whole.last_years.min())
    if (third := (last - first + 1) // 3) < 1:
        return []
    return [(first, first + min(third, _SHORT_TERM) - 1), (last - min(third, _LONG_TERM) + 1, last)]


def landings(view: View) -> str:
    """The variable that holds the catch under a TAC."""
    return "managed_catch" if view.has("managed_catch") else "catch"


def _checks(view: View) -> dict[str, list[Measure]]:
    names = {"risk": "prob1", "npv": "npv", "failed": "prob_failed", "uptake": f"mean_{landings(view)}/tac"}
    checks = {key: _if_kept(view, name) for key, name in names.items()}
    for name in (f"{kind}_{name}" for name in estimated(view)[:3] for kind in ("estimate", "true")):
        checks[name] = _if_kept(view, f"mean_{name}", *_terms(view)[1:])
    return checks


def _safeguards(view: View, measures: Sequence[Measure]) -> list[Measure]:
    """The state of the stock and its risk, if the study's statistics omit them: no answer should ignore the fish."""
    names, added = {measure.definition.name for measure in measures}, []
    for wanted, *others in (("final_depletion", "mean_depletion"), ("prob1", "prob2", "prob3")):
        if view.has("depletion") and not names & {wanted, *others}:
            added += view.plan(wanted)
    return added


def plan_report(view: View) -> Plan:
    """The study's statistics and objectives. One that needs a missing variable or plug-in is noted, not fatal."""
    reader, goals, problems = view.whole, [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            measures = view.plan(None, usual=USUAL)
        except InputError:
            measures = []
    if all(measure.optional for measure in measures):  # few variables were kept
        yearly = [name for name, variable in reader.variables.items() if "year" in variable.dims]
        means = [
            f"mean_{name}" for name in yearly if name not in ("advised", "failed", "closed") and "_by_" not in name
        ]
        own = [] if measures else Catalogue(reader, view.registry).plugged_in()
        if not (measures or means or own):
            raise InputError("the results keep no yearly variable to report on; run again with more in --variables")
        measures += view.plan([*means, *own]) if means or own else []
    measures += _safeguards(view, measures)
    problems += [capital(str(warning.message)) for warning in caught if warning.category is UserWarning]
    for name, table in reader.table("objectives").items():
        label = table.get("label") or name
        try:
            found = plan_objectives(reader, {name: table}, view.registry)
            goals.append(Goal(label, next(iter(found.values()))[1], view.labels.named(found)))
        except InputError as error:
            goals.append(Goal(label))
            problems.append(f"Not judged: {error}")
    problems += [f"Not used, as the results have no such name: {key}." for key in view.labels.unused()]
    terms = [one for name in ("mean_catch", "mean_depletion", "prob1") for one in _if_kept(view, name, *_terms(view))]
    return Plan(measures, goals, terms if _terms(view) else [], _checks(view), problems)


@dataclass(frozen=True)
class Findings:
    """The statistics of one view."""

    view: View
    scores: Sequence[Score]
    goal_scores: Mapping[int, Score]
    """By the goal's position."""
    terms: Sequence[Score]
    judgements: Mapping[str, Sequence[Judgement]]
    """For each procedure, one for each goal."""
    checks: Mapping[tuple[str, str], Mapping[str, float]]
    """For a check and a procedure, its value for each stock; the key is empty where there is one stock."""

    @property
    def set(self) -> str:
        """The set that its scenarios belong to."""
        return self.view.whole.sets[self.view.members[0]]

    def overall(self, procedure: str) -> str:
        """The verdict on all the objectives together."""
        return min((each.verdict for each in self.judgements[procedure]), key=WORST_FIRST.index, default=MET)


def _by_procedure(cells: Sequence[Cell], measures: Sequence[Measure]) -> dict[str, list[Cell]]:
    wanted, found = set(measures), dict[str, list[Cell]]()
    for cell in cells:
        if cell.measure in wanted:
            found.setdefault(cell.procedure, []).append(cell)
    return found


def judge(goal: Goal, cells: Sequence[Cell]) -> tuple[Score, dict[str, Judgement]]:
    """Each procedure's value and verdict. Of several stocks, the worst decides."""
    objective, score, found = goal.objective, goal.blank(), {}
    assert objective is not None

    def room(cell: Cell) -> tuple[int, float]:
        value, bounds = cell.estimate.value, ((1, objective.min), (-1, objective.max))
        spare = min(sign * (value - bound) for sign, bound in bounds if bound is not None)
        return WORST_FIRST.index(verdict(cell, objective)), spare

    for name, own in _by_procedure(cells, goal.measures).items():
        own.sort(key=room)
        word, score.estimates[name] = verdict(own[0], objective), own[0].estimate
        alike = [cell for cell in own if len(own) > 1 and verdict(cell, objective) == word != MET]
        places = [", ".join(cell.measure.labels.values()) for cell in alike]
        found[name] = Judgement(word, score.value(name), amount(score, score.text(name)), places)
    return score, found


def find(view: View, planned: Plan) -> Findings:
    """One pass over a view's results."""
    return _findings(view, planned, view.cells(planned.everything))


def find_each(view: View, planned: Plan, scenarios: Sequence[int]) -> Iterator[Findings]:
    """The findings of each of some scenarios alone, from one pass."""
    each = evaluate(view.part(scenarios).reader, planned.everything) if scenarios else ()
    for at, cells in zip(scenarios, each, strict=True):
        yield _findings(view.part([at], view.whole.scenarios[at]), planned, cells)


def _findings(view: View, planned: Plan, cells: Sequence[Cell]) -> Findings:
    several = len(view.whole.labels("stock")) > 1
    judged = {at: judge(goal, cells) for at, goal in enumerate(planned.goals) if goal.objective}
    verdicts = [judged[at][1] if at in judged else {} for at in range(len(planned.goals))]
    checks = {
        (key, name): {
            cell.measure.labels.get("stock", "") * several: cell.estimate.value
            for cell in own
            if math.isfinite(cell.estimate.value)
        }
        for key, measures in planned.checks.items()
        for name, own in _by_procedure(cells, measures).items()
    }
    scores, terms = (
        scores_of([cell for own in _by_procedure(cells, measures).values() for cell in own])
        for measures in (planned.measures, planned.terms)
    )
    judgements = {name: [own.get(name, Judgement(UNKNOWN)) for own in verdicts] for name in view.procedures}
    for name in view.procedures:
        if max(checks.get(("failed", name), {}).values(), default=0) > MOSTLY_FAILED:
            judgements[name] = [
                own if own.verdict == NOT_MET else replace(own, verdict=UNKNOWN) for own in judgements[name]
            ]
    return Findings(view, informative(scores), {at: own[0] for at, own in judged.items()}, terms, judgements, checks)
