"""CSSRA and Catch-BRP learn from an index."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.base.errors import InputError
from mse.engine.study.document import bundled
from mse.procedures.assessments.catch_only.samplers import CatchBrp, Cssra
from tests.procedures.assessments.support import CATCH, data_of, plain_trajectory, values
from tests.support import block_of, simulate

TRUE = plain_trajectory(CATCH, 0.5, 324)
INDEX = TRUE[:-1] / 100 * np.exp(np.random.default_rng(1).normal(0, 0.1, 30))
INDEX[[3, 20]], INDEX[22] = np.nan, 0.0
SCHAEFER = {"r": 0.4, "biomass": 210, "peak_range": (0.5, 0.5)}


def plain_weights(k, r, sigma, years=40):
    """Twin of the kernels, for Schaefer draws."""
    biomass = [k]
    for taken in CATCH:
        biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - taken)
    seen = np.flatnonzero((INDEX > 0) & (np.arange(30) >= 30 - years))
    errors = np.log(INDEX[seen, None] / np.array(biomass)[seen])
    weights = np.exp(-((errors - errors.mean(axis=0)) ** 2).sum(axis=0) / (2 * sigma**2))
    return weights / weights.sum(), biomass[-1]


@pytest.mark.parametrize("years", [12, 40])
def test_the_estimates_are_means_weighted_by_the_likelihood(years):
    data = data_of(CATCH, index={"cpue": INDEX})
    found = Cssra(**SCHAEFER, index="cpue", index_years=years).estimate(data)
    draws, weighted = data.memory["fitted"]
    assert not weighted.refreshes.any()
    weights, biomass = plain_weights(draws.k[0], draws.r[0], 0.2, years)
    assert found["biomass"][0] == pytest.approx(weights @ biomass, rel=1e-5)
    assert found.harvest_rate_at(0.48)[0] == pytest.approx(weights @ draws.r[0] * 0.52, rel=1e-5)
    assert found.series["depletion"][0, -1] == pytest.approx(found["depletion"][0])


@pytest.mark.parametrize(
    ("method", "keys"), [(Cssra, SCHAEFER), (CatchBrp, {"biomass": 210, "r_max": 1, "focus": 0.999})]
)
def test_refreshed_draws_follow_the_same_posterior_as_a_great_many_weighted_ones(method, keys):
    many, few = data_of(CATCH), data_of([CATCH] * 20, index={"cpue": [INDEX] * 20})
    with pytest.warns(UserWarning, match="never corrected"):
        method(**keys, draws=400_000).estimate(many)
    k, r = many.memory["fitted"][0].k[0], many.memory["fitted"][0].r[0]
    weights, _ = plain_weights(k, r, 0.02)
    found = method(**keys, draws=300, index="cpue", index_sigma=0.02).estimate(few)
    weighted = few.memory["fitted"][1]
    assert weighted.refreshes.all()
    spread = np.sqrt(weights @ (r - weights @ r) ** 2)
    assert found["r"].mean() == pytest.approx(weights @ r, abs=0.25 * spread)
    assert weighted.draws().r.std() == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize("years", [None, 12])
def test_a_revised_or_timed_index_is_weighed_as_it_now_stands(years):
    cssra, first = (
        Cssra(**SCHAEFER, index="cpue", index_years=years),
        data_of(CATCH, index={"cpue": INDEX**0.9}),
    )
    cssra.estimate(first)
    found, draws = cssra.estimate(data_of(CATCH, index={"cpue": INDEX}, memory=first.memory)), first.memory["fitted"][0]
    weights, biomass = plain_weights(draws.k[0], draws.r[0], 0.2, years or 30)
    assert found["biomass"][0] == pytest.approx(weights @ biomass, rel=1e-5)
    # An index at the very end of each year is one at the start of the next.
    late = data_of(CATCH, index={"cpue": [*INDEX[1:], np.nan]})
    late = replace(late, series={"index_time.cpue": np.ones((1, 30))})
    early = data_of(CATCH, index={"cpue": [np.nan, *INDEX[1:]]})
    whole = Cssra(**SCHAEFER, index="cpue")
    assert whole.estimate(late)["biomass"] == pytest.approx(whole.estimate(early)["biomass"], rel=1e-9)


def test_assess_gives_what_the_loop_is_told():
    cssra = Cssra(r=0.4, biomass=210, index="cpue", index_sigma=0.03)
    fit, found = (call(data_of(CATCH, index={"cpue": INDEX})) for call in (cssra.fit, cssra.estimate))
    for row, name in (("next_biomass", "biomass"), ("next_depletion", "depletion"), ("msy", "msy")):
        assert values(fit)[row] == pytest.approx(found[name][0], rel=1e-6)  # single precision
    assert all(row.lower < row.value < row.upper for row in fit.quantities if row.quantity in ("k", "r", "depletion"))
    from matplotlib.figure import Figure

    fit.draw(figure := Figure())
    assert "Log residuals" in [axes.get_title("left") for axes in figure.axes]


def test_advise_gives_what_the_loop_gave():
    procedure = {"assessment": {"kind": "cssra", "depletion": 0.6, "r": 0.3, "index": "cpue"}, "rule": "tier1"}
    block = block_of("reference", {"years": 6, "procedures.tried": procedure | {"min_change": 0}}, replicates=1)
    results = {key: output.values[..., 0] for key, output in (block.shared() | block.project("tried")).items()}
    series = {key: np.r_[results[f"history_{key}"], results[key]][:-1] for key in ("catch", "index_cpue")}
    table = pd.DataFrame({"year": range(1951, 2006), "catch": series["catch"], "cpue": series["index_cpue"]})
    facts = {"last_tac": float(results["tac"][-2]), "last_history_year": 2000}
    advice = mse.advise(block.case.strategies["tried"].procedure, table, **facts)
    assert advice["tac"][0] == pytest.approx(results["tac"][-1], rel=1e-5)


@pytest.mark.parametrize("depletion", [0.35, 0.5, 0.7])
@pytest.mark.parametrize("assessment", [{"kind": "cssra", "r": 0.3748}, {"kind": "catch_brp"}], ids=lambda a: a["kind"])
def test_a_matched_stock_ends_near_the_target(assessment, depletion):
    catch = {"file": str(bundled()["flathead"].parent / "data" / "sessf" / "catch.csv"), "column": "flathead"}
    scenario = {
        "years": 60,
        "model": {"kind": "biomass", "r": 0.3748},
        "history": {"catch": catch, "depletion": depletion},
        "observation": {"biomass": {"years": [2012]}, "index": {"cpue": {"sigma": 0.1}}},
        "procedures": {"tried": {"assessment": assessment | {"index": "cpue", "draws": 300}, "rule": "tier1"}},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*never corrected")
        results = simulate(scenario, replicates=8)
    assert not results.failed.any()
    assert 0.40 < results.depletion[-1].mean() < 0.56


def test_flathead_stays_above_its_limit():
    depletion = simulate("flathead", replicates=100, procedure="cssra_tier1").depletion
    assert (depletion < 0.2).mean() <= 0.1
    assert depletion[-1].mean() >= 0.35


def test_catches_that_no_draw_can_yield_leave_an_empty_stock_and_no_failure():
    cssra, first = Cssra(**SCHAEFER, index="cpue", draws=100), data_of(CATCH, index={"cpue": INDEX})
    cssra.estimate(first)
    found = cssra.estimate(data_of([*CATCH, 5000], index={"cpue": [*INDEX, 2.0]}, memory=first.memory))
    assert found["depletion"][0] == pytest.approx(0.01)
    assert not found.failed.any()


def test_an_index_that_cannot_correct_anything_is_named():
    lone = np.where(np.arange(30) == 5, 1.0, np.nan)
    assert "corrects nothing" in Cssra(**SCHAEFER, index="cpue").fit(data_of(CATCH, index={"cpue": lone})).warnings[-1]
    with pytest.raises(InputError, match="did you mean 'cpue'"):
        Cssra(**SCHAEFER, index="cpeu").fit(data_of(CATCH, index={"cpue": lone}))
    with pytest.raises(ValueError, match="no effect without `index`"):
        Cssra(index_sigma=0.1)
