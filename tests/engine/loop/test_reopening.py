"""Before a run, the user hears of a closure that cannot end, and of keys and estimates that will do nothing."""

import numpy as np
import pytest

import mse
from tests.engine.loop.test_plausibility import checked
from tests.support import AGE_MODEL, simulate

OPEN = {
    "years": 8,
    "model": AGE_MODEL | {"selectivity": {"age50": 3, "width": 0.5}, "catchability": 1e-3},
    "history": {"start": 1995, "years": 30, "f": 0.1},
    "observation": {"index": {"cpue": {}}, "lengths": {}},
}
SHUT = OPEN | {"history": OPEN["history"] | {"f": [0.1] * 26 + [0] * 4}}
RESTART = {"indicator": "catch", "below": 1, "fallback": {"kind": "schedule", "tac": 100}}
SCALING = ["cpue_gradient", "regression", "index_slope", "two_over_three", "rb", "mean_length", "index_interval"]


def said(scenario, procedure, changes=None):
    return " ".join(checked(scenario | {"procedures": {"p": procedure}}, changes))


@pytest.mark.parametrize("kind", SCALING)
def test_a_rule_that_cannot_end_a_closure_is_named_and_the_remedy_works(kind):
    assert "never reopens" in said(SHUT, {"kind": kind})
    assert not said(OPEN, {"kind": kind})
    restarted = {"kind": kind, "exceptional_circumstances": RESTART}
    assert not said(SHUT, restarted)
    assert (simulate(SHUT | {"procedures": {"p": restarted}}, replicates=1)["catch"] > 10).all()


def test_other_ways_into_a_closure():
    gradient = {"kind": "cpue_gradient"}
    assert "never reopens" in said(OPEN, gradient | {"interim": [0]})
    assert "never reopens" in said(SHUT, {"kind": "schedule", "relative": True, "effort": 1})
    closing = gradient | {"exceptional_circumstances": {"indicator": "cpue", "below": 0.1, "fallback": 0}}
    assert "its fallback shuts the fishery" in said(OPEN, closing)
    assert not said(OPEN, closing | {"min_tac": 50})
    assert not said(SHUT, {"kind": "schedule", "tac": 0})


def test_real_advice_says_that_a_closure_goes_on():
    import pandas as pd

    data = pd.DataFrame({"year": range(2011, 2021), "catch": [50] * 9 + [0], "cpue": np.arange(1.0, 11)})
    with pytest.warns(UserWarning, match="cannot end a closure"):
        assert mse.advise("cpue_gradient", data)["tac"].item() == 0


@pytest.mark.parametrize("kind", ["sra", "chase_catch"])
def test_an_estimate_that_is_never_corrected(kind):
    def heard(observed, **keys):
        changes = {} if observed is None else {"observation.biomass": observed}
        return said(OPEN, {"assessment": {"kind": kind, **keys}, "rule": "tier1"}, changes)

    assert "tuned once, to `depletion`" in heard(None, depletion=0.5)
    assert "observed in 2024" in heard({"last_year": 2024}) and "observed in 2026" in heard({"years": [2026]})
    assert "to `biomass_year`" in heard({}, biomass_year=2020) and not heard({"every": 3})
    alone = {"observation.biomass.years": [2020], "observation.index": "unset"}
    assert not said(OPEN, {"assessment": kind, "rule": "tier1"}, alone)


@pytest.mark.parametrize(
    "keys",
    [{"min_change": 0.1}, {"max_tac": 9}, {"banking": 0.1}, {"limits_above": {"indicator": "cpue", "level": 1}}],
)
def test_a_key_for_a_tac_is_refused_beside_advice_in_f(keys):
    with pytest.raises(mse.InputError, match=f"`{min(keys)}` acts on a TAC"):
        said(OPEN, {"kind": "schedule", "f": 0.1, **keys})


def test_a_bound_on_the_tac_does_nothing_to_effort():
    assert "max_tac changes nothing" in said(OPEN, {"kind": "schedule", "effort": 50, "max_tac": 9})
    assert not said(OPEN, {"kind": "schedule", "effort": 50, "tac": 20, "max_tac": 9})
