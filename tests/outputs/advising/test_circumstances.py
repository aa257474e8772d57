import json

import numpy as np
import pandas as pd
import pytest

import mse

SIGMA = 0.2
SCENARIO = {
    "replicates": 4000,
    "years": 3,
    "model": {"kind": "biomass", "r": 0.4, "k": 1000},
    "history": {"start": 2001, "years": 10, "catch": 0},
    "observation": {"index": {"cpue": {"sigma": SIGMA, "mean_corrected": False}}},
    "procedures": {"shut": {"kind": "schedule", "tac": 0}, "open": {"kind": "schedule", "tac": 90}},
    "scenarios": {"usual": {}, "odd": {"set": "robustness", "observation.index.cpue.sigma": 1.0}},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("against") / "run.zarr"
    mse.run(SCENARIO, out=path, workers=1, overrides={"store.variables": ["catch", "index_cpue"]})
    return path


def observed(later, catch=0.0):
    years = range(2001, 2011 + len(later))
    return pd.DataFrame({"year": years, "catch": [0.0] * 10 + [catch] * len(later), "survey": [500] * 10 + later})


def test_the_range_is_the_reference_sets_on_the_real_scale(store):
    advice = mse.advise("shut", observed([500, 700]), scenario=store, against=store, last_history_year=2012)
    rows = pd.DataFrame(advice.attrs["comparison"]).query("series == 'index survey'")
    spread = 1.96 * SIGMA * np.sqrt(1 + 1 / 10)  # a new value, against the mean of ten
    assert np.log(rows[["lower", "upper"]].to_numpy() / 500) == pytest.approx(
        np.array([[-spread, spread]] * 2), abs=0.03
    )
    assert not advice["exceptional"][0]


def test_values_outside_are_flagged(cli, store):
    observed([500, 250], catch=90).to_csv("data.csv", index=False)
    done = cli("advise", "shut", "data.csv", "--from", store, "--against", store, "--format", "json")
    assert json.loads(done.out)[0]["exceptional"] is True
    assert "add --set last_history_year=2010" in done.err
    assert "catch above it in 2011, 2012; index survey below it in 2012" in done.err
    done = cli("advise", "schedule", "data.csv", "--set", "tac=90", "--against", store)
    assert "1 of 4 values are outside the 95% range simulated for 'open'" in done.err
    done = cli("advise", "schedule", "data.csv", "--set", "tac=80", "--against", store)
    assert done.status == 2 and "name one of shut, open" in done.err


def test_what_cannot_be_compared_is_said(store):
    options = {"scenario": store, "against": store, "last_history_year": 2010, "last_tac": 0}
    with pytest.warns(UserWarning, match="nothing could be compared"):
        assert mse.advise("shut", observed([]), **options)["exceptional"][0] is None
    with pytest.warns(UserWarning, match="the simulations end in 2013"):
        assert not mse.advise("shut", observed([500, 500, 500, 1]), **options)["exceptional"][0]
    with pytest.warns(UserWarning, match="shares no year before 2011"):
        mse.advise("shut", observed([500, 1])[10:], **options | {"last_history_year": 2011})
    with pytest.raises(mse.InputError, match="coverage = 95"):
        mse.advise("shut", observed([500]), coverage=95, **options)


def test_the_pool_is_the_set_although_a_scenario_has_its_name():
    scenarios = {"reference": {}, "half": {"implementation.uptake": 0.5}}
    results = mse.run(SCENARIO | {"scenarios": scenarios}, replicates=50, only=["open"], workers=1)
    advice = mse.advise("open", observed([500], 60), scenario=SCENARIO, against=results, last_history_year=2011)
    assert [advice.attrs["comparison"][0][side] for side in ("lower", "upper")] == pytest.approx([45, 90])


def test_catch_is_compared_with_that_of_the_managed_fleets():
    results = mse.run(SCENARIO, replicates=50, only=["open"], workers=1)
    results = results.assign(managed_catch=results.catch, catch=results.catch + 40)
    advice = mse.advise("open", observed([500], 90), scenario=SCENARIO, against=results, last_history_year=2011)
    assert advice.attrs["comparison"][0]["upper"] == pytest.approx(90)


def test_a_range_of_no_width_is_explained(cli, store):
    for catch, explained in ((80, True), (90, False)):
        observed([250], catch=catch).to_csv("data.csv", index=False)
        done = cli("advise", "open", "data.csv", "--from", store, "--against", store)
        assert "EXCEPTIONAL" in done.err and ("no width for catch in 2011" in done.err) == explained
