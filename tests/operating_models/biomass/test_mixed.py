import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from mse import InputError
from mse.science.contracts.economics import discount_weights
from tests.support import block_of, simulate

from .sessf import REFERENCE, SIMULATED, exact_procedures, optima, quantities

STOCKS = {"stock": ["ling", "Cod"], "r": [0.3, 0.5], "k": [2000, 5000], "price": [6, 3]}
FLEETS = {"fleet": ["trawl", "Line"], "effort": [100, 60], "cost_per_effort": [4, 2], "crew_share": [0.3, 0.4]}
Q = {"stock": ["ling", "ling", "Cod", "Cod"], "fleet": ["trawl", "Line"] * 2, "q": [3e-4, 9e-4, 15e-4, 1e-4]}
BASE = {
    "years": 15,
    "model": {"kind": "biomass", "sigma": 0.1, "stocks": STOCKS, "fleets": FLEETS, "catchability": Q},
    "history": {"start": 2001, "years": 10, "stochastic": True},
    "economics": {},
    "observation": {"perfect": True, "index": {"cpue": {"sigma": 0.1}}},
    "procedures": {"it": {"kind": "schedule", "tac": {"ling": 60, "Cod": 700}}},
}
pytestmark = pytest.mark.filterwarnings("ignore:in some years", "ignore:at the static MEY", "ignore:`f_msy` can be")
FIXED = {"implementation.effort_choice": "fixed"}


@pytest.mark.parametrize("targets", ["published", "model"])
def test_the_sessf_matches_a_separate_implementation(targets):
    block = block_of("sessf-multispecies", procedures=exact_procedures(targets), only=SIMULATED, replicates=1)
    for name, rows in REFERENCE[REFERENCE.target_set == targets].groupby("scenario"):
        outputs = {key: (out.dims[:-1], out.values[..., 0]) for key, out in block.project(name).items()}
        ours = quantities(xr.Dataset(outputs, {"year": block.years}))
        for row in rows.itertuples():
            assert ours[row.quantity].item() == pytest.approx(row.value, abs=1 if row.unit == "t" else 0.01), row


def test_so_do_its_static_and_dynamic_optima():
    with pytest.warns(UserWarning, match="is negative for BGren, DS_BS"):
        found = optima()[2]
    for row in REFERENCE[REFERENCE.target_set == ""].itertuples():
        assert found[row.scenario, row.quantity] == pytest.approx(row.value, abs=0.001), row


def test_shares_on_landings_alone_give_the_separate_implementations_value():
    results = simulate("sessf-multispecies", {"economics.share_base": "landed"}, replicates=1, only=["M1"])
    assert quantities(results)["npv_years_1_20"].item() == pytest.approx(115.8, abs=0.05)


@pytest.mark.parametrize("keys", [{}, {"implementation.market": "perfect"}, {"model.max_harvest_rate": 0.06}])
def test_landings_and_discards_add_up_to_the_catch(keys):
    results = simulate(BASE, keys)
    q = pd.DataFrame(Q).set_index(["stock", "fleet"]).q.to_xarray()
    caught = np.minimum((q * results.effort_by_fleet).sum("fleet"), keys.get("model.max_harvest_rate", 1)) * results.ssb
    assert results.discards.max() > 1 and results.uncaught_quota.max() > 1
    assert abs(results.catch + results.discards - caught).max() < 1e-3
    assert abs(results.catch + results.uncaught_quota - results.tac).max() < 1e-3
    assert_allclose(results.profit, results.profit_by_fleet.sum("fleet"), atol=1e-3)


@pytest.mark.parametrize("curve", [{}, {"model.curve": "fox"}, {"model.curve": "pella_tomlinson", "model.shape": 2}])
def test_one_stock_and_one_fleet_under_fixed_effort_is_the_single_stock_model(curve):
    common = curve | {
        "history.effort": [*range(10, 110, 10)],
        "model.autocorrelation": 0.5,
        "economics": {"price": 3, "crew_share": 0.3, "cost_per_effort": 4, "fishing_power_trend": 0.01},
        "procedures.it": {"tac": "unset", "effort": [50, 200, 90]},
    }
    tables = {
        "model.stocks": [{"stock": "cod", "r": 0.5, "k": 5000}],
        "model.fleets": [{"fleet": "trawl", "effort": 100}],
        "model.catchability": [{"stock": "cod", "trawl": 0.0015}],
    }
    mixed = simulate(BASE, common | tables | FIXED).squeeze(("stock", "fleet"))
    single = simulate(BASE | {"model": {"kind": "biomass", "r": 0.5, "k": 5000, "q": 0.0015, "sigma": 0.1}}, common)
    names = (
        "history_ssb",
        "history_catch",
        "ssb",
        "catch",
        "effort",
        "profit",
        "index_cpue",
        "msy",
        "mey",
        "effort_mey",
    )
    for name in names:
        assert_allclose(mixed[name], single[name], rtol=2e-6, err_msg=name)


@pytest.mark.parametrize("curve", [{}, {"model.curve": "pella_tomlinson", "model.shape": 0.5}])
def test_the_optima_are_what_the_simulation_earns_and_no_neighbour_earns_more(curve):
    keys = curve | FIXED | {"model.sigma": 0}
    fishery = block_of(BASE, keys, replicates=1).fishery
    points = {**fishery.reference_points(), **fishery.further_points()}
    for name, weights in (("mey", np.eye(120)[-1]), ("dynamic_mey", discount_weights(15, 0.05, True))):
        earned = []
        for change in ((1, 1), (1.03, 1), (0.97, 1), (1, 1.03), (1, 0.97)):
            effort = {
                fleet: by * points[f"effort_{name}.{fleet}"].item()
                for fleet, by in zip(FLEETS["fleet"], change, strict=True)
            }
            fixed = {"years": len(weights), "procedures.it": {"tac": "unset", "effort": effort}}
            earned.append(weights @ block_of(BASE, keys | fixed, 1).project("it")["profit"].values[:, 0])
        stated = points["profit_mey"] if name == "mey" else points[f"npv_{name}"] + points[f"terminal_npv_{name}"]
        assert earned[0] == pytest.approx(stated.item(), rel=1e-5)
        assert earned[0] > max(earned[1:])


def test_a_search_that_stops_at_its_default_bound_says_so():
    keys = {"model.fleets.effort": [10, 60]}
    fishery = block_of(BASE, keys, replicates=1).fishery
    with pytest.warns(UserWarning, match="`mey` is not the true optimum.* for trawl; set economics.mey.max_effort"):
        fishery.reference_points()
    wider = block_of(BASE, keys | {"economics.mey.max_effort": 50}, replicates=1).fishery.reference_points()
    assert_allclose(wider["effort_mey"], block_of(BASE).fishery.reference_points()["effort_mey"], rtol=1e-5)


def test_an_effort_ramp_needs_one_full_effort():
    ramp = {"kind": "effort_ramp", "assessment": "shortcut", "effort": "mey"}
    with pytest.raises(InputError, match="that reference point is by stock"):
        mse.run(BASE | {"procedures": {"it": ramp}}, replicates=1)


def test_a_tight_quota_chokes_and_a_stock_without_one_does_not():
    results = simulate(BASE, {"procedures.it.tac": {"ling": 20, "Cod": "unset"}})
    assert (results.choke.sel(stock="ling", year=2011) == 1).all()
    free = results.sel(stock="Cod")
    assert free.tac.isnull().all() and not (free.choke.any() or free.discards.any() or free.uncaught_quota.any())


def test_an_mey_effort_cap_holds_but_for_inertia():
    results = simulate(BASE, {"procedures.it": {"kind": "effort_cap", "multiplier": 0.2}})
    assert_allclose(results.effort[0], 0.8 * 160)
    assert_allclose(results.effort[-1], 0.2 * results.effort_mey, rtol=1e-6)


def test_a_single_stock_rule_runs_stock_by_stock():
    results = simulate(BASE, {"procedures.it": {"kind": "cpue_gradient", "stocks": ["Cod"]}})
    assert results.tac.sel(stock="ling").isnull().all()
    assert (results.tac.sel(stock="Cod").std("year") > 0).all() and not results.failed.any()


def test_an_emptied_stock_gives_zeros():
    keys = FIXED | {"model.max_harvest_rate": 1, "history.effort": 0, "history.stochastic": False}
    with pytest.warns(UserWarning, match="held to model.max_harvest_rate"):
        results = simulate(BASE, keys | {"procedures.it.effort": 1e5, "implementation.market": "perfect"})
    assert results.ssb[1].max() < 1e-9
    assert not any(results[name].isnull().any() for name in results.data_vars)
    assert_allclose(results.uncaught_quota[1], results.tac[1])


def test_tables_in_another_order_layout_or_case_give_the_same_result(tmp_path):
    keys = {}
    matrix = {"Species": ["COD", "LING"], "LINE": [1e-4, 9e-4], "Trawl": [15e-4, 3e-4]}
    for name, table in (("stocks", STOCKS), ("fleets", FLEETS), ("catchability", matrix)):
        pd.DataFrame(table).iloc[::-1, ::-1].to_csv(tmp_path / f"{name}.csv", index=False, sep=";", decimal=",")
        keys[f"model.{name}"] = str(tmp_path / f"{name}.csv")
    xr.testing.assert_identical(simulate(BASE, keys), simulate(BASE))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.catchability.stock": ["ling", "ling", "Cod", "Codd"]}, "stock 'Codd', which is not in .* mean 'Cod'"),
        ({"model.catchability.fleet": ["trawl", "Line", "trawl", "pots"]}, "names the fleet 'pots'"),
        ({"model.catchability": [{"stock": "ling", "trawl": 1, "line": 1}]}, "nothing for the stock 'Cod'"),
        (
            {"model.catchability": [{"stock": name, "trawl": 1} for name in ("ling", "Cod")]},
            "nothing for the fleet 'Line'",
        ),
        ({"model.catchability.fleet": ["trawl", "trawl", "trawl", "Line"]}, "row 2: the pair 'ling, trawl'"),
        ({"model.catchability.q": [0, 0, 1e-4, 1e-4]}, "no fleet catches the stock 'ling'"),
        ({"model.targets": {"stock": ["ling", "hake"], "depletion_x": [0.4, 0.4]}}, "names the stock 'hake'"),
        ({"model.targets": {"stock": ["ling", "Cod"], "depletion_mey": [0.4, 0.4]}}, "would hide the model's"),
        ({"model.stocks.stock": ["cod", "Cod"]}, "the stock 'Cod' is given twice"),
        ({"model.stocks.k": [2000, -1]}, "data row 2, column 'k': -1 should be above 0"),
        ({"model.stocks.price": "unset"}, "no column 'price'"),
        ({"model.stocks.biomass": [900, 900]}, "no past is simulated"),
        ({"model.fleets.crew_shares": [0.1, 0.1]}, "unknown column 'crew_shares'; did you mean 'crew_share'"),
        ({"model.fleets.marketing_share": [0.1, 0.6]}, "fleet 'Line': crew_share and marketing_share add up to 1"),
        ({"model.fleets.capital_per_vessel": [9, 9]}, "no column 'effort_per_vessel'"),
        ({"model.fleets.other_catch_rate": [1, 1]}, "other_price: this key is required"),
        ({"model.fleets": "unset"}, "needs all three tables"),
        ({"model.r": 0.3}, "takes this from its tables"),
        ({"history.effort_by_fleet.trawls": 5}, "no fleet 'trawls'"),
        ({"history.catch": 5}, "past is given by `effort`"),
        ({"economics": "unset"}, "needs this table"),
        ({"economics.price": {"uniform": [1, 2]}}, "should be a number"),
        ({"economics.price": 9}, "economics.price: .* has a column of that name"),
        ({"economics.cost_per_effort": 9}, "economics.cost_per_effort: .* has a column of that name"),
        ({"model.stocks.sigma": [0.1, 0.2]}, "model.sigma: .* has a column of that name"),
        ({"economics.capital_charge": 0.1}, "has no effect, .* no column 'capital_per_vessel'"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        block_of(BASE, keys)
