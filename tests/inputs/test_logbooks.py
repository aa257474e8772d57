import io
import warnings

import numpy as np
import pandas as pd
import pytest

import mse
from mse.inputs.logbooks import fits
from mse.inputs.logbooks.moon import luminance
from tests.procedures.assessments.indicators.simulated import logbook

SMALL = logbook(vessels=12, years=6, days=8)[0]
PLAIN = {"ignore": ["month", "moon"]}


def effects(table, part="catch rate"):
    return pd.DataFrame(table.attrs["effects"]).query("part == @part").set_index(["term", "level"])


@pytest.mark.parametrize("zeros", [False, True])
def test_it_recovers_the_trend_and_fishing_power(zeros):
    frame, stock, power = logbook(zeros=zeros)
    table = mse.standardise(frame)
    assert np.abs(np.log(table["cpue"] / stock) / table["se"]).max() < 3 and table["se"].max() < 0.06
    assert table["fishing_power"].to_numpy() == pytest.approx(power, rel=0.03)
    assert table["power_lower"].iloc[-1] < power[-1] < table["power_upper"].iloc[-1]
    assert table["nominal"].iloc[-1] > 1.25 * stock[-1] and table["gear_power"].iloc[-1] < 1.2
    assert effects(table)["value"]["moon", ""] == pytest.approx(-0.2, abs=0.04)


def test_standard_errors_match_the_scatter_of_the_estimates():
    scores = []
    for seed in range(20):
        frame, stock, power = logbook(seed, vessels=20, years=5, days=15, zeros=True)
        table = mse.standardise(frame)
        last = table.iloc[-1]
        error = np.log(last["fishing_power"] / power[-1]) / np.log(last["power_upper"] / last["fishing_power"]) * 1.96
        scores.append([*(np.log(table["cpue"] / stock) / table["se"]), error])
    assert 0.8 < np.std(np.array(scores)[:, :-1]) < 1.2 and 0.6 < np.std(np.array(scores)[:, -1]) < 1.5


def test_the_mixed_model_matches_statsmodels():
    module = pytest.importorskip("statsmodels.regression.mixed_linear_model")
    design = pd.get_dummies(SMALL["date"].dt.year).assign(north=SMALL["area"] == "north", on=SMALL["sonar"] == "yes")
    theirs = module.MixedLM(np.log(SMALL["catch"] / SMALL["hours"]), design.astype(float), SMALL["vessel"])
    theirs = theirs.fit(method="nm")
    assert theirs.converged
    table = mse.standardise(SMALL, **PLAIN)
    ours, index = effects(table)["value"], np.exp(theirs.fe_params.to_numpy()[:6])
    assert table["cpue"].to_numpy() == pytest.approx(index / index.mean(), rel=1e-5)
    assert ours["residual variance", ""] == pytest.approx(theirs.scale, rel=1e-4)
    assert ours["vessel variance", ""] == pytest.approx(theirs.cov_re.iloc[0, 0], rel=1e-3)
    assert ours["vessel", "boat 3"] == pytest.approx(theirs.random_effects["Boat 3"].iloc[0], abs=1e-4)
    slopes = np.eye(6) - index / index.sum()
    variance = slopes @ theirs.cov_params().to_numpy()[:6, :6] @ slopes.T
    assert table["se"].to_numpy() == pytest.approx(np.sqrt(variance.diagonal()), rel=0.01)


def test_the_sparse_solver_matches_statsmodels_and_stands_in_for_it(monkeypatch):
    pytest.importorskip("statsmodels")
    frame = logbook(vessels=12, years=6, days=20, zeros=True)[0]
    theirs = mse.standardise(frame, vessels="fixed")
    monkeypatch.setattr(fits, "find_spec", lambda name: None)
    ours = mse.standardise(frame, vessels="fixed")
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=2e-4)
    assert ["[standardise]" in str(table.attrs["notes"]) for table in (theirs, ours)] == [False, True]


def test_a_year_or_an_area_may_have_no_zeros_or_nothing_else():
    frame = SMALL.copy()
    frame.loc[frame.index[::5], ["area", "catch"]] = "barren", 0
    ours, without = mse.standardise(frame), mse.standardise(frame[frame["catch"] > 0])
    assert ours["cpue"].to_numpy() == pytest.approx(without["cpue"], rel=2e-3)
    assert ours["se"].to_numpy() == pytest.approx(without["se"], rel=0.05)


def test_offsets_effort_and_the_fishing_year():
    plain, creep = mse.standardise(SMALL), 1.1 ** np.arange(6)
    crept = mse.standardise(SMALL.assign(q=1.1 ** (SMALL["date"].dt.year - 1989)), offsets="log(q)")
    assert (crept["cpue"] * creep / plain["cpue"]).std() < 1e-6
    assert crept["fishing_power"].to_numpy() == pytest.approx(plain["fishing_power"] * creep, rel=1e-5)
    with pytest.warns(UserWarning, match=r"effort\^0.[45]"):
        mse.standardise(squared := SMALL.assign(hours=SMALL["hours"] ** 2))
    assert effects(mse.standardise(squared, covariates="log(hours)"))["value"]["log(hours)", ""] == pytest.approx(
        -0.5, 0.2
    )
    later = mse.standardise(SMALL.assign(date=SMALL["date"] + pd.DateOffset(months=10)), year_start=11, ignore="moon")
    assert later.to_numpy() == pytest.approx(mse.standardise(SMALL, ignore="moon").to_numpy(), rel=1e-5)
    assert mse.standardise(SMALL, reference_years=(1990, 1991))[1:3][["cpue", "fishing_power"]].mean().tolist() == (
        pytest.approx([1, 1])
    )


def test_areas_with_their_own_trends_weigh_equally():
    rows = [(2000, "a", 1)] * 30 + [(2000, "b", 3)] * 10 + [(2001, "a", 1)] * 10 + [(2001, "b", 11)] * 90
    frame = pd.DataFrame(rows, columns=["year", "zone", "cpue"])
    assert mse.standardise(frame, factors="year:zone")["cpue"].tolist() == pytest.approx([0.5, 1.5])


def test_positions_stand_in_for_areas_and_a_redundant_term_is_named():
    placed = SMALL.assign(lat=np.where(SMALL["area"] == "north", -24.2, -27.4), lon=153.3).drop(columns="area")
    assert mse.standardise(placed).to_numpy() == pytest.approx(mse.standardise(SMALL).to_numpy(), rel=1e-5)
    with pytest.warns(UserWarning, match=r"'log\(hp\)' has no effect of its own"):
        mse.standardise(SMALL.assign(hp=100 + SMALL["vessel"].str[5:].astype(int)), vessels="fixed")


def test_the_moon_at_eclipses():
    dates = np.array(["1999-08-11", "2024-04-08", "2000-01-21", "2022-11-08"], dtype="datetime64[D]")
    assert luminance(dates) == pytest.approx([0, 0, 1, 1], abs=0.003)


def test_other_names_and_forms_give_the_same_index(cli):
    names = {"vessel": "Boat ID", "area": "Zone", "hours": "Hours trawled", "catch": "Landed weight (kg)"}
    frame = SMALL.assign(
        vessel=SMALL["vessel"].where(SMALL.index % 2 == 0, SMALL["vessel"].str.upper() + "."), species="x"
    )
    frame = pd.concat([frame, frame.assign(species="y", catch=1)]).rename(columns=names)
    frame.to_csv("log.csv", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-16", index=False)
    done, expected = cli("standardise", "log.csv", "--stock", "X", "--format", "csv"), mse.standardise(SMALL)
    assert pd.read_csv(io.StringIO(done.out)).to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)
    assert "effort from column 'hours trawled'" in done.err and "vessel from column 'boat id'" in done.err
    date = SMALL["date"].dt
    apart = SMALL.drop(columns="date").assign(year=date.year, month=date.strftime("%b"), day=date.day)
    assert mse.standardise(apart).to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)


def test_incomplete_records_are_left_out_and_counted():
    frame = SMALL.copy()
    frame.loc[3, "catch"], frame.loc[[5, 6], "hours"], frame.loc[7, "vessel"] = np.nan, 0, None
    with warnings.catch_warnings(record=True, action="always") as warned:
        table = mse.standardise(frame)
    assert len(warned) == 3 and "data row 6: left out, with no effort (2 of" in str(warned[1].message)
    assert table.to_numpy() == pytest.approx(mse.standardise(SMALL.drop([3, 5, 6, 7])).to_numpy())


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (
            {"catch": lambda rows: rows["catch"].astype(object).mask(rows.index == 4, "12x")},
            [],
            "line 6, column 'catch'",
        ),
        ({"hours": -1}, [], "line 2, column 'hours': '-1' should be at least 0"),
        ({"catch": 0}, [], "no row is left"),
        ({"date": lambda rows: rows["date"].dt.strftime("03/%m/%Y")}, [], "--date-order dmy"),
        ({"date": "2001-01-01"}, [], "at least two years"),
        ({"gps": lambda rows: rows["date"].dt.year > 1991}, [], "'gps' cannot be told from a change in abundance"),
        ({"species": lambda rows: rows["area"]}, [], "choose one with --stock"),
        ({"tows": 3}, [], "choose with --effort-column"),
        ({}, ["--offset", "catch"], "log(NAME)"),
        ({}, ["--factor", "are"], "did you mean 'area'"),
        ({}, ["--factor", "year:vessel"], "needs a catch in every cell"),
        ({}, ["--model", "gamma"], "'lognormal' or 'delta-lognormal'"),
        ({}, ["--reference-years", 1950, 1990], "within 1989-1994"),
        ({}, ["--out", "log.csv", "--overwrite"], "is the logbook itself"),
    ],
)
def test_bad_input_is_refused(cli, change, flags, message):
    SMALL.assign(**change).to_csv("log.csv", index=False)
    done = cli("standardise", "log.csv", *flags)
    assert done.status == 2 and message in done.err, done.err


@pytest.mark.parametrize("name", ["cpue.csv", "out.csv"])
def test_the_other_commands_read_the_index(cli, name):
    logbook(vessels=20, years=12)[0].to_csv("log.csv", index=False)
    pd.DataFrame({"year": range(1985, 2001), "catch": 100}).to_csv("catch.csv", index=False)
    assert [cli("standardise", "log.csv", "--out", name).status for _ in range(2)] == [0, 2]
    table, data = pd.read_csv(name), mse.read_data("catch.csv", name)
    assert list(data.index) == ["cpue"] and data.index["cpue"][0, 4:] == pytest.approx(table["cpue"])
    assert data.series["index_sigma.cpue"][0, 4:] == pytest.approx(table["se"])
    assert cli("data", "catch.csv", name, "--format", "csv").out.startswith("year,catch,cpue\n")
    recent = table["cpue"][-4:]
    tac = 100 * (1 + np.polyfit(range(4), recent, 1)[0] / recent.mean())
    assert mse.advise("cpue_gradient", "catch.csv", mse.standardise("log.csv"))["tac"][0] == pytest.approx(tac)
    if name == "cpue.csv":
        assert cli("advise", "cpue_gradient", "catch.csv", name).status == 0
        assert "nll" in cli("assess", "production", "catch.csv", name, "--set", "bootstrap=100").out
        done = cli("condition", "catch.csv", name, "--out", "mine.toml", "--set", "draws=50")
        assert done.status == 0 and "standard error of 'cpue'" in done.err, done.err
