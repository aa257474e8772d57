"""Standard errors, the runs test, Mohn's rho and hindcasts, for assessments of each sort."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mse
from mse.outputs.fit_diagnostics import runs_test
from mse.science.contracts.assessment import Fit
from mse.science.contracts.diagnostics import FittedSeries, Trajectory
from tests.procedures.assessments.daf.cases import last_data
from tests.procedures.assessments.support import CATCH, plain_trajectory, printed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

INDEX = plain_trajectory(CATCH, 0.5, 324)[:-1] * np.exp(np.random.default_rng(3).normal(0, 0.1, 30))
STOCK = pd.DataFrame({"year": 1971 + np.arange(30), "catch": CATCH, "cpue": INDEX})
QUICK = {"bootstrap": 100}
BIOLOGY = {"max_age": 20, "natural_mortality": 0.27, "growth": {"linf": 55.9, "k": 0.175, "t0": -1}}
BIOLOGY |= {"weight": {"a": 5.88e-9, "b": 3.31}, "maturity": {"age50": 2, "width": 0.75}}
DAF = {"biology": BIOLOGY | {"recruitment": {"steepness": 0.62}}}


def values(result):
    return result.table.set_index("quantity").value


def cut(tables, years):
    return [table[table.year <= tables[0].year.max() - years] for table in tables]


@pytest.fixture(scope="module")
def flathead():
    changes = {"observation.ages": {"size": 300, "first_year": 1976}, "years": 1, "history.catch": 1750}
    data = last_data("reference", changes, observation={})
    wide = pd.DataFrame(data.ages[0], index=pd.Index(data.years, name="year")).dropna().astype(int)
    ages = wide.reset_index().melt("year", var_name="age", value_name="count")
    return [pd.DataFrame({"year": data.years, "catch": data.catch[0], "cpue": data.index["cpue"][0]}), ages]


def test_the_runs_test_counts_every_order():
    def changes(order):
        return np.count_nonzero(np.diff(order))

    first, second = (sorted(set(permutations(signs))) for signs in ([1, 1, 1, 1, -1, -1, -1], [1, 1, -1, -1, -1, 1, 1]))
    every = np.array([changes(order) for order in first])
    for order in first:
        assert runs_test(np.array(order)) == pytest.approx(np.mean(every <= changes(order)))
    both = np.column_stack([first[3], second[5]])
    assert runs_test(both) == pytest.approx(np.mean(every[:, None] + every <= changes(first[3]) + changes(second[5])))


def test_the_runs_test_meets_swed_and_eisenhart_and_skips_blanks():
    six_runs = np.repeat([1, -1, 1, -1, 1, -1], [4, 4, 3, 3, 3, 3]).astype(float)
    assert runs_test(six_runs) == pytest.approx(0.0185, abs=5e-5)  # their 1943 table, for 10 of each sign
    assert runs_test(np.insert(six_runs, [2, 9], [np.nan, -1e-9])) == runs_test(six_runs)
    assert np.isnan(runs_test(np.ones(5)))


def test_production_agrees_with_separate_fits_to_cut_data():
    plain = mse.assess("production", STOCK, overrides=QUICK)
    found = mse.assess("production", STOCK, overrides=QUICK, retrospective=3, diagnostics=True)
    pd.testing.assert_frame_equal(found.table[: len(plain.table)], plain.table, check_exact=True)
    full, rows = values(plain), values(found)
    apart = [values(mse.assess("production", *cut([STOCK], n), overrides=QUICK)) for n in (1, 2, 3)]
    biomass = plain_trajectory(CATCH, full["r"], full["k"])[[28, 27, 26]]
    for name, scale in (("biomass", 1), ("depletion", full["k"])):
        rho = np.mean([one[name] for one in apart] / (biomass / scale) - 1)
        assert rows[f"mohns_rho_{name}"] == pytest.approx(rho, abs=1e-9)
    logs, predicted = np.log(INDEX), np.log([one["q"] * one["next_biomass"] for one in apart])
    assert rows["mase_cpue"] == pytest.approx(np.abs(logs[:-4:-1] - predicted).sum() / np.abs(np.diff(logs[-4:])).sum())
    limits = plain.table.set_index("quantity").loc["msy"]
    assert rows["se_msy"] == pytest.approx((limits.upper - limits.lower) / 3.92, rel=0.25)
    assert found.diagnostics.residuals.residual.std(ddof=0) == pytest.approx(full["sigma"])


def test_reweighted_draws_agree_with_separate_fits_to_cut_data():
    keys = {"r": 0.5, "depletion": 0.6, "biomass_year": 1998, "index": "cpue", "draws": 2000}
    result = mse.assess("cssra", STOCK, overrides=keys, diagnostics=True, retrospective=3)
    table, whole = values(result), result.diagnostics.fit.trajectories["biomass"].value
    apart = [mse.assess("cssra", *cut([STOCK], n), overrides=keys).diagnostics.fit.trajectories for n in (1, 2)]
    rho = np.mean([own["biomass"].value[-1] / whole[-1 - n] - 1 for n, own in enumerate(apart, 1)])
    assert table["mohns_rho_biomass"] == pytest.approx(rho, abs=0.02)  # each fit has draws of its own
    assert "lose the estimate" in str(result.warnings)
    other = mse.assess("cssra", STOCK.assign(cpue=[*INDEX[:-1], 9999]), overrides=keys, retrospective=1)
    assert other.diagnostics.hindcasts["predicted"][0] == result.diagnostics.hindcasts["predicted"][0]
    low, high = result.table.set_index("quantity").loc["k", ["lower", "upper"]]
    assert table["se_k"] == pytest.approx((high - low) / 3.92, rel=0.3)
    assert result.diagnostics.hindcasts["year"].tolist() == [2000, 1999] and 0 < table["runs_p_cpue"] <= 1


def test_daf_agrees_with_separate_fits_to_cut_data(flathead):
    found = mse.assess("daf", *flathead, overrides=DAF, retrospective=2, diagnostics=True)
    rows, paths = values(found), found.diagnostics.trajectories.query("peel == 0").set_index(["quantity", "year"])
    apart = [values(mse.assess("daf", *cut(flathead, n), overrides=DAF)) for n in (1, 2)]
    for name in ("ssb", "biomass", "depletion"):
        assert paths.value[name].iloc[-1] == rows[name]
        rho = np.mean([one[name] for one in apart] / paths.value[name].to_numpy()[[-2, -3]] - 1)
        assert rows[f"mohns_rho_{name}"] == pytest.approx(rho, abs=1e-9)
    limits = found.table.set_index("quantity")
    assert rows["se_ssb"] == pytest.approx(rows["ssb"] * np.log(limits.upper["ssb"] / rows["ssb"]) / 1.959964)
    assert rows["se_steepness"] == pytest.approx((limits.upper - limits.lower)["steepness"] / 3.92, rel=0.3)
    assert {"runs_p_cpue", "runs_p_mean_age", "mase_cpue", "mase_mean_age"} <= set(rows.dropna().index)


def test_a_hindcast_does_not_see_what_it_predicts(flathead):
    stock, ages = flathead
    changed = stock.assign(cpue=stock.cpue * np.where(stock.year == stock.year.max(), 1.3, 1))
    one, other = (
        mse.assess("daf", table, ages, overrides=DAF, retrospective=1).diagnostics.hindcasts
        for table in (stock, changed)
    )
    np.testing.assert_allclose(one.predicted, other.predicted, rtol=1e-9)
    assert (other.observed - one.observed).max() == pytest.approx(np.log(1.3))


def test_the_catch_curve_agrees_with_separate_fits_to_cut_data(flathead):
    settings = {"resamples": 50, "max_age": 10}
    found = mse.assess("catch_curve", flathead[1], overrides=settings, retrospective=2, diagnostics=True)
    rows, last = values(found), flathead[1].year.max() - 1
    apart = [values(mse.assess("catch_curve", *cut(flathead[1:], n), overrides=settings))["survival"] for n in (1, 2)]
    full = [(rows[f"survival_{last - n}"] + rows[f"survival_{last - n - 1}"]) / 2 for n in (1, 2)]
    assert rows["mohns_rho_survival"] == pytest.approx(np.mean(np.divide(apart, full) - 1), abs=1e-9)
    assert 0.6 < found.diagnostics.residuals.residual.std() < 1.2  # Pearson's, less what the parameters take up
    assert rows["se_z"] > 0


class Drifting(mse.Assessment):
    """Reads nothing. Each year left out raises its estimates by a half, and it fails without three."""

    def assess(self, sources, read, left_out=0):
        if left_out == 3:
            raise mse.InputError("it did not converge")
        years = np.arange(2000, 2010)
        rising = np.outer(years - 2000.0, [1, 2])
        seen = np.where(years[:, None] < 2010 - left_out, rising, np.nan)
        return Fit(
            [],
            trajectories={"ssb": Trajectory(years[: 10 - left_out], np.full(10 - left_out, 1 + left_out / 2))},
            series={"$urvey_$": FittedSeries(years + 0.25, seen, rising + 3, ages=np.array([1, 2]))},
            refit=lambda years: self.assess(sources, read, years),
        )


def test_any_assessment_takes_part_and_a_failed_peel_is_named():
    found = mse.assess(Drifting(), STOCK, retrospective=4)
    assert values(found).to_dict() == pytest.approx({"mohns_rho_ssb": (0.5 + 1 + 2) / 3, "mase_$urvey_$": 3 / 1.5})
    for words, warning in zip(("last 3 years is left out", "downwards", "MASE > 1"), found.warnings, strict=True):
        assert words in warning
    assert len(found.plot_diagnostics(Figure()).axes) == 3


def test_an_estimate_with_series_is_enough_for_mohns_rho():
    class Scaled(mse.Assessment):
        def estimate(self, data):
            biomass = np.full((1, len(data.years) + 1), float(len(data.years)))
            return mse.Estimate({"biomass": biomass[:, -1]}, series={"biomass": biomass})

    assert values(mse.assess(Scaled(), STOCK, retrospective=2))["mohns_rho_biomass"] == pytest.approx(-1.5 / 30)


def test_the_command_draws_one_figure_and_refuses_what_it_cannot_do(cli):
    STOCK.to_csv("stock.csv", index=False)
    command = ["assess", "production", "stock.csv", "--set", "bootstrap=100", "--format", "csv"]
    table = printed(cli(*command, "--retrospective", 2, "--plot", "checks.svg"))
    assert list(table.columns) == ["value", "lower", "upper"] and "mohns_rho_biomass" in table.index
    assert all(words in Path("checks.svg").read_text() for words in ("Mohn's rho", "MASE", "runs test", "s.e."))
    assert "at most 29" in cli(*command, "--retrospective", 30).err
    sets = ["--set", "r=0.5", "--set", "depletion=0.5"]
    assert "has no diagnostics" in cli("assess", "chase_catch", "stock.csv", *sets, "--diagnostics").err
    with pytest.raises(mse.InputError, match="whole number"):
        mse.assess("production", STOCK, retrospective=True)
