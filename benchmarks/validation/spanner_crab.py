"""Spanner crab: O'Neill (2015), Appendix V."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.engine.loop.decision import decide
from mse.procedures.regression import Regression
from mse.procedures.two_index import TwoIndex
from mse.science.contracts.data import Lookup

from . import Row, Status, absolute, relative

TITLE = "Spanner crab"
NOTES = """
Source: O'Neill (2015), Appendix V (O'Neill et al. 2010), Figures 4 and 6 and the text. Scenario: `spanner-crab`, with
1,000 replicates. Cases are numbered as in the source: depletion, then baselines, targets, fishery index and band.

The quota rule is fully printed, but its two published results test little: the quota for 2015 is the base quota given
back, and the rise of 68% is an input. The catch history is a stand-in, and most published results are read from
figures, so the simulations are approximate.

Three readings of the model are run: `printed`; `mean_corrected`
(`model.recruitment.mean_corrected = true`); and `legal_harvest` (`model.land_released = false`), which alone conserves
mass. Check rows compare with a separate implementation that uses the same stand-ins and 200 replicates; their
tolerance is four standard errors of the difference, and the worst of 48 cases is shown.

Not reproduced: as printed, cases 17 to 24 end above the published 0.4 of unfished biomass, and cases 33 to 40 just over
0.12 above the published 0.6. Both are met with the lognormal mean correction, whose effect cannot be told from that of
the unknown catch history.
"""
DATA = Path(__file__).parents[2] / "tests" / "operating_models" / "length" / "data"
READINGS: dict[str, dict[str, Any]] = {
    "printed": {},
    "mean_corrected": {"model.recruitment.mean_corrected": True},
    "legal_harvest": {"model.land_released": False},
}
REPLICATES, CHECK_REPLICATES, QLD_BASE = 1000, 200, 1631
KEPT = ["vulnerable_biomass", "depletion", "tac", "catch", "harvest_rate", "estimate_tac_qld"]


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"crab_{name}.csv", comment="#")


def advice(procedure: mse.Procedure, last_tac: Any, **indices: Any) -> Any:
    """The TAC from series [case, year]."""
    count, years = next(iter(indices.values())).shape
    blank = np.ones((count, years))
    data = mse.Data(
        year=years,
        years=np.arange(years),
        catch=blank,
        effort=blank,
        index=Lookup("index", indices),
        last_tac=last_tac * blank[:, 0],
        last_effort=blank[:, 0],
        last_history_year=years - 1,
    )
    return decide(procedure, data).tac


def rule_rows() -> list[Row]:
    cases = table("rule_cases")
    rule = TwoIndex(targets={"cpue": 1.043, "survey": 13.971}, base_tac=QLD_BASE, max_tac=2000)
    cpue, survey = np.outer(cases.fishery_ratio, [1.043] * 2), np.outer(cases.survey_ratio, [13.971] * 2)
    quotas = advice(rule, cases.previous_quota_t.to_numpy(), cpue=cpue, survey=survey)
    right = int(np.isclose(quotas, cases.new_quota_t, rtol=1e-9).sum())
    rise = advice(Regression(), 1727, cpue=np.linspace(1, 1.68, 6)[None])[0]
    return [
        absolute("Quota for 2015, t", 1631, quotas[0], 0, "check"),
        Row("Worked cases of the rule", len(cases), right, "exact", right == len(cases), "check"),
        absolute("Regression rule on a rise of 68%, t", 2901, rise, 1, "check"),
    ]


def simulated(reading: str) -> tuple[pd.DataFrame, pd.DataFrame, list[Row]]:
    """Means and standard deviations over replicates for cases 1 to 48, and the rows on conditioning."""
    overrides = READINGS[reading] | {"store.variables": KEPT}
    results = mse.run("spanner-crab", replicates=REPLICATES, overrides=overrides, workers=1)
    cases = []
    for depletion, (baseline, scale), updating, index, band in product(
        (0.2, 0.4, 0.6),
        (("average", 1.0), ("precautionary", 0.7)),
        ("false", "true"),
        ("proportional", "biased"),
        (0.1, 0.2),
    ):
        one = results.sel(
            scenario=f"{index} depletion={depletion}", procedure=f"{baseline} updating={updating} band={band}"
        )
        quota = one.estimate_tac_qld.to_numpy()[:, ::2] / (scale * QLD_BASE)
        at_base = np.abs(quota - 1) < 1e-6
        measures = {
            "biomass_ratio_year50": one.vulnerable_biomass[:, -1] / one.vulnerable_biomass0,
            "harvest_t_per_year": one.catch.mean("year"),
            "quota_change_probability": (np.abs(np.diff(quota, prepend=1.0)) > 1e-6).mean(axis=1),
            "share_zero": (quota == 0).mean(axis=1),
            "share_below_base": ((quota > 0) & (quota < 1) & ~at_base).mean(axis=1),
            "share_at_base": at_base.mean(axis=1),
            "share_above_base": ((quota > 1) & ~at_base).mean(axis=1),
        }
        cases.append(pd.DataFrame({name: np.asarray(values, dtype=float) for name, values in measures.items()}))
    rows, checks = [], table("conditioning")
    for check in checks[checks.reading == reading].itertuples():
        one = results.sel(scenario=f"proportional depletion={check.depletion_2007}", replicate=0)
        label, rate = f"{reading}, depletion {check.depletion_2007}", float(one.history_harvest_rate[-1])
        rows += [
            relative(f"{label}: R0, millions", check.R0_millions, float(one.recruits0) / 1e6, 0.001, "check"),
            relative(f"{label}: B0, t", check.B0_t, float(one.vulnerable_biomass0), 0.001, "check"),
            absolute(f"{label}: harvest rate in 2007", check.harvest_rate_2007, rate, 0.001, "check"),
        ]
    numbers = range(1, len(cases) + 1)
    return pd.DataFrame([c.mean() for c in cases], numbers), pd.DataFrame([c.std() for c in cases], numbers), rows


def published_rows(reading: str, means: pd.DataFrame) -> list[Row]:
    biomass, harvest, change = (means[name] for name in means.columns[:3])

    def near(quantity: str, published: float, ours: float, tolerance: float) -> Row:
        return absolute(f"{reading}: {quantity}", published, ours, tolerance, "approximate")

    def holds(quantity: str, published: str, ours: Any, passed: Any, status: Status = "approximate") -> Row:
        return Row(f"{reading}: {quantity}", published, ours, "direction", bool(passed), status)

    low, middle = biomass.loc[1:8].mean(), biomass.loc[17:24].mean()
    careful = [biomass.loc[first : first + 7].mean() for first in (9, 25, 41)]
    fixed, updating = biomass.loc[9:12].mean(), biomass.loc[13:16].mean()
    unmet: Status = "not reproduced" if reading == "printed" else "approximate"
    return [
        relative(f"{reading}: harvest, cases 17-24, t", 1532, harvest.loc[17:24].mean(), 0.05, "approximate"),
        relative(f"{reading}: harvest, cases 33-40, t", 1532, harvest.loc[33:40].mean(), 0.05, "approximate"),
        near("zero quotas, case 1", 0.12, means.share_zero[1], 0.05),
        near("quotas between zero and base, case 1", 0.69, means.share_below_base[1], 0.12),
        near("quota changes, cases 1-8", 0.8, change.loc[1:8].mean(), 0.05),
        near("quota changes, all cases", 0.6, change.mean(), 0.08),
        Row(
            f"{reading}: case with fewest changes", 40, change.idxmin(), "ranking", change.idxmin() == 40, "approximate"
        ),
        holds("final biomass, cases 1-8", "under 0.2", low, low < 0.2),
        holds("final biomass, cases 17-24", "under 0.4", middle, middle < 0.4, unmet),
        absolute(f"{reading}: final biomass, cases 33-40", 0.6, biomass.loc[33:40].mean(), 0.12, unmet),
        holds(
            "final biomass, precautionary, from 0.2, 0.4, 0.6",
            "all rise",
            ", ".join(f"{value:.2f}" for value in careful),
            (np.array(careful) > [0.2, 0.4, 0.6]).all(),
        ),
        holds(
            "precautionary from 0.2: fixed, updating",
            "updating higher",
            f"{fixed:.2f}, {updating:.2f}",
            updating > fixed,
        ),
    ]


def check_rows(reading: str, means: pd.DataFrame, spreads: pd.DataFrame) -> list[Row]:
    checks = table("mse_results").query(f"reading == '{reading}'").set_index("scenario")
    rows = []
    for column in means.columns[:3]:
        error = spreads[column] * np.sqrt(1 / REPLICATES + 1 / CHECK_REPLICATES)
        worst = (np.abs(means[column] - checks[column]) / error).idxmax()
        label = f"{reading}: {column.replace('_', ' ')}, worst case ({worst})"
        rows.append(
            absolute(
                label, float(checks[column][worst]), means[column][worst], float(f"{4 * error[worst]:.2g}"), "check"
            )
        )
    return rows


def rows() -> list[Row]:
    published, checks = rule_rows(), []
    for reading in READINGS:
        means, spreads, conditioning = simulated(reading)
        published += published_rows(reading, means) if reading != "legal_harvest" else []
        checks += conditioning + check_rows(reading, means, spreads)
    return published + checks
