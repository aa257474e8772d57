import numpy as np
import pandas as pd
import pytest

import mse
from mse.base.errors import InputError

from .support import assess

AGES, YEARS = np.arange(7), np.arange(2001, 2007)
SURVIVAL = np.array([0.45, 0.6, 0.35, 0.5, 0.45])
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def population(varied):
    """[year, age] as the gear meets them, with uneven recruitment and survival if `varied`."""
    numbers = np.tile(0.45**AGES, (6, 1))
    for k in range(1, 6 * varied):
        numbers[k] = np.r_[[1.5, 0.6, 1.0, 1.8, 0.8][k - 1], SURVIVAL[k - 1] * numbers[k - 1, :-1]]
    return numbers * np.array([0.2, *[1] * 6])


def measured(numbers, seed=1, each=3000, phi=0.0):
    """Random lengths, of which up to 25 in each centimetre are aged and have their otolith weighed."""
    rng = np.random.default_rng(seed)
    age = np.concatenate([rng.choice(AGES, each, p=row / row.sum()) for row in numbers])
    error = rng.normal(0, np.sqrt(1 + phi * (age - 1)), (2, len(age)))
    length = (30 * (1 - np.exp(-0.3 * (age + 1.5))) + 1.5 * error[0]).round(1)
    otolith = (40 * (1 - np.exp(-0.2 * (age + 1.5))) + 1.2 * error[0] + error[1]) ** 3
    fish = pd.DataFrame({"year": YEARS.repeat(each), "length": length, "age": age, "otolith_weight": otolith})
    fish.loc[fish.groupby(["year", length // 1]).cumcount() >= 25, ["age", "otolith_weight"]] = np.nan
    return fish


def yearly(rows):
    return np.array([rows[f"survival_{year}"].value for year in YEARS[:-1]])


@pytest.mark.parametrize("columns", [3, 4])
def test_model_2_recovers_survival_and_growth(columns):
    tables = (measured(population(False), seed).iloc[:, :columns] for seed in range(4))
    fits, warned = zip(*(assess("catch_curve", table, model=2, resamples=0) for table in tables), strict=True)
    mean = {name: np.mean([rows[name].value for rows in fits]) for name in fits[0]}
    assert np.exp(-mean["z"]) == pytest.approx(0.45, abs=0.015) and mean["recruited_age"] == 2
    growth = [mean[f"growth.{name}"] for name in ("linf", "k", "t0", "variance")]
    assert growth == pytest.approx([30, 0.3, -1, 2.25], rel=0.05)
    assert "replaced it by model 3" in warned[0]


def test_its_intervals_match_the_scatter():
    fits = [
        assess("catch_curve", measured(population(False), seed, 500).iloc[:, :3], model=2, resamples=40 * (seed == 0))[
            0
        ]
        for seed in range(10)
    ]
    for name in ("survival_2003", "growth.k"):
        scatter = np.std([rows[name].value for rows in fits], ddof=1)
        assert 0.5 < (fits[0][name].upper - fits[0][name].lower) / 3.92 / scatter < 2


def model_1(fish, index, **settings):
    overrides = {"model": 1, "resamples": 0, **settings}
    table = mse.assess("catch_curve", fish, pd.DataFrame({"year": YEARS, "cpue": index}), overrides=overrides).table
    return {row.quantity: row for row in table.itertuples()}


def test_model_1_tells_survival_from_cohort_strength():
    numbers = population(True)
    fish = measured(numbers, phi=0.2)
    rows = model_1(fish, numbers.sum(axis=1))
    assert yearly(rows) == pytest.approx(SURVIVAL, abs=0.04) and rows["recruited_age"].value == 1
    assert rows["growth.phi"].value == pytest.approx(0.2, abs=0.05)
    assert [rows[f"growth.{name}"].value for name in ("linf", "k")] == pytest.approx([30, 0.3], rel=0.05)
    limited = yearly(model_1(fish, numbers.sum(axis=1), max_factor=1.3, max_survival=0.554))
    assert limited[1:3] == pytest.approx([0.554, 0.554 / 1.3])
    with pytest.raises(InputError, match="index above zero in every year, and 2003"):
        model_1(fish, [1, 1, np.nan, 1, 1, 1])


@pytest.mark.parametrize(
    ("change", "settings", "said"),
    [
        ({}, {"model": 1}, "needs an index"),
        ({}, {"model": 2, "max_factor": 1.3}, "no effect"),
        ({}, {"model": 2, "use_lengths": False}, "estimates growth"),
        ({"length": None}, {"model": 2}, "with their lengths"),
        ({"otolith_weight": 1.0}, {"model": 2}, "rise with length"),
        ({"age": lambda fish: fish["age"] % 2}, {"model": 2}, "three ages"),
    ],
)
def test_refusals(change, settings, said):
    with pytest.raises(InputError, match=said):
        assess("catch_curve", measured(population(False), each=100).assign(**change), **settings)
