"""`mse.tune`."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import pandas as pd

from mse.base.errors import InputError
from mse.engine.loop.block import Block
from mse.engine.study.keys import split_key
from mse.engine.study.load import Study
from mse.outputs.statistics.estimates import UNKNOWN, Z95, Estimate
from mse.outputs.statistics.measures import Measure

from .experiment import Experiment, one_measure, years_text
from .parameters import Parameter, as_range, find_parameters
from .search import Search, around, within
from .tuned_scenario import check_out, write_scenario

Progress = Callable[[float, float], None]
"""Told each value tried and the statistic there."""


def tune(
    scenario: str | PathLike[str] | Mapping[str, Any],
    parameter: str | Sequence[str],
    target: str | Mapping[Any, float],
    *,
    range: Sequence[float] | None = None,
    years: Any = None,
    stock: str | None = None,
    area: str | None = None,
    fleet: str | None = None,
    limit: float | str | None = None,
    procedures: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str] | type] = (),
    workers: int | None = None,
    progress: Progress | None = None,
    on_procedure: Callable[[str], None] | None = None,
    out: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Find the value of a procedure's parameter at which a statistic, pooled over the reference set, meets a target.

    Every value tried meets the same random numbers. The result has a row for each procedure and point of its
    grid: procedure, parameter, value, se, lower, upper (a 95% interval), statistic, years, target, achieved and
    achieved_se.

    Args:
        scenario: A bundled name, a scenario file, or its tables as a mapping.
        parameter: A dotted key, such as "procedures.gradient.alpha"; the end alone will do if it is unambiguous.
            Give a list to tune several procedures to the same target, or "*.alpha" for all that have the key.
        target: "prob3=0.05", or {"prob3": 0.05}.
        range: The lowest and highest values to try. Default: outwards from the present value.
        years, stock, area, fleet, limit: What the statistic measures, as in `mse.summarise`. Of several windows in
            `[statistics]` none is the default, which is then the whole projection.
        procedures, replicates, seed, overrides, plugins, workers: As in `mse.run`.
        progress: Called with each value tried and the statistic there.
        on_procedure: Called with each procedure's name, before its values are tried.
        out: A new scenario file in which to write the study with its tuned values.

    Raises:
        InputError: For bad input, or if no value tried reaches the target.
    """
    statistic, level = _target(target)
    ends = None if range is None else as_range(range)
    experiment = Experiment(scenario, procedures, overrides, plugins, workers, replicates=replicates, seed=seed)
    whole = experiment.study({})
    named = [parameter] if isinstance(parameter, str) else parameter
    parameters = list(dict.fromkeys(found for name in named for found in find_parameters(whole, name)))
    names = [own.procedure for own in parameters]
    if not names or len(set(names)) < len(names):
        raise InputError("tuning varies one key of each procedure; `mse optimise` searches several at once")
    if out is not None:
        check_out(experiment.whole({}), out, names)

    searches = []
    for own in parameters:
        start = _start(experiment, own, ends)
        study = experiment.study({own.key: start}, [own.procedure])
        request = {"years": years, "stock": stock, "area": area, "fleet": fleet, "limit": limit}
        measure = one_measure(experiment.outline(study), study, statistic, **request)
        if measure.definition.probability and not 0 <= level <= 1:
            raise InputError(f"target {measure.definition.name}={level:g}: it is a probability, from 0 to 1")
        searches += [(own, label, start, measure) for label in study.procedures]

    rows, missed = [], []
    for own, label, start, measure in searches:
        row: dict[str, Any] = {"procedure": label, "parameter": own.key}
        row |= dict.fromkeys(("value", "se", "lower", "upper"), math.nan)
        row |= {"statistic": measure.definition.name, "years": "", "target": level}

        def simulate(x: float, key: str = own.key, measure: Measure = measure, row: Any = row) -> Estimate:
            cells = experiment.run(experiment.study({key: float(x)}, [row["procedure"]]), [measure])
            row["years"], estimate = (years_text(cells[0]), cells[0].estimate) if cells else ("", UNKNOWN)
            if progress:
                progress(x, estimate.value)
            return estimate

        higher = measure.definition.better == "higher" or (measure.definition.better is None and level != 0)
        search = Search(simulate, within(*ends) if ends else around(start, partial(experiment.allows, own)), higher)
        where = f"procedure '{label}': " if len(searches) > 1 else ""
        if on_procedure:
            on_procedure(label)
        value = search.solve(level, start)
        experiment.vet({} if math.isnan(value) else {own.key: float(value)}, [label])
        if math.isnan(value):
            missed.append(where + _unreachable(search, own.key, measure.definition.name, level))
        else:
            row |= _with_interval(search, measure, level, value, where)
        achieved = search.seen.get(value, UNKNOWN)
        rows.append(row | {"achieved": achieved.value, "achieved_se": achieved.se})
    if missed and (len(parameters) == 1 or len(missed) == len(rows)):
        raise InputError("\n".join(missed))
    for problem in missed:
        warnings.warn(f"{problem}; it is left as it was", stacklevel=2)
    if out is not None:
        values = {str(row["parameter"]): row["value"] for row in rows if not math.isnan(row["value"])}
        remark = f"Tuned to {rows[0]['statistic']} = {level:g} in {rows[0]['years']}: {', '.join(values)}."
        write_scenario(experiment.whole(values), out, [remark, *(f"NOT tuned: {problem}" for problem in missed)])
    return pd.DataFrame(rows)


def _start(experiment: Experiment, parameter: Parameter, ends: tuple[float, float] | None) -> float:
    """Where the search begins. Refuses a key, or ends, that it cannot use."""
    start, only = parameter.value, [parameter.procedure]
    if start is None:
        guesses = ends or _guesses(experiment.study({}, only), split_key(parameter.key)[-1])
        start = ends[0] if ends else next(filter(partial(experiment.allows, parameter), guesses), 0.5)
    elif isinstance(start, int) and experiment.is_whole(parameter, start):
        raise InputError(f"parameter '{parameter.key}' takes whole numbers; compare its values with [grid]")
    for x in ends or ():
        experiment.study({parameter.key: x}, only)
    return start


def _target(target: str | Mapping[Any, float]) -> tuple[Any, float]:
    try:
        ((statistic, level),) = [target.rsplit("=", 1)] if isinstance(target, str) else target.items()
        if math.isfinite(float(level)):
            return statistic.strip() if isinstance(statistic, str) else statistic, float(level)
    except (ValueError, TypeError, AttributeError):
        pass
    raise InputError(f"target {target!r}: should be one STATISTIC=VALUE, such as prob3=0.05")


def _guesses(study: Study, key: str) -> list[float]:
    """Where to start with a key that is unset: near past catches if it is named like one."""
    guesses = [0.5, 1.5, 1000.5, 1e6 + 0.5, -0.5]
    if key.rpartition("_")[2] in ("tac", "catch"):
        catch = float(Block(study.cases[0], 0, 1).shared()["history_catch"].values[-10:].mean())
        return [catch, *guesses] if catch > 0 else guesses
    return guesses


def _with_interval(search: Search, measure: Measure, level: float, value: float, where: str) -> dict[str, float]:
    """The value, and the interval over which the statistic is within 1.96 standard errors of the target."""
    name = measure.definition.name
    if len(search.brackets(level)) > 1:
        nearby = [x for x, estimate in search.seen.items() if abs(estimate.value - level) > Z95 * estimate.se]
        if len({(x > value, search.seen[x].value > level) for x in nearby}) > 2:
            warnings.warn(
                f"{where}{name} crosses {level:g} at more than one value; give a range to choose", stacklevel=3
            )
    achieved = search.seen[value]
    if abs(achieved.value - level) > max(1e-4 * abs(level), achieved.se, 1e-9):
        warnings.warn(f"{where}{name} jumps past {level:g} here, to {achieved.value:.4g}", stacklevel=3)
    if measure.definition.probability and achieved.count * min(level, 1 - level) < 10:
        warnings.warn(f"{where}{achieved.count:,} replicates are too few to pin down {name}={level:g}", stacklevel=3)
    if not achieved.se > 1e-9 * abs(achieved.value):
        exact = 0.0 if achieved.se >= 0 and not measure.definition.probability else math.nan
        return {"value": value, "se": exact, "lower": value - exact, "upper": value + exact}
    edges = [search.solve(level + sign * Z95 * achieved.se, value, rough=True) for sign in (-1, 1)]
    lower = max((x for x in edges if x < value), default=math.nan)
    upper = min((x for x in edges if x > value), default=math.nan)
    reaches = [abs(x - value) for x in (lower, upper) if not math.isnan(x)]
    if len(reaches) < 2:
        warnings.warn(
            f"{where}the interval is open: on one side, {name} stays near {level:g} at every value tried", stacklevel=3
        )
    se = sum(reaches) / len(reaches) / Z95 if reaches else math.nan
    return {"value": value, "se": se, "lower": lower, "upper": upper}


def _unreachable(search: Search, key: str, name: str, level: float) -> str:
    known = {x: estimate.value for x, estimate in sorted(search.seen.items()) if not math.isnan(estimate.value)}
    problem = (
        f"the target {name}={level:g} cannot be reached with {key} from {min(search.seen):g} to {max(search.seen):g}"
    )
    if not known:
        return f"{problem}: {name} is undefined for this procedure"
    low, high = min(known, key=known.__getitem__), max(known, key=known.__getitem__)
    if known[low] == known[high]:
        return f"{problem}: {name} is {known[low]:.4g} throughout; try another range or parameter"
    found = f"{known[low]:.4g} (at {low:g}) to {known[high]:.4g} (at {high:g})"
    return f"{problem}: {name} runs only from {found}; try another range, parameter or target"
