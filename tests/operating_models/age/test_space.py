"""Areas, steps, closures and allocations in the age model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.base.errors import InputError, ProcedureError
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.age_passage import Passage, Year
from mse.science.biology.age_spatial_population import rates_for
from tests.support import AGE_MODEL, block_of, simulate

LOGISTIC = {"age50": 2, "age95": 4}
ONE_FLEET = {
    "years": 6,
    "model": AGE_MODEL | {"selectivity": LOGISTIC, "catchability": 1e-3},
    "history": {"years": 6, "catch": 700, "initial_depletion": 0.6},
    "procedures": {"x": {"kind": "schedule", "tac": 800}},
}
FLEETS = {
    "trawl": {"selectivity": LOGISTIC, "retention": {"age50": 3, "width": 0.5}, "discard_mortality": 0.6},
    "line": {"selectivity": {"age50": 4, "width": 1}},
}
TWO_FLEETS = ONE_FLEET | {
    "model": ONE_FLEET["model"] | {"fleets": FLEETS},
    "history": {"years": 6, "fleets": {"trawl": {"catch": 500}, "line": {"catch": 200}}},
}
MIXED = {"model.areas": ["north", "south"], "model.movement": {"north": {"south": 0.5}, "south": {"north": 0.5}}}
UNEVEN = {
    "model.areas": ["north", "south"],
    "model.steps": 3,
    "model.recruitment.shares": {"north": 0.8, "south": 0.2},
    "model.movement": {"north": {"south": {"age50": 4, "width": 1, "top": 0.2}}, "south": {"north": 0.05}},
    "model.spawn_time": 0.5,
}
SEASONS = {
    "model.fleets.trawl.effort_pattern": {"north": [3, 1, 0], "south": [1, 1, 0]},
    "model.fleets.line.effort_pattern": {"north": 0, "south": [0, 1, 2]},
}
RESERVE = {"model.areas": ["open", "reserve"], "model.recruitment.shares": {"open": 0.75, "reserve": 0.25}}
WATCHED = {
    "model.recruitment.sigma": 0.4,
    "model.surveys.autumn": {"time": 0.8, "selectivity": LOGISTIC},
    "observation.index.autumn": {"by_age": True},
    "observation.ages.size": 50,
}


def advising(study, **keys):
    return study | {"procedures": {"x": {"kind": "schedule", **keys}}}


def assert_same(found, wanted, rtol=1e-9):
    """The peak of a yield curve is found less exactly than the rest."""
    for name in wanted.data_vars:
        loose = "msy" in name
        assert_allclose(found[name], wanted[name], rtol=1e-5 if loose else max(rtol, 0), atol=1e-9, err_msg=name)


def everything(study, overrides):
    """Results in float64, by year, straight from the model."""
    block = block_of(study, overrides, 3)
    return block.fishery.history | block.fishery.reference_points()


@pytest.mark.parametrize(
    ("study", "options", "space"),
    [
        (ONE_FLEET, {"model.fishing": "pulse"}, MIXED),
        (ONE_FLEET, {"model.fishing": "pulse", "model.timing": "zhou"}, MIXED),
        (TWO_FLEETS, {"model.fishing": "pulse", "model.spawn_time": 0.7}, MIXED),
        (ONE_FLEET, {}, {"model.steps": 12}),
        (ONE_FLEET, {"model.f_before_spawning": 0.3, "model.min_age": 2, "model.f_ages": [3, 6]}, MIXED),
        (ONE_FLEET, {"model.min_age": 1, "model.dynamic_ssb0": True, "model.spawn_time": 0.5}, UNEVEN),
        (TWO_FLEETS, {"model.sexes": 2, "model.spawn_time": 0.5, "procedures.x.tac_counts": "dead_catch"}, UNEVEN),
        (
            TWO_FLEETS,
            {"model.fleets.line.managed": False, "model.fleets.line.catch": 100},
            MIXED | {"model.steps": 2},
        ),
        (
            advising(ONE_FLEET, effort=200),
            {"model.natural_mortality": {"uniform": [0.2, 0.3]}, "model.variation.weight.sigma": 0.1},
            MIXED | {"model.steps": 2},
        ),
    ],
)
def test_even_fishing_gives_the_result_of_one_area_and_step(study, options, space):
    options = options | WATCHED
    plain, split = everything(study, options), everything(study, options | space)
    for name, wanted in plain.items():
        assert_allclose(split[name], wanted, rtol=1e-5 if name.endswith("_msy") else 1e-9, atol=1e-9, err_msg=name)
    assert_same(simulate(study, options | space, 3), simulate(study, options, 3))


def test_agrees_with_a_plain_twin():
    study = advising(TWO_FLEETS, effort={"trawl": 300, "line": 100}, closures=[{"areas": ["south"], "months": [2]}])
    overrides = UNEVEN | SEASONS | {"model.area_sizes": {"north": 3, "south": 2}, "implementation.displaced": 0.5}
    overrides |= {"history.fleets.trawl.catch": 0, "history.fleets.line.catch": 0}
    overrides |= {"model.surveys.south": {"areas": ["south"], "time": 2 / 3}, "observation.index.south.q": 1}
    found = simulate(study, overrides, 1).isel(replicate=0)
    biology = block_of(study, overrides, 1).fishery.population.biology
    weight, fecundity, dead, landed = (
        getattr(biology, key)[..., 0] for key in ("weight", "fecundity", "dead", "landed")
    )
    south = 0.2 / (1 + np.exp(4.0 - np.arange(16)))
    planned = np.array([np.array([[3, 1], [1, 1], [0, 0]]) / 6 * 300, np.array([[0, 0], [0, 1], [0, 2]]) / 3 * 100])
    effort = planned.copy()
    effort[:, 1, 1] = 0
    effort *= (1 + 0.5 * planned[:, 1, 1] / effort.sum(axis=(1, 2)))[:, None, None]

    def year(n, f, recruits):
        n, catch = n.copy(), np.zeros(2)
        n[:, 0] = recruits * np.array([0.8, 0.2])
        for step in range(3):
            z = 0.25 / 3 + f[:, step].T @ dead
            if step == 1:
                ssb = (n * np.exp(-z / 2)) @ fecundity
            seen = n[1] @ weight
            catch += (f[:, step].T @ landed * n * (1 - np.exp(-z)) / z).sum(axis=1)
            n = n * np.exp(-z)
            n = n + np.array([[-1], [1]]) * (south * n[0] - 0.05 * n[1])
        return np.c_[np.zeros(2), n[:, :-2], n[:, -2:].sum(axis=1)], ssb, catch, seen

    r0, n, f = float(found.recruits0), np.zeros((2, 16)), 1e-3 * effort / np.array([0.6, 0.4])
    for _ in range(200):
        n = year(n, 0 * f, r0)[0]
    for t in range(6):
        depletion = year(n, f, 0.0)[1].sum() / 10000
        n, ssb, catch, seen = year(n, f, r0 * 2.8 * depletion / (0.3 + 2.5 * depletion))
        assert_allclose(found.ssb_by_area[t], ssb, rtol=1e-6)
        assert_allclose(found.catch_by_area[t], catch, rtol=1e-6)
        assert_allclose(found.index_south[t], seen, rtol=1e-6)
        assert_allclose(found.effort_by_area[t], effort.sum(axis=(0, 1)), rtol=1e-6)
    assert_allclose(found.biomass_by_area.sum("area"), found.biomass, rtol=1e-6)
    assert_allclose(found.history_biomass_by_area.sum("area"), found.history_biomass, rtol=1e-6)
    assert found.closed.sum() == 6
    assert found.closed.sel(area="south", month=2).all()


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
def test_the_kernels_agree_with_numpy_in_any_block(fishing):
    biology = block_of(TWO_FLEETS, UNEVEN | SEASONS | {"model.fishing": fishing}, 1).fishery.population.biology
    space, rng, year = biology.space, np.random.default_rng(2), Year(biology)
    numbers, rate = rng.random((2, 16, 300)), 0.45 * rng.random((2, 300)) ** 4
    f = rate * (-np.log1p(-rate.sum(axis=0)) / rate.sum(axis=0) if biology.pulse else 1)
    n, catch, m = numbers, 0.0, biology.natural_mortality / 3
    for pattern in space.pattern.swapaxes(0, 1):
        local = pattern / space.sizes * f[:, None]
        if biology.pulse:
            local *= -np.expm1(-local.sum(axis=0)) / np.maximum(local.sum(axis=0), 1e-300)
        taken = np.einsum("far,fc->acr", local, biology.dead[..., 0])
        alive = n * (np.exp(-m) * (1 - taken) if biology.pulse else np.exp(-m - taken))
        met = n * np.exp(-m / 2) if biology.pulse else (n - alive) / (m + taken)
        catch += np.einsum("far,fc,acr->fr", local, biology.landed[..., 0], met)
        n = np.array([sum(alive[i] * chance[0] for i, end, chance in space.routes if end == j) for j in range(2)])

    def solved(some):
        passage, target = Passage(year, numbers[..., some]), catch[:, some]
        rates_for(lambda rate: passage.run(rate, space.pattern).caught().sum(axis=0), target, target, 0.95, 0.95)
        return passage

    whole = solved(slice(None))
    assert_allclose(whole.rate, rate, rtol=1e-9)
    assert_allclose(whole.survivors, n, rtol=1e-9)
    for some in (slice(299, 300), slice(3, 20)):
        assert (solved(some).survivors == whole.survivors[..., some]).all()


def test_mortality_gear_and_movement_may_differ_by_month_and_effort_by_year():
    monthly = {"natural_mortality": [0.1, 0.5], "selectivity": [0.2, 1.0], "catch_weight": [0.003, 0.002]}
    model = ONE_FLEET["model"] | {key: {"months": each} for key, each in monthly.items()}
    overrides = RESERVE | {"model.steps": 2, "model.movement.open.reserve": {"months": [0.3, 0]}}
    overrides |= {"model.area_sizes": 1, "model.effort_pattern": {"open": {"1": [1, 0], "2": [1, 3]}, "reserve": 0}}
    study = ONE_FLEET | {"model": model, "history": {"years": 2, "f": 0.2, "initial_numbers": 100, "recruits": 100}}
    found = everything(study, overrides | {"history.initial_shares": {"open": 3, "reserve": 1}})
    n = np.array([0.75, 0.25]) * 1600
    for year, effort in enumerate(([1, 0], [0.25, 0.75])):
        catch = 0
        for m, selected, weight, share, leaving in zip(*monthly.values(), effort, (0.3, 0), strict=True):
            f = np.array([0.2 * share / 0.5 * selected, 0])
            catch += (weight * n * f / (f + m / 2) * (1 - np.exp(-f - m / 2))).sum()
            n = n * np.exp(-f - m / 2)
            n = n + np.array([-1, 1]) * leaving * n[0]
        assert_allclose(found["catch"][year], catch, rtol=1e-9)
        n = n + np.array([75, 25])


def test_a_size_limit_reaches_gear_that_differs_by_month():
    study, steps = advising(ONE_FLEET, tac=500, min_size=35), {"model.steps": 2, "model.discard_mortality": 0.3}
    monthly = steps | {"model.catch_weight": {"months": [0.002] * 2}}
    assert_same(simulate(study, monthly, 1), simulate(study, steps | {"model.catch_weight": 0.002}, 1), 1e-6)


def test_a_history_can_say_where_the_fish_were():
    shares = {"history.initial_shares": {"open": 1, "reserve": [0] * 8 + [1] * 8}, "history.catch": 0}
    shares |= {"history.recruit_shares": {"open": [1, 0, 1, 1, 1, 3], "reserve": [0, 1, 0, 1, 0, 1]}}
    location = block_of(ONE_FLEET, RESERVE | shares, 1).fishery.population.location[1, :, 0]
    assert_allclose(location[:15], [0.25, 0.25, 0, 0.5, 0, 1, 0, *[0] * 7, 0.5])


def test_movement_conserves_fish():
    movement = {"a": {"b": {"uniform": [0.3, 0.9]}, "c": {"length50": 30, "width": 5, "top": 0.6}}, "c": {"a": 1}}
    block = block_of(ONE_FLEET, {"model.areas": ["a", "b", "c"], "model.movement": movement}, 5)
    numbers = np.random.default_rng(1).random((3, 16, 5))
    biology = replace(block.fishery.population.biology, natural_mortality=np.zeros((16, 1)))
    moved = Passage(Year(biology), numbers).run(np.zeros((1, 5)), biology.space.pattern).survivors
    assert_allclose(moved.sum(axis=0), numbers.sum(axis=0), rtol=1e-14)
    assert moved.min() >= 0
    assert (moved[1] > numbers[1]).all()


def test_a_reserve_without_movement_returns_to_its_unfished_state():
    study = advising(ONE_FLEET, closures=[{"areas": ["reserve"]}]) | {"years": 100}
    found = simulate(study, RESERVE | {"model.recruitment.steepness": 1.0}, 1).isel(replicate=0)
    assert_allclose(found.history_ssb_by_area.sel(area="reserve")[0], 0.6 * 2500, rtol=1e-6)
    assert_allclose(found.ssb_by_area.sel(area="reserve")[-1], 2500, rtol=1e-6)
    assert not found.catch_by_area.sel(area="reserve").any()
    assert_allclose(found.effort, float(found.history_effort[-1]), rtol=1e-6)


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
def test_effort_that_is_not_displaced_is_lost_and_a_tac_is_not(fishing):
    overrides = RESERVE | {"model.fishing": fishing, "implementation.displaced": 0, "model.steps": 2}
    closures = [{"areas": ["reserve"]}, {"months": [1]}]
    found = simulate(advising(TWO_FLEETS, effort=200, closures=closures), overrides, 1)
    assert_allclose(found.effort, 200 * 0.75 / 2, rtol=1e-6)
    assert_allclose(simulate(advising(TWO_FLEETS, tac=600, closures=closures), overrides, 1).catch, 600, rtol=1e-6)
    found = simulate(advising(TWO_FLEETS, tac=600, closures=[{}]), overrides, 1)
    assert not found.catch.any()
    assert not found.effort.any()


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
def test_fishing_at_f_msy_settles_at_the_spatial_msy(fishing):
    overrides = UNEVEN | SEASONS | {"model.fishing": fishing, "years": 90}
    found = simulate(advising(TWO_FLEETS, f="f_msy"), overrides, 1).isel(replicate=0, year=-1)
    for name, point in (("catch", "msy"), ("ssb", "ssb_msy"), ("f", "f_msy"), ("biomass", "biomass_msy")):
        assert_allclose(found[name], found[point], rtol=1e-4)
    assert abs(found.msy / simulate(TWO_FLEETS, {"model.fishing": fishing}, 1).msy - 1) > 0.01


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
def test_a_tac_is_shared_as_allocated(fishing):
    overrides = UNEVEN | SEASONS | {"model.fishing": fishing, "model.recruitment.sigma": 0.5}
    found = simulate(advising(TWO_FLEETS, tac=600, allocation={"trawl": 1, "line": 2}), overrides)
    assert_allclose(found.catch_by_fleet.sel(fleet="line"), 400, rtol=1e-6)
    assert_allclose(found.catch, 600, rtol=1e-6)
    found = simulate(advising(TWO_FLEETS, tac=600, allocation={"north": 0.25, "south": 0.75}), overrides)
    assert_allclose(found.catch_by_area.sel(area="north"), 150, rtol=1e-6)
    assert_allclose(found.catch, 600, rtol=1e-6)


def test_an_area_that_cannot_yield_its_share_leaves_the_others_theirs():
    found = simulate(advising(ONE_FLEET, tac=1400, allocation={"open": 1, "reserve": 6}), RESERVE, 1)
    assert_allclose(found.catch_by_area.sel(area="open"), 200, rtol=1e-6)
    assert found.catch_by_area.sel(area="reserve")[-1] < 600


def test_an_unmanaged_fleet_is_outside_an_allocation_by_area():
    overrides = UNEVEN | SEASONS | {"model.fleets.line.managed": False, "model.fleets.line.catch": 100}
    found = simulate(advising(TWO_FLEETS, tac=500, allocation={"north": 1}), overrides, 1)
    assert_allclose(found.catch_by_area.isel(replicate=0), [[500, 100]] * 6, rtol=1e-6)


def test_fleets_share_an_allocation_without_areas():
    found = simulate(advising(TWO_FLEETS, tac=600, allocation={"line": 1}), None, 2)
    assert_allclose(found.catch_by_fleet.isel(replicate=0), [[0, 600]] * 6, rtol=1e-6)


def test_a_replicate_does_not_depend_on_its_block():
    overrides = UNEVEN | SEASONS | {"model.recruitment.sigma": 0.8, "procedures.x.tac": 2000}
    few, many = (simulate(TWO_FLEETS, overrides, count).catch_by_area for count in (2, 7))
    assert (few == many.isel(replicate=slice(2))).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"procedures.x.closures": [{}]}, "set model.areas or model.steps"),
        (MIXED | {"procedures.x.closures": [{"areas": ["nort"]}]}, "no area 'nort'"),
        (MIXED | {"model.movement.north.south": {"1": 0.1, "3": 0.2}}, "cannot differ by year"),
        (MIXED | {"model.movement.north.south": [0.1, 0.2]}, "model.movement.north.south: has 2 values"),
        (MIXED | {"model.effort_pattern": 0}, "model.effort_pattern: should be above 0"),
        (MIXED | {"model.surveys.a.areas": ["east"]}, "no area 'east'"),
        (MIXED | {"history.recruit_shares.north": 1}, "needs a value for each"),
        (MIXED | {"model.recruitment.fit": {}}, "a table of `pairs`"),
        ({"model.effort_pattern": [1, 2]}, "set `areas` or `steps`"),
        ({"model.steps": 2, "model.fecundity": {"months": [1, 1]}}, "model.fecundity: cannot differ by month"),
        ({"model.natural_mortality": {"months": [1, 1]}}, "has 2 months, and model.steps is 1"),
        ({"model.steps": 2, "model.f_before_spawning": 0.2}, "give `spawn_time`"),
        (MIXED | {"procedures.x.allocation": {"north": 1, "line": 1}}, "both fleets and areas"),
        (MIXED | {"procedures.x.allocation": {"north": 1}, "procedures.x.effort": 10}, "for a TAC alone"),
        ({"procedures.x.allocation": {"line": 1}, "procedures.x.tac": {"line": 5}}, "one total TAC"),
        (MIXED | {"model.fishing": "pulse", "procedures.x.effort": 10}, "a TAC and an effort limit together"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises((InputError, ProcedureError), match=message):
        simulate(TWO_FLEETS, overrides, 1)


def test_a_search_is_recalled_only_for_the_same_areas_and_seasons(monkeypatch):
    changes = [
        {},
        {"model.movement.south.north": 0.3},
        {"model.recruitment.shares.north": 0.5},
        {"model.area_sizes": {"north": 1, "south": 3}},
        {"model.fleets.line.effort_pattern": {"north": 0, "south": [2, 1, 0]}},
        {"model.spawn_time": 0.6},
    ]

    def found():
        return [float(everything(TWO_FLEETS, UNEVEN | SEASONS | change)["f_msy"][0]) for change in changes]

    recalled = found()
    monkeypatch.setattr(Equilibrium, "problem", lambda self: None)
    assert recalled == found()
    assert len(set(recalled)) == len(changes)
