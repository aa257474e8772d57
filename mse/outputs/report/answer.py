"""The answer, in plain words. Sentences are HTML in which every name and label has been escaped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from markupsafe import Markup

from mse.outputs.plot.chart import capital, counted
from mse.outputs.plot.scores import Score
from mse.outputs.statistics.estimates import Z95
from mse.outputs.statistics.objectives import MET, NOT_MET, TOO_CLOSE, UNKNOWN
from mse.outputs.statistics.table import with_error

from .findings import Findings, Goal, amount

_MOST_LETTERS = 110  # of a list of names


@dataclass(frozen=True)
class Answer:
    """The opening of the report."""

    headline: Markup
    details: Sequence[Markup]
    best: Sequence[tuple[str, Markup]]
    """A statistic, and a sentence on which procedure does best on it."""


def _say(template: str, *parts: object) -> Markup:
    return Markup(template).format(*parts)


def _names(names: Sequence[str]) -> Markup:
    parts = [_say("<b>{}</b>", name) for name in names]
    fit = max(sum(length <= _MOST_LETTERS for length in accumulate(len(name) + 2 for name in names)), 1)
    if len(parts) > fit + 1:
        parts[fit:] = [_say("{} others", len(parts) - fit)]
    return Markup(" and ").join(filter(None, [Markup(", ").join(parts[:-1]), parts[-1]]))


def _verb(names: Sequence[str], one: str, several: str) -> str:
    return one if len(names) == 1 else several


def _every(goals: Sequence[Goal]) -> str:
    return {1: "the objective", 2: "both objectives"}.get(len(goals), f"all {len(goals)} objectives")


def _which(found: Findings, goals: Sequence[Goal], procedure: str, word: str) -> list[str]:
    return [goal.name for goal, own in zip(goals, found.judgements[procedure], strict=True) if own.verdict == word]


def _headline(found: Findings, goals: Sequence[Goal]) -> Markup:
    passed, procedures = found.with_verdict(MET), found.view.procedures
    if len(passed) == len(procedures) > 1:
        return _say("Every procedure {}meets {}.", "that finished " * bool(found.view.whole.stopped), _every(goals))
    if passed:
        only = (
            "Only "
            if len(passed) == 1 < len(procedures) and len(found.with_verdict(NOT_MET)) == len(procedures) - 1
            else ""
        )
        return _say("{}{} {} {}.", only, _names(passed), _verb(passed, "meets", "meet"), _every(goals))
    certain = len(found.with_verdict(NOT_MET)) == len(procedures)
    if len(procedures) == 1:
        return _say(
            "{} {} {}.", _names(procedures), "does not meet" if certain else "is not shown to meet", _every(goals)
        )
    return _say("No procedure {} {}.", "meets" if certain else "is shown to meet", _every(goals))


def _shortfalls(found: Findings, goals: Sequence[Goal]) -> list[Markup]:
    sentences, procedures = [], found.view.procedures
    if close := found.with_verdict(TOO_CLOSE):
        doubtful = list(dict.fromkeys(goal for name in close for goal in _which(found, goals, name, TOO_CLOSE)))
        template = "For {} it is too close to call on {}; more replicates may settle it."
        sentences.append(_say(template, _names(close), _names(doubtful)))
    if unknown := found.with_verdict(UNKNOWN):
        sentences.append(_say("{} cannot be judged on every objective, for lack of results.", _names(unknown)))
    missed: dict[tuple[str, ...], list[str]] = {}
    for name in found.with_verdict(NOT_MET):
        missed.setdefault(tuple(_which(found, goals, name, NOT_MET)), []).append(name)
    groups = sorted(missed.items(), key=lambda group: len(group[0]))
    for failed, names in groups[: 3 if len(groups) <= 3 else 1]:
        who = _say("{} {}", _names(names), _verb(names, "misses", "miss"))
        everyone = len(names) == len(procedures) > 1
        sentences.append(_say("{} {}.", "Every procedure misses" if everyone else who, _names(failed)))
    if len(groups) > 3:
        rest, fewest = sum(len(names) for _, names in groups[1:]), counted(len(groups[1][0]), "objective")
        sentences.append(_say("Another {} each miss at least {}.", counted(rest, "procedure"), fewest))
    return sentences


def _robustness(
    main: Findings, sets: Sequence[Findings], each: Sequence[Findings], goals: Sequence[Goal]
) -> list[Markup]:
    sentences = []
    if len(main.view.members) > 1 and (passed := main.with_verdict(MET)):
        own = [found for found in each if found.view.members[0] in main.view.members]
        always = [name for name in passed if all(found.overall(name) == MET for found in own)]
        lead = f"Taking the {len(own):,} scenarios one at a time"
        if always:
            template = "{}, {} {} {} in every one."
            sentences.append(_say(template, lead, _names(always), _verb(always, "meets", "meet"), _every(goals)))
        else:
            sentences.append(_say("{}, no procedure is shown to meet {} in every one.", lead, _every(goals)))
    for found in sets:
        name = found.view.whole.sets[found.view.members[0]]
        sentences.append(_say("In the {} set: {}", name, _headline(found, goals)))
    return sentences


def lead_of(score: Score, first: str, second: str) -> Markup:
    """By how much one procedure is ahead of another, paired replicate by replicate, and whether that is noise."""
    difference = score.estimates[first] - score.estimates[second]
    gap, se = score.factor * abs(difference.value), score.factor * difference.se
    size = with_error(gap, se) + " percentage points" if score.units == "%" else amount(score, with_error(gap, se))
    if score.units != "%" and score.value(second) > 0 and (share := 100 * gap / score.value(second)) >= 0.1:
        size += f" ({share:,.0f}%)" if share >= 10 else f" ({share:.1f}%)"
    if math.isnan(se):
        noise = Markup("one replicate cannot show whether that is simulation noise")
    else:
        noise = _say("the gap is <em>{}</em> simulation noise", "more than" if gap > Z95 * se else "within")
    return _say("{} {} than {}; {}.", size, score.better, _names([second]), noise)


def _best(score: Score, found: Findings, judged: bool) -> Markup:
    ranked = score.ranked()
    value = amount(score, score.text(ranked[0]))
    if len(found.view.procedures) == 1:
        return _say("{}", value)
    tied = [name for name in ranked if math.isclose(score.value(name), score.value(ranked[0]), rel_tol=1e-6)]
    if len(tied) == len(found.view.procedures):
        return _say("The same for every procedure: {}.", value)
    sentence = _say("{} {} best, at {}", _names(tied), _verb(tied, "is", "are equal"), value)
    sentence += _say(". That is {}", lead_of(score, ranked[0], ranked[len(tied)])) if len(ranked) > len(tied) else "."
    passing = [name for name in ranked if found.overall(name) == MET]
    if judged and passing and passing[0] not in tied:
        template = " Of those that meet the objectives, {} is best, at {}."
        sentence += _say(template, _names(passing[:1]), amount(score, score.text(passing[0])))
    return sentence


def _without_objectives(found: Findings, ranked: Sequence[Score]) -> Markup:
    procedures = found.view.procedures
    if len(procedures) == 1:
        done = "finished" if found.view.whole.stopped else "was tested"
        return _say("One procedure {}, {}, with no objectives to judge it by.", done, _names(procedures))
    for name in procedures:
        if len(ranked) > 1 and all(name in found.beaten_by.get(other, ()) for other in procedures if other != name):
            return _say("{} does best, or as well as any other, on every statistic that can be ranked.", _names([name]))
    leaders: dict[str, str] = {}
    for score in ranked:
        first, *others = score.ranked()
        if others and first not in leaders:
            difference = score.estimates[first] - score.estimates[others[0]]
            if abs(difference.value) > Z95 * difference.se + 1e-6 * abs(score.estimates[first].value):
                leaders[first] = score.words
    if not leaders:
        return Markup("No procedure leads all the others on any statistic by more than simulation noise.")
    parts = [_say("{} leads on {}", _names([name]), words) for name, words in list(leaders.items())[:2]]
    return Markup("; ").join(parts) + "."


def answer(
    main: Findings, sets: Sequence[Findings], each: Sequence[Findings], goals: Sequence[Goal], order: Sequence[Score]
) -> Answer:
    """What the main set shows, then the other `sets` and `each` scenario. `order` holds its scores with a value."""
    several = len(main.view.procedures) > 1
    ranked = [score for score in order if score.better or not several]
    if not order:
        return Answer(Markup("There are not yet enough results to compare procedures."), [], [])
    if goals:
        headline, details = _headline(main, goals), _shortfalls(main, goals) + _robustness(main, sets, each, goals)
    else:
        headline = _without_objectives(main, ranked)
        details = [Markup("The study sets no objectives, so no procedure passes or fails.")] * several
    beaten = [name for name, rivals in main.beaten_by.items() if rivals]
    if beaten and len(ranked) > 1:
        template = (
            "{} {} dominated: another procedure is no worse on any of these statistics, and clearly better on one."
        )
        details.append(_say(template, _names(beaten), _verb(beaten, "is", "are")))
    return Answer(headline, details, [(capital(score.words), _best(score, main, bool(goals))) for score in ranked])
