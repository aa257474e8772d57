"""The kernels against a plain NumPy twin, and what they must conserve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.operating_models.length.growth import transition
from mse.operating_models.length.kernels import scale_to_catch
from tests.support import block_of

from .cases import SPATIAL

LENGTH = np.arange(1.0, 54, 2)


def bell(mean, sd):
    density = np.exp(-0.5 * ((LENGTH[:, None] - mean) / sd) ** 2)
    return density / density.sum(axis=0)


def twin_year(n, effort, m, linf, l50, leaving, plus_group):
    """One year of SPATIAL for one replicate, with dense matrices. n is [age, sex, area, length]."""
    weight, legal = 1e-8 * LENGTH**3, LENGTH >= 24
    met = 1 / (1 + np.exp(-(LENGTH - np.array([[l50], [22], [22]])) / np.array([[2], [3], [3]])))
    eggs = weight / (1 + np.exp(-(LENGTH - 25) / 2)) / 4
    survival = np.exp(-np.reshape(m, (-1, 1, 1, 1)) / 4)
    found = dict.fromkeys(("ssb", "catch", "revenue", "mid_biomass", "discards", "lengths", "ages"), 0.0)
    n = n.copy()
    for step in range(4):
        n[0] += 1e7 * [0.75, 0.25, 0, 0][step] * np.array([[0.75], [0], [0.25]]) * bell(8, 2)[:, 0] / 2
        u = (1 - np.exp(-np.array([2e-3, 1e-3, 1e-3]) * effort[step]))[:, None]
        caught, killed = n * survival**0.5 * met * u, u * np.where(legal, 1, 0.3)
        price = np.where(LENGTH >= 31, [[3000 + 1000 * step], [3500], [3500]], 2000)
        found["ssb"] += (n[:, 0] * eggs).sum()
        found["catch"] += (caught * legal * weight).sum()
        found["discards"] += (caught * ~legal * weight).sum()
        found["revenue"] += (caught * legal * weight * price).sum()
        found["lengths"] += (caught * legal).sum(axis=(0, 1, 2))
        found["ages"] += (caught * legal).sum(axis=(1, 2, 3))
        found["mid_biomass"] += (n * survival**0.5 * met * weight * (1 - killed / 2)).sum() / 4
        n *= 1 - met * killed
        for sex, area in np.ndindex(2, 3):
            top, k, sd = ((linf, [0.6, 1.2, 1.4, 0.8][step], 1.5), (38 if area else 34, 1.1, 2.0))[sex]
            n[:, sex, area] = n[:, sex, area] @ bell(LENGTH + (top - LENGTH) * (1 - np.exp(-k / 4)), sd).T
        east = [0.1, 0.2, 0.3, 0.0][step]
        moves = np.array([[0.95 - east, east, 0.05], [0, 1, 0], [leaving, 0, 1 - leaving]])
        n = np.einsum("asfl,ft->astl", n, moves) * survival
    if len(n) > 1:
        oldest, n = n[-1], np.concatenate([0 * n[:1], n[:-1]])
        n[-1] += oldest * plus_group
    return n, found


DRAWN = {
    "model.growth.female.linf": {"uniform": [40, 46]},
    "model.selectivity.north.length50": {"uniform": [15, 25]},
    "model.movement.south.north": {"uniform": [0, 0.5]},
    "model.natural_mortality": {"uniform": [1, 2]},
}
AGED = {"model.max_age": 2, "model.natural_mortality": [2.0, 1.5, 1.2]}


@pytest.mark.parametrize(
    "changes", [{}, DRAWN, AGED, AGED | {"model.plus_group": False}], ids=["shared", "drawn", "ages", "no plus group"]
)
def test_a_year_matches_the_numpy_twin(changes):
    count = 19  # a full tile and a part of one
    block = block_of(SPATIAL, changes, count)
    population = block.fishery.population.copy(count, np.linspace(0.5, 2, count), counting=True)
    before, effort = population.untiled().copy(), np.random.default_rng(1).uniform(0, 400, (4, 3, count))
    population.open(1e7)
    for step in range(4):
        population.fish(step, effort[step])
    ours = population.totals() | block.fishery.outcome(population)
    for r in (0, 15, 16, 18):
        drawn = changes | {key: values[r] for key, values in block.parameters.items()}
        linf, l50, leaving, m = (drawn.get(key, fixed) for key, fixed in zip(DRAWN, (44, 18, 0.15, 1.5), strict=True))
        after, found = twin_year(
            before[..., r], effort[..., r], m, linf, l50, leaving, "model.plus_group" not in changes
        )
        np.testing.assert_allclose(population.untiled()[..., r], after, rtol=1e-7, atol=1e-8 * after.max())
        for name, value in found.items():
            np.testing.assert_allclose(ours[name][..., r], value, rtol=1e-7, atol=1e-8 * np.max(value), err_msg=name)


@pytest.mark.parametrize("changes", [{}, DRAWN, {"model.shrinkage": False}, {"model.max_age": 3}])
def test_growth_movement_and_ageing_conserve_numbers(changes):
    block = block_of(SPATIAL, changes | {"model.natural_mortality": 1.5}, 3)
    population = block.fishery.population.copy(3)
    before = population.untiled().sum(axis=(0, 2, 3))
    population.open(0.0)
    for step in range(4):
        population.fish(step, 0.0)
    np.testing.assert_allclose(population.untiled().sum(axis=(0, 2, 3)), before * np.exp(-1.5), rtol=1e-13)


@given(st.floats(20, 45), st.floats(0, 2), st.floats(1.3, 2.5), st.booleans())
def test_a_growth_matrix_sums_to_one_and_follows_von_bertalanffy(linf, k, sd, shrinkage):
    lengths = np.arange(1.0, 80, 2)
    matrix = transition(lengths, np.array([linf]), np.array([k]), np.array([sd]), shrinkage)[..., 0]
    np.testing.assert_allclose(matrix.sum(axis=0), 1, rtol=1e-13)
    if shrinkage:
        expected = linf + (lengths - linf) * np.exp(-k)
        np.testing.assert_allclose((lengths @ matrix)[7:30], expected[7:30], atol=0.005)
    else:
        assert not np.triu(matrix, 1).any()


@given(st.integers(0, 10**6))
def test_scale_to_catch_takes_the_catch_or_all_that_the_cap_allows(seed):
    rng, top = np.random.default_rng(seed), 3.0
    biomass, pressure = rng.lognormal(0, 3, (2, 4, 20)) * (rng.random((2, 4, 20)) < 0.7)
    most = (biomass * (pressure > 0)).sum(axis=0) * -np.expm1(-top)
    target, scale = rng.uniform(0, 1.3, 20) * biomass.sum(axis=0), np.empty(20)
    scale_to_catch(target, biomass, pressure, top, scale)
    taken = (biomass * -np.expm1(-np.minimum(scale * pressure, top))).sum(axis=0)
    np.testing.assert_allclose(taken, np.minimum(target, most), rtol=1e-10)
