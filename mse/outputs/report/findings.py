"""What the results say in each view: the scores, and how each procedure stands against the objectives."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mse.base.errors import InputError
from mse.engine.study.statistics_settings import Objective
from mse.outputs.plot.chart import capital
from mse.outputs.plot.scores import USUAL, Score, informative, scores_of, words_of
from mse.outputs.plot.view import View
from mse.outputs.statistics.catalogue import Catalogue
from mse.outputs.statistics.evaluate import Cell
from mse.outputs.statistics.measures import Measure, plan
from mse.outputs.statistics.objectives import MET, NOT_MET, TOO_CLOSE, UNKNOWN, dominators, plan_objectives, verdict

_WORST_FIRST = (NOT_MET, UNKNOWN, TOO_CLOSE, MET)


@dataclass(frozen=True)
class Goal:
    """An objective. It has a measure for each stock it applies to, and none if it cannot be computed."""

    name: str
    objective: Objective | None = None
    measures: Sequence[Measure] = ()

    @property
    def meaning(self) -> str:
        """What it asks for, in words."""
        if self.objective is None:
            return "Cannot be computed"
        measure = self.measures[0]
        each = [dim for dim in measure.labels if len({other.labels.get(dim) for other in self.measures}) > 1]
        score = Score(measure, words_of(measure, True, each) + "".join(f", every {dim}" for dim in each))
        bounds = (("at least", self.objective.min), ("at most", self.objective.max))
        limits = [f"{side} {amount(score, f'{score.factor * at:,.10g}')}" for side, at in bounds if at is not None]
        return f"{capital(score.words)}: {' and '.join(limits)}"


def amount(score: Score, number: str) -> str:
    """A number with the score's units."""
    units = "" if number == "n/a" else score.units
    return number + (units if units in ("", "%") else f" {units}")


@dataclass(frozen=True)
class Judgement:
    """One procedure against one objective."""

    verdict: str
    detail: str = ""


@dataclass(frozen=True)
class Plan:
    """What the report measures."""

    measures: Sequence[Measure]
    goals: Sequence[Goal]
    problems: Sequence[str]
    """What had to be left out, and why."""


def _safeguards(view: View, measures: Sequence[Measure]) -> list[Measure]:
    """The state of the stock and its risk, if the study's statistics omit them: no answer should ignore the fish."""
    names, added = {measure.definition.name for measure in measures}, []
    for wanted, *others in (("final_depletion", "mean_depletion"), ("prob1", "prob2", "prob3")):
        if view.has("depletion") and not names & {wanted, *others}:
            added += plan(view.whole, wanted)
    return added


def plan_report(view: View) -> Plan:
    """The study's statistics and objectives. One that needs a missing variable or plug-in is noted, not fatal."""
    reader, goals, problems = view.whole, [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            measures = plan(reader, plugins=view.registry, usual=USUAL)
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
        measures += plan(reader, [*means, *own], plugins=view.registry) if means or own else []
    measures += _safeguards(view, measures)
    problems += [capital(str(warning.message)) for warning in caught if warning.category is UserWarning]
    for name, table in reader.table("objectives").items():
        try:
            found = plan_objectives(reader, {name: table}, view.registry)
            goals.append(Goal(name, next(iter(found.values()))[1], list(found)))
        except InputError as error:
            goals.append(Goal(name))
            problems.append(f"Not judged: {error}")
    return Plan(measures, goals, problems)


@dataclass(frozen=True)
class Findings:
    """The statistics of one view."""

    view: View
    scores: Sequence[Score]
    judgements: Mapping[str, Sequence[Judgement]]
    """For each procedure, one for each goal."""
    beaten_by: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def overall(self, procedure: str) -> str:
        """The verdict on all the objectives together."""
        return min((each.verdict for each in self.judgements[procedure]), key=_WORST_FIRST.index, default=MET)

    def with_verdict(self, word: str) -> list[str]:
        """The procedures with this overall verdict."""
        return [name for name in self.view.procedures if self.overall(name) == word]


def _judge(goal: Goal, cells: Sequence[Cell]) -> Judgement:
    if goal.objective is None or not cells:
        return Judgement(UNKNOWN)
    verdicts = [verdict(cell, goal.objective) for cell in cells]
    worst = min(verdicts, key=_WORST_FIRST.index)
    if len(cells) == 1:
        score = Score(cells[0].measure, "", {"": cells[0].estimate})
        return Judgement(worst, amount(score, score.text("")))
    names = [", ".join(cell.measure.labels.values()) for cell, own in zip(cells, verdicts, strict=True) if own == worst]
    if len(names) == len(cells):
        return Judgement(worst, f"all {len(cells)}")
    return Judgement(worst, "; ".join(names) if len(names) <= 2 else f"{len(names)} of {len(cells)}")


def find(view: View, planned: Plan, dominance: bool = False) -> Findings:
    """One pass over a view's results."""
    cells = view.cells([*planned.measures, *(measure for goal in planned.goals for measure in goal.measures)])
    by_key = {(cell.procedure, cell.measure): cell for cell in cells}
    judgements = {
        name: [_judge(goal, [by_key[name, m] for m in goal.measures if (name, m) in by_key]) for goal in planned.goals]
        for name in view.procedures
    }
    shown = set(planned.measures)
    scores = informative(scores_of([cell for cell in cells if cell.measure in shown]))
    return Findings(view, scores, judgements, dominators(cells) if dominance else {})
