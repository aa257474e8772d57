"""Normal and logistic regression, with or without random effects for vessels and other factors.

statsmodels needs a dense design, 4 GB for a million records of 500 vessels. So it fits the small models that have no
random effects, and the others go through Henderson's mixed-model equations on SciPy's sparse cross-products.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.special import expit

from mse.base.arrays import Array
from mse.base.errors import InputError

DENSE_CELLS = 2_000_000  # the largest design for statsmodels
_RIDGE = 1e-4  # a prior precision that keeps a logit finite where a level has no zero catch, or nothing else
_PRIOR = 4  # records


@dataclass(frozen=True)
class Fitted:
    """Effects b of the design, and g of vessels. Given b, the errors of g are independent, with mean -link (b - b^)."""

    fixed: Array
    covariance: Array
    vessels: Array
    link: Array
    """[vessel, fixed effect]."""
    vessel_errors: Array
    """Their variances, given b."""
    vessel_variance: float
    residual_variance: float
    group_variances: Array
    """Of each of the design's random factors."""

    def variance(self, by_fixed: Array, by_vessel: Array) -> Array:
        """The error variance of each of some linear combinations, [combination, effect] and [combination, vessel]."""
        net = by_fixed - by_vessel @ self.link
        return ((net @ self.covariance) * net).sum(axis=1) + by_vessel**2 @ self.vessel_errors


def _solve(
    x: sparse.csr_array, z: sparse.csr_array, y: Array, groups: Array, weights: Array | None = None, known: bool = False
) -> Fitted:
    """REML. The residual variances are Ve / weights, and Ve is 1 if it is `known`.

    Z'Z is diagonal, so the vessels are eliminated and only the fixed effects need a factorisation. For a ratio
    v = Vg / Ve, with D = Z'Z + 1/v, S = X'X - X'Z D^-1 Z'X and r the penalised sum of squares,
    -2 log L = ln|v D| + ln|S| + (n - p) ln r; or + r where the scale is known. The columns of X in one of `groups`
    are random too: with its ratio u, each adds 1/u to its diagonal of S and ln u to the sum, and is not counted in p.
    """
    (count, size), random = x.shape, np.flatnonzero(groups)
    spare = count - size + len(random)
    w = np.ones(count) if weights is None else weights
    wx = x if weights is None else sparse.diags_array(w) @ x
    xx, zx = (x.T @ wx).toarray() + known * _RIDGE * np.eye(size), (z.T @ wx).toarray()
    xy, zy, zz, yy = wx.T @ y, z.T @ (w * y), z.T @ w, float(w @ y**2)

    def at(logs: Array) -> tuple[float, float, Array, Array, Array]:
        d = zz + np.exp(-logs[0])
        cross = xx - zx.T @ (zx / d[:, None])
        cross[random, random] += np.exp(-logs[groups[random]])
        lower = linalg.cholesky(cross, lower=True)
        net = xy - zx.T @ (zy / d)
        fixed = linalg.cho_solve((lower, True), net)
        squares = max(yy - zy @ (zy / d) - fixed @ net, 1e-14 * yy, 1e-300)
        misfit = logs[groups[random]].sum() + (squares if known else spare * np.log(squares))
        return (np.log(d) + logs[0]).sum() + 2 * np.log(lower.diagonal()).sum() + misfit, squares, fixed, lower, d

    best, bounds = np.zeros(groups.max() + 1), (-20, 5 if known else 12)
    if len(random):
        first, options = at(best)[0], {"eps": 1e-4, "ftol": 1e-11}
        best = optimize.minimize(lambda logs: at(logs)[0] - first, best, bounds=[bounds] * len(best), options=options).x  # type: ignore[call-overload]
    elif len(zz):
        best[0] = optimize.minimize_scalar(lambda v: at(np.array([v]))[0], bounds=bounds, options={"xatol": 1e-6}).x
    _, squares, fixed, lower, d = at(best)
    scale = 1.0 if known else squares / spare
    variances = scale * np.exp(best)
    covariance = scale * linalg.cho_solve((lower, True), np.eye(size))
    return Fitted(
        fixed, covariance, (zy - zx @ fixed) / d, zx / d[:, None], scale / d, variances[0], scale, variances[1:]
    )


def _by_statsmodels(
    x: sparse.csr_array, z: sparse.csr_array, y: Array, groups: Array, binary: bool, notes: list[str]
) -> Fitted | None:
    """None where the model is not one for statsmodels."""
    if z.shape[1] or groups.any() or x.shape[0] * x.shape[1] > DENSE_CELLS:
        return None
    if find_spec("statsmodels") is None:
        notes.append(
            "statsmodels is not installed (pip install 'fisheries-mse[standardise]'), so the solver for large "
            "logbooks was used, which fits the same model"
        )
        return None
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import OLS

    with warnings.catch_warnings(action="ignore"):  # of separation, which is tested below
        found = GLM(y, x.toarray(), family=Binomial()).fit() if binary else OLS(y, x.toarray()).fit()
    if binary and (not found.converged or np.abs(x @ found.params).max() > 12):
        return None
    none = np.zeros(0)
    return Fitted(
        found.params, found.cov_params(), none, np.zeros((0, x.shape[1])), none, 0.0, float(found.scale), none
    )


def normal(x: sparse.csr_array, z: sparse.csr_array, y: Array, groups: Array, notes: list[str]) -> Fitted:
    """y = X b + Z g + e. Z is [record, vessel], and has no columns if there are no random effects."""
    return _by_statsmodels(x, z, y, groups, False, notes) or _solve(x, z, y, groups)


def dispersed(
    x: sparse.csr_array, z: sparse.csr_array, y: Array, groups: Array, factors: Sequence[Array]
) -> tuple[Fitted, list[Array]]:
    """As `normal`, where a record's variance is Ve times a multiplier for its level of each factor. Also those.

    The mean and the variance are fitted in turn. A multiplier is the level's mean squared residual, with `_PRIOR`
    records of the common variance added, so that a level with a record or two cannot take all the weight.
    """
    effects, relative = [np.ones(codes.max() + 1) for codes in factors], np.ones(len(y))
    for _ in range(300):
        found, before = _solve(x, z, y, groups, 1 / relative), relative
        squares = (y - x @ found.fixed - z @ found.vessels) ** 2 + 1e-12 * found.residual_variance
        for codes, effect in zip(factors, effects, strict=True):
            rest = relative / effect[codes]
            common = (squares / rest).mean()
            effect[:] = (np.bincount(codes, squares / rest) / common + _PRIOR) / (np.bincount(codes) + _PRIOR)
            relative = rest * effect[codes]
        if np.abs(np.log(relative / before)).max() < 1e-3:
            return found, effects
    raise InputError("the model of the variance did not converge; use fewer factors, or --variance none")


def logistic(x: sparse.csr_array, z: sparse.csr_array, y: Array, groups: Array, notes: list[str]) -> Fitted:
    """logit P(y = 1) = X b + Z g, by penalised quasi-likelihood, which is maximum likelihood without vessels."""
    if found := _by_statsmodels(x, z, y, groups, True, notes):
        return found
    logits = np.where(y > 0, 1.0, -1.0)
    for _ in range(100):
        chance = expit(logits)
        weights = np.maximum(chance * (1 - chance), 1e-12)
        found = _solve(x, z, logits + (y - chance) / weights, groups, weights, known=True)
        logits = x @ found.fixed + z @ found.vessels
        if np.abs(expit(logits) - chance).max() < (1e-4 if groups.any() else 1e-5):
            return found
    raise InputError("the model of zero catches did not converge; use fewer terms, or --model lognormal")
