"""Procedures borrow the length model's biology, as they do the age model's."""

import numpy as np
import pytest

from mse.engine.loop.block import Block
from mse.science.biology.age_equilibrium import Equilibrium
from tests.operating_models.test_attained import LENGTH
from tests.support import block_of, simulate

SEEN = {"years": 3, "observation": {"index": {"cpue": {"sigma": 0.05}}, "biomass": {"years": [2024]}}}
RICH = {"model.steps": 4, "model.areas": ["a", "b"], "model.sexes": 2, "model.recruitment.ssb0": 12000}
RICH |= {"model.minimum_size": 36, "model.discard_mortality": 0.3}
AGED = {"model.max_age": 15, "observation.ages.size": 200}
SRA = {"procedures.tried": {"assessment": "sra", "rule": "tier1"}}


def assumed(changes, first=0, count=1):
    block = Block(block_of(LENGTH | SEEN, SRA | changes, replicates=3).given, first, count)
    return block.fishery.assumed(block.strategy("tried")), block.fishery.reference_points()


@pytest.mark.parametrize("changes", [{}, RICH, AGED, AGED | {"model.plus_group": False}])
def test_the_schedules_give_the_models_own_unfished_stock_and_nearly_its_msy(changes):
    detail, points = assumed(changes)
    equilibrium, r0 = Equilibrium(detail["biology"]), points["recruits0"]
    unfished, best = equilibrium.state(0.0), equilibrium.state(equilibrium.rate_msy(0.9))
    assert r0 * unfished.ssb == pytest.approx(points["ssb0"], rel=1e-3)
    assert r0 * unfished.biomass == pytest.approx(points["biomass0"], rel=1e-3)
    assert 1 < r0 * best.landings / points["msy"] < 1.1  # fishing does not take their fast growers first


@pytest.mark.parametrize("changes", [{}, RICH, AGED])
@pytest.mark.parametrize("assessment", ["sra", "daf"])
def test_assessments_need_no_biology_of_their_own(assessment, changes):
    results = simulate(LENGTH | SEEN, changes | {"procedures.tried": {"assessment": assessment, "rule": "tier1"}}, 1)
    assert not results.failed.any()
    assert results.estimate_depletion[0].item() == pytest.approx(results.depletion[0].item(), abs=0.08)


def test_biases_reach_the_schedules():
    true = assumed({})[0]["biology"]
    biased = assumed({"observation.life_history": {"natural_mortality": 1.2, "linf": 0.9}})[0]["biology"]
    np.testing.assert_allclose(biased.natural_mortality, 1.2 * true.natural_mortality, rtol=1e-4)
    assert biased.length[-1] == pytest.approx(0.9 * true.length[-1], rel=0.01)


def test_drawn_schedules_do_not_depend_on_the_block():
    drawn = {"model.natural_mortality": {"uniform": [0.2, 0.5]}}
    whole, last = (assumed(drawn, *span)[0]["biology"] for span in ((0, 3), (2, 1)))
    np.testing.assert_allclose(whole.landed[..., 2:], last.landed, rtol=1e-9)


def test_sra_with_one_key_of_its_own_borrows_the_other_values():
    procedure = {"assessment": {"kind": "sra", "max_age": 30}, "rule": "tier1"}
    results = simulate(LENGTH | SEEN, {"procedures.tried": procedure}, 1)
    assert results.estimate_msy[0].item() == pytest.approx(results.msy.item(), rel=0.1)
