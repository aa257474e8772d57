"""Size limits, bag limits and selection within an age, against calculations that share nothing with the model."""

import numpy as np
import pytest

import mse
from mse.science.biology.bag import share_within
from mse.science.contracts.keep_limits import KeepLimits
from mse.science.contracts.model import Control
from tests.support import block_of, simulate

AGES = np.arange(16)
MEAN = 80 * (1 - np.exp(-0.2 * (AGES + 1)))
R0, M, F, Q, DIES = 1e6, 0.2, 0.4, 1e-6, 0.25
TRIPS = {"catchability": Q, "trips": {"dispersion": 0.8}}


def study(procedure=None, years=40, **model):
    """Constant recruitment under a constant F, so that the last year's catch is R0 times the yield per recruit."""
    stock = {
        "kind": "age",
        "fishing": "continuous",
        "max_age": 15,
        "natural_mortality": M,
        "growth": {"linf": 80, "k": 0.2, "t0": -1},
        "weight": {"a": 1e-8, "b": 3.0},
        "maturity": {"age50": 4.0, "width": 0.75},
        "selectivity": {"length50": 30, "width": 3},
        "discard_mortality": DIES,
        "recruitment": {"curve": "constant", "r0": R0},
    }
    history = {"fleets": {name: {"f": F / 2} for name in model["fleets"]}} if "fleets" in model else {"f": F}
    return {
        "years": years,
        "model": {key: value for key, value in (stock | model).items() if value is not None},
        "history": {"start": 1990, "years": 30} | history,
        "procedures": {"rule": {"kind": "schedule"} | (procedure or {"f": F})},
    }


def run(*args, **model):
    return simulate(study(*args, **model), replicates=2).isel(replicate=0)


def per_recruit(low, high=np.inf, compliance=1.0, retention=lambda length: 1.0):
    """Landings and dead discards by weight, on 20,001 lengths at each age."""
    z = np.linspace(-6, 6, 20001)
    length, chance = MEAN[:, None] * (1 + 0.1 * z), np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    met = chance / (1 + np.exp(-(length - 30) / 3))
    kept = retention(length) * np.where((length >= low) & (length <= high), 1.0, 1 - compliance)
    total = M + F * (met * (kept + (1 - kept) * DIES)).sum(axis=1)
    numbers = np.exp(-np.concatenate([[0], total[:-1].cumsum()]))
    numbers[-1] /= 1 - np.exp(-total[-1])
    caught = (F * numbers * (1 - np.exp(-total)) / total)[:, None] * met * 1e-8 * length**3
    return (caught * kept).sum(), (caught * (1 - kept) * DIES).sum()


@pytest.mark.parametrize(
    ("low", "high", "compliance"), [(25, 1e3, 1), (36.3, 1e3, 1), (50, 1e3, 1), (70, 1e3, 1), (40, 60, 0.8)]
)
def test_yield_per_recruit_against_the_size_limit(low, high, compliance):
    rule = {"min_size": low, "max_size": high, "implementation": {"compliance": compliance}}
    last = run(rule, 60, selection_by_length="integrated").isel(year=-1)
    found = np.array([last["catch"], last["dead_discards"]]) / R0
    assert found == pytest.approx(per_recruit(low, high, compliance), rel=0.005)


def test_retention_is_integrated_with_selectivity_and_weight():
    last = run(selection_by_length="integrated", retention={"length50": 42, "width": 0}).isel(year=-1)
    expected = per_recruit(0, retention=lambda length: length >= 42)
    assert np.array([last["catch"], last["dead_discards"]]) / R0 == pytest.approx(expected, rel=0.005)


FORMS = [
    {},
    {"selection_by_length": "integrated", "sexes": 2, "growth": {"linf": {"uniform": [70, 90]}, "k": 0.2, "t0": -1}},
    {"fishing": "pulse", "selectivity": {"age50": 2, "width": 0.5}},
    {"length_cv": 0, "min_age": 1, "f_ages": [3, 6]},
    {"areas": ["a", "b"], "steps": 2},
]


@pytest.mark.parametrize("model", FORMS)
def test_limits_under_and_above_every_fish(model):
    free, low = run({"tac": 100}, 5, **model), run({"tac": 100, "min_size": 1, "max_size": 500}, 5, **model)
    for name in free.keys() & {"ssb", "catch", "biomass", "harvest_rate", "f"}:
        np.testing.assert_allclose(low[name], free[name], rtol=1e-6)
    high = run({"min_size": 500}, 120, **model | {"discard_mortality": 0})
    assert not high["catch"].any() and not high["dead_discards"].any() and (high["discards"] > 0).all()
    assert high["depletion"][-1] == pytest.approx(1, abs=1e-6)
    for name in ("history_ssb", "history_catch"):
        assert np.array_equal(high[name], free[name]) and np.array_equal(low[name], free[name])


def test_limits_by_fleet_and_year_bind_an_unmanaged_fleet_too():
    fleets = {"net": {}, "line": {"managed": False}}
    found = run({"min_size": {"line": {"2022": 500}}, "max_size": {"net": [500, 500, 500, 0]}}, 5, fleets=fleets)
    landing = found["catch_by_fleet"].transpose("fleet", "year").values > 0
    assert landing.tolist() == [[True] * 3 + [False] * 2, [True] * 2 + [False] * 3]
    np.testing.assert_array_equal(found["min_size_by_fleet"].isel(fleet=1), [np.nan, np.nan, 500, 500, 500])


class Raises(mse.Procedure):
    def advise(self, data):
        return mse.Advice(min_size=[40.0, np.nan] if data.year > 2020 else 30.0)


class OwnSize(mse.Procedure):
    min_size: float = 500.0

    def advise(self, data):
        return mse.Advice(f=F)


def test_advised_limits_differ_by_replicate_and_stand_where_advice_fails():
    found = simulate(study(years=2) | {"procedures": {"rule": Raises()}}, replicates=2)
    assert found["min_size"].values.tolist() == [[30, 30], [40, 30]]
    assert found["catch"][1, 1] == run({"min_size": 30}, 2)["catch"][1] > found["catch"][1, 0]


def test_a_procedure_s_own_field_is_no_limit():
    found = simulate(study(years=2) | {"procedures": {"rule": OwnSize()}}, replicates=2)
    assert np.array_equal(found["catch"][:, 0], run(years=2)["catch"])


def test_length_samples_have_the_landed_weight_and_only_legal_fish():
    scenario = study({"min_size": 44, "max_size": 60}, selection_by_length="integrated")
    block = block_of(scenario | {"observation": {"lengths": {"size": 100}}}, replicates=2)
    projection, classes = block.fishery.project(block.case.strategies["rule"]), np.array(block.layout.coords["length"])
    projection.open_year(2020)
    projection.step(0, Control(keep=KeepLimits(*np.array([[[44.0]], [[60.0]], [[np.inf]]]), np.ones(1))))
    outcome = projection.close_year()
    lengths = outcome["lengths"][:, 0]
    assert not lengths[(classes < 44) | (classes > 60)].any()
    assert lengths @ (1e-8 * classes**3) == pytest.approx(outcome["catch"][0], rel=0.002)


def single_trips(mean, bag, k=0.8):
    rng = np.random.default_rng(1)
    return np.minimum(rng.poisson(rng.gamma(k, mean / k, 400_000)), bag).mean()


@pytest.mark.parametrize(("mean", "bag", "k"), [(0.5, 1, 0.3), (3, 2, 0.8), (3, 2.5, 2), (12, 10, 50), (4, 0, 1)])
def test_the_share_within_a_bag_is_that_of_single_trips(mean, bag, k):
    assert mean * share_within(*np.array([[mean], [bag], [k]])) == pytest.approx(single_trips(mean, bag, k), rel=0.01)


@pytest.mark.parametrize("over_bag", ["released", "not_caught"])
def test_a_year_under_a_bag_limit(over_bag):
    """The stock is thinned through the year by what the simulated trips kill."""
    found = run({"bag_limit": 2}, 1, catchability=Q, trips={"dispersion": 0.8, "over_bag": over_bag}).isel(year=0)
    met = 1 / (1 + np.exp(-(MEAN - 30) / 3))
    numbers, within = R0 * np.exp(-np.concatenate([[0], (M + F * met)[:-1].cumsum()])), 1.0
    numbers[-1] /= 1 - np.exp(-M - F * met[-1])
    for _ in range(4):
        total = M + F * met * (within + (1 - within) * DIES * (over_bag == "released"))
        legal = Q * met * numbers * (1 - np.exp(-total)) / total
        within = single_trips(legal.sum(), 2) / legal.sum()
    weight = F / Q * legal @ (1e-8 * MEAN**3)
    assert within < 0.8 and found["trips"] == pytest.approx(F / Q)
    assert found["fish_per_trip"] == pytest.approx(within * legal.sum(), rel=0.01)
    assert found["catch"] == pytest.approx(within * weight, rel=0.01)
    assert found["dead_discards"] == pytest.approx((1 - within) * weight * DIES * (over_bag == "released"), rel=0.01)


@pytest.mark.parametrize("managed", [True, False])
def test_trips_follow_last_year_s_catch_rate(managed):
    line = {"managed": managed, "catchability": Q, "trips": {"dispersion": 0.8, "effort_response": 0.5}}
    found = run({"bag_limit": 1}, 4, fleets={"net": {}, "line": line})
    change = found["fish_per_trip"].values[:-1] / found["history_fish_per_trip"].values[-1]
    assert change[0] < 0.7
    np.testing.assert_allclose(found["trips"], F / 2 / Q * np.append(1, change**0.5), rtol=1e-5)


def test_a_tac_is_still_landed_under_both_limits():
    found = run({"tac": 100, "min_size": 40, "bag_limit": 1}, 3, **TRIPS)
    np.testing.assert_allclose(found["catch"], 100, rtol=1e-5)


def test_releases_with_no_stated_mortality_are_doubted():
    with pytest.warns(UserWarning, match="discard_mortality is not given"):
        found = run({"min_size": 40}, 1, discard_mortality=None)
    assert found["dead_discards"] == found["discards"] > 0


@pytest.mark.parametrize(
    ("rule", "model", "words"),
    [
        ({"bag_limit": 2}, {}, "`bag_limit`, which this model does not take; give a fleet `trips"),
        ({"bag_limit": {"net": 2}}, {"fleets": {"net": {}, "line": TRIPS}}, "'net' does not fish in trips"),
        ({"min_size": {"lime": 2}}, {"fleets": {"net": {}, "line": {}}}, "did you mean 'line'"),
        ({"min_size": 50, "max_size": 40}, {}, "above max_size"),
        ({"min_size": {"2030": 40, "net": 30}}, {}, "mixes years and fleets"),
        ({"min_size": 40, "f": 0.1}, {"f_ages": [3, 6]}, "model.f_ages"),
        ({"min_size": 40}, {"growth": None, "weight": (MEAN**3).tolist(), "selectivity": 1}, "give it model.growth"),
        ({"bag_limit": 2}, {"trips": {"dispersion": 1}}, "needs `catchability`"),
        (None, {"selection_by_length": "integrated", "length_cv": 0}, "length_cv"),
    ],
)
def test_refusals(rule, model, words):
    with pytest.raises(mse.InputError, match=words):
        run(rule, 2, **model)


def test_the_biomass_model_refuses_a_size_limit():
    scenario = study({"min_size": 30}) | {"model": {"kind": "biomass", "r": 0.4, "k": 1000}}
    with pytest.raises(mse.InputError, match="`min_size`, which this model does not take"):
        simulate(scenario | {"history": {"years": 5, "catch": 50}})


def test_limits_go_with_areas_steps_closures_and_a_tac():
    space = {"areas": ["a", "b"], "steps": 2, **TRIPS}
    rule = {"tac": 100, "min_size": 40, "bag_limit": 2}
    plain, even = run(rule, 3, **TRIPS), run(rule, 3, **space)
    for name in ("ssb", "catch", "dead_discards", "fish_per_trip", "trips"):
        np.testing.assert_allclose(even[name], plain[name], rtol=1e-5)
    shut = run(rule | {"closures": [{"areas": ["b"]}, {"months": [1]}]}, 3, **space)
    np.testing.assert_allclose(shut["catch_by_area"].transpose("year", "area"), [[100, 0]] * 3, rtol=1e-5)
    assert (shut["fish_per_trip"] < even["fish_per_trip"]).all() and (shut["dead_discards"] > 0).all()


def test_limits_go_with_an_index_on_a_model_that_had_no_discards():
    scenario = study({"min_size": 40, "bag_limit": 2}, 2, **TRIPS) | {"observation": {"index": {"rod": {"sigma": 0.1}}}}
    with pytest.warns(UserWarning, match="discard_mortality is not given"):
        found = simulate(scenario, {"model.discard_mortality": "unset"}, 1)
    assert (found["index_rod"] > 0).all() and (found["discards"] > 0).all()
