import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import block_of, simulate

from . import openmse


@pytest.mark.parametrize("name", openmse.STOCKS)
def test_agrees_with_openmse(name):
    stock = openmse.load(name)
    points, history, projection = openmse.in_float64(stock)
    for ours, (theirs, tolerance) in openmse.POINTS.items():
        assert points[ours].item() == pytest.approx(stock["reference_points"][theirs], rel=tolerance)
    for ours, theirs in ((history, stock["f_driven"]), (projection, stock["tac_driven"])):
        for variable in ("f", "ssb", "recruits", "catch"):
            assert_allclose(ours[variable], theirs[variable], rtol=1e-9)
    assert_allclose(history["total_biomass"], stock["f_driven"]["biomass"], rtol=1e-9)


def test_flathead_reference_points():
    fishery = block_of("flathead-gradient").fishery
    points = {name: value.item() for name, value in fishery.reference_points().items()}
    assert points["msy"] == pytest.approx(2356, abs=1)
    assert points["ssb_msy"] / points["ssb0"] == pytest.approx(0.329, abs=0.003)
    assert points["recruits0"] == pytest.approx(16_913_464, abs=1)
    rates = [fishery.harvest_rate_at(depletion).item() for depletion in (0.2, 0.35, 0.4, 0.48)]
    assert_allclose(rates, [0.23881, 0.15594, 0.13554, 0.10768], atol=6e-6)


def test_standard_timing_gives_flathead_a_lower_msy():
    fishery = block_of("reference", {"model.max_age": 30}).fishery
    assert fishery.reference_points()["msy"].item() == pytest.approx(1968, abs=1)


@pytest.mark.parametrize(("case", "start", "tac", "depletion"), [(0, 15.1407, 2000, 17.77), (7, 60.0815, 1729, 61.64)])
def test_gradient_rule_meets_table_6_14(case, start, tac, depletion):
    results = simulate("flathead-gradient", replicates=1000, case=case)
    assert 100 * results.history_depletion[0, 0] == pytest.approx(start, abs=0.2)
    assert results.tac[-1].mean() == pytest.approx(tac, rel=0.05)
    assert 100 * results.depletion[-1].mean() == pytest.approx(depletion, abs=1.1)


def test_only_the_original_rule_ratchets_down():
    final = {
        form: simulate("flathead-ratchet", replicates=1000, case=1, procedure=form).depletion[-1].mean().item()
        for form in ("original", "revised")
    }
    assert_allclose(100 * np.array(list(final.values())), [42.4, 29.6], atol=1.1)
