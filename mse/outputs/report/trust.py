"""Can this run be trusted? Checks in words, and the figures behind them."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from mse.base.words import counted
from mse.outputs.plot import diagnostics
from mse.outputs.plot.chart import brief, capital
from mse.outputs.plot.comparisons import same
from mse.outputs.plot.scores import Score, span_text
from mse.outputs.plot.time_series import estimated
from mse.outputs.plot.view import View
from mse.outputs.statistics.objectives import TOO_CLOSE

from .choice import Choice, Reading
from .failures import place
from .figures import Section, kept
from .findings import Findings, Plan, landings
from .wording import listed, names, say, sentences, share

# Where a check asks for attention. These are rules of thumb.
FEW_REPLICATES = 50
ERROR, FAILED, UPTAKE, AUTOCORRELATION, NOISE = 1.25, 0.05, 0.1, 0.5, 1.5
_MOST_NAMED = 3


class Check(NamedTuple):
    """One finding about the run."""

    topic: str
    concern: bool
    text: Markup


def _where(reading: Reading) -> str:
    return f" for {reading.stock}" * bool(reading.stock) + place(reading.found)


def _others(readings: list[Reading], words: str) -> Markup:
    rest = [reading.procedure for reading in readings[_MOST_NAMED:]]
    return say("{} {}.", words, names(rest, 300)) if rest else Markup()


def _estimates(choice: Choice, planned: Plan) -> Iterator[Check]:
    worst: dict[str, tuple[float, Reading, Markup]] = {}
    for name in (name for name in estimated(choice.main.view) if planned.checks.get(f"true_{name}")):
        fresh = [procedure for procedure in choice.candidates if worst.get(procedure, (0,))[0] <= ERROR]
        years = planned.checks[f"true_{name}"][0].years
        for one in choice.readings(f"estimate_{name}", fresh):
            if math.isnan(true := one.found.checks[f"true_{name}", one.procedure].get(one.stock, math.nan)):
                continue
            error = max(one.value, true, 1e-30) / max(min(one.value, true), 1e-30)
            if error > worst.get(one.procedure, (0,))[0]:
                when = f" in {span_text(years)}" if years else ""
                parts = names([one.procedure]), name.replace("_", " "), brief(one.value), when, brief(true), _where(one)
                worst[one.procedure] = error, one, say("{} puts {} at {} on average{}, when it is truly {}{}.", *parts)
    if wrong := sorted((own for own in worst.values() if own[0] > ERROR), key=lambda own: -own[0]):
        rest = _others([own[1] for own in wrong], f"Estimates are also out by over {share(ERROR - 1)} for")
        yield Check("Estimates", True, sentences([*(own[2] for own in wrong[:_MOST_NAMED]), rest]))
    elif worst:
        largest = share(max(own[0] for own in worst.values()) - 1)
        yield Check("Estimates", False, say("In the long term, mean estimates are within {} of the truth.", largest))


def _failures(choice: Choice) -> Iterator[Check]:
    found = sorted(filter(None, (choice.worst("failed", [name]) for name in choice.candidates)), key=lambda r: -r.value)
    if failing := [one for one in found if one.value > 0]:
        template = "{} gave no advice at {} of its decisions{}."
        parts = [say(template, names([one.procedure]), share(one.value), _where(one)) for one in failing[:_MOST_NAMED]]
        parts += [_others(failing, "Some decisions also failed for"), Markup("The last advice then stayed in force.")]
        yield Check("Failed decisions", failing[0].value >= FAILED, sentences(parts))
    elif found:
        yield Check("Failed decisions", False, Markup("Every decision gave advice."))


def _uptake(choice: Choice) -> Iterator[Check]:
    def gap(value: float) -> float:
        return abs(value - 1)

    labels = choice.main.view.labels
    tables = {name: labels.tables.get(labels.name("procedure", name), {}) for name in choice.candidates}
    landed = [name for name, table in tables.items() if table.get("tac_counts", "landings") == "landings"]
    found = list(filter(None, (choice.worst("uptake", [name], gap) for name in landed)))
    if off := sorted((one for one in found if gap(one.value) > UPTAKE), key=lambda one: -gap(one.value)):
        parts = []
        for one in off[:_MOST_NAMED]:
            pooled = choice.main.checks.get(("uptake", one.procedure), {}).get(one.stock)
            overall = f" ({share(pooled)} pooled)" if pooled is not None and len(choice.main.view.members) > 1 else ""
            parts.append(
                say("{} catches {} of its TAC{}{}.", names([one.procedure]), share(one.value), _where(one), overall)
            )
        if rest := [f"{one.procedure} ({share(one.value)})" for one in off[_MOST_NAMED:]]:
            parts.append(say("Others, at their furthest from it: {}.", listed(rest, 600)))
        parts.append(Markup("Where catch does not follow the TAC, the results are not the rule's doing alone."))
        yield Check("Advised and realised catch", True, sentences(parts))
    elif found:
        text = say("Landings are on average within {} of the TAC.", f"{UPTAKE:.0%}")
        yield Check("Advised and realised catch", False, text)


def _steps(values: np.ndarray) -> float:
    """The root mean square of the change in the logarithm from one year to the next."""
    steps = np.diff(np.log(np.where(values > 0, values, np.nan)), axis=-1)
    return float(np.sqrt(np.nanmean(steps**2))) if np.isfinite(steps).sum() >= 4 else math.nan


def _indices(choice: Choice) -> Iterator[Check]:
    view = choice.main.view
    for name in diagnostics.real_indices(view):
        real, fitted = diagnostics.index_history(view, name)
        with np.errstate(all="ignore"):
            residuals = np.log(real / fitted.quantiles([0.5])[0])
        if (known := np.isfinite(residuals)).sum() < 2:
            continue
        residuals, index = residuals[known] - residuals[known].mean(), name.removeprefix("index_")
        runs = float(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-12))
        template = (
            "The model follows the real index {} with a typical error of {} over {}, and an autocorrelation of {}."
        )
        text = say(template, names([index]), share(residuals.std()), counted(len(residuals), "year"), f"{runs:z.2f}")
        text += " It is too high or too low for years on end, so it may miss a trend." * (runs > AUTOCORRELATION)
        yield Check("Fit to the real data", runs > AUTOCORRELATION, text)
        if view.has(name):
            future = view.trajectories(name, [*choice.shortlist, *view.procedures][0], False).values
            if math.isfinite((simulated := _steps(future)) + (seen := _steps(real))):
                template = "From year to year the real index {} moves by {}, and the simulated one by {}."
                text, quiet = say(template, names([index]), share(seen), share(simulated)), seen > NOISE * simulated
                yield Check("Simulated indices", quiet, text + " That flatters rules that use it." * quiet)
    if not diagnostics.real_indices(view):
        text = Markup(
            "The results hold no fit to a real index, so they cannot show that the model matches the fishery."
        )
        yield Check("Fit to the real data", False, text)


def _largest_error(choice: Choice, like: Score) -> Markup:
    """Of one statistic: in any single scenario, unless they were too many to keep their scores, and pooled."""

    def largest(views: Sequence[Findings], where: str) -> list[str]:
        scores = (score for found in views for score in found.scores if same(score, like))
        errors = [se for score in scores for name in score.ranked() if math.isfinite(se := score.se(name))]
        units = " points" if like.units == "%" else f" {like.units}".rstrip()
        return [f"{brief(max(errors))}{units}{where}"] if errors else []

    view, found = choice.main.view, []
    if len(choice.each) == len(view.whole.scenarios) and all(own.scores for own in choice.each):
        found += largest(choice.each, " in any one scenario" * (len(choice.each) > 1))
    if len(view.members) > 1 or not found:
        found += largest([choice.main], f" over the {view.name}" if len(view.members) > 1 else place(choice.main))
    return say("For {}, the standard error is at most {}.", like.words, ", and ".join(found)) if found else Markup()


def _replicates(choice: Choice) -> Check:
    count, views = choice.main.view.whole.replicates, choice.each
    verdicts = [own.verdict for found in views for name in choice.candidates for own in found.judgements[name]]
    close = verdicts.count(TOO_CLOSE)
    parts = [say("Each scenario has {}.", counted(count, "replicate"))]
    if count < FEW_REPLICATES:
        parts.append(Markup("With so few, standard errors are rough, and real differences may be lost in noise."))
    if verdicts:
        template = "Of {} on a procedure, objective and scenario, {} too close to call."
        parts.append(
            say(template, counted(len(verdicts), "verdict"), {0: "none is", 1: "1 is"}.get(close, f"{close:,} are"))
        )
    parts += [_largest_error(choice, score) for score in choice.scores[:1]]
    undecided = bool(choice.goals) and choice.contenders == choice.with_verdict(TOO_CLOSE)
    return Check("Replicates", count < FEW_REPLICATES or undecided, sentences(parts))


def checks(choice: Choice, planned: Plan) -> list[Check]:
    """Every check that the results allow, those that ask for attention first."""
    found = [*_estimates(choice, planned), *_failures(choice), *_uptake(choice), *_indices(choice), _replicates(choice)]
    if heard := json.loads(choice.main.view.whole.data.attrs.get("warnings") or "[]"):
        lines = [say("{}" if text.endswith("?") else "{}.", capital(text).rstrip(".")) for text in heard]
        found.append(Check("The run's warnings", True, Markup("<br>").join(lines)))
    return sorted(found, key=lambda check: not check.concern)


def figures(view: View) -> list[Section]:
    """The figures of one view and stock."""
    return kept(_figures(view))


def _figures(view: View) -> Iterator[Section]:
    charts, bands = [], "Medians, with the middle 90% of replicates."
    for procedure in view.procedures:
        options = (
            diagnostics.beside(
                view, procedure, (f"true_{n}", "True"), (f"estimate_{n}", "Estimated"), n.replace("_", " ")
            )
            for n in estimated(view)
        )
        charts += [chart for chart in [next((chart for chart in options if chart.marks), None)] if chart]
    yield Section("Estimates against the truth", bands, charts, "panels")
    if view.has("failed", "advised"):
        yield Section("Failed decisions", "The last advice then stays in force.", [diagnostics.failures(view)])
    if view.has("tac", landings(view)):
        pair = (landings(view), "Landed"), ("tac", "Advised (TAC)")
        charts = [diagnostics.beside(view, procedure, *pair, "catch") for procedure in view.procedures]
        yield Section("Advised and realised catch", bands, charts, "panels")
    if indices := diagnostics.real_indices(view):
        procedure = [*view.first, *view.procedures][0]
        caption = f"The fit to the history, then the index as simulated under {procedure}. {bands}"
        yield Section(
            "Real and simulated indices", caption, [diagnostics.index_fit(view, n, procedure) for n in indices], "pair"
        )
