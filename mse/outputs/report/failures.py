"""Where a procedure fails an objective, in words."""

from markupsafe import Markup

from mse.outputs.statistics.objectives import NOT_MET

from .choice import Choice
from .findings import Findings
from .wording import listed, say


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


def _scenarios(choice: Choice, failed: list[Findings]) -> Markup:
    if len(choice.each) == 1:
        return Markup()
    if len(failed) == len(choice.each):
        return Markup(" in every scenario")
    own = [found for found in failed if found.set == choice.main.set]
    parts = [scenario_name(found) for found in failed if found.set != choice.main.set]
    if len(own) <= 2:
        parts[:0] = map(scenario_name, own)
    else:
        count = "all" if len(own) == len(choice.own) else f"{len(own):,} of"
        parts.insert(0, f"{count} {len(choice.own):,} {f'{choice.main.set} ' * bool(choice.tests)}scenarios")
    return say(" in {}", listed(parts)) if parts else Markup(" over the scenarios pooled")


def failing(choice: Choice, procedure: str) -> Markup:
    """Each objective that it fails, with the stocks and scenarios; without those that all fail alike."""
    groups, shared = dict[Markup, list[str]](), common(choice)
    for at, goal in enumerate(choice.goals):
        failed = choice.failures(procedure, at)
        if at not in shared and (failed or choice.main.judgements[procedure][at].verdict == NOT_MET):
            judgements = (found.judgements[procedure][at] for found in failed or [choice.main])
            stocks = list(dict.fromkeys(stock for own in judgements for stock in own.places))
            where = (say(" for {}", listed(stocks, 50)) if stocks else Markup()) + _scenarios(choice, failed)
            groups.setdefault(where, []).append(goal.name)
    return Markup(", and ").join(listed(goals, template="“{}”") + where for where, goals in groups.items())
