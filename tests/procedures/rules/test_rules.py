from dataclasses import replace

import numpy as np
import pytest

from mse.base.errors import InputError
from mse.base.settings.base import validate
from mse.engine.loop.decision import decide
from mse.engine.study.keys import nested
from mse.procedures.rules.cpue_target import CpueTarget
from mse.procedures.rules.rates import ConstantRate, HockeyStick, Tier1
from mse.science.contracts.assessment import Composed, Estimate
from tests.procedures.assessments.support import data_of
from tests.support import simulate

REFERENCE = {"harvest_rate_msy": 0.2, "harvest_rate_mey": 0.15, "ssb0": 1000.0, "biomass_mey": 600.0}


def tac(rule, depletion, values=None, **data):
    depletion = np.array(depletion, dtype=float)
    estimate = Estimate({"depletion": depletion, "biomass": 1000 * depletion, **(values or {})}, False, lambda d: 1 - d)
    return rule.advise(estimate, data_of(np.ones((len(depletion), 3)), reference=REFERENCE, **data)).tac


def test_tier1_is_20_35_48():
    np.testing.assert_allclose(tac(Tier1(), [0.1, 0.2, 0.275, 0.35, 0.8]), 0.52 * np.array([0, 0, 137.5, 350, 800]))


def test_tier1_has_its_dead_band_and_change_limit_unless_they_are_set():
    def moves(**keys):
        procedure = {"assessment": {"kind": "shortcut", "sigma": 0.5}, "rule": "tier1", **keys}
        results = simulate("reference", {"years": 10, "observation.perfect": True, "procedures.tried": procedure}, 50)
        return np.abs(results.tac.values[1:] / np.maximum(results.tac.values[:-1], 1e-9) - 1)

    limited, free = moves(), moves(min_change=0, max_change=0.8)
    assert limited.max() == pytest.approx(0.5)
    assert limited[limited > 0].min() >= 0.1 > free.min() > 0
    assert free.max() == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        ({}, 0.2),
        ({"rate": 0.1, "multiplier": 0.5}, 0.05),
        ({"rate": "harvest_rate_mey"}, 0.15),
        ({"rate": {"reference": "harvest_rate_msy", "multiplier": 0.8}}, 0.16),
        (nested({"rate.multiplier": 2}, {"rate": "harvest_rate_mey"}), 0.3),
        ({"target": 0.6}, 0.4),
    ],
)
def test_constant_rate(keys, rate):
    np.testing.assert_allclose(tac(validate(ConstantRate, keys), [0.05, 0.5]), [50 * rate, 500 * rate])


def test_the_assessments_own_reference_point_comes_first():
    assert tac(ConstantRate(), [0.5], {"harvest_rate_msy": np.array([0.3])}) == pytest.approx(150)


def test_hockey_stick_and_its_proportional_form():
    keys = {"rate": 0.1, "indicator": "biomass", "limit": {"reference": "ssb0", "multiplier": 0.2}}
    states = [0.1, 0.4, 0.6, 0.9]
    np.testing.assert_allclose(tac(HockeyStick(**keys, breakpoint="biomass_mey"), states), [0, 20, 60, 90])
    np.testing.assert_allclose(tac(HockeyStick(**keys, breakpoint=600, proportional=True), states), [0, 20, 60, 135])
    np.testing.assert_allclose(tac(HockeyStick(**keys, breakpoint=191), [0.195, 0.2]), [0, 20])
    assert np.isnan(tac(HockeyStick(), [np.nan]))


def test_settings_may_differ_by_stock():
    rule, labels = ConstantRate(multiplier=0.5, by_stock={"cod": {"rate": 0.6}}), {"stock": ("cod", "ling")}
    assert [tac(rule, [1], stock=stock, labels=labels)[0] for stock in labels["stock"]] == pytest.approx([300, 100])
    with pytest.raises(InputError, match="no stock 'cod'"):
        tac(rule, [1], stock="ling", labels={"stock": ("ling",)})


def test_cpue_target_line_and_fallback():
    cpue = 16 * np.array([[0.2], [0.4], [0.7], [1], [1.3], [np.nan]])
    data, keys = data_of(np.full((6, 1), 77), index={"cpue": cpue}), {"target": 16, "target_catch": 1000}
    decision = decide(Composed(rule=CpueTarget(**keys, fallback=0.1)), data)
    np.testing.assert_allclose(decision.tac, [0, 0, 500, 1000, 1500, 100], atol=1e-9)
    held = decide(Composed(rule=CpueTarget(**keys)), data)
    assert (held.tac[-1], held.failed.tolist()) == (77, [False] * 5 + [True])


def test_cpue_target_takes_its_targets_from_a_reference_period():
    data = data_of([9, 100, 200, 9, 9], index={"cpue": [9, 1, 3, 1.4, np.nan]})
    rule = CpueTarget(target_years=(1972, 1973), window=2)
    assert rule.advise(Estimate({}), data).tac == pytest.approx(75)
    fitted = Estimate({"depletion": np.array([0.65])}, series={"depletion": np.array([[1, 0.6, 0.4, 0.5, 0.6, 0.65]])})
    assert rule.advise(fitted, data).tac == pytest.approx(150 * (0.625 / 0.5 - 0.4) / 0.6)
    with pytest.raises(InputError, match="within the data, 1971-1975"):
        CpueTarget(target_years=(1960, 1972)).advise(Estimate({}), data)


@pytest.mark.parametrize(
    ("rule", "keys", "message"),
    [
        (Tier1, {"limit": 0.4}, "above breakpoint"),
        (ConstantRate, {"rate": 0.1, "target": 0.4}, "not both"),
        (ConstantRate, {"rate": -1}, "rate"),
        (ConstantRate, {"by_stock": {"cod": {"rat": 1}}}, "by_stock.cod.rat.*did you mean 'rate'"),
        (HockeyStick, {"indicator": "biomass"}, "limit: this key is required"),
        (HockeyStick, {"breakpoint": "biomass_msy"}, "not a depletion"),
        (CpueTarget, {"target": 1.0}, "target_years"),
    ],
)
def test_contradictions_are_refused(rule, keys, message):
    with pytest.raises(InputError, match=message):
        validate(rule, keys)


@pytest.mark.parametrize("rule", [ConstantRate(target=0.48), HockeyStick(target=0.48), Tier1()])
def test_other_fleets_recent_catch_is_deducted_down_to_zero(rule):
    others = np.array([900, 16, 8, 4, 10])
    data = replace(data_of(np.ones((2, 5))), series={"total_catch": np.ones((2, 5)) + others})
    estimate = Estimate({"depletion": np.full(2, 0.5), "biomass": np.array([100.0, 10.0])}, False, lambda d: 1 - d)
    np.testing.assert_allclose(rule.advise(estimate, data).tac, [52 - (2 + 2 + 2 + 10) / 1.875, 0])


def test_unfished_biomass_is_the_assessments_own_and_not_the_truth():
    rule = HockeyStick(indicator="biomass", limit=0.0, breakpoint="biomass0")
    assert tac(rule, [0.5], {"k": np.array([2000.0])}) == pytest.approx(0.2 * 500 * 0.25)


def test_cpue_target_averages_estimated_depletion_over_its_window():
    rule, data = CpueTarget(target=0.5, target_catch=100, limit=0, window=2), data_of(np.ones(2))
    estimate = Estimate({"depletion": np.array([0.2])}, series={"depletion": np.array([[1.0, 0.4, 0.2]])})
    assert rule.advise(estimate, data).tac == pytest.approx(60)
    with pytest.raises(InputError, match="window"):
        rule.advise(Estimate(estimate.values), data)
