"""Eastern king prawn: O'Neill (2015), Appendix II."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.science.contracts.economics import discount_weights

from . import Row, Status, absolute, relative

TITLE = "Eastern king prawn"
NOTES = """
Source: O'Neill (2015), Appendix II (O'Neill et al. 2014), Table 9 and Figures 8 and 9. Scenario: `prawn`, with 1,000
replicates at the point estimates.

The source does not print growth rates, movement, prices, catchability, the effort pattern or the history, so these
are stand-ins. The levels of growth, catchability and price were **calibrated** to scenario A's MSY, effort at MSY and
effort at MEYv; those three rows, and B's MSY and effort at MSY that follow from them, test nothing. MEYvf counts all
costs, MEYvf_2d half the fixed costs and MEYv none of them. Effort uptake was set from the published harvest of
procedures 1 to 4, and displaced effort with procedure 8 in view. Check rows compare with a separate implementation
that uses the same stand-ins and 200 replicates.

Not reproduced: the published ratios of net present value, because Table 9's own profit curve makes the status quo lose
money, so that the ratio has no meaning; and how often procedure 7 shuts the inshore areas, probably because fitted
residuals overstate the error in a month's catch rate. Procedure 8's harvest is just over 10% above the published
figure; the check's 200 replicates fell just inside that, and the two differ by about two standard errors.
"""
DATA = Path(__file__).parents[2] / "tests" / "operating_models" / "length" / "data"
FIXED_COSTS = {"nsw_south, nsw_central, nsw_north": 553.69, "qld_inshore, qld_south, qld_north": 844.94}
SHARE_OF_FIXED = {"MSY": 1.0, "MEYvf": 1.0, "MEYvf_2d": 0.5, "MEYv": 0.0}
# What the stand-ins can attain, on yield and on effort.
TOLERANCES = {
    ("A", "MSY"): (0.005, 0.005),
    ("A", "MEYvf"): (0.15, 0.25),
    ("A", "MEYvf_2d"): (0.05, 0.12),
    ("A", "MEYv"): (0.03, 0.005),
    ("B", "MSY"): (0.005, 0.005),
    ("B", "MEYvf"): (0.15, 0.25),
    ("B", "MEYvf_2d"): (0.07, 0.13),
    ("B", "MEYv"): (0.03, 0.01),
}
MEASURES = {
    "harvest_t_per_year": "harvest",
    "effort_boat_days_per_year": "effort",
    "nominal_cpue_kg_per_boat_day": "catch rate",
    "egg_ratio_year10": "egg ratio in 2020",
    "biomass_ratio_year10": "biomass ratio in 2020",
}


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"prawn_{name}.csv", comment="#")


def reference_rows() -> list[Row]:
    points = {}
    for share in set(SHARE_OF_FIXED.values()):
        costs = {areas: share * cost for areas, cost in FIXED_COSTS.items()}
        overrides = {"years": 1, "economics.fixed_cost_per_effort": costs}
        points[share] = mse.run("prawn", only=["P1"], replicates=1, overrides=overrides, workers=1).isel(replicate=0)
    published, checks = [], []
    for source, check in zip(
        table("published_points").itertuples(), table("reference_points").itertuples(), strict=True
    ):
        case, point = source.scenario, source.reference_point
        found, name = points[SHARE_OF_FIXED[point]].sel(scenario=case), point[:3].lower()
        catch, effort = float(found[name]), float(found[f"effort_{name}"])
        fitted: Status = "calibrated" if point == "MSY" else "approximate"
        label = f"Table 9, {case}: {point}"
        published += [
            relative(
                f"{label}, t (95%: {source.yield_lower95_t}-{source.yield_upper95_t})",
                source.yield_t,
                catch,
                TOLERANCES[case, point][0],
                fitted if case == "A" else "approximate",
            ),
            relative(
                f"{label}, boat-days (95%: {source.effort_lower95_boat_days}-{source.effort_upper95_boat_days})",
                source.effort_boat_days,
                effort,
                TOLERANCES[case, point][1],
                "calibrated" if case == "A" and point in ("MSY", "MEYv") else "approximate",
            ),
        ]
        checks += [
            relative(f"{case}: {point}, t", check.yield_t, catch, 0.001, "check"),
            relative(f"{case}: {point}, boat-days", check.effort_boat_days, effort, 0.005, "check"),
        ]
    return published + checks


def medians(results: xr.Dataset) -> pd.DataFrame:
    """The check table's columns, by scenario and procedure."""
    weights = xr.DataArray(discount_weights(10, 0.05, True), dims="year")
    measures = {
        "harvest_t_per_year": results.catch.mean("year"),
        "effort_boat_days_per_year": results.effort.mean("year"),
        "nominal_cpue_kg_per_boat_day": 1000 * results.catch.sum("year") / results.effort.sum("year"),
        "npv_million_aud": (results.profit * weights).sum("year") / 1e6,
        "egg_ratio_year10": results.depletion.isel(year=-1),
        "biomass_ratio_year10": results.mean_biomass.isel(year=-1) / results.mean_biomass0,
    }
    return xr.Dataset(measures).median("replicate").to_dataframe(["scenario", "procedure"])[list(measures)]


def within(quantity: str, published: str, ours: float, low: float, high: float, status: Status) -> Row:
    return Row(quantity, published, float(ours), f"{low:g} to {high:g}", bool(low <= ours <= high), status)


def published_rows(results: xr.Dataset, found: pd.DataFrame) -> list[Row]:
    harvest, effort, cpue, eggs, biomass = (found.loc["A", column] for column in MEASURES)
    shut = results.closed.sel(scenario="A").mean(["replicate", "year"])
    rows = []
    for name in ("P1", "P2", "P3", "P4"):
        rows.append(relative(f"A, {name}: harvest, t", 3000, harvest[name], 0.05, "approximate"))
        rows.append(relative(f"A, {name}: catch rate, kg a day", 110, cpue[name], 0.05, "approximate"))
    for name in ("P5", "P7"):
        rows.append(relative(f"A, {name}: harvest, t", 1300, harvest[name], 0.12, "approximate"))
        for label, measure in (("catch rate", cpue), ("eggs", eggs), ("biomass", biomass)):
            gain = measure[name] / measure["P1"]
            rows.append(within(f"A, {name}: {label} over P1", "1.35-1.50", gain, 1.3, 1.6, "approximate"))
    rows.append(relative("A, P6: harvest over P1", 1, harvest["P6"] / harvest["P1"], 0.05, "approximate"))
    for name, tonnes, days, tolerance in (("P8", 1600, 13000, 0.10), ("P9", 1100, 6000, 0.15)):
        status: Status = "not reproduced" if name == "P8" else "approximate"
        rows.append(relative(f"A, {name}: harvest, t", tonnes, harvest[name], tolerance, status))
        rows.append(relative(f"A, {name}: effort, boat-days", days, effort[name], tolerance, "approximate"))
    best = "/".join(sorted({str(measure.idxmax()) for measure in (cpue, eggs, biomass)}))
    rows.append(Row("A: highest catch rate, eggs and biomass", "P9", best, "ranking", best == "P9", "approximate"))
    march = shut.sel(procedure="P6", area="qld_inshore", month=5)
    rows.append(within("A, P6: region 4 shut in March", "over 0.5", march, 0.5, 1, "approximate"))
    july = shut.sel(procedure="P7", month=9)
    for region, area in ((5, "qld_south"), (6, "qld_north")):
        label = f"A, P7: region {region} shut in July"
        rows.append(within(label, "under 0.05", july.sel(area=area), 0, 0.05, "approximate"))
    for region, area in ((1, "nsw_south"), (4, "qld_inshore")):
        label = f"A, P7: region {region} shut in July"
        rows.append(absolute(label, 0.2, float(july.sel(area=area)), 0.1, "not reproduced"))
    npv = found.loc["A", "npv_million_aud"]
    ours = f"{npv['P5']:.0f}, {npv['P7']:.0f}, {npv['P9']:.0f} against {npv['P1']:.0f} million"
    rows.append(Row("A: NPV of P5, P7, P9 over P1", "1.35-1.50", ours, "none", False, "not reproduced"))
    return rows


def check_rows(found: pd.DataFrame) -> list[Row]:
    """For each measure, the one of the 18 cases that is furthest from its check value."""
    check, rows = table("mse_results"), []
    ours = found.loc[[(row.scenario, f"P{row.procedure}") for row in check.itertuples()]]
    for column, name in MEASURES.items():
        worst = int(np.abs(ours[column].to_numpy() / check[column].to_numpy() - 1).argmax())
        label = f"Median {name}, worst of 18 cases (case {worst + 1})"
        rows.append(relative(label, float(check[column][worst]), ours[column].iloc[worst], 0.06, "check"))
    order = ours["npv_million_aud"].to_numpy()
    same = int((np.sign(order) == np.sign(check["npv_million_aud"])).sum())
    return [*rows, Row("Cases whose median NPV has the check's sign", 18, same, "exact", same == 18, "check")]


def rows() -> list[Row]:
    results = mse.run("prawn", workers=1)
    found = medians(results)
    return reference_rows() + published_rows(results, found) + check_rows(found)
