"""Multispecies MEY: the generic model and the SESSF of Pascoe et al. (2018)."""

import numpy as np
import pandas as pd

import mse
from mse.economics import welfare_mey
from tests.operating_models.biomass.sessf import (
    DATA,
    REFERENCE,
    SIMULATED,
    exact_procedures,
    optima,
    present_value,
    quantities,
)

from . import Row, absolute, relative

TITLE = "Mixed fisheries: multispecies MEY"
NOTES = """
Source: Pascoe, Hutton, Hoshino, Sporcic, Yamazaki and Kompas (2018), FRDC 2015-202. Money is in million AUD.

The Table 7 regression is refitted to 10,000 freshly drawn fisheries. The report's equation 5 cannot be used as printed,
so its producer loss is a repaired form: of five repairs, the one that fits this table best. The fitted slope on price
flexibility is near zero, and passes with the opposite sign.

`sessf-multispecies` is a reconstruction. The report does not print 2015 effort, shots per vessel or the catch of other
species, so these were fitted to its static optimum: the *calibrated* rows are not evidence. The simulation and dynamic
results were not fitted, but they informed the choice between readings of the report, so they are not blind tests. The
published values and fleet sizes of M1 and M2 are not reproduced, nor is the ranking of the two dynamic optima.
*Check* rows compare with a separate implementation of the same equations, with no random error.
"""

# Each term of Table 7: its published slope, and the tolerance.
TABLE_7 = {
    "intercept": (1.145, 0.4),
    "price": (0.119, 0.03),
    "r": (0.146, 0.03),
    "q": (1.044, 0.03),
    "k": (0.129, 0.03),
    "cost": (-0.112, 0.07),
    "number of species": (0.256, 0.07),
    "revenue share": (-0.096, 0.07),
    "flexibility": (-0.004, 0.06),
    "strike rate": (-0.123, 0.06),
    "bycatch price": (-0.116, 0.06),
}


def five_scenarios(flexibility, bycatch_cost, **fishery):
    """Table 1: fixed prices; flexible prices; with consumers; with bycatch; with both."""
    return [
        welfare_mey(
            flexibility=np.multiply(flexibility, flexible),
            consumer_weight=consumers,
            bycatch_cost=bycatch_cost * bycatch,
            welfare="published",
            **fishery,
        )
        for flexible, consumers, bycatch in ((0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 0, 1), (1, 1, 1))
    ]


def generic_rows(count: int = 10_000) -> list[Row]:
    """The experiment of Table 2, and its regression."""
    rng, shape = np.random.default_rng(2018), (count, 20)
    species = rng.integers(3, 21, count)
    present = np.arange(20) < species[:, None]
    q, k, flex = (rng.uniform(*ends, shape) for ends in ((1e-4, 0.05), (800, 60_000), (-0.75, -0.035)))
    r, price = np.exp(1.489207 - 0.319084 * np.log(k) + rng.normal(0, 0.3958, shape)), 1 + rng.poisson(2, shape)
    ranges = ((300, 1800), (0.025, 0.1), (0.2, 0.45), (0.05, 4), (100, 1000))
    cost, freight, crew, strikes, harm = (rng.uniform(*ends, count) for ends in ranges)
    found = five_scenarios(
        flex, strikes * harm, k=k * present, r=r, q=q, price=price, cost_per_effort=cost, revenue_share=freight + crew
    )
    fished = np.all([one["effort"] > 0 for one in found], axis=0)
    revenue, used = found[4]["price"] * found[4]["catch"], present & fished[:, None]
    share = revenue / np.maximum(revenue.sum(axis=1, keepdims=True), 1e-300)
    used &= share > 0
    columns = (np.e, price, r, q, k, cost[:, None], species[:, None], share, -flex, strikes[:, None], harm[:, None])
    x, y = np.log([np.broadcast_to(column, shape)[used] for column in columns]).T, np.log(found[4]["f"][used])
    slopes, residual = np.linalg.lstsq(x, y)[:2]
    rows = [
        absolute(f"Table 7: {term}", published, slope, tolerance, "approximate")
        for (term, (published, tolerance)), slope in zip(TABLE_7.items(), slopes, strict=True)
    ]
    rows.append(absolute("Table 7: R²", 0.93, 1 - residual[0] / (y.var() * len(y)), 0.03, "approximate"))
    for scenario, word, sign in ((1, "lower", -1), (2, "higher", 1), (3, "lower", -1)):
        median = float(np.median(found[scenario]["effort"][fished] / found[0]["effort"][fished]))
        name = f"Figure 6: median effort of scenario {scenario} over scenario 0"
        rows.append(Row(name, word, median, "direction", sign * (median - 1) > 0, "approximate"))
    near = float(np.mean(np.abs(found[4]["profit"][fished] / found[0]["profit"][fished] - 1) < 0.05))
    name = "Figure 7d: share of fisheries whose scenario 4 profit is within 5% of scenario 0"
    return [*rows, Row(name, "most", near, "above 0.5", near > 0.5, "not reproduced")]


def optimum_rows() -> list[Row]:
    """Static and dynamic MEY."""
    fishery, points, found = optima()
    mix, published = fishery.mix, pd.read_csv(DATA / "published_stocks.csv", comment="#", index_col="stock")
    published = published.loc[list(mix.stocks.names)]
    gap = max(
        abs(found[row.scenario, row.quantity] - row.value) for row in REFERENCE.query("target_set == ''").itertuples()
    )
    at_2015 = np.abs(mix.k * np.exp(-mix.q @ mix.effort / mix.r) / published.biomass_mey - 1).max()
    rows = [
        absolute("Largest gap in 18 results of the three optimisers", 0, gap, 0.05, "check"),
        absolute(
            "Table 9: largest relative gap of B_MEY from equilibrium at 2015 effort", 0, at_2015, 1e-5, "calibrated"
        ),
        absolute("Static MEY: yearly profit", 13.9, points["profit_mey"] / 1000, 0.05, "calibrated"),
    ]
    vessels = np.array([points[f"effort_mey.{fleet}"] for fleet in mix.fleets.names]) * mix.vessels_per_effort
    segments = mix.fleets.table.column("segment").to_numpy()[mix.fleets.order]
    for segment, boats in {
        "east_trawl": 10.6,
        "tas_trawl": 5.1,
        "danish_seine": 17.4,
        "gillnet_hook_trap": 27.9,
    }.items():
        name = f"Table 8: optimal vessels, {segment.replace('_', ' ')}"
        rows.append(absolute(name, boats, vessels[segments == segment].sum(), 0.1, "calibrated"))
    for scenario, quantity, name, value, tolerance in (
        ("constant", "npv_years_1_20", "value to year 20", 140, 0.1),
        ("constant", "npv_after_year_20", "value after year 20", 157, 0.25),
        ("constant", "boats_year_1", "vessels", 63, 0.1),
        ("sliding", "npv_years_1_20", "value to year 20", 145, 0.15),
        ("sliding", "npv_after_year_20", "value after year 20", 165, 0.3),
    ):
        ours = found[f"dynamic_{scenario}", quantity]
        rows.append(relative(f"Dynamic MEY, {scenario} effort: {name}", value, ours, tolerance, "approximate"))
    close = int((np.abs(points["harvest_rate_dynamic_mey"] / published.f_msy - published.dynamic_ratio) <= 0.1).sum())
    gain = float(points["npv_sliding_mey"] - points["npv_dynamic_mey"]) / 1000
    return [
        *rows,
        Row(
            "Table 11: stocks whose dynamic F/F_MSY is within 0.1", 18, close, "at least 16", close >= 16, "approximate"
        ),
        Row("Sliding effort's gain over constant effort to year 20", 5, gain, "sign", gain > 0, "not reproduced"),
    ]


def simulation_rows() -> list[Row]:
    """M1 to M20."""
    rows, runs = [], {}
    for targets in ("published", "model"):
        results = mse.run("sessf-multispecies", procedures=exact_procedures(targets), only=SIMULATED, replicates=1)
        runs[targets] = ours = quantities(results.isel(scenario=0, replicate=0))
        expected = REFERENCE[REFERENCE.target_set == targets]
        gaps = np.abs(
            [float(ours[row.quantity].sel(procedure=row.scenario)) - row.value for row in expected.itertuples()]
        )
        tonnes = (expected.unit == "t").to_numpy()
        for what, chosen, tolerance in (("money and vessel", ~tonnes, 0.01), ("biomass", tonnes, 1)):
            name = f"Largest gap in {chosen.sum()} {what} results, {targets} targets"
            rows.append(absolute(name, 0, gaps[chosen].max(), tolerance, "check"))
    for procedure, value, boats in (("M1", 97.4, 75), ("M2", 84.3, 71)):
        for name, quantity, published in (
            ("net present value", "npv_years_1_20", value),
            ("vessels in year 20", "boats_year_20", boats),
        ):
            ours = float(runs["published"][quantity].sel(procedure=procedure))
            rows.append(relative(f"{procedure}: {name}", published, ours, 0.05, "not reproduced"))
    npv = present_value(mse.run("sessf-multispecies").profit.isel(scenario=0)).median("replicate").to_series()
    for better, worse, holds in (
        ("M1", "M2", True),
        ("M4", "M1", True),
        ("M6", "M2", False),
        ("M6", "M7", True),
        ("M9", "M7", True),
        ("M10", "M9", True),
        ("M13", "M11", True),
        ("M12", "M9", True),
        ("M6", "M17", True),
        ("M19", "M6", True),
        ("M20", "M6", False),
    ):
        gain, name = float(npv[better] - npv[worse]), f"Median net present value of {better} less that of {worse}"
        rows.append(Row(name, "positive", gain, "sign", gain > 0, "approximate" if holds else "not reproduced"))
    return rows


def rows() -> list[Row]:
    return [*generic_rows(), *optimum_rows(), *simulation_rows()]
