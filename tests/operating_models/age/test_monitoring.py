"""Lengths in the landings, and surveys by age."""

import numpy as np
import pytest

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


@pytest.mark.parametrize(("cv", "width"), [(0.1, 0), (0.1, 1), (0.02, 2.6)])
def test_the_length_ratio_shows_overfishing_where_selection_is_sharp(cv, width):
    results = simulate(overfished(selectivity={"length50": 30.8, "width": width}, length_cv=cv), replicates=2)
    assert (results.estimate_length_ratio < 0.995).all()
