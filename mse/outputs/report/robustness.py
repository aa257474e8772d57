"""How the objectives, or else the leading statistics, change between scenarios and with the number of replicates."""

from collections.abc import Iterator, Sequence

import numpy as np

from mse.outputs.plot import comparisons
from mse.outputs.plot.chart import Grid, capital
from mse.outputs.plot.scores import Score, scores_of
from mse.outputs.plot.view import View
from mse.outputs.statistics.objectives import MET, NOT_MET, TOO_CLOSE

from .choice import Choice
from .failures import set_words
from .figures import MOST_SCENARIO_ROWS, Section, kept
from .findings import Findings, Plan, judge
from .wording import percent, rounded

_SHADES = {MET: (1.0, "✓ "), TOO_CLOSE: (0.5, "? "), NOT_MET: (0.0, "✗ ")}
_MOST_GOALS = 4  # plotted one assumption at a time
_MOST_COLUMNS = 8


def _marked(found: Findings) -> str:
    return found.view.name + f" [{set_words(found.set)}]" * (found.set != "reference")


def _heat_map(view: View, each: Sequence[Findings], cells: list[list[tuple[str, float]]], ramp: str) -> Grid:
    """cells[procedure][scenario] holds text and shade. Many scenarios go down the page."""
    text, shade = (np.array([[cell[part] for cell in row] for row in cells]) for part in (0, 1))
    scenarios = [_marked(found) for found in each]
    if len(each) > max(len(view.procedures), _MOST_COLUMNS):
        return Grid(scenarios, view.procedures, text.T.tolist(), shade.T, ramp, corner="Scenario")
    return Grid(view.procedures, scenarios, text.tolist(), shade, ramp)


def _matching(found: Findings, like: Score) -> Score:
    return next((score for score in found.scores if comparisons.same(score, like)), Score(like.measure, ""))


def heat_maps(choice: Choice) -> list[Section]:
    """Procedures by scenarios, for each objective; with none, for the leading statistics and the risk."""
    view, each, sections = choice.main.view, [*choice.own, *choice.tests], []
    if len(each) < 2 or (len(each) > MOST_SCENARIO_ROWS and not choice.goals):
        return []
    note = ""
    if len(each) > MOST_SCENARIO_ROWS:
        each.sort(key=lambda found: -sum(found.overall(name) == NOT_MET for name in choice.contenders))
        each, note = each[:MOST_SCENARIO_ROWS], f" These are the {MOST_SCENARIO_ROWS} scenarios with most failures."
    for at, score in choice.main.goal_scores.items():
        judged = [[found.judgements[name][at] for found in each] for name in view.procedures]
        looks = [[(own, *_SHADES.get(own.verdict, (np.nan, ""))) for own in row] for row in judged]
        cells = [[(sign + rounded(score, own.value), shade) for own, shade, sign in row] for row in looks]
        goal = choice.goals[at]
        caption = f"{goal.meaning}. ✓ is met, ✗ is not met, and ? is too close to call.{note}"
        sections.append(Section(f"{goal.name}, by scenario", caption, [_heat_map(view, each, cells, "verdict")]))
    if choice.goals:
        return sections
    for like in [score for score in choice.axes[:2] if score.name != "prob1"]:
        values = np.array([[_matching(found, like).value(name) for found in each] for name in view.procedures])
        signed = np.where(np.isfinite(values), -values if like.better == "lower" else values, np.nan)
        low, high = np.fmin.reduce(signed, None), np.fmax.reduce(signed, None)
        shades = (signed - low) / (high - low) if high > low else signed * np.nan
        cells = [[(rounded(like, v), s) for v, s in zip(*row, strict=True)] for row in zip(values, shades, strict=True)]
        caption = f"{like.label}. Darker is {'better' if like.better else 'larger'}."
        sections.append(Section(f"{capital(like.words)}, by scenario", caption, [_heat_map(view, each, cells, "blue")]))
    if choice.worst("risk", view.procedures):
        risks = [[max(f.checks.get(("risk", n), {}).values(), default=np.nan) for f in each] for n in view.procedures]
        cells = [[(percent(100 * risk), risk) for risk in row] for row in risks]
        caption = "The share of years (%) below the limit" + ", for the worst stock" * bool(choice.stock) + "."
        sections.append(Section("Risk, by scenario", caption, [_heat_map(view, each, cells, "orange")]))
    return sections


class Focus:
    """What decides the choice: the objectives that are most often in doubt, or else the two leading statistics."""

    def __init__(self, choice: Choice, planned: Plan) -> None:
        self.choice, main = choice, choice.main

        def spread(at: int) -> int:
            return len({found.judgements[name][at].verdict for found in choice.each for name in choice.candidates})

        self.goals = sorted(sorted(main.goal_scores, key=spread, reverse=True)[:_MOST_GOALS])
        self.scores = [main.goal_scores[at] for at in self.goals] or choice.axes[:2]
        wanted = {(score.name, score.measure.years) for score in self.scores}
        self.measures = [measure for at in self.goals for measure in choice.goals[at].measures] or [
            measure for measure in planned.measures if (measure.definition.name, measure.years) in wanted
        ]
        self.view = main.view.part(main.view.members, main.view.name)

    def of(self, view: View, replicates: int | None = None) -> list[Score]:
        """Those scores in another view."""
        cells = view.cells(self.measures, replicates)
        if self.goals:
            return [judge(self.choice.goals[at], cells)[0] for at in self.goals]
        return [score for score in scores_of(cells) if any(comparisons.same(score, like) for like in self.scores)]

    def sensitivity(self) -> list[Section]:
        """By each assumption of the grid, and by scenario."""
        return kept(self._sensitivity()) if self.measures else []

    def _sensitivity(self) -> Iterator[Section]:
        view, each, charts = self.view, [*self.choice.own, *self.choice.tests], []
        for key in comparisons.grid_axes(view):
            levels = {level: self.of(own) for level, own in comparisons.by_level(view, key).items()}
            charts += [comparisons.sensitivity(view, score, levels, key) for score in self.scores]
        caption = f"One assumption at a time, pooled over the others in the {view.name}. Bars are 95% intervals."
        yield Section("Sensitivity to assumptions", caption, charts, "pair")
        if 1 < len(each) <= MOST_SCENARIO_ROWS:
            levels = {_marked(found): [*found.goal_scores.values(), *found.scores] for found in each}
            charts = [comparisons.sensitivity(view, score, levels, None) for score in self.scores]
            yield Section("Each scenario, with its noise", "Bars are 95% intervals.", charts)

    def convergence(self) -> list[Section]:
        """As replicates are added."""
        if self.view.reader.replicates < 10 or not self.measures:
            return []
        charts = comparisons.convergence(self.view, lambda count: self.of(self.view, count), 7)
        caption = "The estimate and its 95% interval as replicates are added"
        caption += f": {self.view.title}." if self.view.title else "."
        return kept([Section("Are there enough replicates?", caption, charts, "pair")])
