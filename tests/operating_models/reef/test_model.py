"""The fish and the fleets, against a NumPy twin, check values and theory."""

import threading
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from mse.operating_models.reef.cache import SharedCache
from mse.operating_models.reef.dispersal import Dispersal
from mse.operating_models.reef.fishing import place_charter
from mse.operating_models.reef.fleet import lease_activity
from mse.operating_models.reef.stock import Schedules
from tests.support import block_of, simulate

from . import DATA, SMALL, twin


@pytest.fixture(scope="module")
def base():
    return simulate(SMALL, replicates=2)


def commercial(results):
    return results.catch_by_fleet.sel(fleet="commercial")


def test_schedules_match_the_check_values():
    schedules = Schedules(load_study("reef-mobility").cases[0].model)
    july = schedules.months[6]
    ours = [schedules.mean_length(0), schedules.spawning, schedules.available, *july[1:]]
    check = pd.read_csv(DATA / "age_schedules.csv", comment="#").iloc[:, 1:]
    np.testing.assert_allclose(np.transpose(ours), check, atol=1e-5)


@pytest.mark.parametrize(
    "changes", [{}, {"model.commercial.mobility": "global", "model.zoning.infringement": 0.3}], ids=["base", "global"]
)
def test_projection_matches_its_numpy_twin(changes):
    block = block_of(SMALL, changes, replicates=2)
    ours, fishery = block.project("constant"), block.fishery
    kernel = twin.connectivity(fishery.reefs, block.case.model.recruitment)
    expected, records = twin.project(fishery.worlds[1], fishery.register, kernel, 55, 4)
    for name, values in expected.items():
        np.testing.assert_allclose(ours[name].values[..., 1], values, rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(ours["index_cpue"].values[:, 1], twin.standardised(*records, 1e-9), rtol=2e-4)


def test_dispersal_matches_the_dense_kernel():
    block = block_of(SMALL, replicates=1)
    reefs, recruitment = block.fishery.reefs, block.case.model.recruitment
    spawners, kernel = np.random.default_rng(1).random(48), twin.connectivity(reefs, recruitment)
    assert kernel.nnz < 0.7 * 48**2
    np.testing.assert_allclose(Dispersal(reefs.places, 50.0, 150.0)(spawners), kernel @ spawners, rtol=1e-7)


def test_history_meets_its_calibration(base):
    assert base.biomass_ratio.sel(year=2012).values == pytest.approx(0.55, abs=1e-5)
    rates = np.exp(np.log(base.history_cpue_by_fleet.sel(history_year=[2006, 2007, 2008])).mean("history_year"))
    np.testing.assert_allclose(rates[:, 0], [16, 2.5, 1], rtol=1e-6)
    np.testing.assert_allclose(base.history_catch_by_fleet.sel(history_year=2001)[:, 0], [90, 4, 8], rtol=1e-6)
    np.testing.assert_allclose(base.history_depletion[0], 1, rtol=1e-6)
    shares = (base.history_effort_by_area / base.history_effort).isel(replicate=0)
    np.testing.assert_allclose(shares.sel(history_year=[1999, 2000]), [[0.2, 0.5, 0.3], [0.3, 0.4, 0.3]], rtol=1e-6)


def test_history_conserves_fish():
    """Landed weight, rebuilt from the numbers landed at length, is the catch."""
    block = block_of(SMALL, {"observation.lengths": {}}, replicates=1)
    weight = 1.45e-8 * np.arange(1, 71) ** 3.04
    history = block.fishery.history
    np.testing.assert_allclose(history["lengths"][..., 0] @ weight, history["catch"][:, 0], rtol=2e-4)
    assert not history["lengths"][:, :35].any()


def test_unfished_state_is_an_equilibrium():
    changes = {"history.catch": {"commercial": [0] * 19 + [1e-9], "charter": "unset", "recreational": "unset"}}
    changes |= {"history.biomass_ratio": "unset", "history.cpue.years": "unset", "procedures.constant.tac": 0}
    changes |= {"model.recruitment": {"density": 30, "sigma": 0, "reef_sigma": 0}}
    results = simulate(SMALL, changes, replicates=1)
    np.testing.assert_allclose(results.depletion_by_reef, 1, rtol=1e-6)
    assert not results.catch.any()


def test_msy_is_an_equilibrium_of_the_monthly_model():
    """Catches just below MSY can be taken for ever, and those just above it cannot."""
    density = block_of(SMALL, replicates=1).fishery.worlds[0].past.density
    alone = {"history.biomass_ratio": "unset", "model.recruitment.density": density, "model.zoning": "unset"}
    alone |= {"history.catch": {"charter": "unset", "recreational": "unset"}, "history.start": 2001}
    alone |= {"history.cpue.years": "unset", "observation": "unset"}
    points = block_of(SMALL, alone, replicates=1).fishery.reference_points()

    def sustained(share):
        changes = {"history.catch.commercial": share * points["msy"][0], "history.years": 250}
        return block_of(SMALL, alone | changes, replicates=1).fishery.history["ssb"][-1, 0]

    assert 1 < sustained(0.99) / points["ssb_msy"][0] < 1.2
    with pytest.raises(mse.InputError, match="cannot give the catch"):
        sustained(1.03)


def test_closed_reefs_recover_unless_poached(base):
    poached = simulate(SMALL, {"model.zoning.infringement": 1}, replicates=2)
    assert (base.closed_depletion > base.depletion + 0.1).all()
    np.testing.assert_allclose(poached.history_closed_depletion, poached.history_depletion, atol=0.01)
    assert base.reef_closed[:, 0].sum() == 12


def test_tac_binds_the_commercial_sector_alone(base):
    np.testing.assert_allclose(commercial(base), 55, rtol=1e-6)
    others = base.effort_by_area_fleet.sel(fleet=["charter", "recreational"])
    np.testing.assert_allclose(others, others * 0 + base.history_effort_by_area_fleet[-1, :, 1:], rtol=1e-6)
    np.testing.assert_allclose(base.catch_by_area.sum("area"), base.catch, rtol=1e-6)
    np.testing.assert_allclose(base.profit_by_area.sum("area"), base.profit, rtol=1e-5)


def test_an_unreachable_tac_is_fished_at_the_most_activity():
    block = block_of(SMALL, {"procedures.constant.tac": 1e6, "years": 8}, replicates=1)
    results, vessels = block.project("constant"), block.fishery.worlds[0].vessels
    np.testing.assert_allclose(results["effort"].values, 1.5 * (vessels.days * vessels.dories).sum(), rtol=0.03)
    assert all(np.isfinite(results[name].values).all() for name in ("ssb", "cpue", "profit", "index_cpue"))


@pytest.mark.parametrize(
    ("advice", "name", "value"),
    [
        ({"tac": "unset", "effort": 1500}, "effort", 1500),
        ({"effort": 1500}, "effort", 1500),
        ({"effort": 1e6}, "catch", 55),
        ({"tac": {"commercial": 45}}, "catch", 45),
        ({"tac": 0.5, "relative": True}, "catch", 22.5),
    ],
)
def test_whichever_limit_binds_first_holds(advice, name, value):
    results = simulate(SMALL, {"procedures.constant": advice, "years": 2}, replicates=2)
    found = results[f"{name}_by_fleet"].sel(fleet="commercial")
    np.testing.assert_allclose(found, value, rtol=0.02)
    assert (found <= value * (1 + 1e-6)).all()


class Closure(mse.Procedure):
    months: list[int] = []
    areas: list[int] = []
    tac: float | None = None

    def advise(self, data):
        closed = np.zeros((3, 12), dtype=bool)
        closed[:, self.months] = closed[self.areas] = True
        return mse.Advice(closed=closed, tac=self.tac)


def test_closures_move_the_fleet_and_stop_other_sectors(base):
    results = simulate(SMALL, procedures={"shut": Closure(months=[10, 11], areas=[0], tac=40)}, replicates=2)
    assert not results.catch_by_area.sel(area="North").any()
    np.testing.assert_allclose(commercial(results), 40, rtol=0.01)
    where = {"fleet": "recreational", "area": "South"}
    np.testing.assert_allclose(
        results.effort_by_area_fleet.sel(where), base.effort_by_area_fleet.sel(where) * 10 / 12, 1e-6
    )
    assert results.closed.sum(["area", "month"]).min() == 16


def test_without_a_limit_effort_carries_on():
    results = simulate(SMALL, procedures={"none": Closure()}, replicates=2)
    np.testing.assert_allclose(results.effort / results.history_effort[-1], 1, rtol=0.01)


def test_in_season_hook_sees_the_months_so_far():
    class Trigger(Closure):
        def in_season(self, season):
            assert season.observed["catch"].shape == (2, 3, season.month - 1)
            return season.observed["catch"].sum(axis=(1, 2))[:, None] > 20

    results = simulate(SMALL, {"years": 1}, procedures={"hook": Trigger(tac=55)}, replicates=2)
    assert ((commercial(results) > 20) & (commercial(results) < 26)).all()
    assert results.closed.sel(month=12).all()


def test_economics_add_to_the_vessels_own(base):
    costs = {"fixed_cost": 1000, "cost_per_effort": 10, "cost_per_catch": 100}
    results = simulate(SMALL, {"economics": costs, "observation.cost": 500}, replicates=2)
    np.testing.assert_allclose(base.profit - results.profit, 1000 + 10 * base.effort + 100 * 55, rtol=1e-4)
    np.testing.assert_allclose(results.profit - results.net_profit, 500, atol=0.2)


def test_leasing_gives_quota_to_the_best_margins(base):
    leased = simulate(SMALL, {"implementation.market": "lease"}, replicates=2)
    assert (leased.profit > base.profit).all()
    np.testing.assert_allclose(commercial(leased), 55, rtol=0.02)
    assert (leased.lease_price > 0).all()
    share, price = lease_activity(np.array([1.0, 5, -1, 3]), np.array([10.0, 10, 10, 10]), 14)
    assert (share.tolist(), price) == ([0, 1, 0, pytest.approx(0.4)], 3)
    share, price = lease_activity(np.array([1.0, 5, -1, 3]), np.array([10.0, 10, 10, 10]), 35)
    assert (share.tolist(), price) == ([1, 1, 0, 1], 0)


def test_a_leasing_fleet_returns_when_the_stock_recovers():
    changes = {"implementation.market": "lease", "economics.cost_per_effort": 450, "years": 8}
    effort = simulate(SMALL, changes, replicates=1).effort.values.ravel()
    assert effort[0] == 0 < effort[-1]


@given(st.lists(st.tuples(st.integers(0, 5), st.floats(0.1, 10)), min_size=1, max_size=30), st.floats(1, 4))
def test_charter_effort_fills_the_densest_reefs(reefs, cap):
    density, usual = np.array(reefs, dtype=float).T.copy()
    effort, region = np.zeros(len(usual)), np.zeros(len(usual))
    place_charter(np.array([0, len(usual)]), np.arange(len(usual)), usual, cap, density, effort)
    totals = [
        np.bincount(density.astype(int), own) for own in (effort, twin.charter_effort(usual, cap, density, region))
    ]
    np.testing.assert_allclose(*totals, atol=1e-9)


def test_replicates_do_not_depend_on_their_block():
    drawn = {"model.natural_mortality": {"uniform": [0.3, 0.5]}, "economics.price": {"uniform": [1e4, 2e4]}}
    drawn |= {"years": 2, "observation.index.survey.sigma": 0.1, "model.recruitment.autocorrelation": 0.5}
    case = load_study(SMALL, overrides=drawn).cases[0]
    together, alone = (block.shared() | block.project("constant") for block in (Block(case, 0, 2), Block(case, 1, 1)))
    for name, output in alone.items():
        np.testing.assert_array_equal(together[name].values[..., 1], output.values[..., 0], name)
    assert together["ssb0"].values[0] != together["ssb0"].values[1]
    np.testing.assert_allclose(together["biomass_ratio"].values[0], 0.55, atol=1e-5)


def test_history_is_shared_only_where_it_is_the_same():
    def past(changes):
        return block_of(SMALL, changes, replicates=1).fishery.worlds[0].past

    assert past({}) is past({"model.commercial.mobility": "global", "model.recruitment.sigma": 0.3, "seed": 5})
    for key, value in {
        "model.growth.k": 0.3,
        "history.catch.charter": 5,
        "model.recruitment.local_retention": 1,
    }.items():
        assert past({key: value}).density != past({}).density


def test_threads_wait_for_one_computation():
    once, made = SharedCache(2), []

    def make():
        time.sleep(0.01)
        made.append(1)

    threads = [threading.Thread(target=once.get, args=("key", make)) for _ in range(4)]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    assert len(made) == 1


@pytest.mark.parametrize(
    "procedure",
    [
        {"kind": "cpue_gradient"},
        {"kind": "cpue_gradient", "index": "survey", "lag": 1},
        {"kind": "harvest_rate", "depletion": 0.7, "observation": {"perfect": True}},
    ],
)
def test_ordinary_procedures_run(procedure):
    results = simulate(SMALL, {"observation.index.survey.sigma": 0.1}, procedures={"own": procedure}, replicates=2)
    assert not results.failed.any()
    assert results.tac.std() > 0
    np.testing.assert_allclose(commercial(results), results.tac, rtol=0.01)
