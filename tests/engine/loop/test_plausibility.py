"""The impossible is refused, the unlikely is warned of once, and a sound study hears nothing."""

import warnings

import pytest

import mse
from mse.engine.loop.preflight import preflight
from mse.engine.study.document import bundled
from mse.engine.study.load import load_study
from tests.operating_models.length.cases import SIMPLE
from tests.operating_models.reef import SMALL
from tests.support import AGE_MODEL

AGE = {
    "years": 3,
    "replicates": 2,
    "model": AGE_MODEL | {"selectivity": {"age50": 3, "width": 0.5}},
    "history": {"start": 1995, "years": 30, "catch": 300},
    "observation": {"perfect": True},
    "procedures": {"p": {"assessment": "shortcut", "rule": "tier1"}},
}
BIOMASS = AGE | {"model": {"kind": "biomass", "r": 0.4, "k": 1e4}}
LENGTH = SIMPLE | {key: AGE[key] for key in ("observation", "procedures", "replicates")}
FAR = {"length50": 300, "width": 2}
NO_PEAK = {"model.recruitment.steepness": 1, "model.selectivity": {"length50": 52, "width": 1}}
PULSE = {"model.fishing": "pulse", "history.catch": "unset"}
OTHERS = {"model.fleets": {"a": {}, "b": {"managed": False}}, "history.catch": "unset"}


def heard(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(warning.message) for warning in caught]


def checked(scenario, changes=None):
    return heard(lambda: preflight(load_study(scenario, overrides=changes)))


@pytest.mark.parametrize(
    ("scenario", "changes", "message"),
    [
        (AGE, {"model.maturity": {"length50": 80, "width": 1}}, "model.maturity: length50 = 80 is beyond"),
        (AGE, {"model.maturity": {"age50": 30, "age95": 35}}, "age50 = 30 is beyond the oldest age"),
        (AGE, {"model.fleets.a.selectivity": FAR}, "model.fleets.a.selectivity"),
        (AGE, {"model.surveys.s.selectivity": FAR}, "model.surveys.s.selectivity"),
        (AGE, {"model.sexes": 2, "model.maturity": {"female": FAR, "male": 1}}, "model.maturity"),
        (AGE, {"model.selectivity": FAR | {"length50": {"normal": [300, 10]}}}, "model.selectivity"),
        (AGE, {"model.reference_year": 1900}, "the study covers 1995-2027"),
        (AGE, {"model.reference_year": [2020, 2030]}, "reference_year"),
        *((other, {f"model.{key}": FAR}, key) for other in (LENGTH, SMALL) for key in ("maturity", "selectivity")),
    ],
)
def test_the_impossible_is_refused(scenario, changes, message):
    for function in (mse.check, mse.reference_points):
        with pytest.raises(mse.InputError, match=message):
            function(scenario, overrides=changes)


@pytest.mark.parametrize(
    ("scenario", "changes", "message"),
    [
        (AGE, {"model.maturity": {"length50": 60, "width": 5}}, "beyond the largest fish"),
        (AGE, {"model.selectivity": {"1995": 1, "2026": FAR}, "years": 2}, "beyond the largest fish"),
        (AGE, {"model.maturity": {"length50": 0.3, "width": 0.02}}, "is tiny"),
        (AGE, {"model.weight.a": 0.01}, "weighs over"),
        (AGE, {"model.catch_weight": {"a": 1e-5}}, "model.catch_weight"),
        (AGE, {"model.retention": {"2026": 0.5}}, "only the year 2026"),
        (AGE, {"history.start": "unset", "model.retention": {"1990": 1, "2020": 0.5}}, "give history.start"),
        (AGE, {"model.maturity": [0] * 15 + [1e-6]}, "times the unfished spawning biomass"),
        (AGE, {"history.catch": 0.3}, "no year's catch reaches"),
        (AGE, {"procedures.p": {"kind": "schedule", "tac": 3e5}}, "its TAC is over"),
        (AGE, {"history.catch": 3000}, "max_harvest_rate"),
        (AGE, PULSE | {"history.f": [1] * 29 + [9], "history.depletion": 0.3}, "the level of f"),
        (BIOMASS, {"history.catch": 3000}, "max_harvest_rate"),
        (LENGTH, {"model.catchability": 0.01, "history.effort": 1000}, "max_harvest_rate"),
        (BIOMASS, {"model.r": 2.5}, "oscillates"),
        (AGE, NO_PEAK, "f_msy lies at"),
        (LENGTH, NO_PEAK | {"history.initial_depletion": 0.9}, "f_msy lies at"),
        (BIOMASS, {"model.q": 1e-4, "economics": {"price": 1, "cost_per_effort": 500}}, "MEY lies at zero"),
        (AGE, {"model.changes.natural_mortality": {"multiplier": 1.6, "start": 2000}}, "target of 0.48 cannot"),
        (AGE, {"model.changes.recruitment.multiplier": 0.4}, "target of 0.48 cannot"),
        (AGE, OTHERS | {"history.fleets": {"a": {"f": 0.01}, "b": {"f": 0.3}}}, "target of 0.48 cannot"),
        (AGE, {"model.selectivity.age50": 13}, "settles above it"),
        (SMALL, {"statistics.target": 0.99}, "statistics.target = 0.99 cannot"),
        (AGE, {"procedures.p.lag": 2}, "lag = 2 changes nothing"),
        (AGE, {"procedures.p": {"kind": "schedule", "min_size": [30, 320]}}, "min_size = 320, and the fish reach"),
        (BIOMASS, {"procedures.p": {"kind": "harvest_rate", "lag": 1}}, "lag = 1 changes nothing"),
        (AGE, {"model.catchability": 1, "history.catch": 0, "observation.index.i.quantity": "cpue"}, "q = 1"),
    ],
)
def test_the_unlikely_is_warned_of(scenario, changes, message):
    assert sum(message in one for one in checked(scenario, changes)) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"model.selectivity": {"length50": {"uniform": [20, 40]}, "width": 1}, "procedures.p.rule": "constant_rate"},
        {"model.selectivity": {"length50": 0, "width": 0}},
        {"model.weight.a": 0.01, "model.weight_unit": "g"},
        {"model.reference_year": 2027},
        {"observation.index.cpue.sigma": 0.1, "procedures.p": {"kind": "cpue_gradient", "lag": 2}},
    ],
)
def test_a_sound_scenario_hears_nothing(changes):
    assert checked(AGE, changes) == []


@pytest.mark.parametrize("name", [name for name in bundled() if not name.startswith("reef")])
def test_a_bundled_study_hears_nothing(name):
    assert heard(lambda: preflight(load_study(name, only=[]))) == []


def test_a_grid_hears_each_thing_once():
    changes = {"grid": {"history.catch": [300, 3000, 3001, 3002, 3003]}, "model.weight.a": 0.01}
    for function in (mse.check, mse.run):
        everywhere, some = heard(lambda function=function: function(AGE, overrides=changes, workers=1))
        assert everywhere.startswith("model.weight")
        assert some.startswith("scenarios 'catch=3000', 'catch=3001', 'catch=3002' and 1 more: history")


def test_a_grid_that_rewrites_the_catches_of_a_real_stock_is_warned_of():
    changes = {"grid": {"model.natural_mortality": [0.15, 0.3]}, "observation.index.i.observed": [1.0, 0.9] * 15}
    assert checked(AGE, changes) == []
    (message,) = checked(AGE, changes | {"history.catch": "unset", "history.f": 0.15})
    assert message.startswith("past catches are")


def test_a_target_out_of_reach_is_warned_of_and_closes_the_fishery():
    changes = {"years": 30, "model.max_age": 20, "model.fishing": "pulse", "model.recruitment.ssb0": 20000}
    changes["model.changes.natural_mortality"] = {"multiplier": 1.4, "start": 2000, "end": 2010}
    with pytest.warns(UserWarning, match="target of 0.48 cannot be reached"):
        results = mse.run(AGE, overrides=changes, workers=1)
    assert mse.summarise(results, "prob_closed", years="last").value.item() == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.stated_points": {"b_lim": 4e7}}, "is it in the model's unit of weight?"),
        ({"model.stated_points": {"b_lim": 2}}, "is it in the model's unit of weight?"),
        ({"model.stated_points": {"b_lim": 3000, "b_trigger": 2000}}, "right way round"),
        ({"procedures.p.max_change": 20}, "is 0.2 meant?"),
    ],
)
def test_slips_in_stated_points_and_fractions_are_warned_of(changes, message):
    assert [said for said in checked(AGE, changes) if message in said]
