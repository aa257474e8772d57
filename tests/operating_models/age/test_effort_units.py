"""Trips are not added to the effort of a fleet that does not fish in trips."""

import numpy as np
import pytest

import mse
from tests.support import AGE_MODEL, simulate

FLEETS = {"boats": {"catchability": 1e-3}, "anglers": {"catchability": 1e-6, "trips": {"dispersion": 1}}}
STUDY = {
    "years": 2,
    "model": AGE_MODEL | {"selectivity": {"age50": 3, "width": 0.5}, "fleets": FLEETS},
    "history": {"years": 20, "fleets": {"boats": {"f": 0.1}, "anglers": {"f": 0.05}}},
}


def under(changes=None, **keys):
    return simulate(STUDY | {"procedures": {"p": {"kind": "schedule", **keys}}}, changes, replicates=1)


@pytest.mark.parametrize(
    ("effort", "days", "trips"),
    [(50, 50, 25_000), ({"boats": 30, "anglers": 9000}, 30, 9000), ({"boats": 0, "anglers": 9000}, 0, 9000)],
)
def test_effort_and_its_limit_are_in_the_other_fleets_unit(effort, days, trips):
    found = under(effort=effort)
    np.testing.assert_allclose([found["history_effort"][-1], found["history_trips"][-1]], [[100], [50_000]], rtol=1e-6)
    for name, expected in (("effort", days), ("effort_limit", days), ("trips", trips)):
        np.testing.assert_allclose(found[name], expected, rtol=1e-6, atol=1e-20)
    np.testing.assert_allclose(found["history_cpue"], found["history_catch_by_fleet"][:, 0] / 100, rtol=1e-6)


def test_reference_points_and_profit_are_too():
    with pytest.warns(UserWarning, match="leave out the landings and costs of 'anglers'"):
        found = under({"economics": {"price": 10, "cost_per_effort": 2}}, effort=50)
    np.testing.assert_allclose(found["effort_msy"], found["f_msy"] * (2 / 3) / 1e-3, rtol=1e-6)
    np.testing.assert_allclose(found["cpue_msy"] * found["effort_msy"], found["msy"] * 2 / 3, rtol=1e-6)
    np.testing.assert_allclose(found["profit"], 10 * found["catch_by_fleet"][:, 0] - 100, rtol=1e-6)


def test_a_change_limit_has_no_total_of_trips_to_act_on():
    with pytest.raises(mse.ProcedureError, match="leaves trips out"):
        under(effort={"boats": 30, "anglers": 9000}, max_change=0.1)
