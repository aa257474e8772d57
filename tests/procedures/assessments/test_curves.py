import numpy as np
import pytest

from mse.science.biology import production
from mse.science.biology.production_trajectory import trajectory

from .support import CATCH, plain_trajectory


@pytest.mark.parametrize("p", [0.0, 0.188, 1.0, 3.0])
def test_reference_points_are_the_peak_of_the_curve(p):
    biomass = np.linspace(0, 500, 100_001)
    surplus = production.surplus(biomass, 0.4, 500, p)
    assert surplus[0] == surplus[-1] == 0
    assert production.msy(0.4, 500, p) == pytest.approx(surplus.max())
    assert production.biomass_msy(500, p) == pytest.approx(biomass[surplus.argmax()], abs=0.01)
    rate = production.harvest_rate_msy(0.4, p)
    assert production.equilibrium_biomass(rate, 0.4, 500, p) == pytest.approx(production.biomass_msy(500, p))
    assert production.equilibrium_biomass(production.harvest_rate_at(0.48, 0.4, p), 0.4, 500, p) == pytest.approx(240)


def test_fox_is_the_limit_of_pella_tomlinson():
    assert production.surplus(120, 0.3e7, 500, 1e-7) == pytest.approx(production.surplus(120, 0.3, 500, 0), rel=1e-6)


@pytest.mark.parametrize("p", [0.0, 0.5, 1.0])
def test_trajectory_matches_its_plain_twin_and_a_collapse_is_final(p):
    found = trajectory(np.tile(CATCH[:, None], 2), 0.5, [700, 100], p, 0.9)
    for column, k in zip(found.T, (700, 100), strict=True):
        np.testing.assert_allclose(column, plain_trajectory(CATCH, 0.5, k, p, 0.9), rtol=1e-12)
    assert found[-1, 0] > 0 == found[-1, 1]


def test_noise_multiplies_each_step():
    found = trajectory(np.full((2, 1), 10.0), 0.5, 100, noise=np.array([[0.5], [2.0]]))
    np.testing.assert_allclose(found[:, 0], [100, 45, 2 * (45 + 0.5 * 45 * 0.55 - 10)])
