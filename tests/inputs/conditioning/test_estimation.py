"""The machinery of fits by gradients, against posteriors that are known exactly."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, ndtr

from mse.base.errors import InputError
from mse.base.gradients import joined, with_gradient
from mse.base.settings.parameters import Distribution
from mse.engine.study.keys import nested
from mse.inputs.conditioning.contract import silent
from mse.inputs.conditioning.fits.estimated import Estimated
from mse.inputs.conditioning.fits.hamiltonian import sample
from mse.inputs.conditioning.fits.optimum import Optimum, minimise, profile
from mse.inputs.conditioning.fits.ridge import Ridge
from mse.inputs.conditioning.fits.unknowns import Posterior, Unknown

X = np.linspace(1, 3, 20)
Y = 1 + 2 * X + np.random.default_rng(0).standard_normal(20)
DESIGN = np.c_[np.ones(20), X]
PRIORS = {
    "u": (Distribution("uniform", 2, 5), stats.uniform(2, 3)),
    "n": (Distribution("normal", 1, 1, 0.0), stats.truncnorm(-1, np.inf, 1, 1)),
    "l": (Distribution("lognormal", 0.2, 0.5), stats.lognorm(0.5, scale=0.2)),
    "b": (Distribution("beta", 5, 2), stats.beta(5, 2)),
}


def posterior(unknowns, function):
    return Posterior(unknowns, lambda values: with_gradient(function, values))


def line(*more):
    unknowns = [Unknown("b", np.zeros(2), labels=["level", "slope"]), *more]
    return posterior(unknowns, lambda v: {"line": ((Y - v["b"][0] - v["b"][1] * X) ** 2).sum() / 2})


def test_the_gradient_of_every_operation_and_prior_matches_differences():
    def function(v):
        grid = joined([v["v"][[0, 0, 2]], -v["v"][1:], np.ones(1)]).reshape(2, 3) / v["u"]
        mixed = np.logaddexp(grid, v["n"]) @ (expit(grid) * ndtr(grid - v["b"])).reshape(3, 2)
        return {"one": np.log(np.sqrt(mixed.sum(axis=1)) ** v["l"]).sum(), "two": np.exp(grid).sum(0, True)[0, 1]}

    unknowns = [Unknown.from_prior(name, prior) for name, (prior, _) in PRIORS.items()]
    objective = posterior([*unknowns, Unknown("v", np.array([0.5, 1.0, 2.0]), low=0.0)], function)
    x = objective.start + 0.3
    differences = [(objective(x + step)[0] - objective(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(objective(x)[1], differences, rtol=1e-6, atol=1e-8)


def test_a_regression_has_its_textbook_estimates_draws_and_profile():
    best, covariance = minimise(problem := line()), np.linalg.inv(DESIGN.T @ DESIGN)
    np.testing.assert_allclose(best.x, np.linalg.lstsq(DESIGN, Y)[0], atol=1e-4)
    draws = Estimated(draws=20_000).draw(problem, best)
    np.testing.assert_allclose(np.cov(draws.x.T), covariance, rtol=0.05)
    assert draws.diagnostics["converged"] == 1 and not draws.warnings
    table = profile(problem, best, "b_slope")
    np.testing.assert_allclose(table["total"], (table["value"] - best.x[1]) ** 2 / covariance[1, 1] / 2, atol=1e-3)
    with pytest.raises(InputError, match="b_slope"):
        profile(problem, best, "b_slop")


@pytest.mark.parametrize("uncertainty", ["hessian", "sampling"])
def test_draws_do_not_depend_on_the_signs_or_order_of_eigenvectors(monkeypatch, uncertainty):
    keys, eigh = Estimated(draws=20, uncertainty=uncertainty, max_iterations=200), np.linalg.eigh
    before = keys.draw(problem := line(), minimise(problem)).x
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: (eigh(matrix)[0][::-1], -eigh(matrix)[1][:, ::-1]))
    np.testing.assert_allclose(keys.draw(problem, minimise(problem)).x, before, atol=1e-4)


def test_a_parameter_that_nothing_determines_is_named():
    problem = line(Unknown("idle", 1.0))
    draws = Estimated(draws=10).draw(problem, minimise(problem))
    assert draws.diagnostics["converged"] == 0 and "do not determine idle" in draws.warnings[0]


def test_sampling_without_data_returns_the_priors():
    problem = Posterior([Unknown.from_prior(name, prior) for name, (prior, _) in PRIORS.items()], lambda v: ({}, {}))
    draws = Estimated(uncertainty="sampling", draws=600).draw(problem, minimise(problem))
    assert draws.diagnostics["r_hat"] < 1.01 and not draws.warnings
    for name, values in problem.values(draws.x).items():
        assert stats.kstest(values, PRIORS[name][1].cdf).statistic < 0.07


def test_sampling_follows_a_thin_bent_ridge_to_a_skewed_posterior():
    """a is gamma, and given a, b is normal about ln(1 + a), with an sd of 0.005."""

    def pinned(v):
        return (v["b"] - np.log(1 + v["a"])).reshape(1)

    unknowns = [Unknown("a", 1.0, low=0.0), Unknown("b", 1.0)]
    problem = posterior(unknowns, lambda v: {"": v["a"] - 3 * np.log(v["a"]) + (pinned(v) ** 2).sum() / 5e-5})
    ridge, u = Ridge(problem, best := minimise(problem), pinned), best.x + best.root @ [1.0, -0.5]
    differences = [(ridge(u + step)[0] - ridge(u - step)[0]) / 2e-6 for step in 1e-6 * best.root.T]
    np.testing.assert_allclose(ridge(u)[1] @ best.root, differences, rtol=1e-3, atol=1e-4)
    draws = Estimated(uncertainty="sampling", draws=400, max_iterations=1600).draw(problem, best, ridge=ridge)
    assert not draws.warnings and draws.diagnostics["divergences"] == 0
    a, b = problem.values(draws.x).values()
    assert stats.kstest(a, stats.gamma(3).cdf).statistic < 0.09
    assert stats.kstest((b - np.log1p(a)) / 0.005, stats.norm.cdf).statistic < 0.09


def test_paths_that_hit_a_wall_are_counted_and_warned_of():
    best = Optimum(np.zeros(1), 0.0, np.zeros(1), np.eye(1), True, ())
    found = sample(lambda x: (x @ x / 2 if x[0] < 1 else np.inf, x), best, 20, 1, 200, silent)
    assert found.draws.max() < 1 and f"{found.rows['divergences']} of the sampler's 200" in found.doubts("")[-1]


def test_the_standard_error_along_a_narrow_curved_ridge():
    def ridge(v):
        return {"ridge": ((v["b"] - np.exp(v["a"])) / 1e-3) ** 2 / 2 + v["a"] ** 2 / 2}

    best = minimise(posterior([Unknown("a", 0.0), Unknown("b", 1.0)], ridge))
    assert best.converged and best.errors() == pytest.approx([1, 1], rel=0.01)


def test_a_number_of_draws_survives_the_keys_after_it():
    assert nested({"draws": 50, "seed": 2}) == {"draws": 50, "seed": 2}
