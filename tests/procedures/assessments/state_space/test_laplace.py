"""The band kernels against dense algebra, and a linear model, for which the approximation is exact."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mse.procedures.assessments.laplace import band
from mse.procedures.assessments.laplace.fit import fit, forecast_residuals
from mse.procedures.assessments.laplace.model import FIRST_SLOT, ONE, Atom, Errors, Model, Sum


def test_the_band_kernels_agree_with_dense_algebra():
    rng, reach = np.random.default_rng(1), np.array([3, 2, 1, 4, 3, 2, 1, 1, 0])
    columns, offsets = np.nonzero(np.arange(5) <= reach[:, None])
    stored, dense, inverse = np.zeros((9, 5)), np.zeros((9, 9)), np.zeros((9, 5))
    stored[columns, offsets] = rng.normal(size=len(columns)) + 8 * (offsets == 0)
    dense[columns + offsets, columns] = dense[columns, columns + offsets] = stored[columns, offsets]
    assert not band.factorise(-stored, reach) and band.factorise(stored, reach)
    band.solve(stored, reach, x := np.arange(9.0))
    band.invert(stored, reach, inverse)
    np.testing.assert_allclose(x, np.linalg.solve(dense, np.arange(9.0)))
    np.testing.assert_allclose(inverse[columns, offsets], np.linalg.inv(dense)[columns + offsets, columns])


def test_a_random_walk_has_its_exact_likelihood_and_forecast_residuals():
    rng, count = np.random.default_rng(2), 40
    seen, states = np.cumsum(rng.normal(0, 0.8, count)) + rng.normal(0, 0.5, count), np.arange(count)
    errors = Errors(count)
    errors.add(count, Sum([Atom(states, -1)], seen), precision=FIRST_SLOT)
    errors.add(count - 1, Sum([Atom(states[1:]), Atom(states[:-1], -1)]), precision=FIRST_SLOT + 1)
    errors.add(1, Sum([Atom(0)]), precision=ONE)
    model = Model(errors.terms(), lambda theta: (np.exp(-2 * theta), theta @ [count, count - 1]))
    found = fit(model, np.zeros(2), np.zeros(count), errors=True)
    noise, walk = np.exp(2 * found.point.theta)
    covariance = 1 + walk * np.minimum.outer(states, states) + noise * np.eye(count)
    assert found.converged
    assert found.point.objective == pytest.approx(-multivariate_normal(cov=covariance).logpdf(seen), abs=1e-8)
    innovations = np.linalg.solve(np.linalg.cholesky(covariance), seen)
    np.testing.assert_allclose(forecast_residuals(model, found.point, states), innovations, atol=1e-6)
