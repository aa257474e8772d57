"""Errors, differences, pooling, missing results and verdicts."""

import numpy as np
import pytest

import mse
from mse.base.tables.writing import table_text
from mse.outputs.statistics import chunks, estimates, reader
from mse.outputs.statistics.measures import plan
from mse.outputs.statistics.quantiles import mixture_quantiles, weighted_quantiles
from mse.outputs.statistics.series import kobe_shares, measured, trajectories
from mse.outputs.statistics.table import comparison, with_error

from .made import MAIN, point, results, value


def paired(seed=0, scenarios=3, replicates=60, years=6):
    """Two procedures whose noise is mostly shared, with each other and between scenarios."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(replicates, 1)) + 0.5 * rng.normal(size=(replicates, years))
    noise = common + 0.2 * rng.normal(size=(scenarios, 2, replicates, years))
    shift = np.arange(scenarios)[:, None, None, None] + np.array([0, 0.5])[:, None, None]
    weights = {"weight": ("scenario", 1.0 + np.arange(scenarios))}
    return results(
        catch=100 + 10 * (noise + shift), depletion=0.3 * np.exp(0.5 * (noise - 0.3 * shift)), coords=weights
    )


def error_of(values):
    return values.std(ddof=1).item() / values.size**0.5


def test_differences_and_pools_use_each_replicates_own_combination():
    data = paired()
    each = data.catch.astype(float).mean("year")
    gain = each.sel(procedure="p1") - each.sel(procedure="p0")
    row = mse.summarise(data, "mean_catch", baseline="p0").iloc[1]
    assert (row.value, row.se) == pytest.approx((gain[0].mean().item(), error_of(gain[0])))
    assert row.se < mse.summarise(data, "mean_catch").se.min() / 5
    for baseline, values in ((None, each.sel(procedure="p1")), ("p0", gain)):
        pool = values.weighted(data.weight).mean("scenario")
        row = mse.summarise(data, "mean_catch", pooled=True, baseline=baseline).iloc[1]
        assert (row.value, row.se) == pytest.approx((pool.mean().item(), error_of(pool)))


def test_pooled_prob3_is_the_worst_year_of_the_pooled_risk():
    data = paired()
    risk = (data.depletion < 0.2).mean("replicate").weighted(data.weight).mean("scenario").max("year")
    assert list(mse.summarise(data, "prob3", pooled=True).value) == pytest.approx(risk.values)


def test_pooled_quantiles_are_those_of_the_mixture():
    catch = np.array([[1, 2, 3, 4], [11, 12, 13, 14]]).reshape(2, 1, 4, 1)
    data = results(catch=catch, coords={"weight": ("scenario", [1, 4])})
    assert value(data, "median_catch", pooled=True) == pytest.approx(12)


def test_errors_of_pooled_differences_agree_with_the_spread_over_200_seeds():
    names = ["mean_catch", "prob1", "median_catch", "prob3"]
    tables = [mse.summarise(paired(seed, 2, 100), names, pooled=True, baseline="p0")[4:] for seed in range(200)]
    ratios = np.mean([table.se for table in tables], axis=0) / np.std([table.value for table in tables], axis=0, ddof=1)
    assert ratios[:3] == pytest.approx(1, abs=0.2)
    assert 0.95 < ratios[3] < 2


def test_chunks_change_nothing_and_batches_change_only_the_error(monkeypatch):
    data, names = paired(replicates=3000, scenarios=1), ["mean_catch", "prob3", "q10_catch"]
    whole = mse.summarise(data, names)
    monkeypatch.setattr(reader, "CHUNK_VALUES", 6 * 700)
    monkeypatch.setattr(chunks, "PIECE_VALUES", 6 * 300)
    chunked = mse.summarise(data, names)
    np.testing.assert_allclose(chunked[["value", "se"]], whole[["value", "se"]], rtol=1e-10)
    monkeypatch.setattr(estimates, "GROUPS", 1024)
    batched = mse.summarise(data, names)
    np.testing.assert_allclose(batched.value, whole.value, rtol=1e-10)
    np.testing.assert_allclose(batched.se, whole.se, rtol=0.07)


def test_sets_are_pooled_apart_and_each_has_its_worst_case():
    catch = np.array([5, 3, 1, 9]).reshape(4, 1, 1, 1) * np.ones((2, 2))
    sets = ("scenario", ["robustness", "reference", "reference", "reference"])
    data = results(catch=catch, discards=catch, coords={"set": sets, "weight": ("scenario", [0, 3, 1, 0])})
    pooled = mse.summarise(data, "mean_catch", pooled=True)
    assert list(zip(pooled.scenario, pooled.value, strict=True)) == [("reference", 2.5), ("robustness", 5)]
    worst = mse.summarise(data, ["mean_catch", "mean_discards"], worst=True)
    assert list(worst[worst["set"] == "reference"].scenario) == ["s2", "s3"]


def test_a_procedure_that_raised_gets_no_number():
    data = paired()
    data.depletion[1, 1, 30:] = data.catch[1, 1, 30:] = np.nan
    table = mse.summarise(data)
    assert list(table.value.isna()) == list((table.scenario == "s1") & (table.procedure == "p1"))
    for options in ({"pooled": True}, {"worst": True}):
        table = mse.summarise(data, **options)
        assert list(table.value.isna()) == list(table.procedure == "p1")
    judged = mse.summarise(data, objectives={"safe": {"statistic": "prob3", "max": 0.9}}, pooled=True)
    assert list(judged.verdict) == ["met", "unknown"]
    assert set(mse.summarise(data, pooled=True, dominated=True).dominated_by) == {""}
    assert comparison(data).iloc[3].prob3 == "n/a"


def test_an_unfinished_store_says_so_and_uses_what_is_done():
    data = paired().assign_attrs(complete=False)
    expected = mse.summarise(paired().isel(replicate=slice(30)), ["mean_catch", "prob2"])
    data.depletion[:, :, 30:] = data.catch[:, :, 30:] = np.nan
    with pytest.warns(UserWarning, match="unfinished"):
        table = mse.summarise(data, ["mean_catch", "prob2"])
    np.testing.assert_allclose(table[["value", "se"]], expected[["value", "se"]])


def test_padding_in_years_and_stocks_is_not_data():
    depletion = np.full((2, 1, 2, 3, 2), 0.1)
    depletion[1] = 0.5
    depletion[1, :, :, 2] = depletion[1, ..., 1] = np.nan
    coords = {"stock": ["cod", "ling"], "last_year": ("scenario", [2003, 2002])}
    data = results(depletion=((*MAIN, "stock"), depletion), effort=np.ones((2, 1, 2, 3)), coords=coords)
    table = mse.summarise(data, ["final_depletion", "mean_effort"])
    assert list(zip(table.scenario, table.stock, table.years, table.value, strict=True)) == [
        ("s0", "cod", "2001-2003", 0.1),
        ("s0", "ling", "2001-2003", 0.1),
        ("s0", "", "2001-2003", 1),
        ("s1", "cod", "2001-2002", 0.5),
        ("s1", "", "2001-2002", 1),
    ]
    assert list(mse.summarise(data, "prob1", pooled=True).value) == [0.5, 1]
    assert list(mse.summarise(data, "prob1", years=2003, stock="cod").scenario) == ["s0"]


def test_a_selection_of_the_results_can_be_summarised():
    data = paired()
    one = data.sel(scenario="s1", procedure="p1", year=slice(2003, None))
    assert value(one, "mean_catch") == pytest.approx(one.catch.mean())


@pytest.mark.parametrize(
    ("failures", "replicates", "verdict"),
    [
        (10, 1000, "met"),
        (45, 1000, "too close to call"),
        (55, 1000, "too close to call"),
        (80, 1000, "not met"),
        (0, 10, "too close to call"),
        (0, 100, "met"),
        (10, 10, "not met"),
    ],
)
def test_verdicts(failures, replicates, verdict):
    data = results(depletion=np.where(np.arange(replicates) < failures, 0.1, 0.5)[:, None])
    goals = {
        "risk": {"statistic": "prob3", "max": 0.05},
        "same": {"statistic": "prob_depletion_above_0.2", "min": 0.95},
    }
    assert list(mse.summarise(data, objectives=goals).verdict) == [verdict, verdict]


def test_dominance_needs_a_real_gain_and_no_loss():
    noise = np.random.default_rng(0).normal(size=(4, 50, 1))
    noise -= noise.mean(axis=1, keepdims=True)
    data = results(
        catch=np.array([100, 90, 120, 99.99])[:, None, None] + noise,
        depletion=np.array([0.5, 0.5, 0.3, 0.5])[:, None, None] + 0 * noise,
    )
    table = mse.summarise(data, ["mean_catch", "final_depletion"], dominated=True)
    assert list(table.dominated_by[::2]) == ["", "p0; p3", "", ""]


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((2356.4, 12.3), "2,356 ± 12"),
        ((0.41234, 0.0061), "0.412 ± 0.006"),
        ((0.0, 0.0), "0 ± 0"),
        ((1.2345e8, 2.2e6), "123.5M ± 2.2M"),
        ((0.5, np.nan), "0.5000"),
        ((np.nan, np.nan), "n/a"),
    ],
)
def test_cells(numbers, text):
    assert with_error(*numbers) == text


def test_the_comparison_stays_compact():
    assert list(comparison(paired()).scenario) == ["s0", "s0", "s1", "s1", "s2", "s2"]
    many = comparison(paired(scenarios=20))
    assert list(many.scenario) == ["reference"] * 2
    assert max(map(len, table_text(many).splitlines())) <= 120
    data = paired(scenarios=1)
    stocks = data.expand_dims(stock=[f"k{n}" for n in range(16)], axis=-1).copy(deep=True)
    stocks.depletion[..., 7] = 0.1
    row, one = comparison(stocks).iloc[0], mse.summarise(data, "mean_catch").iloc[0]
    assert (row.mean_catch, row.prob3) == (with_error(16 * one.value, 16 * one.se), "1 ± 0")


def test_series_for_plots():
    data = results(
        ssb=[[50, 150], [150, 150], [50, 50], [250, 350]],
        harvest_rate=[[0.3, 0.1]] * 4,
        history_ssb=(("scenario", "replicate", "history_year"), np.full((1, 4, 1), 400)),
        ssb_msy=point(*[100] * 4),
        f_msy=point(*[0.2] * 4),
        coords={"history_year": [2000]},
    )
    paths = trajectories(data, "ssb/ssb_msy", "reference", "p0")
    assert (list(paths.years), paths.quantiles([0.5]).tolist()) == ([2000, 2001, 2002], [[4, 1, 1.5]])
    (mean_ssb,) = plan(whole := reader.Reader(data), "mean_ssb")
    assert list(measured(whole, mean_ssb, "s0", "p0", most=3).values) == [100, 150, 50]
    ratios = (trajectories(data, name, "s0", "p0", history=False) for name in ("ssb/ssb_msy", "f/f_msy"))
    assert kobe_shares(*ratios).T.tolist() == [[0, 0, 0.5, 0.5], [0.75, 0.25, 0, 0]]


def test_a_long_scenario_of_little_weight_does_not_set_the_pooled_prob3():
    depletion = np.ones((2, 1, 10, 3))
    depletion[0, 0, :1, 0], depletion[0, ..., 2], depletion[1, ..., 2] = 0.1, np.nan, 0.1
    data = results({"weight": ("scenario", [9, 1]), "last_year": ("scenario", [2002, 2003])}, depletion=depletion)
    risks = [value(data, name, pooled=True) for name in ("prob1", "prob3", "prob2")]
    assert risks == pytest.approx([0.9 * 0.05 + 0.1 / 3, 0.9 * 0.1 + 0.1, 0.19])


def test_the_worst_case_of_an_objective_has_the_worst_verdict():
    steady, noisy = np.full((4, 1), 101.0), np.array([[50.0], [160], [50], [160]])
    goal = {"catch": {"statistic": "mean_catch", "min": 100}}
    row = mse.summarise(results(catch=[[steady], [noisy]]), objectives=goal, worst=True).iloc[0]
    assert (row.scenario, row.verdict) == ("s1", "too close to call")


def test_a_year_without_cpue_is_not_taken_for_a_replicate_without_results():
    assert value(results(cpue=[[2, np.nan], [4, 4]]), "mean_cpue") == 3


def test_the_window_last_is_each_scenarios_own_last_year():
    catch = np.array([[1, 2, np.nan], [3, 4, 5]]).reshape(2, 1, 1, 3)
    data = results({"last_year": ("scenario", [2002, 2003])}, catch=catch)
    table = mse.summarise(data, objectives={"end": {"statistic": "mean_catch", "years": "last", "min": 1}})
    assert (list(table.years), list(table.value)) == (["2002-2002", "2003-2003"], [2, 5])
    assert value(data, "prob3_catch_above_3", years="last", pooled=True) == 0.5


@pytest.mark.parametrize("seed", range(12))
def test_a_mixture_has_the_quantiles_of_all_its_values_merged(seed, monkeypatch):
    monkeypatch.setattr("mse.outputs.statistics.quantiles._FEW", 0)
    rng = np.random.default_rng(seed)
    sizes, tied = rng.integers(1, 900, seed + 1), seed % 3 == 0
    rows = [np.sort(rng.normal(rng.normal(), rng.random(), size)).round(1 if tied else 15) for size in sizes]
    weights = np.ones(len(rows)) if tied else rng.lognormal(0, 2, len(rows))
    levels = np.array([0, 1, *rng.random(40)])
    merged = weighted_quantiles(np.concatenate(rows), weights.repeat(sizes), levels)
    np.testing.assert_allclose(mixture_quantiles(rows, weights, levels), merged, atol=1e-9)
    if tied:
        np.testing.assert_allclose(merged, np.quantile(np.concatenate(rows), levels, method="hazen"), atol=1e-9)
