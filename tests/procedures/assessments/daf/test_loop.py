"""The assessment inside procedures, on the reef model and on the age model."""

import numpy as np
import pytest

import mse
from mse.engine.loop.block import Block
from mse.engine.loop.preflight import preflight
from mse.engine.study.load import load_study
from mse.procedures.assessments.daf.search import Problem
from tests.operating_models.reef import SMALL
from tests.support import simulate

from .cases import EVERYTHING

RULE = {"kind": "cpue_target", "target_years": [2006, 2008], "target_catch": 55}


def on_reef(assessment=None, **keys):
    return {
        "daf": {"assessment": {"kind": "daf", **(assessment or {})}, "rule": RULE, "observation": EVERYTHING} | keys
    }


@pytest.mark.parametrize(
    ("assessment", "name", "lag"),
    [
        ({}, "assessed_biomass_ratio", 0),
        ({}, "assessed_biomass_ratio", 2),
        ({"form": "published"}, "assessed_biomass_ratio", 0),
        ({"form": "cab"}, "open_biomass_ratio", 0),
        ({"form": "cab", "reefs": "all"}, "biomass_ratio", 0),
    ],
)
def test_each_form_tracks_the_reefs_that_it_covers(assessment, name, lag):
    results = simulate(SMALL, {"years": 3}, 3, procedures=on_reef(assessment, lag=lag))
    assert not results.failed.any()
    assert abs((results[f"estimate_{name}"] / results[f"true_{name}"]).mean() - 1) < 0.2


def test_one_population_tracks_the_age_model():
    procedure = {"assessment": "daf", "rule": "tier1"}
    changes = {"observation.ages.size": 300, "years": 10, "history.catch": 1750}
    results = simulate("reference", changes, 16, procedures={"daf": procedure})
    assert not results.failed.any()
    for name in ("depletion", "biomass"):
        errors = results[f"estimate_{name}"] / results[f"true_{name}"] - 1
        assert abs(errors.mean()) < 0.1
        assert errors.std() < 0.2


def test_a_fit_does_not_depend_on_its_block():
    case = load_study(SMALL, overrides={"years": 2}, procedures=on_reef()).cases[0]
    together, alone = Block(case, 0, 3).project("daf"), Block(case, 2, 1).project("daf")
    for name, output in alone.items():
        np.testing.assert_array_equal(together[name].values[..., 2], output.values[..., 0], name)


def test_a_failed_fit_keeps_the_tac_and_is_counted(monkeypatch):
    calls, solve = iter(range(100)), Problem.solve
    monkeypatch.setattr(Problem, "solve", lambda self, last: solve(self, last, -1.0 if next(calls) == 2 else 0.01))
    results = simulate(SMALL, {"years": 3}, 2, procedures=on_reef())
    assert results.failed.values.tolist() == [[False, False], [True, False], [False, False]]
    assert results.tac[1, 0] == results.tac[0, 0]
    assert np.isnan(results.estimate_depletion[1, 0])


@pytest.mark.parametrize(
    ("scenario", "assessment", "changes", "message"),
    [
        ("reference", {}, {"observation.index": "unset"}, "needs an index of abundance"),
        ("reference", {"index": "cpeu"}, {}, "did you mean 'cpue'"),
        (SMALL, {"index": "cpue"}, {}, "remove the key"),
        (SMALL, {"form": "cab", "free": ["shyness"]}, {}, "no hook shyness"),
        (SMALL, {"biology": {"max_age": 9, "natural_mortality": 0.4, "weight": 1, "maturity": 1}}, {}, "max_age = 12"),
    ],
)
def test_mismatches_are_refused_by_name(scenario, assessment, changes, message):
    procedure = {"assessment": {"kind": "daf", **assessment}, "rule": "tier1"}
    with pytest.raises(mse.InputError, match=message):
        preflight(load_study(scenario, overrides=changes, procedures={"daf": procedure}, only=["daf"]))
