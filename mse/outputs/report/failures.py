"""Where a procedure fails an objective, in words."""

from collections.abc import Sequence

from markupsafe import Markup

from mse.outputs.statistics.objectives import NOT_MET, UNKNOWN

from .choice import Choice
from .findings import Findings
from .wording import listed, say

_MOST_LETTERS = 50  # of two scenarios' names


def set_words(name: str) -> str:
    """What marks a scenario of a set other than the reference set."""
    return "robustness test" if name == "robustness" else f"{name} set"


def scenario_name(found: Findings) -> str:
    """In quotes, and marked if it is outside the reference set."""
    marked = found.set != "reference" and len(found.view.members) == 1
    return f"“{found.view.name}”" + f" ({set_words(found.set)})" * marked


def place(found: Findings) -> str:
    """` in scenario NAME`; nothing if the study has only one."""
    noun = "scenario" if len(found.view.members) == 1 else "the"
    return f" in {noun} {scenario_name(found)}" * (len(found.view.whole.scenarios) > 1)


def common(choice: Choice) -> list[int]:
    """The objectives that each of several candidates fails in every scenario, with no stock to name."""
    return [
        at
        for at in range(len(choice.goals) * (len(choice.candidates) > 1))
        if all(
            (own := found.judgements[name][at]).verdict == NOT_MET and not own.places
            for name in choice.candidates
            for found in choice.each
        )
    ]


def scenarios(some: Sequence[Findings], among: Sequence[Findings]) -> Markup:
    """Set by set: one scenario or two short names, and otherwise a count of those `among` which they were found."""
    parts, sets = list[str](), dict.fromkeys(found.set for found in among)
    for name in sets:
        own, total = [found for found in some if found.set == name], sum(found.set == name for found in among)
        if len(own) < 2 or (len(own) == 2 and sum(len(found.view.name) for found in own) <= _MOST_LETTERS):
            parts += map(scenario_name, own)
        else:
            noun = "robustness tests" if name == "robustness" else f"{name} scenarios"
            noun = "scenarios" if len(set(own[0].view.whole.sets)) == 1 else noun
            noun += " with results" * (total < own[0].view.whole.sets.count(name))
            parts.append(f"{'all' if len(own) == total else f'{len(own):,} of'} {total:,} {noun}")
    return listed(parts, 200)


def _where(choice: Choice, procedure: str, goal: int) -> Markup:
    """A scenario without a verdict, as in an unfinished store, is not counted."""
    if len(choice.each) == 1:
        return Markup()
    if len(failed := choice.failures(procedure, goal)) == len(choice.each):
        return Markup(" in every scenario")
    if not failed:
        return Markup(" over the scenarios pooled")
    judged = [found for found in [*choice.own, *choice.tests] if found.judgements[procedure][goal].verdict != UNKNOWN]
    return say(" in {}", scenarios(failed, judged))


def failing(choice: Choice, procedure: str) -> Markup:
    """Each objective that it fails, with the stocks and scenarios; without those that all fail alike."""
    groups, shared = dict[Markup, list[str]](), common(choice)
    for at, goal in enumerate(choice.goals):
        failed = choice.failures(procedure, at)
        if at not in shared and (failed or choice.main.judgements[procedure][at].verdict == NOT_MET):
            judgements = (found.judgements[procedure][at] for found in failed or [choice.main])
            stocks = list(dict.fromkeys(stock for own in judgements for stock in own.places))
            where = (say(" for {}", listed(stocks, 50)) if stocks else Markup()) + _where(choice, procedure, at)
            groups.setdefault(where, []).append(goal.name)
    return Markup(", and ").join(listed(goals, template="“{}”") + where for where, goals in groups.items())
