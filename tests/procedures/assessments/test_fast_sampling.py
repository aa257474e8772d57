"""The short cuts of the catch-only samplers change no result."""

import numpy as np
import pytest

from mse.base.kernels.single import exp2m1, log2
from mse.procedures.assessments.catch_only import rejection_sampling
from mse.procedures.assessments.catch_only.rejection_sampling import sample
from mse.procedures.assessments.catch_only.samplers import Cssra
from mse.procedures.assessments.catch_only.screening import screen
from mse.procedures.assessments.stock_size import StockSize
from tests.procedures.assessments.support import CATCH, data_of, plain_trajectory
from tests.procedures.assessments.test_catch_only import plain_hybrid

KEYS = np.arange(6, dtype=np.uint64)
CATCHES = CATCH[:, None] * np.linspace(0.98, 1.02, 6)
INDEX = plain_trajectory(CATCH, 0.5, 324)[:-1] * np.exp(np.random.default_rng(1).normal(0, 0.1, 30))
ANCHORS = StockSize(25, np.linspace(170, 230, 6)), StockSize(30, np.linspace(0.2, 0.7, 6), relative=True)


def test_single_precision_logs_and_powers():
    x, y = np.geomspace(1e-30, 1e30, 999, dtype=np.float32), np.geomspace(1e-9, 59, 500, dtype=np.float32)
    np.testing.assert_allclose([log2(one) for one in x], np.log2(x, dtype=float), rtol=4e-7)
    y = np.r_[y, -y, -50 * y]
    np.testing.assert_allclose([exp2m1(one) for one in y], np.expm1(np.log(2) * y.astype(float)), rtol=4e-7)
    assert 1e17 < exp2m1(np.float32(5000)) < 1e19


@pytest.mark.parametrize("anchor", ANCHORS)
@pytest.mark.parametrize("peaks", [(0.05, 0.95), None])
def test_neither_the_screen_nor_the_size_of_a_round_changes_the_draws(monkeypatch, anchor, peaks):
    terms = KEYS, CATCHES, anchor, 0.2, (150, 700), (0.2, 1.4), peaks, 2000, 10**6
    screened = sample(*terms)
    monkeypatch.setattr(rejection_sampling, "screen", lambda *given: screen(*given[:-1], 0))
    monkeypatch.setattr(rejection_sampling, "_ROUND", 5000)
    plain = sample(*terms)
    assert (plain.count > 1000).all()
    for name in ("k", "r", "n", "x", "tried"):
        np.testing.assert_array_equal(getattr(screened, name), getattr(plain, name))


@pytest.mark.parametrize("anchor", ANCHORS)
def test_single_precision_keeps_the_same_draws(anchor):
    terms = KEYS, CATCHES, anchor, 0.2, (200, 600), (0.25, 0.75), (0.1, 0.9), 200, 10**6
    single, double = sample(*terms, single=True), sample(*terms)
    np.testing.assert_array_equal(single.tried, double.tried)
    np.testing.assert_allclose(single.k, double.k, rtol=1e-6)


def test_a_stock_that_has_long_rested_is_not_taken_to_be_unfished():
    rested = np.r_[CATCH, np.zeros(25)][:, None]
    terms = KEYS[:1], rested, StockSize(55, np.array([400.0])), 0.2, (200, 600), (0.6, 0.7), (0.5, 0.5), 200, 10**6
    assert sample(*terms, single=True).tried == sample(*terms).tried


def test_hybrid_draws_are_weighted_as_in_plain_arithmetic():
    data = data_of(CATCH, index={"cpue": INDEX})
    found = Cssra(r=0.4, biomass=210, index="cpue", draws=999).estimate(data)
    draws, weighted = data.memory["fitted"]
    assert not weighted.refreshes.any()
    k, r, n = draws.k[0], draws.r[0], draws.n[0].astype(float)
    biomass, _ = plain_hybrid(CATCH, k, r, n)
    weights = np.exp(-np.log(INDEX[:, None] / biomass[:-1]).var(axis=0) * 30 / (2 * 0.2**2))
    np.testing.assert_allclose(weighted.weights[0], weights / weights.sum(), rtol=2e-3, atol=1e-9)
    assert found["biomass"][0] == pytest.approx(np.average(biomass[-1], weights=weights), rel=1e-5)


def test_refreshed_draws_depend_on_neither_the_units_nor_the_block():
    def estimate(unit, count):
        data = data_of([CATCH * unit] * count, index={"cpue": [INDEX / unit] * count})
        found = Cssra(r=0.4, biomass=210 * unit, index="cpue", index_sigma=0.02, draws=100).estimate(data)
        assert data.memory["fitted"][1].refreshes.all()
        return found["biomass"][:3] / unit

    np.testing.assert_array_equal(estimate(1, 40), estimate(1, 3))
    np.testing.assert_allclose(estimate(1e9, 3), estimate(1, 3), rtol=1e-7)
