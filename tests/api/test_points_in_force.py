"""Reference points under a procedure's size limits and closures are what that procedure can attain."""

import pytest

import mse
from tests.operating_models.length.cases import SPATIAL
from tests.operating_models.reef import SMALL
from tests.support import AGE_MODEL, simulate

AGE = {
    "model": AGE_MODEL
    | {"areas": ["north", "south"], "steps": 2, "movement": {"north": {"south": 0.2}, "south": {"north": 0.1}}}
    | {"selectivity": {"length50": 20, "width": 2}, "discard_mortality": 0.2, "catchability": 1e-3}
    | {"fleets": {"net": {}, "line": {"managed": False, "effort_pattern": [3, 1], "trips": {"dispersion": 1}}}},
    "history": {"years": 5, "fleets": {"net": {"f": 0.1}, "line": {"f": 0.05}}},
}
TERMS = {"kind": "schedule", "min_size": [20, 31], "closures": [{"areas": ["north"], "months": [1]}]}


def points(study, name="p", **keys):
    return mse.reference_points(study | {"procedures": {"p": TERMS | keys}, "replicates": 2}, procedure=name).iloc[0]


@pytest.mark.parametrize("study", [AGE, SPATIAL], ids=["age", "length"])
def test_msy_is_attained_under_the_same_terms(study):
    found = points(study)
    assert found["msy"] != pytest.approx(points(study, None)["msy"], rel=0.01)
    rule = TERMS | {"effort": found["effort_msy"], "implementation": {"displaced": 1}}
    last = simulate(study | {"years": 90, "procedures": {"p": rule}}, replicates=1).isel(year=-1)
    assert [last["catch"].item(), last["ssb"].item()] == pytest.approx([found["msy"], found["ssb_msy"]], rel=1e-3)


def test_a_bag_limit_is_left_out_and_says_so():
    with pytest.warns(UserWarning, match="bag_limit depends on the catch per trip"):
        assert points(AGE, bag_limit=2)["msy"] == points(AGE)["msy"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"name": "q"}, "no procedure 'q'"), ({"closures": [{}]}, "nothing is left open")],
)
def test_refusals(keys, words):
    with pytest.raises(mse.InputError, match=words):
        points(AGE, **keys)


def test_the_reef_refuses():
    with pytest.raises(mse.InputError, match="cannot follow"):
        mse.reference_points(
            SMALL, overrides={"procedures.constant.min_size": 45, "replicates": 1}, procedure="constant"
        )
