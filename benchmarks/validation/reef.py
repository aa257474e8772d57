"""Coral trout on the Great Barrier Reef: the stand-in's check values, the assessment, and the published findings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.procedures.assessments.daf.assessment import Daf
from tests.operating_models.reef import DATA
from tests.procedures.assessments.daf.cases import gradient_error, last_data, near_start, problem_of, recovery_error

from . import Row, Status, absolute, relative

TITLE = "Coral trout on the Great Barrier Reef"
NOTES = """
Little et al. (2016) print their assessment, monitoring designs and rules, but no equation, biological value or catch
for their operating model, ELFSim. The `reef` model is a stand-in for it, so agreement with a published finding shows
only that a plausible model behaves alike. Rows marked `check` compare with a separate implementation of the same
stand-in, with theory, or with the simulation's own truth. The report's figures were not available; its findings are
those stated in the text, and most rows test only their direction.

Projections are means in 2035 over 25 replicates (8 for the monitoring designs, 4 for CAB). The separate implementation
had 4 or 8 replicates, shared by all its scenarios, so its sampling error shifts every row the same way. A gap is
counted in standard errors of the difference, over 23 quantities a scenario: biomass ratios, TAC, landings, catch
rate, profit, and each region's effort share and open-reef biomass. Under the catch-rate rules its four replicates
end with more fish than ours in every region, closed reefs included, as good recruitment would leave them.
Their first TACs, which luck barely touches, agree; that suggests sampling error, but does not prove it.

The published catch-rate rules cut the TAC early and end well below the target catch. Here they do that only if the
index is multiplied by 0.6 (fleet) or 0.45 (subset). Those factors were picked to imitate the report, and are not
evidence. On error-free data, the CAB form's weak penalties on mortality and steepness still move its answer, because
its samples have a fixed weight; both figures are shown.
"""

TACS = ("constant tac=644", "constant tac=901.6", "constant tac=1288")
FLEETS = ("mobility=regional", "mobility=global")
ASSESSED = "assessed count=50 coverage=0.25"
SHIFTS = {"Cairns": -1, "Capricorn-Bunkers": -1, "Mackay": 1, "Swains": 1}  # the way that mobility moves effort


def finding(quantity: str, published: str, ours: str, passed: Any) -> Row:
    """A statement of the report whose direction the model is held to."""
    return Row(quantity, published, ours, "direction", bool(passed), "approximate")


def shown(quantity: str, published: str, ours: str, agrees: Any) -> Row:
    """A statement of the report that is shown beside ours, whether or not they agree."""
    return Row(quantity, published, ours, "none", bool(agrees), "approximate" if agrees else "not reproduced")


def listed(values: Any, digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in np.ravel(values))


def history(results: xr.Dataset) -> Iterator[Row]:
    own, check = results.isel(scenario=0, procedure=0, replicate=0), pd.read_csv(DATA / "history.csv", comment="#")
    names = ("biomass_ratio", "open_biomass_ratio", "depletion", "cpue")
    for name, column in zip(names, check.columns[1:], strict=True):
        gap = np.abs(own[f"history_{name}"].values / check[column] - 1).max()
        yield absolute(f"History 1965-2011, {name}: largest relative gap", 0, gap, 0.005, "check")
    for name, meaning, value in (("biomass0", "Unfished available biomass", 12656), ("msy", "MSY with closures", 1670)):
        yield relative(f"{meaning} (t)", value, own[name].item(), 0.005, "check")
    yield absolute("Biomass ratio at the end of 2011", 0.55, own.biomass_ratio[0].item(), 0.005, "calibrated")
    usual = own.history_biomass_ratio.sel(history_year=[2006, 2007, 2008]).mean().item()
    yield absolute("Biomass ratio in 2006-08", 0.48, usual, 0.02, "approximate")
    rates = own.history_cpue.sel(history_year=[2009, 2011]).values
    yield shown("Catch rate as biomass rises, 2009 to 2011", "falls", listed(rates, 1), rates[1] < rates[0])


def projections(runs: list[xr.Dataset]) -> Iterator[Row]:
    """`runs` are in the order of the check file's rows."""
    worst: dict[str, list[float]] = {"constant TACs": [], "catch-rate rules": []}
    for run, (_, check) in zip(runs, pd.read_csv(DATA / "projection.csv", comment="#").iterrows(), strict=True):
        last = run.isel(year=-1)
        ours = {"ab_ratio": last.biomass_ratio, "sb_ratio": last.depletion, "sb_closed_ratio": last.closed_depletion}
        ours |= {"tac_2013_t": run.tac.sel(year=2013), "tac_t": last.tac, "cpue_kg_per_dory_day": last.cpue}
        ours |= {"landings_t": last.catch_by_fleet.sel(fleet="commercial"), "profit_million_aud": last.profit / 1e6}
        ours["profit_2012_million_aud"] = run.profit.sel(year=2012) / 1e6
        for area in run.area.values:
            key = area.lower().replace(" ", "_").replace("-", "_")
            ours[f"ab_open_ratio_{key}"] = last.open_biomass_ratio_by_area.sel(area=area)
            ours[f"effort_share_{key}"] = last.effort_by_area.sel(area=area) / last.effort
        spread, gaps = np.sqrt(1 / check.replicates_n + 1 / run.sizes["replicate"]), []
        for column, values in ours.items():
            gap = max(abs(values.mean().item() - check[column]) - 5e-4 - 1e-6 * check[column], 0)  # less rounding
            gaps.append(gap and gap / (values.std(ddof=1).item() * spread))
        worst["catch-rate rules" if "rule" in check.scenario else "constant TACs"] += gaps
        ratio = last.biomass_ratio.mean().item()
        yield Row(f"Biomass ratio: {check.scenario}", check.ab_ratio, ratio, "3 se", gaps[0] < 3, "check")
    for name, gaps in worst.items():
        beyond, loose = sum(gap > 3 for gap in gaps), name == "catch-rate rules"
        ours = f"{beyond} of {len(gaps)} beyond; the largest is {max(gaps):.1f} se"
        status: Status = "not reproduced" if beyond and loose else "check"
        yield Row(f"Every quantity, under {name}", "the check's means", ours, "3 se", not beyond, status)


def mobility(results: xr.Dataset) -> Iterator[Row]:
    last = results.isel(year=-1)
    mean = last.drop_dims("reef").mean("replicate")
    available, spawning = mean.biomass_ratio.values, mean.depletion.values
    by_tac, by_fleet = np.ptp(available, axis=1).min(), np.ptp(available, axis=0).max()
    yield finding(
        "Effect on biomass ratio: TAC, mobility", "TAC larger", listed([by_tac, by_fleet], 3), by_tac > by_fleet
    )
    spans = np.ptp(available[0]), np.ptp(spawning[0])
    yield finding("Response to TAC: available, spawning", "available larger", listed(spans, 3), spans[0] > spans[1])
    landed = (results.catch_by_fleet.sel(fleet="commercial") / results.tac).mean("replicate").min().item()
    yield absolute("Landings over TAC: the lowest mean in any year and scenario", 1, landed, 0.01, "approximate")
    full = mean.sel(procedure=TACS[2])
    for area, way in SHIFTS.items():
        share, stock = (
            (full.effort_by_area / full.effort).sel(area=area),
            full.open_biomass_ratio_by_area.sel(area=area),
        )
        words = ("rises", "falls")[::way]
        yield finding(f"{area}: effort share with mobility", words[0], listed(share, 3), way * np.diff(share)[0] > 0)
        yield finding(
            f"{area}: open-reef biomass with mobility", words[1], listed(stock, 3), way * np.diff(stock)[0] < 0
        )
    for area, way in (("Far North", -1), ("Townsville", 1)):
        share = (full.effort_by_area / full.effort).sel(area=area)
        words = ("rises", "falls")[::way]
        yield shown(f"{area}: effort share with mobility", words[0], listed(share, 3), way * np.diff(share)[0] > 0)
    for name, meaning, unit in (("cpue", "Catch rate", 1), ("profit", "Profit (million AUD)", 1e6)):
        rises = (np.diff(mean[name], axis=0) > 0).all()
        yield finding(f"{meaning} with mobility, at 1,288 t", "rises", listed(full[name] / unit, 1), rises)
    profit = mean.profit[0].values / 1e6
    yield shown("Profit as the TAC rises (million AUD)", "falls to a loss", listed(profit, 1), profit[2] < 0)
    growth = (last.profit / results.profit.isel(year=0)).mean("replicate")
    chance = (last.profit > results.profit.isel(year=0)).mean("replicate")
    ordered = (np.diff(chance) <= 0).all() and (np.diff(growth) < 0).all()
    yield finding("Objective 9 as the TAC rises: regional; global", "less likely", listed(chance), ordered)
    yield finding(
        "Objective 2: the lowest mean spawning ratio", "above 0.6", listed(spawning.min()), spawning.min() > 0.6
    )
    closed = mean.closed_depletion_by_area.sel(area="Far North")
    yield shown("Objective 1: closed-reef spawners, Far North", "below 0.9", listed(closed[0]), closed.max() < 0.9)
    centre = full.open_biomass_ratio_by_area.sel(area=["Townsville", "Mackay", "Capricorn-Bunkers"])[0]
    yield shown("Objective 3: Townsville, Mackay, Capricorn-Bunkers", "above 0.48", listed(centre), centre.min() > 0.48)
    rate = last.cpue_by_area / results.history_cpue_by_area.sel(history_year=2006)
    held = (rate > 0.8).mean("replicate").sel(area="Far North")[0]
    yield shown("Objective 5: its chance in the Far North, regional fleet", "never met", listed(held), held.max() < 0.9)
    swains = full.cpue_by_area_fleet.sel(area="Swains", fleet="recreational")[0].item()
    yield shown("Recreational catch rate in the Swains", "about 12", listed(swains, 1), swains > 6)
    charter = mean.cpue_by_fleet.sel(fleet="charter")[0]
    yield shown("Charter catch rate (its level is an input)", "rarely above 3", listed(charter, 1), charter.max() < 3.5)


def monitoring(results: xr.Dataset) -> Iterator[Row]:
    own = results.isel(scenario=0)
    errors = own.estimate_assessed_biomass_ratio / own.true_assessed_biomass_ratio - 1
    bias, spread = errors.mean(["replicate", "year"]), errors.std(["replicate", "year"])
    fits = own.failed.size
    yield absolute(f"Share of {fits:,} fits that converged", 1, 1 - own.failed.mean().item(), 0.01, "check")
    for name in own.procedure.values:
        yield absolute(f"Mean relative error: {name}", 0, bias.sel(procedure=name).item(), 0.1, "check")
    board, port, processor = np.reshape(errors.values[1:], (3, -1))
    yield absolute("Port against on-board sampling: largest gap", 0, np.nanmax(np.abs(port - board)), 1e-6, "check")
    yield absolute("Processor against on-board sampling: mean gap", 0, np.nanmean(processor - board), 0.03, "check")
    yield shown("Line survey: mean relative error", "about +0.17", listed(bias[0]), bias[0] > 0.1)
    ends = spread.values[[1, 4]]
    yield shown("Sd of the error: 10 observers at 10%, 50 at 25%", "falls", listed(ends, 3), ends[1] < 0.9 * ends[0])
    lowest = own.estimate_assessed_biomass_ratio[1:].min().item()
    yield shown("The lowest estimate from observers' data", "about 0.20", listed(lowest), lowest < 0.3)


def rules(results: xr.Dataset, scaled: xr.Dataset) -> Iterator[Row]:
    last = results.isel(scenario=0, year=-1)
    ratio, tac = last.biomass_ratio.mean("replicate"), last.tac.mean("replicate")
    constant, assessed = (ratio.sel(procedure=name).item() for name in ("constant", ASSESSED))
    yield absolute("Biomass ratio under a constant 1,200 t", 0.6, constant, 0.06, "approximate")
    quota = tac.sel(procedure=ASSESSED).item()
    yield finding("Assessment rule: TAC (t), against 1,200", "about 100 t higher", f"{quota:.0f}", quota > 1200)
    change = assessed / constant - 1
    yield finding("Assessment rule: change in biomass", "under 10% lower", f"{change:+.1%}", -0.1 < change < 0)
    drop = -results.tac.sel(procedure=ASSESSED).diff("year").min().item()
    yield shown("Assessment rule: the largest drop in TAC (t)", "several hundred", f"{drop:.0f}", drop > 200)
    spread = (
        results.tac.isel(scenario=0)
        .diff("year")
        .std(["replicate", "year"])
        .sel(procedure=["fleet_cpue", "subset_cpue"])
    )
    yield finding(
        "Sd of yearly TAC changes (t): fleet, subset", "subset larger", listed(spread, 0), spread[1] > spread[0]
    )
    for name, published in (("fleet_cpue", 0.7), ("subset_cpue", 0.8)):
        ours = ratio.sel(procedure=name).item()
        yield shown(f"Biomass ratio under {name}", f"about {published}", listed(ours), abs(ours - published) < 0.06)
        imitated = scaled.biomass_ratio.sel(procedure=name).isel(year=-1).mean().item()
        near = abs(imitated - published) < 0.06
        yield shown(f"Biomass ratio under {name}, index scaled", f"about {published}", listed(imitated), near)


def cab() -> Iterator[Row]:
    """The report's demonstration: 100 fish from each of 100 open reefs a year, and no exchange of larvae."""
    procedure = {"assessment": {"kind": "daf", "form": "cab", "first_deviation": 1981}, "min_tac": 1200}
    procedure |= {"rule": {"kind": "constant_rate", "rate": 0}, "observation": {"random_survey": {"month": 7}}}
    changes = {"model.recruitment.local_retention": 1, "observation.length_sigma": 6.17}
    own = mse.run("reef-rules", procedures={"cab": procedure}, only=["cab"], replicates=4, overrides=changes)
    error = (own.estimate_open_biomass_ratio / own.true_open_biomass_ratio).mean().item() - 1
    yield shown("CAB: mean relative error in the open-reef ratio", "tracks it", f"{error:+.2f}", abs(error) < 0.1)


def assessment() -> Iterator[Row]:
    data = last_data("reef-mobility", {"years": 8}, 1200)
    for form in ("compact", "published", "cab"):
        free = ["survey_selectivity"] + ["shyness"] * (form == "published")
        problem = problem_of(Daf.model_validate({"form": form, "first_deviation": 1981, "free": free}), data)
        gap = gradient_error(problem, near_start(problem))
        yield absolute(f"Gradient against central differences, {form} form", 0, gap, 1e-6, "check")
        title, error = f"Depletion from error-free data, {form} form: largest error", recovery_error(problem).max()
        if form == "cab":
            yield Row(title, 0, error, "0.01", error < 0.01, "check" if error < 0.01 else "not reproduced")
            title, error = f"{title}, without penalties", recovery_error(problem, penalties=False).max()
        yield absolute(title, 0, error, 0.01, "check")


def rows() -> list[Row]:
    moving = mse.run("reef-mobility")
    ruled = mse.run("reef-rules", only=["constant", ASSESSED, "fleet_cpue", "subset_cpue"])
    scales = {
        f"procedures.{name}_cpue.observation.logbooks.scale": by for name, by in (("fleet", 0.6), ("subset", 0.45))
    }
    scaled = mse.run("reef-rules", only=["fleet_cpue", "subset_cpue"], overrides=scales)
    runs = [moving.sel(scenario=fleet, procedure=tac) for fleet in FLEETS for tac in TACS]
    runs += [ruled.isel(scenario=0).sel(procedure=name) for name in ("constant", "fleet_cpue", "subset_cpue")]
    runs += [scaled.isel(scenario=0).sel(procedure=name) for name in ("fleet_cpue", "subset_cpue")]
    return [
        *history(moving),
        *projections(runs),
        *assessment(),
        *mobility(moving),
        *monitoring(mse.run("reef-monitoring", replicates=8)),
        *rules(ruled, scaled),
        *cab(),
    ]
