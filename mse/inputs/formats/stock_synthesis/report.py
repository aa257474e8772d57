"""Reading a Stock Synthesis Report.sso (versions 3.24 and 3.30; Methot and Wetzel 2013) as an annual stock."""

import math
import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.base.tables.text import read_text

from ..assessed_stock import AssessedStock, Fleet, Recruitment, Survey, fishing_mortality
from .schedules import Cells, Schedules
from .text import ReportText

_CURVES = {5: "hockey-stick", 7: "survival-based", 8: "Shepherd", 9: "Ricker-power"}
_DERIVED = ("SSB_Virgin|SPB_Virgin", "SSB_MSY", "Ret_Catch_MSY|RetYield_MSY", "Dead_Catch_MSY|TotYield_MSY")


def read_report(source: Source, encoding: str | None = None) -> AssessedStock:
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
    recruitment = _recruitment(text, parameters, notes)
    ssb0, ssb_msy, landed, dead = (text.value("DERIVED_QUANTITIES", label, 0.0) for label in _DERIVED)
    points = {"ssb0": ssb0, "ssb_msy": ssb_msy, "msy": landed if landed > 0 else dead}
    if min(ssb0, cells.ssb.min(), cells.recruits.min()) <= 0:
        raise text.problem("TIME_SERIES", "spawning biomass or recruitment is not above zero")
    fleets = tuple(schedules.fleet(number, names.get(number, f"fleet{number}")) for number in cells.fisheries)
    landing = {fleet.name for fleet in fleets if fleet.landings.any()}
    bycatch = (names[key] for key in kinds if kinds[key] == "2" and names[key] in landing)
    notes += [f"{name} is a bycatch fleet, and its landings now come under the TAC" for name in bycatch]
    month = text.value("DEFINITIONS", "Spawn_month", 0.0)
    spawn_time = (month - 1) / 12 if month else float(cells.durations[: cells.spawn_season].sum())
    mortality = schedules.natural_mortality()
    fecundity = schedules.fecundity()
    if cells.sexes == 1:
        # With "-1 sexes", which the report does not mention, only the female fraction spawns.
        output = (cells.virgin * np.exp(-mortality[0] * spawn_time) * fecundity[0]).sum()
        label = "FracFemale_GP_1"
        share = text.number("PARAMETERS", label, parameters.get(label, "1"))
        fecundity = fecundity * min(1.0, share, key=lambda factor: abs(factor * output - ssb0))
    benchmark_f = _benchmark_f(cells, fleets, mortality[-1])
    if cells.structure() or any(fleet.retention is not None for fleet in fleets):
        fleets = _matched_to_landings(cells, fleets, mortality[:-1], notes)
    surveys, path = _surveys(text, schedules, names, units, notes), PurePath(source.name)
    # Reports are usually all called Report.sso, so their folders name them.
    stem = path.name.partition(".sso")[0].removesuffix(".gz").strip() or "report"
    return AssessedStock(
        name=path.parent.name if stem.lower() == "report" and path.parent.name.strip(". ") else stem,
        source=f"Stock Synthesis {text.version} report {path.name}",
        years=cells.years,
        ages=np.arange(cells.ages),
        numbers=cells.opening_numbers(),
        female_share=float(cells.sex_share[0]),
        natural_mortality=mortality,
        weight=schedules.weight(),
        fecundity=fecundity,
        length=schedules.length(),
        spawn_time=spawn_time,
        recruitment=recruitment,
        fleets=[replace(fleet, reference_f=f) for fleet, f in zip(fleets, benchmark_f, strict=True)],
        pulse=cells.pulse,
        surveys=surveys,
        ssb=cells.ssb,
        recruits=cells.recruits,
        dead_catch=np.sum([cells.series(f"dead(b):_{number}") for number in cells.fisheries], axis=(0, 2)),
        points={key: value for key, value in points.items() if value > 0},
        simplified=cells.structure(),
        notes=notes,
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


def _recruitment(text: ReportText, parameters: dict[str, str], notes: list[str]) -> Recruitment:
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
    r0, curve = text.value("DERIVED_QUANTITIES", "Recr_Virgin"), "ricker" if function == 2 else "beverton_holt"
    correlation = text.number("PARAMETERS", "SR_autocorr", own.get("SR_autocorr", "0"))
    return Recruitment(curve=curve, r0=r0, steepness=steepness, sigma=sigma, autocorrelation=correlation)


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


def _matched_to_landings(
    cells: Cells, fleets: tuple[Fleet, ...], mortality: Array, notes: list[str]
) -> tuple[Fleet, ...]:
    """Scale each year's catch weights so that the annual catch equation gives the assessment's landings.

    That equation misses when in the year the fish were caught, and a report has the weight of kept fish for one year.
    """
    total = mortality + fishing_mortality(fleets)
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
        series = np.full((2, len(cells.years)), np.nan)
        series[:, position] = observed[rows], sigma[rows]
        selectivity, weight = schedules.survey(number, kept - 1, int(text.integers(table, "area", 0)[rows][0]))
        surveys.append(
            Survey(
                name=name,
                follows=follows,
                time=float(np.clip(np.nan_to_num(np.median(time[rows] - year[rows]), nan=0.5), 0.0, 1.0)),
                observed=series[0],
                sigma=series[1],
                selectivity=selectivity,
                weight=weight,
            )
        )
    return tuple(surveys)
