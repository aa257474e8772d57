"""The kernels of a mixed fishery's year, against a grid search and the NumPy twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.operating_models.biomass.fleets import TILE, choose_effort
from tests.support import block_of

from . import twin


@given(st.integers(0, 2**32), st.integers(1, 12), st.booleans(), st.booleans(), st.booleans())
def test_no_effort_on_a_fine_grid_beats_the_choice(seed, stocks, on_landed, curved, tied):
    rng, fleets, count = np.random.default_rng(seed), 3, 5
    q, price = rng.uniform(0, 1, (stocks, fleets)) * (rng.random((stocks, fleets)) > 0.2), rng.uniform(0, 2, stocks)
    biomass, held = rng.uniform(0, 1, (stocks, count)), rng.uniform(0.5, 2, (fleets, count))
    reach = rng.uniform(0, 1.5, (stocks, count)).round(1 if tied else 12)
    reach[rng.random(reach.shape) < 0.2] = np.inf
    scales = np.array([0.5, 0.05 * stocks, 1.0, 0.3 * curved])[:, None]
    terms, royalty = rng.random((4, fleets)) * scales, rng.uniform(0, 0.5, count)
    low = rng.uniform(0, 1, (fleets, count))
    high = low + rng.uniform(0, 2, low.shape)
    chosen = high.copy()
    choose_effort(q, price, terms, on_landed, biomass, reach, held, royalty, low, chosen)

    def profit(effort):
        share, cost, other, decline = terms[..., None]
        value, extra = (price[:, None] * q)[..., None] * biomass[:, None], (other - decline * effort) * effort
        landed = (value * np.minimum(effort[:, None], held * reach[:, None])).sum(axis=1) + extra
        base = landed if on_landed else value.sum(axis=0) * effort + extra
        return (1 - royalty) * landed - share * base - cost * effort

    assert ((low <= chosen) & (chosen <= high)).all()
    assert (profit(chosen[None])[0] >= profit(np.linspace(low, high, 2001)).max(axis=0) - 1e-12).all()


@pytest.mark.filterwarnings("ignore:in some years")
@pytest.mark.parametrize(("procedure", "royalty"), [("M1", 0.0), ("M2", 0.0), ("M2", 0.1)])
def test_the_model_matches_its_numpy_twin(procedure, royalty):
    block = block_of("sessf-multispecies", replicates=TILE + 3, only=[procedure])
    errors = np.random.default_rng(1).lognormal(0, 0.3, (12, 18, TILE + 3))
    errors[:, 4] = np.inf
    expected = twin.simulate(block.fishery.mix, errors, perfect=procedure == "M1", royalty=royalty)
    for name, values in twin.drive(block, procedure, errors, royalty).items():
        assert_allclose(values, expected[name], rtol=1e-7, atol=1e-6, err_msg=name)
