from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from mse.procedures.assessments.production.assessment import Production
from mse.procedures.assessments.production.fit import Problem
from mse.science.contracts.data import Lookup

from .support import CATCH, data_of, plain_trajectory, printed, values

TRUE = plain_trajectory(CATCH, 0.5, 324)
NOISE = np.random.default_rng(3).normal(size=(200, 30))


def plain_nll(theta, indices, p):
    biomass = plain_trajectory(CATCH, np.exp(theta[0]), np.exp(theta[1]), p, np.exp(theta[2]))[:-1]
    if biomass.min() <= 0:
        return 1e6
    errors = [np.log(index / biomass)[~np.isnan(index)] for index in indices]
    return sum(len(error) / 2 * (np.log(2 * np.pi * error.var()) + 1) for error in errors)


@pytest.mark.parametrize("p", [0.0, 1.0, 2.0])
def test_the_optimum_is_that_of_a_plain_likelihood_with_priors(p):
    indices = TRUE[:-1] * np.exp([[0.1], [0.2]] * NOISE[:2]) * [[1e-3], [40]]
    indices[0, :8] = indices[1, 1::2] = np.nan
    mean, sigma = np.log([0.4, 1, 0.9]), np.array([0.5, np.inf, 0.2])
    problem = Problem(catch=CATCH[None], index=indices[None], p=p, initial=None, prior_mean=mean, prior_sigma=sigma)
    fitted = problem.solve()

    def objective(theta):
        return plain_nll(theta, indices, p) + 0.5 * (((theta - mean) / sigma) ** 2).sum()

    other = minimize(objective, np.log([0.4, 500, 1]), method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})
    assert fitted.converged[0]
    assert fitted.objective[0] == pytest.approx(other.fun, abs=1e-6)
    assert fitted.nll[0] == pytest.approx(plain_nll(fitted.theta[0], indices, p))
    assert problem.at(fitted.theta).objective == pytest.approx(fitted.objective)
    np.testing.assert_allclose(fitted.theta[0], other.x, atol=1e-3)


def test_exact_data_give_the_truth_with_a_free_start_and_a_mid_year_index():
    biomass = plain_trajectory(CATCH, 0.5, 400, initial=0.6)
    data = data_of(CATCH, index={"survey": 0.01 * (0.25 * biomass[:-1] + 0.75 * biomass[1:])})
    data = replace(data, series=Lookup("observation", {"index_time.survey": np.full((1, 30), 0.75)}))
    found = values(Production(free_initial=True, bootstrap=100).fit(data))
    assert [found[name] for name in ("r", "k", "initial_depletion", "q")] == pytest.approx([0.5, 400, 0.6, 0.01], 1e-4)


def test_a_stock_that_came_near_collapse_is_fitted():
    catch = np.append(np.full(26, 45.0), np.full(15, 8.0))
    biomass = plain_trajectory(catch, 0.5, 324)
    assert 0 < biomass.min() < 0.3 * 324
    noise = np.random.default_rng(1).normal(0, 0.2, (50, 1, catch.size))
    problem = Problem(catch=np.tile(catch, (50, 1)), index=biomass[:-1] * np.exp(noise))
    fitted = problem.solve(problem.fresh_starts())
    assert fitted.converged.all()
    assert (fitted.objective <= problem.at(np.log(np.tile([0.5, 324, 1], (50, 1)))).objective).all()


def test_intervals_cover_the_truth():
    covered = []
    for noise in NOISE[:60]:
        fit = Production(bootstrap=100).fit(data_of(CATCH, index={"cpue": TRUE[:-1] * np.exp(0.1 * noise)}))
        covered += [row.lower < 40.5 < row.upper for row in fit.quantities if row.quantity == "msy"]
    assert np.mean(covered) > 0.85


def test_warm_starts_reach_the_same_fit_as_a_fresh_search():
    index, memory, production = TRUE[:-1] * np.exp(0.1 * NOISE[:40]), {}, Production()
    for years in range(24, 31):
        data = data_of(np.tile(CATCH[:years], (40, 1)), index={"cpue": index[:, :years]}, memory=memory)
        found = production.estimate(data)
    assert not found.failed.any()
    np.testing.assert_allclose(found["biomass"], production.problem(data).solve().biomass[:, -1], rtol=1e-3)


def test_only_a_flat_index_is_called_uninformative_and_fails_in_the_loop():
    flat, good = (data_of(CATCH, index={"cpue": x * np.exp(0.1 * NOISE[0])}) for x in (TRUE[:-1] ** -0.2, TRUE[:-1]))
    assert "uninformative" in Production(bootstrap=100).fit(flat).warnings[0]
    assert Production().estimate(flat).failed[0]
    assert Production(bootstrap=100).fit(good).warnings == []


@pytest.mark.parametrize(
    ("file", "nll", "depletion"), [("pol_albacore.txt", -18.055, 0.308), ("NNH.csv", -15.940, 0.589)]
)
def test_real_stocks_reach_the_known_optimum(cli, real_data, file, nll, depletion):
    finished = cli("assess", "production", real_data / "catch_index" / file, "--format", "csv")
    table = printed(finished)["value"]
    assert nll - 0.01 < table["nll"] <= nll
    assert table["depletion"] == pytest.approx(depletion, abs=0.001)
    assert "warning" not in finished.err


def test_the_invertebrate_file_gets_the_warning(cli, real_data):
    finished = cli("assess", "production", real_data / "catch_index" / "RRPfishdata.csv")
    assert finished.status == 0
    assert "uninformative" in finished.err
