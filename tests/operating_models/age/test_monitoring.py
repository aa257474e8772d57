"""Lengths in the landings, and surveys by age."""

import numpy as np
import pytest

import mse
from mse.operating_models.age.length_selection import implied_curve
from mse.science.biology.length_at_age import length_distribution
from tests.engine.loop.test_management import Scripted
from tests.support import block_of, simulate

AGES = np.arange(21)
LENGTHS = 60 * (1 - np.exp(-0.18 * (AGES + 0.5)))


def overfished(**model):
    """A stock at equilibrium under about twice F at MSY."""
    return {
        "years": 1,
        "model": {
            "kind": "age",
            "fishing": "continuous",
            "max_age": 20,
            "natural_mortality": 0.25,
            "growth": {"linf": 60, "k": 0.18, "t0": -0.5},
            "weight": {"a": 1e-8, "b": 3.0},
            "maturity": {"age50": 4.0, "width": 0.75},
            "selectivity": {"age50": 3.5, "width": 0.5},
            "recruitment": {"steepness": 0.7, "ssb0": 10000},
        }
        | model,
        "history": {"years": 150, "f": 0.465},
        "observation": {"lengths": {"size": 100_000, "first_year": 146}, "ages": {"years": [150]}},
        "procedures": {"rule": {"kind": "mean_length"}},
    }


def landed(scenario):
    """The length classes, and the last year's true landings by length and by age."""
    block = block_of(scenario, replicates=2)
    return np.array(block.layout.coords["length"]), *(block.fishery.history[by][-1, :, 0] for by in ("lengths", "ages"))


def test_lengths_follow_selection_by_length():
    classes, lengths, ages = landed(overfished(selectivity={"length50": 30.8, "width": 2.6}))
    fish = LENGTHS[:, None] * (1 + 0.1 * (z := np.linspace(-6, 6, 2001)))
    chance = np.exp(-(z**2) / 2) / (1 + np.exp(-(fish - 30.8) / 2.6))
    assert lengths.sum() == pytest.approx(ages.sum())
    assert classes @ lengths == pytest.approx(ages @ np.average(fish, weights=chance, axis=1), rel=1e-4)


@pytest.mark.parametrize("key", ["selectivity", "retention"])
def test_no_fish_is_landed_below_a_knife_edge(key):
    classes, lengths, _ = landed(overfished(**{key: {"length50": 32, "width": 0}}))
    assert not lengths[classes < 32].any() and lengths[classes == 33] > 0


def test_each_fleet_and_sex_has_its_own_selection():
    edge = {"female": {"length50": 40, "width": 0}, "male": {"length50": {"uniform": [36, 37]}, "width": 0}}
    scenario = overfished(sexes=2, fleets={"large": {"selectivity": edge}, "any": {}})
    found = {}
    for fleet, other in (("large", "any"), ("any", "large")):
        scenario["history"] = {"years": 1, "fleets": {fleet: {"f": 0.2}, other: {"f": 0}}}
        classes, found[fleet], ages = landed(scenario)
        assert found[fleet].sum() == pytest.approx(ages.sum())
    assert not found["large"][classes < 36].any() and found["large"][classes == 39] > 0
    assert found["any"][classes < 30].sum() > 0.05 * found["any"].sum()


@pytest.mark.parametrize("cv", [0.1, 0.02])
def test_mean_length_shows_overfishing(cv):
    assert (simulate(overfished(length_cv=cv), replicates=2).estimate_length_ratio < 0.995).all()


def test_selection_by_age_alone_leaves_each_age_its_mean_length():
    classes, lengths, ages = landed(overfished(selection_by_length=False))
    assert classes @ lengths == pytest.approx(ages @ LENGTHS, rel=1e-4)


def test_the_curve_of_length_is_recovered_from_its_selectivity_at_age():
    lengths = np.arange(0.25, 80, 0.5)
    shares = length_distribution(LENGTHS[:, None], 0.1 * LENGTHS[:, None], lengths)
    curves = 1 / (1 + np.exp(-(lengths - np.array([[30], [35]])) / 2.5))
    found = implied_curve(shares, shares[:, 0] @ curves.T)
    # Ages are too few to fix the curve at every length, but they fix what is caught of each.
    ours, true = shares * found, shares * curves
    np.testing.assert_allclose(ours.sum(axis=2), true.sum(axis=2), atol=0.01)
    means = [part[3:] @ lengths / part[3:].sum(axis=2) for part in (ours, true)]
    np.testing.assert_allclose(*means, rtol=0.01)


@pytest.mark.parametrize(
    "growth",
    [
        {"growth": {"linf": 70, "k": 0.25}, "changes": {"growth": {"multiplier": 1.5}}},
        {"growth": {"1": {"linf": 70, "k": 0.25}, "21": {"linf": 105, "k": 0.25}}},
        {"growth": {"1": {"linf": 105, "k": 0.25}, "18": {"linf": 70, "k": 0.25}, "22": {"linf": 105, "k": 0.25}}},
    ],
)
def test_length_classes_reach_the_largest_fish_of_any_year(growth):
    scenario = overfished(max_age=12, natural_mortality=0.3, selectivity={"age50": 2.5, "width": 0.5}, **growth)
    scenario["model"]["recruitment"] = {"steepness": 1, "ssb0": 8000}
    scenario |= {"years": 5, "history": {"years": 20, "catch": 1}, "observation": {"lengths": {"size": 100_000}}}
    scenario["procedures"]["rule"] |= {"capture_length": 0.1, "target_length": 1, "max_tac": 1}
    assert simulate(scenario, replicates=2).estimate_length_ratio[-1].mean() == pytest.approx(71.42, abs=0.1)


def test_without_spread_the_mean_length_is_exact():
    scenario = overfished(length_cv=0)
    scenario["observation"]["mean_length"] = {"capture_length": 30}
    scenario["procedures"]["rule"] |= {"target_length": 1, "window": 1}
    ages, long = landed(scenario)[2], LENGTHS >= 30
    expected = np.average(LENGTHS[long], weights=ages[long])
    assert simulate(scenario, replicates=2).estimate_length_ratio[0, 0] == pytest.approx(expected, rel=1e-6)


def surveyed(index, replicates=2, **model):
    """The data of the last of three decisions."""
    seen, survey = [], {"selectivity": {"age50": 2, "width": 1}, "weight": 1, "time": 0.75}
    scenario = overfished(surveys={"autumn": survey}, **model) | {"years": 3, "history": {"years": 20, "f": 0.3}}
    scenario["observation"] = {"index": {"autumn": index}}
    scenario["procedures"] = {"spy": Scripted(script=lambda data: seen.append(data) or mse.Advice(tac=500))}
    simulate(scenario, replicates=replicates)
    return seen[-1]


@pytest.mark.parametrize("fishing", ["continuous", "pulse"])
def test_a_survey_by_age_sums_to_its_index(fishing):
    data = surveyed({"by_age": True, "hyperstability": 0.7, "creep": 0.1, "bias": 2}, fishing=fishing, sexes=2)
    at_age = data.series["index_at_age.autumn"]
    np.testing.assert_allclose(at_age.sum(axis=2), data.index["autumn"], rtol=1e-12)
    met = 0.3 / (1 + np.exp(-(AGES - 3.5) / 0.5))
    left = np.exp(-0.75 * met) if fishing == "continuous" else 1 - met
    first = np.exp(-0.25 * AGES) * left / (1 + np.exp(2 - AGES))
    np.testing.assert_allclose((at_age[0, 0] / at_age[0, 0, 0])[:-1], (first / first[0])[:-1])


def test_errors_by_age_are_independent_and_leave_the_index_alone():
    index = {"sigma": 0.3, "mean_corrected": False}
    exact, noisy = surveyed({"by_age": True}), surveyed(index | {"by_age": True}, 100)
    errors = np.log(noisy.series["index_at_age.autumn"] / exact.series["index_at_age.autumn"][0]).reshape(-1, 21)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.3), abs=0.005)
    assert abs(np.corrcoef(errors[:, 3], errors[:, 4])[0, 1]) < 0.07
    np.testing.assert_array_equal(noisy.index["autumn"], surveyed(index, 100).index["autumn"])
    with pytest.raises(mse.InputError, match=r"model\.surveys"):
        surveyed({"by_age": True, "quantity": "ssb"})
