"""The fitted curves against a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

from mse.science.biology.stock_recruit import CURVES
from mse.science.biology.stock_recruit_fit import best_fit, fit_curve, residual_correlation

SHAPES = {
    "beverton_holt": (40.0, lambda b, s: s / (b + s)),
    "ricker": (0.01, lambda b, s: s * np.exp(-b * s)),
    "segmented": (70.0, lambda b, s: np.minimum(s, b)),
    "constant": (1.0, lambda b, s: s**0),
}


def sample(curve, sigma, count=6):
    random, (b, shape) = np.random.default_rng(3), SHAPES[curve]
    ssb = random.uniform(10, 200, (40, count))
    return ssb, 5 * shape(b, ssb) * np.exp(random.normal(0, sigma, ssb.shape))


@pytest.mark.parametrize("curve", CURVES)
def test_a_fit_is_the_global_optimum(curve):
    (ssb, recruits), (true, shape) = sample(curve, 0.4), SHAPES[curve]
    fit = fit_curve(curve, ssb, recruits)
    for r, (s, found) in enumerate(zip(ssb.T, recruits.T, strict=True)):

        def sd(b, s=s, found=found):
            return np.log(found / shape(b, s)).std()

        grid = true * np.geomspace(0.15, 2.8, 300)
        best = int(np.argmin([sd(b) for b in grid]))
        least = minimize_scalar(sd, bounds=grid[[max(best - 1, 0), min(best + 1, 299)]], options={"xatol": 1e-10}).fun
        residuals = np.log(found / (fit.a[r] * shape(fit.b[r], s)))
        assert_allclose([residuals.mean(), residuals.std()], [0, fit.sigma[r]], atol=1e-12)
        assert fit.sigma[r] <= least + 1e-9
        assert_allclose(residual_correlation(fit, ssb, recruits)[r], np.corrcoef(residuals[1:], residuals[:-1])[0, 1])
    assert_array_equal(fit_curve(curve, ssb[:, :1], recruits[:, :1]), np.array(fit)[:, :1])


@pytest.mark.parametrize("curve", CURVES)
def test_the_true_curve_is_usually_chosen(curve):
    chosen = best_fit(CURVES, *sample(curve, 0.02, 40)).curve
    assert (chosen == CURVES.index(curve)).mean() > 0.6
