"""The length model in the loop: equilibria, controls, observations and refusals."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mse
from mse.base.errors import InputError
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from tests.support import block_of, simulate

from .cases import SIMPLE, SPATIAL

PATTERN = np.array([[1, 2, 3, 2], [1, 1, 1, 1], [2, 1, 1, 0]]) / 16
TAC = {"procedures.p": {"kind": "schedule", "tac": 60}}


class Watcher(mse.Procedure):
    """Shuts the north from the third step, and keeps what it saw."""

    seen: dict = {}

    def advise(self, data):
        self.seen["data"] = data
        return mse.Advice(effort=1000)

    def in_season(self, season):
        self.seen[season.year, season.month] = {name: np.array(value) for name, value in season.observed.items()}
        return [season.month >= 3, False, False]


@pytest.mark.parametrize("changes", [{}, {"model.max_age": 3}, {"model.max_age": 3, "model.plus_group": False}])
def test_the_unfished_state_is_periodic(changes):
    block = block_of(SPATIAL, changes | {"history.initial_effort": 0, "procedures.p.effort": 0}, 1)
    population = block.fishery.population.copy(1)
    before = population.untiled().copy()
    population.open(1e7)
    for step in range(4):
        population.fish(step, 0.0)
    np.testing.assert_allclose(population.untiled(), before, rtol=1e-6, atol=1e-8 * before.max())
    assert np.ptp(population.exploitable().sum(axis=1)) > 0.1 * population.exploitable(0).sum()
    np.testing.assert_allclose(block.project("p")["depletion"].values, 1, rtol=1e-6)


def test_unfished_numbers_and_mean_length_follow_theory():
    block = block_of(SIMPLE, {"history.initial_depletion": 1, "model.recruitment.length": 20}, 1)
    numbers, lengths = block.fishery.population.untiled().ravel(), np.array(block.fishery.axes.lengths)
    survival, left = np.exp(-0.6), np.exp(-0.4)
    assert numbers.sum() == pytest.approx(block.fishery.r0[0] * survival / (1 - survival), rel=1e-7)
    mean = 60 - 40 * left * (1 - survival) / (1 - survival * left)
    assert numbers @ lengths / numbers.sum() == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize("point", ["msy", "mey"])
@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_fishing_at_a_reference_effort_settles_at_its_yield(point, curve):
    changes = {"years": 40, "procedures.p.effort": point, "model.recruitment.curve": curve}
    results = simulate(SPATIAL, changes, 1).isel(year=-1, replicate=0)
    for name in ("ssb", "biomass", "cpue", "harvest_rate", "effort", *["profit"] * (point == "mey")):
        np.testing.assert_allclose(results[name], results[f"{name}_{point}"], rtol=1e-4, err_msg=name)
    np.testing.assert_allclose(results.catch, results[point], rtol=1e-4)


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        (SPATIAL, {}),
        (SIMPLE, {"model.catchability": 1e-3}),
        (SIMPLE, {"model.catchability": 1e-3, "model.natural_mortality": 0.1, "model.recruitment.steepness": 0.95}),
    ],
)
def test_interpolated_msy_matches_a_direct_search(scenario, changes):
    fishery = block_of(scenario, changes, 1).fishery
    points, equilibrium = fishery.reference_points(), fishery.equilibrium

    def loss(effort):
        totals = equilibrium.per_recruit(np.array([effort])).totals()
        return -(fishery.r0 * equilibrium.recruits(totals["ssb"]) * totals["catch"])[0]

    guess = points["effort_msy"][0]
    best = minimize_scalar(loss, bounds=(guess / 2, guess * 2), options={"xatol": 1e-5 * guess})
    assert guess == pytest.approx(best.x, rel=2e-4)
    assert points["msy"][0] == pytest.approx(-best.fun, rel=1e-5)


def test_a_replicate_with_drawn_parameters_is_the_model_with_those_values():
    drawn = {
        "model.natural_mortality": {"uniform": [1.2, 2]},
        "model.growth.male.k": {"uniform": [0.8, 1.4]},
        "model.recruitment.steepness": {"uniform": [0.5, 0.9]},
        "economics.price": {"uniform": [1000, 3000]},
        "economics.cost_per_effort.north": {"uniform": [10, 30]},
        "procedures.p.effort": "mey",
    }
    many = simulate(SPATIAL, drawn, 18)
    assert many.effort_mey.std() > 0.05 * many.effort_mey.mean()
    last = many.isel(replicate=17)
    one = simulate(SPATIAL, drawn | {key: float(last[key]) for key in drawn if key in last}, 1).isel(replicate=0)
    for name in ("ssb0", "msy", "effort_msy", "effort_mey", "history_catch", "catch", "profit", "depletion"):
        np.testing.assert_allclose(last[name], one[name], rtol=1e-5, err_msg=name)


def test_a_replicate_does_not_depend_on_its_block():
    changes = {
        "model.recruitment.sigma": 0.4,
        "history.stochastic": True,
        "model.natural_mortality": {"uniform": [1, 2]},
    }
    case = load_study(SPATIAL, overrides=changes | TAC).cases[0]
    blocks = Block(case, 0, 20), Block(case, 15, 3)
    np.testing.assert_array_equal(blocks[0].fishery.ssb0[15:18], blocks[1].fishery.ssb0)
    whole, part = (block.project("p") for block in blocks)
    for name in ("ssb", "catch_by_area", "profit"):
        np.testing.assert_array_equal(whole[name].values[..., 15:18], part[name].values)


@pytest.mark.parametrize("scenario", [SIMPLE, SPATIAL])
def test_a_tac_is_caught_or_capped_and_a_collapse_gives_no_nan(scenario):
    np.testing.assert_allclose(simulate(scenario, TAC, 2).catch, 60, rtol=1e-6)
    greedy = {"procedures.p": {"kind": "schedule", "tac": 1e9}, "model.selectivity": 1.0, "years": 30}
    results = simulate(
        scenario,
        greedy
        | {
            "model.minimum_size": 0,
            "history.initial_depletion": "unset",
            "history.catch": 0,
            "history.initial_effort": "unset",
        },
        1,
    )
    assert results.depletion[-1] < 1e-6
    assert all(np.isfinite(results[name]).all() for name in ("ssb", "catch", "harvest_rate", "biomass"))
    if scenario is SIMPLE:
        np.testing.assert_allclose(results.harvest_rate[:5], 0.95, rtol=1e-6)


def test_with_a_tac_and_an_effort_limit_the_first_to_bind_holds():
    def run(**limits):
        return simulate(SPATIAL, {"procedures.p": {"kind": "schedule", **limits}}, 1)

    for alone, slack in (({"tac": 60}, {"effort": 1e9}), ({"effort": 500}, {"tac": 1e9})):
        np.testing.assert_allclose(run(**alone, **slack).catch_by_area, run(**alone).catch_by_area, rtol=1e-6)
    for tac in (150, 160, 170):  # the two bind in different steps, and still one of them is reached
        both = run(tac=tac, effort=1000)
        np.testing.assert_allclose(np.maximum(both.catch / tac, both.effort / 1000), 1, rtol=1e-6)


def test_effort_is_held_to_the_highest_harvest_rate():
    changes = {"model.catchability": 1e-3, "model.max_harvest_rate": 0.5}
    results = simulate(SIMPLE, changes | {"procedures.p": {"tac": "unset", "effort": 3000}}, 1)
    np.testing.assert_allclose([results.harvest_rate, results.effort / 1000 / np.log(4)], 0.5, rtol=1e-6)


def test_an_unmanaged_catch_adds_to_a_tac_and_is_reported_as_missing_without_one():
    results = simulate(SPATIAL, TAC | {"implementation.unmanaged_catch": 5}, 1)
    np.testing.assert_allclose(results.catch, 65, rtol=1e-6)
    np.testing.assert_allclose(results.managed_catch, 60, rtol=1e-6)
    with pytest.warns(UserWarning, match="added only to a TAC"):
        simulate(SPATIAL, {"implementation.unmanaged_catch": 5}, 1)


def test_a_size_limit_within_a_class_splits_it():
    def legal(size):
        changes = {"model.minimum_size": size, "model.discard_mortality": 0, "model.length_bin": 2}
        fishery = block_of(SIMPLE, changes | {"model.selectivity": 1.0}, 1).fishery
        assert fishery.life_history()["selectivity_length50"] == pytest.approx(size)
        return fishery.reference_points()["biomass0"].item()

    assert legal(40.5) == pytest.approx(0.75 * legal(40) + 0.25 * legal(42))


def test_the_perfect_harvest_rate_holds_its_depletion():
    changes = {"years": 50, "observation.perfect": True, "procedures.p": {"kind": "harvest_rate", "depletion": 0.4}}
    results = simulate(SIMPLE, changes, 1)
    np.testing.assert_allclose(results.history_depletion, 0.5, rtol=1e-5)
    assert results.depletion[-1, 0] == pytest.approx(0.4, rel=1e-4)


def test_a_depletion_that_some_replicates_cannot_meet_is_refused():
    history = {"initial_depletion": "unset", "catch": 50, "depletion": 0.9, "stochastic": True}
    with pytest.raises(mse.InputError, match=r"no stock size .* in some replicates"):
        block_of(SIMPLE, {"history": history, "model.recruitment": {"ssb0": "unset", "sigma": 0.6}})


def test_depletion_is_met_in_every_replicate():
    history = {"initial_depletion": "unset", "catch": 50, "depletion": {"uniform": [0.35, 0.7]}, "stochastic": True}
    results = simulate(SIMPLE, {"history": history, "model.recruitment": {"ssb0": "unset", "sigma": 0.3}}, 5)
    np.testing.assert_allclose(results.history_depletion[-1], results["history.depletion"], rtol=1e-6)
    np.testing.assert_allclose(results.history_catch, 50, rtol=1e-6)


@pytest.mark.parametrize("moved", [0.0, 0.5, 1.0])
def test_a_calendar_closure_displaces_effort(moved):
    closures = [{"areas": ["north"], "months": [2, 3]}, {"months": [4]}]
    results = simulate(SPATIAL, {"procedures.p.closures": closures, "implementation.displaced": moved}, 1)
    closed = np.array([[0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 0, 1]], dtype=bool)
    left = (PATTERN * ~closed).sum(axis=1)
    expected = 1000 * left * (1 + moved * (1 - left.sum()) / left.sum())
    np.testing.assert_allclose(results.effort_by_area[0, :, 0], expected, rtol=1e-6)
    np.testing.assert_array_equal(results.closed[0, ..., 0], closed)


def test_closing_everything_stops_effort_and_tac_alike():
    class Shut(mse.Procedure):
        def advise(self, data):
            return mse.Advice(tac=60, closed=True)

    assert not simulate(SPATIAL, procedures={"p": Shut()}).catch.any()
    assert not simulate(SPATIAL, {"procedures.p.closures": [{}]}).effort.any()


def test_a_users_hook_sees_the_season_and_its_closure_displaces_effort():
    watcher = Watcher(seen={})
    changes = {"implementation.displaced_in_season": 0.75, "observation.area_cpue.sigma": {"north": 0.3, "default": 0}}
    results = simulate(SPATIAL, changes, 400, procedures={"p": watcher})
    planned = 1000 * PATTERN
    planned[1:, 2:] *= 1 + 0.75 * planned[0, 2:] / planned[1:, 2:].sum(axis=0)
    planned[0, 2:] = 0
    np.testing.assert_allclose(results.effort_by_area[0, :, 0], planned.sum(axis=1), rtol=1e-6)
    np.testing.assert_array_equal(results.closed[0, ..., 0].sum("month"), [2, 0, 0])
    seen = watcher.seen[2007, 4]
    np.testing.assert_allclose(seen["effort"][0], planned[:, :3])
    np.testing.assert_allclose(seen["cpue"][:, 1:], (seen["catch"] / seen["effort"].clip(1))[:, 1:], rtol=0.01)
    assert np.isnan(seen["cpue"][:, 0, 2]).all()
    assert np.log(seen["cpue"][:, 0, 0]).std() == pytest.approx(0.3, rel=0.12)
    np.testing.assert_array_equal(seen["cpue"][..., :1], watcher.seen[2007, 2]["cpue"])
    data = watcher.seen["data"]
    np.testing.assert_allclose(data.detail["catch_by_area"].sum("area"), data.catch)


def test_profit_follows_costs_by_area_and_their_trends():
    money = {
        "grades": [],
        "byproduct_per_effort": {"south": 8, "default": 0},
        "fixed_cost_per_effort": 5,
        "fixed_cost": 700,
        "cost_per_catch": 100,
        "cost_trend": 0.1,
        "fishing_power_trend": 0.05,
    }
    results = simulate(SPATIAL, {"economics": money}, 1).isel(replicate=0)
    catch, effort = results.catch.to_numpy(), 1000 * PATTERN.sum(axis=1)
    variable = 1.1 ** np.arange(1, 4) * (100 * catch + effort @ [20, 30, 30])
    np.testing.assert_allclose(results.profit, 0.75 * (2000 * catch + 8 * effort[2]) - variable - 5700, rtol=1e-5)
    stronger = simulate(SPATIAL, {"procedures.p.effort": 1050}, 1)
    assert catch[0] == pytest.approx(float(stronger.catch[0, 0]), rel=1e-6)


def test_samples_come_from_the_legal_landings():
    watcher = Watcher(seen={})
    changes = {"model.max_age": 4, "observation.lengths.size": 500, "observation.ages.size": 50}
    simulate(SPATIAL, changes, 2, procedures={"p": watcher})
    data = watcher.seen["data"]
    assert (data.lengths.sum(axis=2) == 500).all() and (data.ages.sum(axis=2) == 50).all()
    assert not data.lengths[..., data.series["length_bins"] < 24].any()
    expected = {
        "natural_mortality": 1.5,
        "k": 1.05,
        "maturity_length50": 25,
    }
    assert {name: data.life_history[name][0] for name in expected} == pytest.approx(expected)
    assert 24 < data.life_history["selectivity_length50"][0] < 26  # of the landings; the gear's is 18 or 22


def test_a_table_gives_what_the_same_values_give_inline(tmp_path):
    rows = [
        f"{area};{month + 1};{PATTERN[a, month]}"
        for a, area in enumerate(("North", "MIDDLE", "south"))
        for month in range(4)
    ]
    (tmp_path / "p.csv").write_text("\n".join(["Area;Month;Share", *reversed(rows)]))
    given = {
        **SPATIAL,
        "model": SPATIAL["model"] | {"effort_pattern": {"file": str(tmp_path / "p.csv"), "column": "share"}},
    }
    np.testing.assert_array_equal(simulate(given).catch_by_area, simulate(SPATIAL).catch_by_area)


def test_the_rows_of_a_table_by_length_must_lie_in_their_classes(tmp_path):
    def weighed(first):
        rows = [f"{first + 2 * i},{1e-8 * (2 * i + 1) ** 3}" for i in range(27)]
        (tmp_path / "w.csv").write_text("\n".join(["length,weight", *rows]))
        return simulate({**SPATIAL, "model": SPATIAL["model"] | {"weight": str(tmp_path / "w.csv")}}, replicates=1)

    np.testing.assert_allclose(weighed(0).catch, simulate(SPATIAL, replicates=1).catch, rtol=1e-6)
    with pytest.raises(mse.InputError, match="row for length 11 would stand for the class centred on 1;"):
        weighed(11)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.catchability.nrth": 1}, "model.catchability: 'nrth' .* did you mean 'north'"),
        ({"model.catchability.default": "unset"}, "model.catchability: has no value for 'middle'"),
        ({"model.catchability.north": -1}, "model.catchability.north = -1: should be at least 0"),
        ({"model.selectivity.south": 1}, "'south' is given twice"),
        ({"model.sexes": 1}, "model.growth: 'female' .* set model.sexes = 2"),
        ({"model.growth.female.k": [1, 2]}, "model.growth.k: has 2 values, and needs one for each month: 4"),
        ({"model.growth.male.lnf": 3}, "model.growth.male.lnf: unknown key; did you mean 'linf'"),
        ({"model.growth.male.sd": 0.3}, "set model.length_bin to 0.6 or less"),
        ({"model.max_length": 40}, "model.growth.linf = 44"),
        ({"model.length_bin": 1e-9}, "classes; there should be"),
        ({"model.natural_mortality": [1, 2]}, "needs one for each age"),
        ({"model.movement.north.south": 0.8}, "model.movement.north: the probabilities of leaving sum to 1.1"),
        ({"model.movement.north.suth": 0.1}, "did you mean 'south'"),
        ({"model.natural_mortality": {"normel": [1, 2]}}, "did you mean 'normal'"),
        ({"model.discard_mortality": "unset"}, "model.discard_mortality: this key is required"),
        ({"model.maturity": 0}, "nothing spawns"),
        ({"model.maturity": {"length50": "unset", "age50": 2, "width": 1}}, "takes `length50`"),
        ({"model.minimum_size": 99}, "nothing can be landed"),
        ({"model.recruitment.length": 99}, "above the last length class"),
        ({"model.recruitment.r0": "unset"}, "give `ssb0` or `r0`"),
        ({"model.catchability": "unset"}, "history.initial_effort: needs model.catchability"),
        ({"history.initial_effort": 1e7, "model.minimum_size": 0, "model.recruitment.steepness": 0.3}, "collapses"),
        ({"history.depletion": 0.4}, "needs a history of `catch`"),
        ({"model.sexes": 1, "model.female_share": 0.7}, "model.female_share: has no effect"),
        (
            {"history": {"initial_effort": "unset", "initial_depletion": 0.4, "depletion_of": "biomass"}},
            "history.depletion_of: applies only",
        ),
    ],
)
def test_bad_settings_are_refused_by_name(changes, message):
    with pytest.raises(mse.InputError, match=message):
        block_of(SPATIAL, changes, 1)


def test_m_may_come_from_longevity_or_growth_and_is_offered_when_missing():
    def mortality(given, **changes):
        model = SIMPLE["model"] | {"natural_mortality": given} | changes
        return load_study(SIMPLE | {"model": model}).cases[0].model.natural_mortality

    assert mortality({"longevity": 20}) == pytest.approx(0.3150387)  # as the R package FSA prints them
    by_sex = mortality({"female": {"linf": 17.71, "k": 0.78}, "male": 0.5}, sexes=2)
    assert by_sex == pytest.approx({"female": 1.3304645, "male": 0.5})
    assert mortality({"j": 0.4, "k": 0.5}, areas=["j", "k"]) == {"j": 0.4, "k": 0.5}
    with pytest.raises(InputError, match=r"natural_mortality=\{linf=60,k=0.4\} \(M = 0.546"):
        load_study(SIMPLE, overrides={"model.natural_mortality": None})
