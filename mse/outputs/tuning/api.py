"""`mse.tune`."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from mse.base.errors import InputError, blame, suggest
from mse.base.settings.base import Settings, shown
from mse.base.settings.registry import listed
from mse.engine.loop.block import Block
from mse.engine.loop.preflight import preflight
from mse.engine.runner.execution import run_study
from mse.engine.study.grid import expand
from mse.engine.study.keys import join_key, split_key
from mse.engine.study.load import Study, load_study
from mse.engine.study.statistics_settings import LastYears
from mse.outputs.statistics.check import outline
from mse.outputs.statistics.chunks import Reader
from mse.outputs.statistics.estimates import UNKNOWN, Z95, Estimate
from mse.outputs.statistics.evaluate import evaluate
from mse.outputs.statistics.measures import Measure, plan

from .search import Search, around, within

IN_MEMORY = 2**28  # bytes of results; more go through a temporary store
Progress = Callable[[float, float], None]
"""Told each value tried and the statistic there."""


def tune(
    scenario: str | PathLike[str] | Mapping[str, Any],
    parameter: str,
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
) -> pd.DataFrame:
    """Find the value of a procedure's parameter at which a statistic, pooled over the reference set, meets a target.

    Every value tried meets the same random numbers. The result has one row, or one for each point of the procedure's
    grid: procedure, parameter, value, se, lower, upper (a 95% interval), statistic, years, target, achieved and
    achieved_se.

    Args:
        scenario: A bundled name, a scenario file, or its tables as a mapping.
        parameter: A dotted key, such as "procedures.gradient.alpha"; the end alone will do if it is unambiguous.
        target: "prob3=0.05", or {"prob3": 0.05}.
        range: The lowest and highest values to try. Default: outwards from the present value.
        years, stock, area, fleet, limit: What the statistic measures, as in `mse.summarise`. Of several windows in
            `[statistics]` none is the default, which is then the whole projection.
        procedures, replicates, seed, overrides, plugins, workers: As in `mse.run`.
        progress: Called with each value tried and the statistic there.

    Raises:
        InputError: For bad input, or if no value tried reaches the target.
    """
    statistic, level = _target(target)
    ends = _range(range)
    given = {key: value for key, value in (("replicates", replicates), ("seed", seed)) if value is not None}
    changes = {**(overrides or {}), **given} | dict.fromkeys(("store.variables", "objectives", "statistics.names"))
    plugins = listed(plugins)

    def load(only: list[str] | None, more: dict[str, Any]) -> Study:
        study = load_study(scenario, overrides=changes | more, procedures=procedures, only=only, plugins=plugins)
        if not (cases := [case for case in study.cases if case.set == "reference"]):
            raise InputError(f"{study.origin}: tuning pools the reference set, and no scenario has set = 'reference'")
        return replace(study, cases=cases)

    name, path, start = _parameter(load(None, {}), parameter)
    key = join_key(["procedures", name, *path])

    def allowed(x: float) -> bool:
        try:
            return bool(load([name], {key: x}))
        except InputError:
            return False

    if start is None:
        start = ends[0] if ends else next(filter(allowed, _guesses(load([name], {}), path[-1])), 0.5)
    elif isinstance(start, int) and not (allowed(start + 0.01) or allowed(start - 0.01)):
        raise InputError(f"parameter '{key}' takes whole numbers; compare its values with [grid]")
    for x in ends or ():
        load([name], {key: x})
    study = load([name], {key: start})
    said: set[str] = set()
    with _once(said):
        trials = preflight(study)
    usual = study.settings.statistics.years
    request = {
        "years": years or (usual if len(usual) == 1 else []),
        "stock": stock,
        "area": area,
        "fleet": fleet,
        "limit": limit,
    }
    measure = _measure(outline(study, trials), statistic, level, plugins=study.registry, **request)
    size = study.settings.replicates * sum(
        output.values.nbytes
        for trial in trials
        for outputs in (trial.shared, next(iter(trial.projected.values())))
        for output in outputs.values()
    )
    first = min(trial.layout.history_years[-1] + 1 for trial in trials)
    lasts = [trial.layout.history_years[-1] + case.years for case, trial in zip(study.cases, trials, strict=True)]
    span = (min(lasts), max(lasts)) if isinstance(measure.years, LastYears) else measure.years or (first, max(lasts))
    window = "{}-{}".format(*span)

    higher = measure.definition.better == "higher" or (measure.definition.better is None and level != 0)

    rows = []
    for label in study.procedures:

        def simulate(x: float, label: str = label) -> Estimate:
            with _once(said):
                estimate = _simulate(load([label], {key: float(x)}), measure, workers, size > IN_MEMORY)
            if progress:
                progress(x, estimate.value)
            return estimate

        search = Search(simulate, within(*ends) if ends else around(start, allowed), higher)
        with blame(f"procedure '{label}': " if len(study.procedures) > 1 else ""):
            found = _solve(search, key, measure, level, start)
        achieved = search.seen[found["value"]]
        rows.append(
            {"procedure": label, "parameter": key, **found, "statistic": measure.definition.name, "years": window}
            | {"target": level, "achieved": achieved.value, "achieved_se": achieved.se}
        )
    return pd.DataFrame(rows)


@contextmanager
def _once(said: set[str]) -> Iterator[None]:
    """Pass on only new warnings: every value tried repeats the model's."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for warning in caught:
        if str(warning.message) not in said:
            said.add(str(warning.message))
            warnings.warn(warning.message, stacklevel=1)


def _target(target: str | Mapping[Any, float]) -> tuple[Any, float]:
    try:
        ((statistic, level),) = [target.rsplit("=", 1)] if isinstance(target, str) else target.items()
        if math.isfinite(float(level)):
            return statistic.strip() if isinstance(statistic, str) else statistic, float(level)
    except (ValueError, TypeError, AttributeError):
        pass
    raise InputError(f"target {target!r}: should be one STATISTIC=VALUE, such as prob3=0.05")


def _range(given: Sequence[float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        low, high = map(float, given)
        if -math.inf < low < high < math.inf:
            return low, high
    except (ValueError, TypeError):
        pass
    raise InputError(f"range {given!r}: should be two numbers, the lower first")


def _keys(settings: Any, path: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    """Every key of a procedure, those of its parts included, with its present value."""
    if not isinstance(settings, Settings | Mapping):
        return {path: settings}
    if isinstance(settings, Settings):
        settings = {field.alias or key: getattr(settings, key) for key, field in type(settings).model_fields.items()}
    return {found: value for key, item in settings.items() for found, value in _keys(item, (*path, str(key))).items()}


def _parameter(study: Study, parameter: str) -> tuple[str, tuple[str, ...], float | None]:
    """The procedure that a key names, the key within it, and its present value."""
    scenarios, points = expand(study.settings)
    present: dict[tuple[str, ...], Any] = {}
    for point in points:
        own = _keys(study.cases[0].strategies[point.label].procedure, ("procedures", point.origin))
        present |= {key: value for key, value in own.items() if key not in present}
    parts = tuple(split_key(parameter))
    matches = [parts] if parts in present else [key for key in present if key[-len(parts) :] == parts]
    if len(matches) > 1:
        raise InputError(f"parameter '{parameter}' is ambiguous; {suggest('', map(join_key, matches))}")
    if not matches:
        if parts[0] != "procedures" and parts[0] in type(study.settings).model_fields:
            raise InputError(f"parameter '{parameter}': only a procedure's keys are tuned, as procedures.NAME.KEY")
        known = [join_key(key[-len(parts) :]) for key in present]
        raise InputError(f"parameter '{parameter}': no procedure has this key; {suggest(parameter, known)}")
    key, value = join_key(matches[0]), present[matches[0]]
    for point in scenarios:
        if key in point.changes:
            raise InputError(f"parameter '{key}': scenario '{point.label}' sets this key too; remove it there")
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    if isinstance(value, bool) or not isinstance(value, int | float | None):
        raise InputError(f"parameter '{key}' = {shown(value)} is not a number; compare its values with [grid]")
    return matches[0][1], matches[0][2:], value


def _guesses(study: Study, key: str) -> list[float]:
    """Where to start with a key that is unset: near past catches if it is named like one."""
    guesses = [0.5, 1.5, 1000.5, 1e6 + 0.5, -0.5]
    if key.rpartition("_")[2] in ("tac", "catch"):
        catch = float(Block(study.cases[0], 0, 1).shared()["history_catch"].values[-10:].mean())
        return [catch, *guesses] if catch > 0 else guesses
    return guesses


def _measure(reader: Reader, statistic: Any, level: float, **request: Any) -> Measure:
    measure, *others = plan(reader, statistic, **request)
    name = measure.definition.name
    if others:
        dim = next((dim for dim, label in measure.labels.items() if label != others[0].labels.get(dim)), None)
        choices = f"; {suggest('', reader.labels(dim))}" if dim else ""
        raise InputError(f"target '{name}': tuning needs one {dim or 'window of years'}{choices}")
    if measure.definition.probability and not 0 <= level <= 1:
        raise InputError(f"target {name}={level:g}: it is a probability, from 0 to 1")
    return measure


def _simulate(study: Study, measure: Measure, workers: int | None, large: bool) -> Estimate:
    with TemporaryDirectory(prefix="mse-tune-") as folder:
        store = Path(folder, "results.zarr") if large else None
        results = run_study(study, out=store, workers=workers)
        (cells,) = evaluate(Reader(store or results), [measure], pooled=True)
    return cells[0].estimate if cells else UNKNOWN


def _solve(search: Search, key: str, measure: Measure, level: float, start: float) -> dict[str, float]:
    """The value, and the interval over which the statistic is within 1.96 standard errors of the target."""
    name = measure.definition.name
    if math.isnan(value := search.solve(level, start)):
        raise InputError(_unreachable(search, key, name, level))
    if len(search.brackets(level)) > 1:
        nearby = [x for x, estimate in search.seen.items() if abs(estimate.value - level) > Z95 * estimate.se]
        if len({(x > value, search.seen[x].value > level) for x in nearby}) > 2:
            warnings.warn(f"{name} crosses {level:g} at more than one value; give a range to choose", stacklevel=3)
    achieved = search.seen[value]
    if abs(achieved.value - level) > max(1e-4 * abs(level), achieved.se, 1e-9):
        warnings.warn(f"{name} jumps past {level:g} here, to {achieved.value:.4g}", stacklevel=3)
    if measure.definition.probability and achieved.count * min(level, 1 - level) < 10:
        warnings.warn(f"{achieved.count:,} replicates are too few to pin down {name}={level:g}", stacklevel=3)
    if not achieved.se > 1e-9 * abs(achieved.value):
        exact = 0.0 if achieved.se >= 0 and not measure.definition.probability else math.nan
        return {"value": value, "se": exact, "lower": value - exact, "upper": value + exact}
    edges = [search.solve(level + sign * Z95 * achieved.se, value, rough=True) for sign in (-1, 1)]
    lower = max((x for x in edges if x < value), default=math.nan)
    upper = min((x for x in edges if x > value), default=math.nan)
    reaches = [abs(x - value) for x in (lower, upper) if not math.isnan(x)]
    if len(reaches) < 2:
        warnings.warn(
            f"the interval is open: on one side, {name} stays near {level:g} at every value tried", stacklevel=3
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
