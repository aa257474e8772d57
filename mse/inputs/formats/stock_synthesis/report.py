"""Reading a Stock Synthesis Report.sso (versions 3.24 and 3.30; Methot and Wetzel 2013)."""

import re
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.tables.source import Source
from mse.base.tables.text import read_text

from ..assessed_stock import SPAWNING_OUTPUT, AssessedStock, Fleet, Survey, fishing_mortality
from .benchmarks import compared, landings_per_f, with_shares
from .cells import Cells
from .curves import read_curve
from .reduced import restore
from .schedules import Schedules
from .structure import on_steps, read_structure
from .text import ReportText
from .uncertainty import read_draws

_DERIVED = ("SSB_Virgin|SPB_Virgin", "SSB_MSY", "Ret_Catch_MSY|RetYield_MSY", "Dead_Catch_MSY|TotYield_MSY")


def read_report(source: Source, encoding: str | None = None) -> AssessedStock:
    """Read a report, plain or gzipped, or refuse it."""
    text = ReportText(source.name, read_text(source, encoding))
    if any(label.startswith("Herm") for label in text.parameters):
        raise text.unsupported("hermaphroditism")
    names, kinds, units, areas = read_fleets(text)
    if "4" in kinds.values():
        raise text.unsupported("a predator fleet")
    notes = [restore(text)] if text.find("NUMBERS_AT_AGE") and not text.has_rows("NUMBERS_AT_AGE") else []
    cells = Cells(text)
    if abs(cells.durations.sum() - 1) > 1e-3:
        raise text.unsupported(f"a time step of {cells.durations.sum():g} years in place of a year")
    schedules = Schedules(cells)
    ssb0, ssb_msy, landed, dead = (text.value("DERIVED_QUANTITIES", label, 0.0) for label in _DERIVED)
    points = {"ssb0": ssb0, "ssb_msy": ssb_msy, "msy": landed if landed > 0 else dead}
    if min(ssb0, cells.ssb.min(), cells.recruits.min()) <= 0:
        raise text.problem("TIME_SERIES", "spawning biomass or recruitment is not above zero")
    recruitment = read_curve(text, ssb0, notes)
    fleets = tuple(schedules.fleet(number, names.get(number, f"fleet{number}")) for number in cells.fisheries)
    landing = {fleet.name for fleet in fleets if fleet.landings.any()}
    bycatch = (names[key] for key in kinds if kinds[key] == "2" and names[key] in landing)
    notes += [f"{name} is a bycatch fleet, and its landings now come under the TAC" for name in bycatch]
    month = text.value("DEFINITIONS", "Spawn_month", 0.0)
    spawn_time = (month - 1) / 12 if month else float(cells.durations[: cells.spawn_season].sum())
    mortality = schedules.natural_mortality()
    fecundity = _fecundity(schedules, mortality, spawn_time, ssb0, notes)
    surveys, path = _surveys(schedules, names, units, notes), PurePath(source.name)
    # Reports are usually all called Report.sso, so their folders name them.
    stem = path.name.partition(".sso")[0].removesuffix(".gz").strip() or "report"
    stock = AssessedStock(
        name=path.parent.name if stem.lower() == "report" and path.parent.name.strip(". ") else stem,
        source=f"Stock Synthesis {text.version} report {path.name}",
        weight_unit="assumed t",  # the program's convention, which no report confirms
        ssb_unit=None if _spawns_by_weight(text, fecundity, schedules.weight()) else SPAWNING_OUTPUT,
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
        fleets=fleets,
        pulse=cells.pulse,
        surveys=surveys,
        ssb=cells.ssb,
        recruits=cells.recruits,
        dead_catch=np.sum([cells.series(f"dead(b):_{number}") for number in cells.fisheries], axis=(0, 2)),
        points={key: value for key, value in points.items() if value > 0},
        notes=notes,
    )
    stock = _on_its_scale_of_f(stock, text)
    if len(cells.areas) * len(cells.durations) == 1:
        return _collapsed(stock, cells)
    local = replace(stock, surveys=_surveys(schedules, names, units, [], areas))
    return replace(_in_areas_and_seasons(local, schedules), collapsed=partial(_collapsed, stock, cells))


def _finished(stock: AssessedStock, text: ReportText) -> AssessedStock:
    stock, unused = compared(stock, text), list[str]()
    draws = read_draws(stock, text, unused)
    return replace(stock, draws=draws, notes=[*stock.notes, *unused])


def _collapsed(stock: AssessedStock, cells: Cells) -> AssessedStock:
    fleets, notes = with_shares(cells, stock.fleets, landings_per_f(stock)), list(stock.notes)
    if (averaged := cells.averaged(True)) or any(fleet.retention is not None for fleet in fleets):
        fleets = _matched_to_landings(cells, fleets, stock.natural_mortality[:-1], notes)
    return _finished(replace(stock, fleets=fleets, simplified=averaged, notes=notes), cells.text)


def _in_areas_and_seasons(stock: AssessedStock, schedules: Schedules) -> AssessedStock:
    cells, notes = schedules.cells, list(stock.notes)
    structure = read_structure(stock, schedules, notes)
    stock = replace(stock, structure=structure, spawn_time=on_steps(cells, stock.spawn_time))
    met = landings_per_f(stock)
    if len(cells.areas) > 1 and stock.f is not None:
        notes.append("F is the mean over the areas, weighted by their sizes, which the report's F is not")
    stock = replace(
        stock,
        fleets=with_shares(cells, stock.fleets, met),
        structure=replace(structure, fleets=with_shares(cells, structure.fleets, met)),
        f=stock.f if len(cells.areas) == 1 else None,
        simplified=cells.averaged(False),
        notes=notes,
    )
    return _finished(stock, cells.text)


def read_fleets(text: ReportText) -> tuple[dict[int, str], ...]:
    """Each fleet's name, type, index units and area, by number."""
    if any(line.lower().startswith("fleet fleet_type") for line in text.lines("DEFINITIONS")):
        lines = list(text.lines("DEFINITIONS"))
        start = max(row for row, line in enumerate(lines) if line.lower().startswith("fleet fleet_type"))
        rows = [words for line in lines[start + 1 :] if (words := line.split())[0].isdecimal() and len(words) > 8]
        names, kinds, units, areas = ([row[column] for row in rows] for column in (-1, 1, 6, 3))
    elif rows := [line.split() for line in text.lines("DEFINITIONS") if re.match(r"\d\S*( +\S+){6,}? +# Fleet:", line)]:
        names, kinds, units, areas = ([row[column] for row in rows] for column in (-1, 0, 5, 2))  # early 3.30
    else:
        labels = ("fleet_names?", "fleet_type", r"survey_units\S*", r"fleet_area\S*")
        names, kinds, units, areas = (text.after("DEFINITIONS", label) or [] for label in labels)
    # A scenario's dotted keys cannot hold a double quote, and its fleets need names of their own.
    names = [name.replace('"', "'") + f"_{n}" * (names.count(name) > 1) for n, name in enumerate(names, 1)]
    return tuple(dict(enumerate(column, 1)) for column in (names, kinds, units, areas))


def _spawns_by_weight(text: ReportText, fecundity: Array, weight: Array) -> bool:
    """Whether spawning output is mature biomass. A file of weights at age can override the parameters that say so."""
    eggs = {label.lower(): text.parameter(label) for label in text.parameters if label.startswith("Eggs")}
    plain = [1.0, 1.0] if any("exp_wt" in label for label in eggs) else [1.0, 0.0]
    by_length = any("len" in label for label in eggs)
    return not by_length and [*eggs.values()][:2] == plain and bool(0.2 < fecundity.max() / weight[:, 0].max() < 1.5)


def _fecundity(schedules: Schedules, mortality: Array, spawn_time: float, ssb0: float, notes: list[str]) -> Array:
    cells, text, fecundity = schedules.cells, schedules.text, schedules.fecundity()
    spawners = np.exp(-mortality * spawn_time)
    if (blank := ~fecundity.any(axis=(1, 2))).any():
        # Early 3.30 prints zeros where weights are empirical.
        biology = text.biology()
        biology = biology[text.integers(biology, "seas") == cells.spawn_season + 1][: cells.ages]
        output, weight, by_length, by_age = (
            text.numbers(biology, key, 0.0) for key in ("mat*fecund", "wt_beg", "len_mat", "age_mat")
        )
        mature = ratio(output, weight) if output.any() else np.abs(by_length * by_age)
        if len(mature) != cells.ages or not mature.any():
            raise text.lacking("it gives no fecundity or maturity at age")
        guess = np.zeros_like(fecundity)
        guess[:, 0] = mature * schedules.weight()[:, 0]
        scale = ratio(cells.ssb, (cells.opening_numbers() * (spawners * guess)[:-1]).sum(axis=(1, 2)), 1.0)
        fecundity[blank] = (guess * np.append(scale, scale[-1])[:, None, None])[blank]
        notes.append(
            "the report prints no fecundity, so it is the last year's maturity times weight, calibrated to SSB"
        )
    young = (cells.recruits[:, None] * cells.sex_share * fecundity[:-1, :, 0]).sum(axis=1) / cells.ssb
    if young.max() > 2e-3 and not cells.settles_late():
        notes.append(f"age 0 never spawns in the model; in the report it could give up to {young.max():.1%} of SSB")
    if cells.sexes == 1:
        # With "-1 sexes", which the report does not mention, only the female fraction spawns.
        output = (cells.virgin * spawners[0] * fecundity[0]).sum()
        fecundity *= min(1.0, text.parameter("FracFemale_GP_1", 1.0), key=lambda share: abs(share * output - ssb0))
    return fecundity


def _on_its_scale_of_f(stock: AssessedStock, text: ReportText) -> AssessedStock:
    """The stock with the report's basis for F, where that is a mean over ages or the sum of the fleets' F."""
    stated = re.search(r"(\S+);_with_F=(\S+)", "\n".join(list(text.lines("DERIVED_QUANTITIES"))[:8]))
    over, basis = stated.groups() if stated else ("", "")
    unit = {"_abs_F": 1.0, "(F)/(Fmsy)": text.derived("annF_MSY")[0] or text.derived("Fstd_MSY")[0]}.get(over, 0.0)
    printed = unit * np.array([text.derived(f"F_{year}")[0] for year in stock.years])
    f = printed if printed[-1] > 0 and not re.search(r";log|;multi", basis) else None
    if basis.startswith("sum(full_Fs)") and all(fleet.selectivity.max() <= 1 + 1e-5 for fleet in stock.fleets):
        return replace(stock, keeps_selectivity=True, f=f)
    if stock.pulse or not (found := re.search(r"for_ages_(?:unweighted_)?(\d+)_(\d+)", basis)):
        return stock
    first, last = int(found[1]), min(int(found[2]), int(stock.ages[-1]))
    for fleet in stock.fleets:
        if first > last or (fleet.dead[..., first : last + 1].mean(axis=(1, 2)) <= 1e-6 * fleet.dead.max()).any():
            note = f"F is that on fully selected fish, as {fleet.name} takes none of the report's ages, {first}-{last}"
            return replace(stock, notes=[*stock.notes, note])
    return replace(stock, f_ages=(first, last), f=f if "unweighted" in basis else None)


def _matched_to_landings(cells: Cells, fleets: list[Fleet], mortality: Array, notes: list[str]) -> list[Fleet]:
    """Scale each year's catch weights so that the annual catch equation gives the assessment's landings.

    That equation misses when in the year the fish were caught, and a report has the weight of kept fish for one year.
    """
    total = mortality + fishing_mortality(fleets)
    exposed = cells.opening_numbers() * (
        np.exp(-mortality / 2) if cells.pulse else ratio(-np.expm1(-total), total, 1.0)
    )
    annual = np.array([f.f * (exposed * f.landed[:-1]).sum(axis=(1, 2)) for f in fleets])
    landings, recent = np.array([fleet.landings for fleet in fleets]), cells.benchmark_years(2)
    scale = np.column_stack([ratio(landings, annual, 1.0), ratio(landings @ recent, annual @ recent, 1.0)])
    gap = ratio(landings.sum(axis=0), annual.sum(axis=0), 1.0) - 1
    if abs(worst := gap[np.abs(gap).argmax()]) > 1e-3:
        notes.append(f"weights in the catch are calibrated to the landings, by {worst:+.1%} in the worst year")
    return [replace(f, weight=f.weight * own[:, None, None]) for f, own in zip(fleets, scale, strict=True)]


def _surveys(
    schedules: Schedules,
    names: dict[int, str],
    units: dict[int, str],
    notes: list[str],
    areas: dict[int, str] | None = None,
) -> tuple[Survey, ...]:
    """Given the fleets' `areas`, each is of the fish in its own area and season."""
    cells, text = schedules.cells, schedules.text
    if text.find("INDEX_2") is None or len(list(text.lines("INDEX_2"))) < 3:
        return ()
    table = text.table("INDEX_2", "fleet")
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
        area = int(text.integers(table, "area", 0)[rows][0])
        if areas is not None and not area and len(cells.areas) > 1:
            area = int(text.number("DEFINITIONS", f"the area of fleet {number}", areas.get(number, "")))
        selectivity, weight = schedules.survey(number, kept - 1, area, areas is not None)
        when = float(np.clip(np.nan_to_num(np.median(time[rows] - year[rows]), nan=0.5), 0.0, 1.0))
        if areas is not None:  # within the season whose selectivity it has
            steps = len(cells.durations)
            when = min(max(on_steps(cells, when), (kept - 1) / steps), kept / steps - 1e-4 * (kept < steps))
        surveys.append(
            Survey(
                name=name,
                follows=follows,
                time=when,
                observed=series[0],
                sigma=series[1],
                selectivity=selectivity,
                weight=weight,
                area=int(np.argmax(cells.areas == area)),
            )
        )
    return tuple(surveys)
