"""The three-parameter stock-recruit curves, against their published forms and the model's own dynamics."""

import numpy as np
import pytest

from mse.base.errors import InputError
from mse.science.biology.stock_recruit import recruits_at, recruits_at_equilibrium, spr_at_collapse
from tests.support import block_of

CASES = [("hockey_stick", 0.6, 0.1), ("shepherd", 0.7, 1.6), ("ricker_power", 0.8, 1.3), ("survival", 0.45, 2.0)]
D = np.linspace(0.01, 1.0, 34)


def scenario(recruitment, f=0.0):
    model = {"kind": "age", "max_age": 8, "fishing": "continuous", "natural_mortality": 0.4}
    model |= {"weight": [0.1 * (1 + age) for age in range(9)], "maturity": [0, 0] + [1] * 7}
    model |= {"selectivity": [0] + [1] * 8, "recruitment": {"r0": 100.0, **recruitment}}
    return {
        "years": 1,
        "model": model,
        "history": {"years": 400, "f": f},
        "procedures": {"none": {"kind": "schedule", "f": 0.2}},
    }


@pytest.mark.parametrize(
    ("curve", "shape", "same"),
    [
        ("shepherd", 1.0, "beverton_holt"),
        ("ricker_power", 1.0, "ricker"),
        ("survival", 1.0, "ricker"),
        ("hockey_stick", 1e-12, "segmented"),
    ],
)
def test_each_curve_holds_a_simpler_one(curve, shape, same):
    h = np.array([0.7])
    assert recruits_at(curve, h, D, shape) == pytest.approx(recruits_at(same, h, D))


@pytest.mark.parametrize(("curve", "h", "shape"), CASES)
def test_the_equilibrium_lies_on_the_curve(curve, h, shape):
    h = np.array([h])
    recruits = recruits_at(curve, h, 1.2 * D, shape)
    assert recruits_at_equilibrium(curve, h, 1.2 * D / recruits, shape) == pytest.approx(recruits)
    assert spr_at_collapse(curve, h, shape) == pytest.approx(
        1e-9 / recruits_at(curve, h, np.array([1e-9]), shape), abs=1e-7
    )


@pytest.mark.parametrize(("curve", "h", "shape"), CASES)
def test_fishing_at_f_msy_settles_at_msy_and_no_other_f_does_better(curve, h, shape):
    def run(f):
        shared = block_of(scenario({"curve": curve, "steepness": h, "shape": shape}, f), replicates=1).shared()
        return {key: np.ravel(shared[key].values)[-1] for key in ("msy", "f_msy", "history_catch")}

    best = run(0.0)
    catches = [run(float(times * best["f_msy"]))["history_catch"] for times in (0.95, 1.0, 1.05)]
    assert catches[1] == pytest.approx(best["msy"], rel=1e-4)
    assert max(catches) == catches[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"curve": "shepherd", "steepness": 0.7}, "shape: this key is required"),
        ({"steepness": 0.7, "shape": 2}, "applies only to"),
        ({"curve": "hockey_stick", "steepness": 0.7, "shape": 1}, "below 1"),
        ({"curve": "shepherd", "steepness": 0.7, "shape": 0.5}, "above 0.447"),
    ],
)
def test_a_shape_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        block_of(scenario(keys))
