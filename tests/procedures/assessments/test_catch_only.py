from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation import data_poor
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_stocks
from mse.procedures.assessments.catch_only.chase_catch import ChaseCatch
from mse.procedures.assessments.catch_only.hybrid_curve import join, peak, shape_table
from mse.procedures.assessments.catch_only.rejection_sampling import sample
from mse.procedures.assessments.catch_only.samplers import Cssra
from mse.procedures.assessments.stock_size import StockSize, unreported_catch

from .support import CATCH, data_of, plain_trajectory, values

TRUE = plain_trajectory(CATCH, 0.5, 324)


def test_published_values():
    sampled = data_poor.cssra_rows("flathead", 21798, 10_000)
    rows = [*data_poor.chase_rows(), *sampled, *data_poor.catch_brp_rows()]
    assert len(rows) == 33
    assert [row for row in rows if not row.passed] == []


@pytest.mark.parametrize(
    "anchor",
    [
        {"biomass": TRUE[29]},
        {"biomass": TRUE[30], "biomass_year": 2001},
        {"biomass": TRUE[14], "biomass_year": 1985},
        {"depletion": TRUE[29] / 324},
        {"harvest_rate": CATCH[29] / TRUE[29]},
    ],
)
def test_chase_catch_recovers_the_truth_from_any_kind_of_estimate(anchor):
    found = values(ChaseCatch(r=0.5, **anchor).fit(data_of(CATCH)))
    assert (found["k"], found["msy"], found["next_biomass"]) == pytest.approx((324, 40.5, TRUE[30]), rel=1e-10)


@pytest.mark.parametrize("curve", [{}, {"curve": "fox"}, {"curve": "pella_tomlinson", "shape": 0.4}])
@pytest.mark.parametrize(
    ("given", "omega"), [({}, 0.866), ({"taxon": "Chondrichthyes"}, 0.411), ({"omega": 0.694}, 0.694)]
)
def test_f_msy_is_omega_times_m(curve, given, omega):
    fit = ChaseCatch(depletion=0.6, **given, **curve).fit(data_of(CATCH, life_history={"natural_mortality": 0.3}))
    assert values(fit)["harvest_rate_msy"] == pytest.approx(omega * 0.3)
    assert any("teleost" in warning for warning in fit.warnings) == (not given)


def test_a_thinly_supported_taxon_gets_a_warning():
    fit = ChaseCatch(depletion=0.6, natural_mortality=0.2, taxon="lamniformes").fit(data_of(CATCH))
    assert "only 1 of" in fit.warnings[0]


def test_a_data_file_may_give_the_depletion_and_omega():
    data = data_of(
        CATCH, life_history={"natural_mortality": 0.4}, reference={"f_msy": 0.25, "depletion": TRUE[29] / 324}
    )
    assert values(ChaseCatch().fit(data))["k"] == pytest.approx(324)


def test_hybrid_joins_and_shape_table():
    x = join(np.array([0.2, 0.5, 1.5, 3, 10]))
    np.testing.assert_allclose(x, [0.328, 0.381, 0.472, 0.539, 0.648], atol=0.001)
    np.testing.assert_allclose(4 * x * (1 - x), [0.882, 0.944, 0.997, 0.994, 0.911], atol=0.001)
    n = np.exp(shape_table(0.1, 0.9)[0])
    np.testing.assert_allclose(peak(n), np.linspace(0.1, 0.9, n.size), atol=1e-9)


def plain_hybrid(catch, k, r, n):
    biomass, feasible = [k], True
    for taken in catch:
        x = np.maximum(biomass[-1] / k, 1e-300)
        fletcher = n ** (n / (n - 1)) / (n - 1) * r * k / 4 * (x - x**n)
        feasible = feasible & (biomass[-1] > taken)
        biomass.append(biomass[-1] + np.minimum(r * k * x * (1 - x), fletcher) - taken)
    return np.array(biomass), feasible


def test_the_sampler_matches_plain_rejection_sampling():
    keys, anchor = np.array([7], dtype=np.uint64), StockSize(25, np.array([200.0]))
    draws = sample(keys, CATCH[:, None].copy(), anchor, 0.2, (200, 600), (0.25, 0.75), (0.1, 0.9), 5000, 10**6)
    biomass, feasible = plain_hybrid(CATCH, draws.k[0], draws.r[0], draws.n[0])
    assert feasible.all()
    assert (np.abs(biomass[25] / 200 - 1) < 0.2).all()
    np.testing.assert_allclose(draws.x[0] * draws.k[0], biomass[-1], rtol=1e-6)

    u = np.random.default_rng(1).random((3, 50_000))
    shapes = np.geomspace(0.1, 40, 2000)
    k, r, n = 200 * 3 ** u[0], 0.25 * 3 ** u[1], np.interp(0.1 + 0.8 * u[2], peak(shapes), shapes)
    biomass, feasible = plain_hybrid(CATCH, k, r, n)
    kept = feasible & (np.abs(biomass[25] / 200 - 1) < 0.2)
    assert 5000 / draws.tried[0] == pytest.approx(kept.mean(), rel=0.06)
    for ours, theirs in ((draws.k, k), (draws.r, r), (peak(draws.n), peak(n))):
        np.testing.assert_allclose(np.percentile(ours, (10, 50, 90)), np.percentile(theirs[kept], (10, 50, 90)), 0.04)


def test_cssra_carries_its_draws_forward_and_through_the_lag():
    cssra, estimates = Cssra(r=0.5, draws=201), np.where(np.arange(30) == 24, TRUE[24], np.nan)
    first = data_of(CATCH[:25], biomass=estimates[:25])
    cssra.estimate(first)
    draws = first.memory["fitted"][0]
    later = data_of(CATCH, lag=1, last_tac=60, biomass=estimates, memory=first.memory)
    found = cssra.estimate(later)
    assert later.memory["fitted"][0] is draws
    k, r, n = draws.k[0], draws.r[0], draws.n[0]
    biomass, _ = plain_hybrid([*CATCH, 60], k, r, n)
    assert found["biomass"][0] == pytest.approx(np.median(biomass[-1]))
    np.testing.assert_allclose(found.series["depletion"][0], np.median(biomass / k, axis=1))
    rates = np.minimum(r * 0.52, n ** (n / (n - 1)) / (n - 1) * r / 4 * (0.48 - 0.48**n) / 0.48)
    assert found.harvest_rate_at(0.48)[0] == pytest.approx(np.median(rates))

    estimates[29] = 250
    cssra.estimate(data_of(CATCH, biomass=estimates, memory=first.memory))
    assert first.memory["fitted"][0] is not draws


def test_each_hidden_year_has_its_own_tac():
    first = data_of(CATCH[:20], lag=2, last_tac=10)
    unreported_catch(first)
    second = replace(data_of(CATCH[:21], lag=2, last_tac=12), memory=first.memory)
    assert unreported_catch(second).tolist() == [[10], [12]]


def test_cssra_answers_or_gives_a_reason_for_every_cmsy_stock(real_data):
    stocks = read_stocks([Source.read(real_data / "cmsy" / "O_ICES_BS_Catch_7.csv")], ReadOptions())
    cssra, answers, reasons = Cssra(depletion=0.5, r=0.4, draws=10, max_draws=100_000), [], []
    for name in stocks:
        try:
            answers.append(cssra.estimate(stocks[name].data()))
        except InputError as error:
            reasons.append(str(error))
    assert len(answers) + len(reasons) == 201
    assert sum(not answer.failed[0] and answer["msy"][0] > 0 for answer in answers) >= 195
