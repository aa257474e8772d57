"""The answer, in plain words, in the order in which the choice is made."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from mse.base.words import counted
from mse.engine.study.statistics_settings import limit_words
from mse.outputs.plot.chart import capital
from mse.outputs.plot.scores import Score, span_text
from mse.outputs.statistics.measures import settings_of
from mse.outputs.statistics.objectives import MET, MOSTLY_FAILED, NOT_MET, TOO_CLOSE, UNKNOWN

from .choice import Choice, Reading
from .failures import common, failing, place, scenario_name, scenarios
from .wording import amount, listed, names, rounded, say, sentences, share, spanned, verb

_SOME_RISK, _HIGH_RISK = 0.01, 0.1  # shares of years below the limit
_MOST_GROUPS = 3  # of procedures that fail alike; the table has the rest


@dataclass(frozen=True)
class Answer:
    """The opening of the report."""

    headline: Markup
    points: Sequence[tuple[str, Markup]] = ()
    """A heading, and what there is to say under it."""


def _every(choice: Choice) -> str:
    return {1: "the objective", 2: "both objectives"}.get(len(choice.goals), f"all {len(choice.goals)} objectives")


def _traded(choice: Choice) -> Markup:
    return say("trades {} against {}", *(score.words for score in choice.trade)) if choice.trade else Markup()


def _subject(choice: Choice, procedures: Sequence[str]) -> tuple[Markup, bool]:
    """Who they are, and whether that is singular."""
    if len(procedures) == len(choice.candidates) > 1:
        return say("Every procedure{}", " that finished" * bool(choice.main.view.whole.stopped)), True
    return names(procedures), len(procedures) == 1


def _acceptable(choice: Choice) -> Markup:
    """The headline where some procedure meets the objectives."""
    (who, one), count = _subject(choice, choice.always or choice.passed), len(choice.own)
    meets = say("{} {} {}", who, "meets" if one else "meet", _every(choice))
    if not choice.always:
        certain = all(any(found.overall(name) == NOT_MET for found in choice.own) for name in choice.candidates)
        template = "{} over the {} scenarios pooled, but none {} in every one."
        return say(template, meets, f"{count:,}", "does so" if certain else "is shown to do so")
    others = [name for name in choice.candidates if name not in choice.always]
    out = all(any(found.overall(name) == NOT_MET for found in [choice.main, *choice.own]) for name in others)
    noun = f"{choice.main.set} scenario" if choice.tests else "scenario"
    scope = f" in every {noun}" if count > 1 else f" in the {noun}" * bool(choice.tests)
    headline = say("{}{}{}.", "Only " * (out and bool(others) and len(choice.always) == 1), meets, scope)
    if fragile := [name for name in choice.always if any(found.overall(name) == NOT_MET for found in choice.tests)]:
        where = scenarios([found for found in choice.tests if NOT_MET in map(found.overall, fragile)], choice.tests)
        who = names(fragile) if fragile != choice.always else Markup(verb(fragile, "It", "They"))
        headline += say(" {} {} in {}.", who, verb(fragile, "fails", "fail"), where)
    return headline


def _headline(choice: Choice) -> Markup:
    candidates = choice.candidates
    if not choice.goals:
        if len(candidates) == 1:
            done = "finished" if choice.main.view.whole.stopped else "was tested"
            one = "One" if candidates == list(choice.main.view.procedures) else "Yardsticks aside, one"
            return say("{} procedure {}, {}, with no objectives to judge it by.", one, done, names(candidates))
        trade = say(" The choice {}.", _traded(choice)) if choice.trade else ""
        return say("No objectives are set, so no procedure is named best.{}", trade)
    if choice.passed:
        return _acceptable(choice)
    certain = choice.with_verdict(NOT_MET) == candidates
    if len(candidates) == 1:
        return say(
            "{} {} {}.", names(candidates), "does not meet" if certain else "is not shown to meet", _every(choice)
        )
    verdicts = [{choice.main.judgements[name][at].verdict for name in candidates} for at in range(len(choice.goals))]
    trade = say(" The choice {}.", _traded(choice)) if choice.trade else Markup()
    if not (certain and common(choice)) or any({MET, NOT_MET} <= own for own in verdicts):
        return say("No procedure {} {}.{}", "meets" if certain else "is shown to meet", _every(choice), trade)
    clear = [own.words for own in choice.scores if own.better and len(choice.top(own, candidates)) < len(candidates)]
    rest = trade or (say(" They differ in {}.", listed(clear)) if clear else "")
    return say("No procedure meets {}, and the verdicts do not tell them apart.{}", _every(choice), rest)


def _shortfalls(choice: Choice) -> Markup:
    """What fails and where, then what is still open."""
    found, groups = [], dict[Markup, list[str]]()
    if shared := common(choice):
        scope = " in every scenario" * (len(choice.each) > 1)
        found.append(
            say("Every procedure fails {}{}.", listed([choice.goals[at].name for at in shared], 200, "“{}”"), scope)
        )
    for name in sorted(choice.candidates, key=lambda name: (name not in choice.always, name not in choice.passed)):
        if text := failing(choice, name):
            groups.setdefault(text, []).append(name)
    for text, own in list(groups.items())[:_MOST_GROUPS]:
        found.append(say("{} {} {}.", names(own), verb(own, "fails", "fail"), text))
    if rest := sum(map(len, list(groups.values())[_MOST_GROUPS:])):
        found.append(say("The table shows where {} {}.", counted(rest, "other"), "fails" if rest == 1 else "fail"))
    views = [choice.main, *choice.own]
    standing = [name for name in choice.candidates if all(view.overall(name) != NOT_MET for view in views)]
    if unknown := [name for name in standing if any(view.overall(name) == UNKNOWN for view in views)]:
        found.append(say("{} cannot be judged on every objective, for lack of results.", names(unknown)))
    if close := [name for name in standing if name not in choice.always + unknown]:
        judged = (enumerate(view.judgements[name]) for view in views for name in close)
        goals = dict.fromkeys(choice.goals[at].name for own in judged for at, one in own if one.verdict == TOO_CLOSE)
        template = "For {} it is too close to call on {}; more replicates may settle it."
        found.append(say(template, names(close), listed(list(goals), template="“{}”")))
    if doubtful := [test for test in choice.tests if TOO_CLOSE in map(test.overall, choice.always)]:
        own = [name for name in choice.always if any(test.overall(name) == TOO_CLOSE for test in doubtful)]
        where = scenarios(doubtful, choice.tests)
        found.append(say("In {} it is too close to call for {}.", where, names(own)))
    return sentences(found)


def _end(choice: Choice, best: Score, cost: Score) -> Markup:
    """One end of the trade-off, with what it costs. Dominated procedures are named too if they are level with it."""
    top, side = choice.top(best, choice.contenders), "highest" if best.better == "higher" else "lowest"
    gain = spanned(best, top) + ", with no clear difference between them" * (len(top) > 1)
    text = say("{} is {} under {} ({})", capital(best.words), side, names(top), gain)
    text += say(", where {} is {}", cost.words, spanned(cost, top))
    risk = choice.worst("risk", top[:1])
    if risk and risk.value >= _HIGH_RISK and (risk.stock or not {best.name, cost.name} & {"prob1", "prob3"}):
        text += say("; {} leaves {}", "it" if len(top) == 1 else names(top[:1]), _at_risk(risk))
    return text + "."


def _trade_off(choice: Choice) -> Markup:
    found, front = [], choice.front
    if 1 < len(choice.contenders) < len(choice.candidates):
        found.append(
            say(
                "Of the {} that {} the objectives:",
                len(choice.contenders),
                "meet" if choice.passed else "may meet",
            )
        )
    if beaten := list(choice.beaten_by):
        by, on = Markup("another"), Markup("some statistic")
        if len(rivals := list(dict.fromkeys(choice.beaten_by.values()))) == 1:
            led = [s.words for s in choice.scores if s.better and all(choice.leads(s, rivals[0], n) for n in beaten)]
            by, on = names(rivals), listed(led) if led else on
        template = "{} {} dominated: {} is clearly better on {}, and about as good or better on the rest."
        found.append(say(template, names(beaten, 80), verb(beaten, "is", "are"), by, on))
    if choice.trade:
        found += [_end(choice, *choice.trade), _end(choice, *choice.trade[::-1])]
    elif len(front) > 1:
        tops = [(score.words, choice.top(score, front)) for score in choice.scores if score.better]
        clear = [words for words, top in tops if len(top) < len(front)]
        if not clear:
            found.append(say("There is no clear difference between {}.", names(front)))
        elif level := [name for name in front if all(name in top for _, top in tops)]:
            template = "No trade-off is clear: {} {} ahead on {}, and clearly behind on nothing."
            found.append(say(template, names(level), verb(level, "is", "are"), listed(clear)))
        else:
            found.append(say("{} differ in {}, and none is ahead on all of these.", names(front), listed(clear)))
    return Markup("<br>").join(filter(None, [*found, _forgone(choice)]))


def _forgone(choice: Choice) -> Markup:
    """What is given up by keeping to the objectives."""
    for score in choice.scores:
        best, inside = score.ranked()[0], choice.top(score, choice.contenders)
        if score.better and inside and best not in choice.contenders and choice.leads(score, best, inside[0]):
            fails = any(found.overall(best) == NOT_MET for found in [choice.main, *choice.own])
            status = ("fails" if fails else "is not shown to meet") + " the objective" + "s" * (len(choice.goals) > 1)
            if best in choice.passed:
                status += " in some scenario" if fails else " in every scenario"
            values = (spanned(score, [name]) for name in (best, inside[0]))
            template = "{} would give a {} {} ({}, against {} under {}), but {}."
            return say(template, names([best]), score.better, score.words, *values, names(inside[:1]), status)
    return Markup()


def _performance(choice: Choice) -> Markup:
    """With one candidate there is nothing to trade."""
    parts = [f"{score.words} is {spanned(score, choice.candidates)}" for score in choice.scores[:3]]
    return say("{}.", capital("; ".join(parts))) if parts else Markup()


def _at_risk(risk: Reading) -> Markup:
    years, where = span_text(risk.found.view.years), place(risk.found)
    return say("{} below its limit in {} of years{} ({})", risk.stock or "the stock", share(risk.value), where, years)


def _untested(choice: Choice) -> Markup:
    worst = filter(None, (choice.worst("failed", [name]) for name in choice.candidates))
    if not (own := [reading.procedure for reading in worst if reading.value > MOSTLY_FAILED]):
        return Markup()
    template = (
        "{} failed to give advice at most decisions, so {} results are those of leaving the last advice in force."
    )
    return say(template, names(own), verb(own, "its", "their"))


def _worst_cases(choice: Choice, readings: Iterable[Reading]) -> list[Reading]:
    """Each contender's highest risk among these, the safest first."""
    worst = dict[str, Reading]()
    for one in readings:
        worst[one.procedure] = max(worst.get(one.procedure, one), one, key=lambda risk: risk.value)
    return sorted((worst[name] for name in choice.contenders if name in worst), key=lambda risk: risk.value)


def _rarely(choice: Choice, worst: Reading, scope: str) -> Markup:
    contenders, years = choice.contenders, choice.main.view.whole.years
    who = "every procedure" if contenders == choice.candidates and len(contenders) > 1 else names(contenders)
    template = "Under {}, {} is below its limit in fewer than 1% of years{} ({})."
    return say(template, who, "each stock" if worst.stock else "the stock", scope, span_text((years[0], years[-1])))


def _compared(choice: Choice, risks: Sequence[Reading]) -> list[Markup]:
    """The risks in the main set. Procedures may share a worst case and yet differ over the set as a whole."""
    main, safest, worst = choice.main, risks[0], risks[-1]
    found = [say("{} leaves {}.", names([worst.procedure]), _at_risk(worst))]
    scope = f" in the {main.set} set" * bool(choice.tests)
    if worst.value - safest.value >= _SOME_RISK:
        low = names([risk.procedure for risk in risks if risk.value - safest.value < _SOME_RISK], 60)
        found.append(say("The worst case{} is mildest under {}, at about {}.", scope, low, share(safest.value)))
    pooled = sorted((max(own.values()), name) for name in choice.contenders if (own := main.checks.get(("risk", name))))
    if len(main.view.members) > 1 and pooled and pooled[-1][0] - pooled[0][0] >= _SOME_RISK:
        ends = (say("{} under {}", share(value), names([name])) for value, name in (pooled[0], pooled[-1]))
        found.append(say("Over the {}, the share runs from {} to {}.", main.view.name, *ends))
    if len(found) == 1 < len(risks):
        who = "The procedures" if choice.contenders == choice.candidates else names(choice.contenders)
        return [say("{} are about equally risky{}: {}", who, scope, found[0])]
    return found


def _below_limit(choice: Choice) -> list[Markup]:
    """The main set first, then any other that is worse: a test that all fail alike cannot guide the choice."""
    readings, main = list(choice.readings("risk", choice.contenders)), choice.main
    if not readings:
        return []
    worst = _worst_cases(choice, readings)[-1]
    risks = _worst_cases(choice, (one for one in readings if one.found.set == main.set))
    if worst.value < _SOME_RISK:
        found = [_rarely(choice, worst, " in every scenario" * (len(main.view.whole.scenarios) > 1))]
    else:
        found = []
        if risks and risks[-1].value < _SOME_RISK:
            found.append(_rarely(choice, risks[-1], f" in the {main.set} set"))
        elif risks:
            found += _compared(choice, risks)
        if not risks or worst.value > risks[-1].value:
            found.append(say("At worst, {} leaves {}.", names([worst.procedure]), _at_risk(worst)))
    return [*found, say("The limit is {}.", limit_words(settings_of(main.view.whole).limit))]


def _risks(choice: Choice) -> Markup:
    found, contenders = _below_limit(choice), choice.contenders
    losing = [name for name in contenders if min(choice.main.checks.get(("npv", name), {}).values(), default=0) < 0]
    if losing:
        found.append(say("{} {} money: net present value is negative.", names(losing), verb(losing, "loses", "lose")))
    losses = [one for one in choice.readings("npv", contenders) if one.value < 0 and one.procedure not in losing]
    if losses:
        own, where = (
            list(dict.fromkeys(items))
            for items in zip(*((one.procedure, scenario_name(one.found)) for one in losses), strict=True)
        )
        found.append(say("{} {} money in {}.", names(own), verb(own, "loses", "lose"), listed(where, 60)))
    return sentences(found)


def answer(choice: Choice) -> Answer:
    """Which procedures are acceptable, what is traded for what, and the main risk."""
    main = choice.main
    if not any(score.ranked() for score in main.scores):
        return Answer(Markup("There are not yet enough results to compare procedures."))
    yardsticks = [name for name in main.view.procedures if name not in choice.candidates]
    if not choice.candidates:
        remedy = Markup("To rank one that could be adopted, give it <code>yardstick = false</code>.")
        return Answer(Markup("Every procedure here is a yardstick, so none is ranked."), [("For reference", remedy)])
    shown = (
        say("{} {} shown for comparison, and never ranked.", names(yardsticks), verb(yardsticks, "is", "are"))
        if yardsticks
        else Markup()
    )
    points = [
        ("Not really tested", _untested(choice)),
        ("What fails, and where", _shortfalls(choice) if choice.goals else Markup()),
        ("The trade-off", _trade_off(choice))
        if len(choice.candidates) > 1
        else ("How it performs", _performance(choice)),
        ("The main risk", _risks(choice)),
        ("For reference", shown),
    ]
    return Answer(_headline(choice), [point for point in points if point[1]])


def differences(choice: Choice) -> list[tuple[str, Markup]]:
    """For each statistic that can be ranked, whether any contender is clearly ahead."""
    found = []
    for score in choice.scores:
        ranked, top = score.among(choice.contenders).ranked(), choice.top(score, choice.contenders)
        if len(ranked) < 2 or not score.better:
            continue
        if top == ranked:
            text = say("No clear difference: {}.", spanned(score, top))
        else:
            following = next(name for name in ranked if name not in top)
            side, tie = (
                "Highest" if score.better == "higher" else "Lowest",
                ", with no clear difference" * (len(top) > 1),
            )
            value = amount(score, rounded(score, score.value(following)))
            text = say(
                "{} under {}{}: {}. Next is {}, at {}.",
                side,
                names(top),
                tie,
                spanned(score, top),
                names([following]),
                value,
            )
        found.append((capital(score.words), text))
    return found
