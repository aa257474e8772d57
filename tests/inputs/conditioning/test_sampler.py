import numpy as np
import pytest
from scipy import integrate, stats

from mse.inputs.conditioning.fits.sampler import CHAINS, GROUPS, R_HAT, ImpossibleError, convergence, sample
from mse.inputs.conditioning.indices import IndexLikelihood, residual_error, sampling


def test_a_linear_gaussian_posterior_is_recovered():
    rng = np.random.default_rng(1)
    design, observed = 8 * rng.standard_normal((3, 12)), rng.standard_normal((3, 1))
    covariance = np.linalg.inv(np.eye(12) + design.T @ design)
    found = sample(lambda z: (-((design @ z - observed) ** 2).sum(axis=0) / 2, z.copy()), 12, 2000, 1, 2000)
    white = np.linalg.solve(np.linalg.cholesky(covariance), found.draws - covariance @ design.T @ observed)
    assert found.r_hat < R_HAT and found.effective_size >= 2000
    assert np.abs(white.mean(axis=1)).max() < 0.1
    assert np.abs(np.cov(white) - np.eye(12)).max() < 0.15


def test_a_hard_limit_gives_the_truncated_normal():
    found = sample(lambda z: (np.where(z[0] > 1, 0.0, -np.inf), z.copy()), 2, 1000, 1, 2000)
    assert stats.kstest(found.draws[0], stats.truncnorm(1, np.inf).cdf).statistic < 0.05


def test_a_prior_with_no_likelihood_is_refused():
    with pytest.raises(ImpossibleError):
        sample(lambda z: (np.full(z.shape[1], -np.inf), z), 2, 100, 1, 200)


def test_diagnostics_tell_mixed_chains_from_stuck_and_drifting_ones():
    values = np.random.default_rng(2).standard_normal((40, 1, CHAINS))
    r_hat, size = convergence(values)
    assert r_hat < R_HAT and size == pytest.approx(40 * CHAINS, rel=0.25)
    assert convergence(values + (np.arange(CHAINS) < CHAINS // GROUPS))[0] > R_HAT
    assert convergence(values + np.linspace(0, 1, 40)[:, None, None])[0] > R_HAT
    assert convergence(np.repeat(values[:1], 40, axis=0))[1] == pytest.approx(CHAINS, rel=0.01)


def test_the_likelihood_is_the_integral_over_catchability():
    rng = np.random.default_rng(3)
    series, errors = np.exp(rng.standard_normal((2, 6))), rng.uniform(0, 0.4, (2, 6))
    series[0, 2] = errors[1, 4] = np.nan
    logs, extra = rng.standard_normal((6, 3)), rng.uniform(0.5, 1, (2, 3))

    def plain(i, draw):
        seen, sd = np.isfinite(series[i]), np.hypot(np.nan_to_num(errors[i]), extra[i, draw])
        grid = np.linspace(-8, 8, 2001)[:, None]
        density = stats.norm.pdf(np.log(series[i]), grid + logs[:, draw], sd)[:, seen].prod(axis=1)
        return np.log(integrate.trapezoid(density, grid[:, 0]))

    expected = [plain(0, draw) + plain(1, draw) for draw in range(3)]
    assert np.diff(IndexLikelihood.of(series, errors)(logs, extra)) == pytest.approx(np.diff(expected), abs=1e-8)


def test_residuals_give_back_catchability_error_and_autocorrelation():
    rng, error = np.random.default_rng(4), np.zeros(5000)
    for t in range(1, len(error)):
        error[t] = 0.6 * error[t - 1] + 0.3 * 0.8 * rng.standard_normal()
    truth = rng.uniform(1, 9, (5000, 1))
    observed = np.where(rng.random(5000) < 0.2, np.nan, 0.02 * truth[:, 0] * np.exp(error))
    assert np.ravel(residual_error(observed, truth)) == pytest.approx([0.02, 0.3, 0.6], rel=0.05)


@pytest.mark.parametrize(
    ("seen", "keys"),
    [
        (range(2000, 2020), {}),
        (range(2000, 2010), {"last_year": 2009}),
        (range(2000, 2020, 3), {"first_year": 2018, "every": 3}),
    ],
)
def test_an_index_keeps_its_calendar(seen, keys):
    years = np.arange(2000, 2021)
    assert sampling(years, np.where(np.isin(years, seen), 1.0, np.nan)) == keys
