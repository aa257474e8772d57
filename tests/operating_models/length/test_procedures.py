"""The effort cap, the two-index rule and the regression rule."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.engine.loop.decision import decide
from mse.procedures.effort_cap import EffortCap
from mse.procedures.regression import Regression, fitted_change
from mse.procedures.two_index import TwoIndex
from mse.science.contracts.data import Lookup
from tests.support import simulate

from .cases import SIMPLE, SPATIAL, checks

ADOPTED = {"targets": {"cpue": 1.043, "survey": 13.971}, "base_tac": 1631, "max_tac": 2000}
UNIT = {"targets": {"a": 1, "b": 1}}
NAN = np.nan


def data_of(last_tac=1000.0, memory=None, catch=1.0, **indices):
    """One replicate, whose series end in 2020."""
    index = {name: np.array([series], dtype=float) for name, series in indices.items()}
    count = len(next(iter(indices.values())))
    return mse.Data(
        year=2021,
        years=np.arange(2021 - count, 2021),
        catch=np.ones((1, count)) * catch,
        effort=np.ones((1, count)),
        index=Lookup("index", index),
        last_tac=np.array([last_tac]),
        last_effort=np.ones(1),
        last_history_year=2020,
        memory={} if memory is None else memory,
    )


@pytest.mark.parametrize("row", list(checks("crab_rule_cases").itertuples()), ids=lambda row: str(row[1:4]))
def test_worked_cases_of_the_two_index_rule(row):
    cpue, survey = 1.043 * row.fishery_ratio, 13.971 * row.survey_ratio
    data = data_of(row.previous_quota_t, cpue=[9, 0.8 * cpue, 1.2 * cpue], survey=[9, survey, survey])
    decision = decide(TwoIndex(**ADOPTED), data)
    assert decision.estimates["multiplier"][0] == pytest.approx(row.multiplier, rel=1e-12)
    assert decision.tac[0] == pytest.approx(row.new_quota_t, rel=1e-12)


def test_missing_years_and_indices():
    rule = TwoIndex(**UNIT, base_tac=1000)
    assert decide(rule, data_of(a=[NAN, 0.7], b=[0.8, 0.8])).tac == pytest.approx(750)
    assert decide(rule, data_of(a=[NAN, NAN], b=[0.8, 0.8])).tac == pytest.approx(800)
    assert decide(TwoIndex(**UNIT, base_tac=1000, indices=["b"]), data_of(a=[2, 2], b=[0.8, 0.8])).tac == 800
    blind = decide(rule, data_of(432, a=[NAN, NAN], b=[NAN, NAN]))
    assert blind.failed.all() and blind.tac == 432


def test_default_updating_and_precautionary_baselines():
    series = {"a": [9, 2, 2, 1, 1], "b": [9, 4, 4, 3, 3]}

    def tac(**keys):
        return decide(
            TwoIndex(reference_years=(2017, 2018), **keys), data_of(1, catch=[0, 90, 110, 0, 0], **series)
        ).tac

    assert tac() == pytest.approx(100 * (1 / 2 + 3 / 4) / 2)
    assert tac(updating=True) == pytest.approx(100 * (1 / 1.5 + 3 / 3.5) / 2)
    assert tac(base_multiplier=0.7, target_multiplier=1.2) == pytest.approx(70 * 0.625 / 1.2)


def test_each_jurisdiction_has_its_own_dead_band_and_cap():
    parts = {"x": {"base_tac": 1631, "max_tac": 2000}, "y": {"base_tac": 150, "max_tac": 200}}
    rule, memory, last = TwoIndex(**UNIT, jurisdictions=parts), {}, 1781.0
    for level, x, y in ((1.6, 2000, 195), (1.4, 2000, 180), (0.3, 0, 0), (1.0, 1631, 150)):
        decision = decide(rule, data_of(last, memory, a=[level] * 2, b=[level] * 2))
        last = decision.tac[0]
        assert [decision.estimates["tac_x"][0], decision.estimates["tac_y"][0], last] == pytest.approx([x, y, x + y])


@pytest.mark.parametrize(
    ("keys", "indices", "message"),
    [
        ({}, {"cpue": [1, 1]}, "needs two indices, and there is 1; set its `indices`"),
        ({"targets": {"aa": 1}}, {"a": [1, 1], "b": [1, 1]}, "did you mean 'a'"),
        ({"reference_years": (1990, 1995)}, {"a": [1, 1], "b": [1, 1]}, "reference years 1990-1995"),
        ({"reference_years": (2019, 2019)}, {"a": [NAN, 1], "b": [1, 1]}, "a target for the index 'a'"),
    ],
)
def test_the_two_index_rule_refuses_what_it_cannot_use(keys, indices, message):
    with pytest.raises(mse.MissingData, match=message):
        decide(TwoIndex(**keys), data_of(**indices))


def test_the_regression_rule():
    rising, falling = np.linspace(1, 1.68, 6), np.linspace(2, 1, 6)
    assert decide(Regression(), data_of(1727, cpue=[7, *rising])).tac == pytest.approx(2901, abs=1)
    assert decide(Regression(half_up=True), data_of(cpue=rising)).tac == pytest.approx(1340)
    assert decide(Regression(half_up=True), data_of(cpue=falling)).tac == pytest.approx(500)
    assert decide(Regression(), data_of(cpue=[9, 1, 0, 0, 0, 0])).tac == 0
    regions = data_of(a=rising, b=falling, c=[NAN] * 5 + [1])
    assert decide(Regression(weights={"a": 1, "b": 3, "c": 9}), regions).tac == pytest.approx(1000 + 170 - 375)
    assert decide(Regression(), data_of(cpue=[0, 0, 0, 0, 1, 9])).failed.all()


@given(st.lists(st.floats(5, 8), min_size=6, max_size=6), st.integers(0, 5))
def test_fitted_change_is_that_of_polyfit(values, gap):
    series, seen = np.array(values), np.arange(6) != gap
    first, last = np.polyval(np.polyfit(np.arange(6)[seen], series[seen], 1), [0, 5])
    series[gap] = NAN
    assert fitted_change(series[None, :, None])[0, 0] == pytest.approx(last / first - 1, abs=1e-9)


def test_the_regression_rule_weights_the_models_areas_by_effort():
    changes = {
        "history": {"initial_effort": 0, "effort": 1000},
        "procedures.p": {"kind": "regression", "by_area": True},
    }
    results = simulate(SPATIAL, changes, 1).isel(replicate=0)
    rates, effort = results.history_catch_by_area / results.history_effort_by_area, results.history_effort_by_area[0]
    slope, first = np.polyfit(np.arange(6), rates.to_numpy(), 1)
    assert results.estimate_change[0] == pytest.approx(np.average(5 * slope / first, weights=effort), rel=1e-4)


def test_a_low_catch_rate_shuts_an_area_for_the_rest_of_the_year():
    thresholds = {"north": [9, 0, 0, 0], "middle": [0, 0, 9, 0], "south": [0, 0, 0, 9]}
    for first, north in ((2, [0, 1, 1, 1]), (3, [0, 0, 1, 1])):
        results = simulate(SPATIAL, {"procedures.p": {"threshold": thresholds, "first_closed_month": first}}, 1)
        for year in range(3):
            np.testing.assert_array_equal(results.closed[year, ..., 0], [north, [0, 0, 0, 1], [0, 0, 0, 0]])


def test_thresholds_at_a_reference_point_follow_what_is_assumed():
    def shut(**changes):
        return simulate(
            SPATIAL, {"history.initial_effort": 100, "procedures.p": {"effort": 100, "threshold": "mey"}} | changes, 1
        ).closed

    assert not shut().any()
    assert shut(**{"observation.reference.cpue_mey": 10}).sel(month=2).all()


ECONOMICS = {"price": 1000, "cost_per_effort": 100}
BIOMASS = {"model": {"kind": "biomass", "r": 0.4, "k": 1000, "q": 1e-3}, "history": {"years": 5, "catch": 50}}


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [("reference", {"model.catchability": 1e-4}), (BIOMASS, {}), (SIMPLE, {"model.catchability": 1e-3})],
    ids=["age", "biomass", "length"],
)
def test_an_mey_cap_runs_on_every_model(scenario, changes):
    changes = changes | {"years": 3, "economics": ECONOMICS, "observation.reference.effort_mey": 1.1}
    results = simulate(scenario, changes, 2, "cap", procedures={"cap": EffortCap(effort="mey", multiplier=0.8)})
    assert (results.effort_mey > 0).all() and (results.effort_mey < results.effort_msy).all()
    np.testing.assert_allclose(results.effort / results.effort_mey, 0.88, rtol=1e-5)


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        (SIMPLE, {"effort": 10}, "give it model.catchability"),
        (SIMPLE, {"effort": "mey"}, "effort_mey"),
        (SIMPLE, {"effort": 10, "threshold": 1}, "one step a year"),
        (SPATIAL, {"closures": [{"areas": ["nort"]}]}, "no area 'nort'; did you mean 'north'"),
        (SPATIAL, {"closures": [{"months": [5]}]}, "no month 5; the model has 4 steps"),
        (SPATIAL, {"threshold": [1, 2]}, "a list has 2 values"),
        (SPATIAL, {"threshold": 1, "threshold_effort": 1}, "not both"),
    ],
)
def test_a_cap_that_cannot_work_is_refused_before_the_run(scenario, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.run(scenario, procedures={"p": {"kind": "effort_cap", **keys}}, replicates=1)


def test_both_index_rules_advise_from_a_file(cli, tmp_path):
    rows = [f"{2009 + t},1500,{1.043 * 0.76},{13.971 * 1.22},{1 + 0.136 * t}" for t in range(6)]
    (tmp_path / "crab.csv").write_text("\n".join(["year,catch,cpue,survey,cpue_nominal", *rows]))

    def tac(kind, *settings):
        done = cli("advise", kind, "crab.csv", "--format", "csv", *(f"--set={setting}" for setting in settings))
        assert done.status == 0, done.err
        return pd.read_csv(io.StringIO(done.out)).tac.item()

    assert tac("two_index", "targets.cpue=1.043", "targets.survey=13.971", "base_tac=1631", "last_tac=1923") == 1631
    assert tac("regression", "index=cpue_nominal", "last_tac=1727") == pytest.approx(2901, abs=1)
