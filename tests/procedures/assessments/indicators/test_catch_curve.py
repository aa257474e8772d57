import io

import numpy as np
import pandas as pd
import pytest

import mse
from mse.procedures.assessments.catch_curve.fit import Lengths, fit_curve
from tests.support import simulate

from .published import COUNTS, FACTORS, START, STEPPED
from .simulated import aged_fish
from .support import assess, likeliest_survival

WHITING = {"linf": 22.622, "k": 0.293, "t0": -2.342, "variance": 3.429}


def long(counts, first=2001):
    year, age = np.indices(counts.shape)
    return pd.DataFrame({"year": first + year.ravel(), "age": age.ravel(), "count": counts.ravel()})


def yearly(rows):
    return np.array([row[1:] for name, row in rows.items() if name.startswith("survival_")])


def test_the_worked_example():
    start, stepped = (fit_curve(COUNTS[None], np.zeros(1), iterations=count) for count in (0, 1))
    assert start.every[0] == pytest.approx(START, abs=1e-5)
    assert stepped.every[0] / start.every[0] == pytest.approx(FACTORS, abs=1e-4)
    assert stepped.every[0] == pytest.approx(STEPPED, abs=1e-5)
    assert start.shares[0, 0, 0] * COUNTS[0].sum() == pytest.approx(115.5171, abs=1e-4)
    assert stepped.shares[0, 0, 0] == pytest.approx(0.541668, abs=1e-5)


@pytest.mark.parametrize("recruited", [0, 1, 2])
def test_it_converges_to_the_maximum_likelihood(recruited):
    rows, _ = assess("catch_curve", long(COUNTS), recruited_age=recruited, resamples=0)
    assert yearly(rows)[:, 0] == pytest.approx(likeliest_survival(COUNTS, recruited)[-9:], abs=1e-4)


def test_it_maximises_the_likelihood_of_ages_given_lengths():
    density = np.exp(-((np.arange(6)[:, None] - 1.2 * np.arange(5)) ** 2) / 4)
    shares = density * 0.5 ** np.arange(5)
    counts = np.random.default_rng(1).multinomial(60, shares / shares.sum(axis=1, keepdims=True), (4, 6))
    lengths = Lengths(np.arange(4).repeat(6), np.tile(density, (4, 1)), np.full((1, 24), 60))
    found = fit_curve(counts.sum(axis=1)[None], np.ones(1), lengths).survival[0]
    assert found == pytest.approx(likeliest_survival(counts, 1, density)[-3:], abs=1e-4)


def test_lengths_undo_the_stratification_of_the_sample():
    fish = aged_fish()
    rows, warned = assess("catch_curve", fish, resamples=100)
    value, lower, upper = yearly(rows).T
    assert value.mean() == pytest.approx(0.45, abs=0.02)
    assert ((lower < 0.45) & (upper > 0.45)).mean() >= 0.8 and np.median(upper - lower) < 0.2
    assert rows["recruited_age"].value == 2 and "stout whiting was assumed" in warned
    assert yearly(assess("catch_curve", fish, use_lengths=False, resamples=0)[0])[:, 0].mean() > 0.6
    millimetres = fish.assign(length=10 * fish["length"])
    rows, warned = assess("catch_curve", millimetres.rename(columns={"length": "FL (mm)"}), growth=WHITING, resamples=0)
    assert yearly(rows)[:, 0] == pytest.approx(value) and not warned
    with pytest.raises(mse.InputError, match="from the default growth"):
        assess("catch_curve", millimetres)


def test_layouts_and_plus_groups_read_alike():
    expected = yearly(assess("catch_curve", long(COUNTS), resamples=0)[0])[:, 0]
    each = long(COUNTS).loc[lambda rows: rows.index.repeat(rows["count"]), ["year", "age"]]
    wide = pd.DataFrame(COUNTS, range(2001, 2011)).add_prefix("Age ").assign(**{"Age 5+": 9}).reset_index(names="Year")
    older = pd.concat([each, pd.DataFrame({"year": 2003, "age": ["5+", "7", None]})])
    for frame in (each, wide, older):
        assert yearly(assess("catch_curve", frame, resamples=0)[0])[:, 0] == pytest.approx(expected)


def test_an_empty_cohort_gives_no_estimate():
    counts = COUNTS.copy()
    counts[-1, 0] = 0
    rows, warned = assess("catch_curve", long(counts), recruited_age=0, resamples=20)
    assert np.isnan(rows["survival_2009"].value) and np.isnan(rows["survival"].value) and "2009" in warned
    assert np.isfinite(yearly(rows)[:-1]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(age=rows["age"] + 0.5), "line 2, column 'age': '0.5' should be a whole number"),
        (lambda rows: rows.assign(count=-rows["count"]), "line 2, column 'count'"),
        (lambda rows: rows[rows["year"] == 2001], "at least two years"),
        (lambda rows: rows[rows["age"] == 0], "needs fish older than"),
        (lambda rows: rows.drop(columns="age"), "columns.age=NAME"),
        (lambda rows: rows.assign(count=0), "every count is zero"),
    ],
)
def test_bad_tables_are_refused(change, message):
    with pytest.raises(mse.InputError, match=message):
        assess("catch_curve", change(long(COUNTS)))


@pytest.mark.parametrize(
    ("survival", "root", "tac"),
    [(0.45, 1, 1000), (0.36, 1, 800), (0.36, 2, 894.427), (0.36, 3, 928.318), (0.54, 3, 1062.659), (0.675, 1, 1363)],
)
def test_the_rule_in_real_advice(cli, survival, root, tac):
    long(np.tile(1000 * survival ** np.arange(6), (5, 1))).to_csv("fish.csv", index=False)
    pd.DataFrame({"year": range(2001, 2006), "catch": 700}).to_csv("catch.csv", index=False)
    keys = ("samples=fish.csv", "last_tac=1000", "max_tac=1363", f"root={root}")
    done = cli("advise", "survival", "catch.csv", "--format", "csv", *(f"--set={key}" for key in keys))
    assert pd.read_csv(io.StringIO(done.out))["tac"][0] == pytest.approx(tac, abs=1e-3)


def test_a_dlmtool_file_gives_the_same_survival_to_both_commands(cli, tmp_path):
    lines = ["Name,x", "Year," + ",".join(map(str, range(2001, 2011))), "Catch" + ",100" * 10, "Maximum age,5"]
    lines += [f"CAA {2001 + k},{','.join(map(str, row))},9" for k, row in enumerate(COUNTS)]
    (tmp_path / "stock.csv").write_text("\n".join(lines))
    best = likeliest_survival(COUNTS, 1)
    done = cli("assess", "catch_curve", "stock.csv", "--format", "csv", "--set", "resamples=20", "--plot", "fit.svg")
    assert pd.read_csv(io.StringIO(done.out))["value"][0] == pytest.approx(best[-2:].mean(), abs=1e-4)
    advice = mse.advise("survival", "stock.csv", overrides={"target_years": [2001, 2004]})
    assert advice["tac"][0] == pytest.approx(100 * (best[-2:].mean() / best[-9:-5].mean()) ** 0.5, rel=1e-4)


def test_in_the_loop_the_rule_finds_the_true_survival_and_holds_it():
    steady = {"model.recruitment.sigma": 0, "observation.ages.size": 100_000, "years": 40}
    steady |= {f"model.fleets.{name}.catch_sigma": 0 for name in ("nsw", "prawn_discards")}
    run = simulate("whiting", steady | {"procedures.root_1.target": 0.44}, 2, "root_1").isel(year=slice(-10, None))
    assert np.exp(-0.59 - run["f"].values.mean()) == pytest.approx(0.44, abs=0.003)
    assert (run["catch"] - run["tac"]).values == pytest.approx(1850, rel=1e-4)


def test_a_replicate_ignores_its_block_and_a_missing_sample_holds_the_tac():
    changes = {"years": 4, "observation.ages.missing": [2015]}
    few, more = (simulate("whiting", changes, count, "root_2") for count in (2, 5))
    assert few["tac"].values == pytest.approx(more["tac"].values[:, :2], rel=1e-12)
    assert more["failed"].values.any(axis=1).tolist() == [False, False, True, False]
    assert (more["tac"].sel(year=2016) == more["tac"].sel(year=2015)).all()
