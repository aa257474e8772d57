"""Reading a Stock Synthesis Report.sso (versions 3.24 and 3.30; Methot and Wetzel 2013) as an annual stock."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.base.tables.text import read_text

from .schedules import Cells, Fleet, Schedules
from .text import ReportText

_CURVES = {5: "hockey-stick", 7: "survival-based", 8: "Shepherd", 9: "Ricker-power"}
_DERIVED = {
    "ssb0": "SSB_Virgin|SPB_Virgin",
    "msy": "Dead_Catch_MSY|TotYield_MSY",
    "landed_msy": "Ret_Catch_MSY|RetYield_MSY",
    "ssb_msy": "SSB_MSY",
}


@dataclass(frozen=True, kw_only=True)
class Survey:
    """One abundance index. Series run over the report's years, and are NaN where there is no observation in use."""

    name: str
    follows: str
    """`numbers` or `biomass` under its selectivity; or `ssb` or `recruits`."""
    time: float
    """The fraction of the year."""
    observed: Array
    vulnerable: Array
    """What the index follows, in every year."""
    sigma: Array
    selectivity: Array
    weight: Array


@dataclass(frozen=True, kw_only=True)
class Report:
    """An assessment. Schedules are [year, sex, age], and have one more year than `years`: the benchmark's."""

    name: str
    version: str
    years: Array
    curve: str
    r0: float
    steepness: float
    sigma: float
    autocorrelation: float
    spawn_time: float
    pulse: bool
    """Whether the model uses Pope's approximation, so that a fleet's `f` is a mid-year harvest rate."""
    female_share: float
    numbers: Array
    """[sex, age] at the start of the first year."""
    natural_mortality: Array
    weight: Array
    fecundity: Array
    """Spawning output; zero for males."""
    length: Array | None
    """[sex, age] at the start of the benchmark year, unless weights are empirical."""
    fleets: tuple[Fleet, ...]
    benchmark_f: Array
    """[fleet]: relative F in the benchmarks."""
    surveys: tuple[Survey, ...]
    ssb: Array
    recruits: Array
    points: dict[str, float]
    """`ssb0`; and `msy` (dead catch), `landed_msy` and `ssb_msy` if the model computed benchmarks."""
    collapsed: tuple[str, ...]
    """The structure that was averaged away, such as '4 seasons'."""
    notes: tuple[str, ...]


def read_report(source: Source, encoding: str | None = None) -> Report:
    """Read a report, plain or gzipped, or refuse it."""
    text = ReportText(source.name, read_text(source, encoding))
    parameters = {words[1]: words[2] for line in text.lines("PARAMETERS") if len(words := line.split()) > 2}
    if any(label.startswith("Herm") for label in parameters):
        raise _unsupported(text, "hermaphroditism")
    names, kinds, units = _fleets(text)
    if "4" in kinds.values():
        raise _unsupported(text, "a predator fleet")
    cells = Cells(text)
    if abs(cells.durations.sum() - 1) > 1e-3:
        raise _unsupported(text, f"a time step of {cells.durations.sum():g} years in place of a year")
    schedules, notes = Schedules(cells), list[str]()
    curve, r0, steepness, sigma = _recruitment(text, parameters, notes)
    points = {key: text.value("DERIVED_QUANTITIES", label, 0.0) for key, label in _DERIVED.items()}
    if min(points["ssb0"], cells.ssb.min(), cells.recruits.min()) <= 0:
        raise text.problem("TIME_SERIES", "spawning biomass or recruitment is not above zero")
    fleets = tuple(schedules.fleet(number, names.get(number, f"fleet{number}")) for number in cells.fisheries)
    notes += [f"{names[key]} is a bycatch fleet, and now comes under the TAC" for key in kinds if kinds[key] == "2"]
    month = text.value("DEFINITIONS", "Spawn_month", 0.0)
    spawn_time = (month - 1) / 12 if month else float(cells.durations[: cells.spawn_season].sum())
    mortality = schedules.natural_mortality()
    fecundity = schedules.fecundity()
    if cells.sexes == 1:
        # With "-1 sexes", which the report does not mention, only the female fraction spawns.
        output = (cells.virgin * np.exp(-mortality[0] * spawn_time) * fecundity[0]).sum()
        label = "FracFemale_GP_1"
        share = text.number("PARAMETERS", label, parameters.get(label, "1"))
        fecundity = fecundity * min(1.0, share, key=lambda factor: abs(factor * output - points["ssb0"]))
    benchmark_f = _benchmark_f(cells, fleets, mortality[-1])
    if cells.structure() or any(fleet.retention is not None for fleet in fleets):
        fleets = _matched_to_landings(cells, fleets, mortality[:-1], notes)
    surveys, fishing = _surveys(text, schedules, names, units, notes), _fishing_mortality(fleets)
    return Report(
        name=source.name,
        version=text.version,
        years=cells.years,
        curve=curve,
        r0=r0,
        steepness=steepness,
        sigma=sigma,
        autocorrelation=text.number("PARAMETERS", "SR_autocorr", parameters.get("SR_autocorr", "0")),
        spawn_time=spawn_time,
        pulse=cells.pulse,
        female_share=float(cells.sex_share[0]),
        numbers=cells.opening_numbers()[0],
        natural_mortality=mortality,
        weight=schedules.weight(),
        fecundity=fecundity,
        length=schedules.length(),
        fleets=fleets,
        benchmark_f=benchmark_f,
        surveys=tuple(_in_annual_model(survey, cells, mortality[:-1], fishing) for survey in surveys),
        ssb=cells.ssb,
        recruits=cells.recruits,
        points={key: value for key, value in points.items() if value > 0},
        collapsed=cells.structure(),
        notes=tuple(notes),
    )


def _unsupported(text: ReportText, feature: str) -> InputError:
    return InputError(
        f"{text.name}: the assessment has {feature}, which the age model cannot represent. Condition on its catch "
        "and indices instead"
    )


def _fleets(text: ReportText) -> tuple[dict[int, str], dict[int, str], dict[int, str]]:
    """Each fleet's name, type and index units, by number."""
    if any(line.lower().startswith("fleet fleet_type") for line in text.lines("DEFINITIONS")):
        lines = list(text.lines("DEFINITIONS"))
        start = max(row for row, line in enumerate(lines) if line.lower().startswith("fleet fleet_type"))
        rows = [words for line in lines[start + 1 :] if (words := line.split())[0].isdecimal() and len(words) > 8]
        names, kinds, units = ([row[column] for row in rows] for column in (-1, 1, 6))
    else:
        labels = ("fleet_names?", "fleet_type", r"survey_units\S*")
        names, kinds, units = (text.after("DEFINITIONS", label) or [] for label in labels)
    # A scenario's dotted keys cannot hold a double quote, and its fleets need names of their own.
    names = [name.replace('"', "'") + f"_{n}" * (names.count(name) > 1) for n, name in enumerate(names, 1)]
    return dict(enumerate(names, 1)), dict(enumerate(kinds, 1)), dict(enumerate(units, 1))


def _recruitment(text: ReportText, parameters: dict[str, str], notes: list[str]) -> tuple[str, float, float, float]:
    """The curve, R0, steepness and sigma."""
    title = "SPAWN_RECRUIT"
    opening = "\n".join(list(text.lines(title))[:40])
    found = re.search(r"Function:\s*(\d+)|(\d+)\s+# SR_Function", opening)
    function = int(text.number(title, "the stock-recruit function", (found[1] or found[2]) if found else ""))
    if function not in (2, 3, 4, 6, 10):
        raise _unsupported(text, f"the {_CURVES.get(function, f'number {function}')} stock-recruit curve")
    own = {label: value for label, value in parameters.items() if label.startswith("SR_")}
    if len(own) < 3 or "SR_sigmaR" not in own:
        raise text.problem("PARAMETERS", "the stock-recruit parameters are missing")
    second, sigma = (text.number("PARAMETERS", label, own[label]) for label in (list(own)[1], "SR_sigmaR"))
    if function == 10:  # Beverton-Holt in terms of alpha and beta
        second = text.value(title, "steepness")
    if function == 6:
        notes.append("recruitment is not capped at R0 when SSB is above its virgin level, as it is in the assessment")
    if any(re.search(r"BLK|ENV|DEV|TREND|dev_", label) for label in own):
        notes.append("the stock-recruit parameters vary with time; the projection uses their base values")
    # Ricker's R0 x exp(beta (1 - x)), with x = SSB/SSB0, is at x = 0.2 the steepness.
    steepness = 0.2 * math.exp(0.8 * min(second, 50.0)) if function == 2 else 1.0 if function == 4 else second
    r0 = text.value("DERIVED_QUANTITIES", "Recr_Virgin")
    return "ricker" if function == 2 else "beverton_holt", r0, steepness, sigma


def _benchmark_f(cells: Cells, fleets: tuple[Fleet, ...], mortality: Array) -> Array:
    """Few reports say how the benchmarks share F among the fleets, but most have the yield profile.

    As F tends to zero, a fleet's catch there is its F times the unfished biomass that it meets, which gives the shares.
    """
    text, title = cells.text, "SPR/YPR_Profile"
    stated = np.array([fleet.f[cells.benchmark_years(2)].mean() for fleet in fleets])
    if len(fleets) == 1 or text.find(title) is None or not any("Fmult" in line for line in text.lines(title)):
        return stated
    table = text.table(title, "sprloop" if text.version.startswith("3.30") else "iter")
    landed = any(column.endswith(")ret") for column in table.columns)
    patterns = [rf".*\({number}\)ret" if landed else rf"catch:_{number}|.*\({number}\)" for number in cells.fisheries]
    columns = [next((name for name in table.columns if re.fullmatch(pattern, name)), "") for pattern in patterns]
    level = text.numbers(table, "fmult", 0.0)
    if not all(columns) or not (light := (level > 1e-7) & (level < 0.02)).any():
        return stated
    row = table.iloc[[int(np.where(light, level, np.inf).argmin())]]
    numbers = cells.sex_share[:, None] * np.exp(mortality - mortality.cumsum(axis=1))
    numbers[:, -1] /= -np.expm1(-np.maximum(mortality[:, -1], 1e-6))
    numbers *= np.exp(-mortality / 2) if cells.pulse else ratio(-np.expm1(-mortality), mortality, 1.0)
    kept = [1.0 if fleet.retention is None else fleet.retention[-1] for fleet in fleets]
    met = [(numbers * f.selectivity[-1] * f.weight[-1] * share).sum() for f, share in zip(fleets, kept, strict=True)]
    found = ratio(np.concatenate([text.numbers(row, column, 0.0) for column in columns]), met)
    return found if np.all(met) and found.any() and found.min() >= 0 else stated


def _fishing_mortality(fleets: tuple[Fleet, ...]) -> Array:
    """[year, sex, age]: the fleets' F, or harvest rate, less the discards that live."""
    total = np.zeros_like(fleets[0].selectivity[:-1])
    for fleet in fleets:
        dead = fleet.selectivity
        if fleet.retention is not None and fleet.discard_mortality is not None:
            dead = dead * (fleet.retention + (1 - fleet.retention) * fleet.discard_mortality)
        total += fleet.f[:, None, None] * dead[:-1]
    return total


def _in_annual_model(survey: Survey, cells: Cells, mortality: Array, fishing: Array) -> Survey:
    """The survey with what it follows at one time of year, where the assessment may date each value differently."""
    if survey.follows in ("ssb", "recruits"):
        return replace(survey, vulnerable=getattr(cells, survey.follows))
    spared = 1 - fishing * (survey.time > 0.5) if cells.pulse else np.exp(-fishing * survey.time)
    seen = cells.opening_numbers() * np.exp(-mortality * survey.time) * spared * survey.selectivity[:-1]
    vulnerable = (seen * (survey.weight[:-1] if survey.follows == "biomass" else 1.0)).sum(axis=(1, 2))
    if not (vulnerable[survey.observed > 0] > 0).all():
        raise cells.text.problem("AGE_SELEX", f"the index {survey.name} selects no fish")
    return replace(survey, vulnerable=vulnerable)


def _matched_to_landings(
    cells: Cells, fleets: tuple[Fleet, ...], mortality: Array, notes: list[str]
) -> tuple[Fleet, ...]:
    """Scale each year's catch weights so that the annual catch equation gives the assessment's landings.

    That equation misses when in the year the fish were caught, and a report has the weight of kept fish for one year.
    """
    total = mortality + _fishing_mortality(fleets)
    kept = [f.f[:, None, None] * (f.selectivity * (1.0 if f.retention is None else f.retention))[:-1] for f in fleets]
    exposed = cells.opening_numbers() * (
        np.exp(-mortality / 2) if cells.pulse else ratio(-np.expm1(-total), total, 1.0)
    )
    annual = np.array([(exposed * rate * f.weight[:-1]).sum(axis=(1, 2)) for f, rate in zip(fleets, kept, strict=True)])
    landings, recent = np.array([fleet.landings for fleet in fleets]), cells.benchmark_years(2)
    scale = np.column_stack([ratio(landings, annual, 1.0), ratio(landings @ recent, annual @ recent, 1.0)])
    gap = ratio(landings.sum(axis=0), annual.sum(axis=0), 1.0) - 1
    if abs(worst := gap[np.abs(gap).argmax()]) > 1e-3:
        notes.append(f"weights in the catch are calibrated to the landings, by {worst:+.1%} in the worst year")
    return tuple(replace(f, weight=f.weight * own[:, None, None]) for f, own in zip(fleets, scale, strict=True))


def _surveys(
    text: ReportText, schedules: Schedules, names: dict[int, str], units: dict[int, str], notes: list[str]
) -> tuple[Survey, ...]:
    if text.find("INDEX_2") is None or len(list(text.lines("INDEX_2"))) < 3:
        return ()
    cells, table = schedules.cells, text.table("INDEX_2", "fleet")
    fleet, year, season = (text.integers(table, column) for column in ("fleet", "yr", "seas"))
    observed, vulnerable, sigma, time = (text.numbers(table, key, np.nan) for key in ("obs", "vuln_bio", "se", "time"))
    used = (text.numbers(table, "use", -1.0) > 0) & np.isin(year, cells.years) & (observed > 0) & (vulnerable > 0)
    surveys = []
    for number in np.unique(fleet).tolist():
        name, rows = names.get(number, f"fleet{number}"), used & (fleet == number)
        if not rows.any():
            notes.append(f"the index {name} is left out: the assessment uses none of its values")
            continue
        seasons, counts = np.unique(season[rows], return_counts=True)
        if len(seasons) > 1:
            notes.append(f"the index {name} has values in {len(seasons)} seasons; those of one are kept")
        rows &= season == (kept := int(seasons[counts.argmax()]))
        position = year[rows] - cells.years[0]
        follows = {"0": "numbers", "1": "biomass", "30": "ssb", "33": "recruits", "34": "ssb"}.get(
            units.get(number, "")
        )
        for quantity, truth in (("ssb", cells.ssb), ("recruits", cells.recruits)):
            # Version 3.24 marks these by a selectivity pattern, which the report leaves out.
            if np.allclose(vulnerable[rows], truth[position], rtol=1e-4):
                follows = quantity
        if follows is None:
            notes.append(f"the index {name} is left out: its units ({units.get(number)}) are not those of abundance")
            continue
        series = np.full((3, len(cells.years)), np.nan)
        series[:, position] = observed[rows], vulnerable[rows], sigma[rows]
        selectivity, weight = schedules.survey(number, kept - 1, int(text.integers(table, "area", 0)[rows][0]))
        surveys.append(
            Survey(
                name=name,
                follows=follows,
                time=float(np.clip(np.nan_to_num(np.median(time[rows] - year[rows]), nan=0.5), 0.0, 1.0)),
                observed=series[0],
                vulnerable=series[1],
                sigma=series[2],
                selectivity=selectivity,
                weight=weight,
            )
        )
    return tuple(surveys)
