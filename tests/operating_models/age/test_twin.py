"""The age kernels against a plain NumPy version of the same equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.age_kernels import baranov_rate
from mse.science.biology.recruitment import relative_recruitment
from mse.science.biology.search import find_root, maximise
from tests.support import block_of

from .test_theory import FORMS


def twin_year(b, n, target, recruits):
    """One replicate's year from opening numbers: rates, spawning biomass and next year's numbers."""
    m, dead, landed = b.natural_mortality[:, 0], b.dead[..., 0], b.landed[..., 0]
    n = n.copy()
    n[:: b.ages] = recruits * b.entry
    if b.pulse:
        rate = target / (landed @ (n * np.exp(-m / 2)))
        at_spawning = n * np.exp(-m * b.spawn_time) * (1 - (b.spawn_time > 0.5) * rate @ dead)
        alive = n * np.exp(-m) * (1 - rate @ dead)
    else:

        def landings(f):
            z = m + f @ dead
            return f * (landed @ (n * (1 - np.exp(-z)) / z))

        rate = fsolve(lambda f: landings(f) / target - 1, np.full(len(target), 0.1), xtol=1e-12)
        at_spawning, alive = n * np.exp(-(m + rate @ dead) * b.spawn_time), n * np.exp(-m - rate @ dead)
    alive = alive.reshape(b.sexes, -1)
    aged = np.hstack([np.zeros((b.sexes, 1)), alive[:, :-2], alive[:, -2:].sum(axis=1, keepdims=True)])
    return rate, at_spawning @ b.fecundity[:, 0], aged.ravel()


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_year_matches_the_twin(form):
    population = block_of("reference", form, replicates=600).fishery.population.copy(600)
    b, random = population.biology, np.random.default_rng(1)
    opening, last_ssb, deviation = population.numbers.copy(), population.ssb.copy(), random.uniform(0.5, 2, 600)
    population.open(deviation)
    target = population.exposed * random.uniform(0.05, 0.35, population.exposed.shape)
    population.fish(target, np.full_like(target, 3.0), 3.0)
    population.advance()
    spawners = last_ssb if b.lagged else population.ssb
    expected = population.r0 * relative_recruitment(b.curve, b.steepness, spawners / 36000) * deviation
    assert_allclose(population.recruits, expected, rtol=1e-7)
    for r in (0, 511, 512, 599):
        rate, ssb, numbers = twin_year(b, opening[:, r], target[:, r], population.recruits[r])
        assert_allclose(population.rate[:, r], rate, rtol=1e-9)
        assert_allclose(population.ssb[r], ssb, rtol=1e-9)
        assert_allclose(population.numbers[:, r], numbers, rtol=1e-9)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_numbers_per_recruit_are_a_fixed_point_of_the_twin(form):
    b = block_of("reference", form, replicates=1).fishery.population.biology
    equilibrium = Equilibrium(b)
    numbers, (spawners, landings, _) = equilibrium.per_recruit(0.2)
    population = equilibrium.population(1.0, 1, 0.2)
    population.open()
    population.fish(np.full((b.fleets, 1), np.inf), 0.2 * equilibrium.shares, 3.0)
    target = (population.landed / population.recruits)[:, 0]
    rate, ssb, following = twin_year(b, numbers[:, 0], target, 1.0)
    following[:: b.ages] = b.entry
    assert_allclose([rate.sum(), ssb, target.sum()], [0.2, spawners[0], landings[0]], rtol=1e-8)
    assert_allclose(following, numbers[:, 0], rtol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_one_fleet_lands_its_target_or_stops_at_its_ceiling(seed):
    rng, classes, count, cap = np.random.default_rng(seed), 1 + seed, 300, 8.0
    m = rng.choice([0, 1e-5, 0.2, 2.0]) * rng.uniform(0.5, 1, classes)
    dead = 3 * rng.uniform(0, 1, classes) ** rng.choice([1, 8])
    landed = dead * rng.lognormal(0, 2, classes)
    n = rng.lognormal(0, 3, (classes, count)) * rng.choice([1e-200, 1, 1e12], count)

    def landings(f):
        z = m[:, None] + f * dead[:, None]
        return f * (landed @ (n * -np.expm1(-z) / z))

    def solved(lanes):
        rate, parts = np.full((1, count), np.nan)[:, lanes].copy(), (n, target[None], ceiling[None])
        own = [np.ascontiguousarray(part[:, lanes]) for part in parts]
        baranov_rate(own[0], np.concatenate([m, dead, landed]), own[1], own[2], cap, rate)
        return rate[0]

    ceiling = rng.choice([0.3, np.inf], count)
    top = np.minimum(ceiling, cap)
    target = landings(10 ** rng.uniform(-6, 1, count)) * rng.choice([1, 1, 1.5], count)
    target[:2] = 0, np.inf
    rate = solved(slice(None))
    assert rate[0] == 0 and rate[1] == top[1] and (rate <= top).all()
    assert_allclose(landings(np.maximum(rate, 1e-9))[1:], np.minimum(target, landings(top))[1:], rtol=2e-9)
    assert [solved([r])[0] for r in range(0, count, 7)] == rate[::7].tolist()


def test_searches_find_known_answers():
    peaks = np.geomspace(0.002, 2.5, 40)
    assert_allclose(maximise(lambda x: x * np.exp(-x / peaks), 3.0), peaks, rtol=1e-5)
    assert_allclose(maximise(lambda x: x * np.array([1.0, -1.0]), 3.0), [3.0, 0.0])
    root, found = find_root(lambda x: x**3 - np.array([8.0, 0.001, 2000.0]), 0.0, 10.0)
    assert_allclose(root, [2.0, 0.1, 10.0], atol=1e-9)
    assert found.tolist() == [True, True, False]
