"""The table and the figure of the first two pages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup

from mse.outputs.plot import comparisons
from mse.outputs.plot.chart import Chart, Style
from mse.outputs.plot.scores import Score
from mse.outputs.statistics.objectives import MET, NOT_MET, TOO_CLOSE, UNKNOWN

from .choice import Choice
from .failures import common, failing
from .figures import Section
from .wording import rounded, say, sentences, share

MOST_ROWS = 25  # what a printed page holds
_PALE = Style("#aab1bb")


@dataclass(frozen=True)
class Row:
    """One procedure at a glance."""

    name: str
    verdict: str
    """Of `objectives`, for its colour; empty if it is not judged."""
    standing: str
    note: Markup
    values: Sequence[str]
    risk: str
    stock: str


def columns(choice: Choice) -> list[Score]:
    """The statistics of the table: those of the trade-off, then the next two. The risk has a column of its own."""
    risks = {name: risk.value for name in choice.main.view.procedures if (risk := choice.worst("risk", [name]))}

    def repeats_risk(score: Score) -> bool:
        same = (math.isclose(score.value(name), 100 * risk) for name, risk in risks.items())
        return bool(risks) and score.name.startswith(("prob1", "prob_depletion_", "prob_ssb_")) and all(same)

    scores = [score for at, score in enumerate(choice.axes) if at < 2 or score.name not in ("prob1", "prob3")]
    return [score for score in scores if not repeats_risk(score)][:4]


def _standing(choice: Choice, name: str) -> tuple[str, str]:
    if name not in choice.candidates or not choice.goals or common(choice):
        return "", ""
    verdicts = {found.overall(name) for found in [choice.main, *choice.own]}
    if name in choice.always:
        tests = {found.overall(name) for found in choice.tests} - {MET}
        doubt = "" if NOT_MET in tests else ", but may fail outside it"
        return (TOO_CLOSE, f"Meets in the {choice.main.set} set{doubt}") if tests else (MET, "Meets")
    if name in choice.passed:
        return TOO_CLOSE, "Meets when pooled"
    if NOT_MET in verdicts:
        return NOT_MET, "Fails"
    return (UNKNOWN, "Not judged") if UNKNOWN in verdicts else (TOO_CLOSE, "Too close to call")


def rows(choice: Choice) -> list[Row]:
    """The acceptable procedures first, and the yardsticks last. Of very many, only the shortlist."""
    shown, found = list(choice.main.view.procedures), []
    if len(shown) > MOST_ROWS:
        shown = [name for name in shown if name in choice.shortlist or name not in choice.candidates][:MOST_ROWS]
    scores = columns(choice)
    tiers = (choice.candidates, choice.passed, choice.contenders, choice.front)
    for name in sorted(shown, key=lambda name: [name not in tier for tier in tiers]):
        fails = failing(choice, name) if name in choice.candidates else ""
        notes = [say("{} {}.", "Also fails" if common(choice) else "Fails", fails)] if fails else []
        notes += [say("Dominated by {}.", choice.beaten_by[name])] if name in choice.beaten_by else []
        values = [rounded(score, score.value(name)) for score in scores]
        risk = choice.worst("risk", [name])
        risks = (share(risk.value), risk.stock * (risk.value > 0)) if risk else ("", "")
        found.append(Row(name, *_standing(choice, name), sentences(notes), values, *risks))
    return found


def figure(choice: Choice) -> list[Section]:
    """Every procedure on the two leading statistics. Those off the shortlist are pale."""
    view = choice.main.view
    if len(choice.axes) < 2 or len(view.procedures) < 2:
        return []
    chart: Chart = comparisons.trade_off(view, choice.axes[0], choice.axes[1], choice.front)
    pale = set(choice.candidates) - set(choice.shortlist)
    marks = [replace(mark, style=_PALE, label="") for mark in chart.marks if mark.procedure in pale]
    marks += [mark for mark in chart.marks if mark.procedure not in pale]
    caption = "Bars are 95% intervals of simulation noise. Filled points are the best compromises between these two"
    if choice.contenders != choice.candidates:
        caption += f", of the procedures that {'meet' if choice.passed else 'may meet'} the objectives"
    caption += "."
    caption += " Pale points are off the shortlist." * bool(pale)
    return [Section("What is traded for what", caption, [replace(chart, title="", marks=marks)])]
