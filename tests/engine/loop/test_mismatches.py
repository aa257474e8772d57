"""A key that does not fit the stock or its neighbours is warned of, and its sound twin is not."""

import pytest

from .test_plausibility import AGE, checked

SEEN = AGE | {"observation": {"perfect": True, "index": {"s": {}}, "lengths": {}}, "procedures": {}}
RAMP = {"assessment": "shortcut", "rule": {"kind": "f_ramp"}}
FIXED = {"kind": "constant_catch"}
WATCH = FIXED | {"exceptional_circumstances": {"indicator": "s", "fallback": 0.5}}
LIFT = RAMP | {"max_change": 0.1, "limits_above": {"indicator": "depletion"}}
LBSPR = {"assessment": {"kind": "lbspr"}, "rule": "spr_target"}
MEAN = "observation.mean_length.capture_length"


@pytest.mark.parametrize(
    ("procedure", "key", "slip", "sound", "message"),
    [
        (RAMP, "procedures.p.rule.trigger", 0.4, 3000, '{ reference = "ssb0", multiplier = 0.4 }'),
        (RAMP, "procedures.p.rule.escapement", 0.4, "ssb_msy", "escapement is far below the history's ssb"),
        (RAMP, "procedures.p.rule.cutoff", 2e6, 2000, "cutoff is far above"),
        (LIFT, "procedures.p.limits_above.level", "ssb_msy", 0.3, "far above the history's depletion"),
        (WATCH, "procedures.p.exceptional_circumstances.below", "ssb_msy", 0.5, "below is far above"),
        ({"kind": "rb"}, "procedures.p.trigger", 2000, 0.7, "far above the history's index"),
        ({"kind": "chr"}, "procedures.p.harvest_rate", 0.2, 300, "far below the history's catch/index"),
        ({"kind": "mean_length"}, "procedures.p.linf", 500, 50, "linf = 500, and the fish reach"),
        (LBSPR, "procedures.p.assessment.linf", 500, 50, "linf = 500, and the fish reach"),
        ({"kind": "mean_length"}, MEAN, 3, 25, "far below the fish that are landed"),
        ({"kind": "mean_length", "capture_length": 25}, MEAN, 0, 25, "counts all fish"),
        (RAMP | {"implementation": {"bias": 1.5}}, "procedures.p.control", "f", "tac", "its F is applied exactly"),
    ],
)
def test_slips_are_warned_of(procedure, key, slip, sound, message):
    scenario = SEEN | {"procedures": {"p": procedure}}
    assert [said for said in checked(scenario, {key: slip}) if message in said]
    assert checked(scenario, {key: sound}) == []


def test_an_empty_table_says_that_an_exact_f_is_meant():
    exact = RAMP | {"control": "f", "implementation": {"bias": 1.5, "f": {}}}
    assert checked(SEEN | {"procedures": {"p": exact}}) == []


def test_f_over_ages_that_are_barely_fished():
    changes = {"procedures.p": FIXED, "model.fishing": "continuous"}
    assert "barely fished" in checked(SEEN, changes | {"model.f_ages": [0, 1]})[0]
    assert checked(SEEN, changes | {"model.f_ages": [2, 6]}) == []


def test_a_scheduled_f_escapes_the_errors_of_a_tac():
    changes = {"procedures.p": {"kind": "schedule", "f": 0.1}, "implementation.sigma": 0.2}
    assert "its F is applied exactly" in checked(SEEN, changes)[0]


def test_stated_numbers_in_thousands():
    changes = {"procedures.p": {"kind": "schedule", "tac": 0}, "history.catch": 0}
    for key, slip, sound in (("recruits", {2020: 2e3}, {2020: 2e6}), ("initial_numbers", 200, 2e5)):
        assert "in thousands" in checked(SEEN, changes | {f"history.{key}": slip})[0]
        assert checked(SEEN, changes | {f"history.{key}": sound}) == []


def test_sam_needs_a_survey_of_numbers(monkeypatch):
    monkeypatch.setattr("mse.engine.loop.preflight._first_decision", lambda *_: {})  # no fit is needed
    changes = {"procedures.p": RAMP | {"assessment": "sam"}, "observation.index.s.by_age": True}
    assert "set model.surveys.s.weight = 1" in checked(SEEN, changes | {"model.surveys.s": {}})[0]
    assert checked(SEEN, changes | {"model.surveys.s.weight": 1}) == []
