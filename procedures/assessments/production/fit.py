"""The likelihood of a surplus-production model with observation error, and its maximum, on plain arrays.

B[0] = initial K, B[t+1] = B[t] + P(B[t]) - C[t], and ln I[j, t] ~ Normal(ln(q[j] B[t]), sigma[j]^2) (Polacheck, Hilborn
and Punt 1993). q and sigma have closed forms, which leaves theta = (ln r, ln K, ln initial). That is found by
Levenberg-Marquardt steps, with exact derivatives carried along the trajectory.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, ratio, spread
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.vecmath import log
from mse.science.biology.production import FOX, SCHAEFER, surplus_at
from mse.science.biology.production_trajectory import trajectory

SLOPE_BOUNDS = (0.01, 2.0)
"""Of r p, the rate at which the stock returns to K; above 2 it never settles."""
K_BOUNDS = (0.5, 1000.0)
"""As multiples of the largest catch."""
INITIAL_BOUNDS = (0.02, 1.5)
_SLOPES = (0.2, 0.8, 0.03, 0.4, 0.08, 1.4)  # where searches start
_INITIALS = (1.0, 0.4)


@kernel
def _evaluate(
    theta: Array, catch: Array, seen: Array, prior: Array, p: float, min_sigma: float, work: Array, out: Array
) -> float:
    """The objective, infinite if the stock collapses; out[0] gets its gradient, out[1:4] its Gauss-Newton Hessian.

    For the year most sensitive to K, out[4] gets the gradient of ln(B/K), and out[5] that year and its B/K.
    seen[0] is the log of each index, [index, year], and seen[1] its time in the year. prior is (mean, precision).
    """
    r, per_k = math.exp(theta[0]), math.exp(-theta[1])
    slope, years = r if p == FOX else r * p, catch.size
    x = math.exp(theta[2])
    by_r, by_k, by_start = 0.0, 0.0, x
    touchiest, most = 0, 0.0
    for t in range(years):
        if not x > 0.0:
            return np.inf
        work[0, t], work[1, t], work[2, t], work[3, t] = x, by_r, by_k, by_start
        if by_k > most * x:
            touchiest, most = t, by_k / x
        growth, taken = surplus_at(x, r, 1.0, p), catch[t] * per_k
        gain = 1.0 + (1.0 + p) * growth / x - slope
        by_r, by_k, by_start = gain * by_r + growth, gain * by_k + taken, gain * by_start
        x += growth - taken
    work[0, years], work[1, years], work[2, years], work[3, years] = x, by_r, by_k, by_start

    total, out[5, 0], out[5, 1] = 0.0, touchiest, work[0, touchiest]
    for a in range(3):
        out[4, a] = work[1 + a, touchiest] / out[5, 1]
        away = theta[a] - prior[0, a]
        total += 0.5 * prior[1, a] * away * away
        out[0, a] = prior[1, a] * away
        for b in range(3):
            out[1 + a, b] = prior[1, a] if a == b else 0.0
    path, size, error = work[0], work[4], work[5]
    for j in range(seen.shape[1]):
        logs, time = seen[0, j], seen[1, j]
        for t in range(years):
            size[t] = path[t] + time[t] * (path[t + 1] - path[t])
        for t in range(years):
            error[t] = logs[t] - log(size[t])
        n = e = ee = u = v = w = eu = ev = ew = uu = uv = uw = vv = vw = ww = 0.0
        first = np.nan
        for t in range(years):
            if math.isnan(logs[t]):
                continue
            first = error[t] if n == 0.0 else first  # the shift keeps the sum of squares accurate
            late, early, d = time[t] / size[t], (1.0 - time[t]) / size[t], error[t] - first
            du = early * work[1, t] + late * work[1, t + 1]
            dv = early * work[2, t] + late * work[2, t + 1]
            dw = early * work[3, t] + late * work[3, t + 1]
            n, e, ee, u, v, w = n + 1.0, e + d, ee + d * d, u + du, v + dv, w + dw
            eu, ev, ew = eu + d * du, ev + d * dv, ew + d * dw
            uu, uv, uw, vv, vw, ww = uu + du * du, uv + du * dv, uw + du * dw, vv + dv * dv, vw + dv * dw, ww + dw * dw
        if n < 2.0:
            continue
        squares = ee - e * e / n
        weight = 1.0 / max(squares / n, min_sigma * min_sigma)
        total += 0.5 * (n * math.log(2.0 * math.pi / weight) + squares * weight)
        out[0, 0] -= weight * (eu - e * u / n)
        out[0, 1] -= weight * (ev - e * v / n)
        out[0, 2] -= weight * (ew - e * w / n)
        out[1, 0] += weight * (uu - u * u / n)
        out[1, 1] += weight * (uv - u * v / n)
        out[1, 2] += weight * (uw - u * w / n)
        out[2, 1] += weight * (vv - v * v / n)
        out[2, 2] += weight * (vw - v * w / n)
        out[3, 2] += weight * (ww - w * w / n)
    return total if total < np.inf else np.inf


@kernel
def _follow_ridge(theta: Array, a: int, catch: Array, p: float, years: int, target: float) -> None:
    """Adjust theta[a] until B/K after so many years is `target`, by Newton's method within a bracket.

    For a stock that came near collapse, the likelihood is a thin, curved ridge that a straight step soon leaves.
    """
    low, high = -np.inf, np.inf
    for _ in range(20):
        r, per_k, x = math.exp(theta[0]), math.exp(-theta[1]), math.exp(theta[2])
        slope, change = r if p == FOX else r * p, x if a == 2 else 0.0
        for t in range(years):
            growth, taken = surplus_at(x, r, 1.0, p) if x > 0.0 else 0.0, catch[t] * per_k
            gain = 1.0 + (1.0 + p) * growth / x - slope if x > 0.0 else 1.0
            change = gain * change + (growth if a == 0 else (taken if a == 1 else 0.0))
            x += growth - taken
        if abs(x - target) < 1e-7 * target or not change > 0.0:
            return
        low, high = (theta[a], high) if x < target else (low, theta[a])
        guess = theta[a] + min(max((target - x) / change, -0.5), 0.5)
        theta[a] = guess if low < guess < high else 0.5 * (low + high)


@inline
def _free(theta: Array, bounds: Array, slopes: Array, a: int) -> float:
    """0 for a parameter that is pressing against a bound, else 1."""
    held = ((theta[a] <= bounds[0, a]) & (slopes[0, a] >= 0.0)) | ((theta[a] >= bounds[1, a]) & (slopes[0, a] <= 0.0))
    return 0.0 if held else 1.0


@inline
def _newton(s: Array, f0: float, f1: float, f2: float, damping: float) -> tuple[float, float, float, float]:
    """The damped step in the free parameters, by L D L' elimination, and the fall that it promises."""
    g0, g1, g2 = f0 * s[0, 0], f1 * s[0, 1], f2 * s[0, 2]
    h01, h02, h12 = f0 * f1 * s[1, 1], f0 * f2 * s[1, 2], f1 * f2 * s[2, 2]
    d0 = s[1, 0] + damping
    l1, l2 = h01 / d0, h02 / d0
    d1 = max(s[2, 1] + damping - l1 * h01, damping)
    m = (h12 - l2 * h01) / d1
    d2 = max(s[3, 2] + damping - l2 * h02 - m * m * d1, damping)
    y1 = g1 - l1 * g0
    y2 = g2 - l2 * g0 - m * y1
    x2 = y2 / d2
    x1 = y1 / d1 - m * x2
    x0 = g0 / d0 - l1 * x1 - l2 * x2
    return -x0, -x1, -x2, 0.5 * (g0 * x0 + g1 * x1 + g2 * x2)


@kernel
def _fit(
    catch: Array,
    seen: Array,
    prior: Array,
    bounds: Array,
    starts: Array,
    p: float,
    min_sigma: float,
    iterations: int,
    best: Array,
) -> None:
    """Search from each of starts[replicate, start, theta]; best[replicate] is theta, the objective and convergence.

    A start whose ln K is NaN gets one from a scan. One that is NaN throughout is skipped.
    """
    work, slopes, tried = np.empty((6, catch.shape[1] + 1)), np.empty((6, 3)), np.empty((6, 3))
    theta, trial = np.empty(3), np.empty(3)
    for i in range(catch.shape[0]):
        c, y, belief, box = catch[i], seen[i], prior[i], bounds[i]
        best[i, 3], best[i, 4] = np.inf, 0.0
        for s in range(starts.shape[1]):
            if math.isnan(starts[i, s, 0]):
                continue
            for a in range(3):
                theta[a] = trial[a] = min(max(starts[i, s, a], box[0, a]), box[1, a])
            value = (
                np.inf if math.isnan(starts[i, s, 1]) else _evaluate(theta, c, y, belief, p, min_sigma, work, slopes)
            )
            if value == np.inf:
                # The likelihood is sharpest just above the least K that survives, so scan upward from there.
                low, high = box[0, 1], box[1, 1]
                for step in range(24):
                    trial[1] = 0.5 * (low + high) if step < 14 else min(high + 0.003 * 2.0 ** (step - 14), box[1, 1])
                    new = _evaluate(trial, c, y, belief, p, min_sigma, work, tried)
                    if step < 14:
                        low, high = (trial[1], high) if new == np.inf else (low, trial[1])
                    if new < value:
                        value, theta[1], slopes, tried = new, trial[1], tried, slopes
            if value == np.inf:
                continue
            damping, converged = 1e-2, False
            for _ in range(iterations):
                f0, f1, f2 = _free(theta, box, slopes, 0), _free(theta, box, slopes, 1), _free(theta, box, slopes, 2)
                # Where even tiny steps gain nothing, the optimum is on the edge of collapse or lost in rounding.
                if converged := _newton(slopes, f0, f1, f2, 1e-6)[3] < 1e-9 or damping > 1e14:
                    break
                trial[0], trial[1], trial[2], promised = _newton(slopes, f0, f1, f2, damping)
                shift, lever, reach = 0.0, 0, 0.0
                for a in range(3):
                    trial[a] = min(max(theta[a] + trial[a], box[0, a]), box[1, a])
                    shift += slopes[4, a] * (trial[a] - theta[a])
                    if box[0, a] < trial[a] < box[1, a] and slopes[4, a] > reach:
                        lever, reach = a, slopes[4, a]
                if reach > 3.0:
                    _follow_ridge(trial, lever, c, p, int(slopes[5, 0]), slopes[5, 1] * math.exp(shift))
                    trial[lever] = min(max(trial[lever], box[0, lever]), box[1, lever])
                new = _evaluate(trial, c, y, belief, p, min_sigma, work, tried)
                if new < value:
                    kept = (value - new) / promised
                    damping = max(damping * (0.2 if kept > 0.75 else (2.0 if kept < 0.25 else 1.0)), 1e-6)
                    value, theta, trial, slopes, tried = new, trial, theta, tried, slopes
                else:
                    damping = max(damping * 5.0, 1e-2)
            if value < best[i, 3] - (1e-6 if best[i, 4] > 0.0 or not converged else -1e-6):
                best[i, 0], best[i, 1], best[i, 2] = theta[0], theta[1], theta[2]
                best[i, 3], best[i, 4] = value, 1.0 if converged else 0.0


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The data and settings of a fit. The replicate is the first axis."""

    catch: Array
    """[replicate, year]."""
    index: Array
    """[replicate, index, year]; values that are NaN or not above zero are left out."""
    time: Array | float = 0.0
    """[index, year]: when each value was taken, as a fraction of the year. Biomass is linear within a year."""
    p: float = SCHAEFER
    initial: float | None = 1.0
    """B[0] / K; None to estimate it."""
    prior_mean: Array | float = 0.0
    """[replicate, 3] or [3]: the mean of a normal prior on theta."""
    prior_sigma: Array | float = np.inf
    """Its sd; infinite where there is no prior."""
    min_sigma: float = 0.01
    """The floor of each index's sigma, which keeps the likelihood finite."""
    iterations: int = 500

    @cached_property
    def logs(self) -> Array:
        """ln index, NaN where it is left out."""
        return np.log(np.where(self.index > 0, self.index, np.nan))

    @cached_property
    def bounds(self) -> Array:
        """[replicate, (lower, upper), theta]."""
        bounds = np.empty((len(self.catch), 2, 3))
        bounds[:, :, 0] = np.divide(SLOPE_BOUNDS, self.p or 1.0)
        bounds[:, :, 1] = np.maximum(self.catch.max(axis=1), 1e-300)[:, None] * np.array(K_BOUNDS)
        bounds[:, :, 2] = INITIAL_BOUNDS if self.initial is None else self.initial
        return np.log(bounds)

    def fresh_starts(self, thorough: bool = False) -> Array:
        """[start, theta], spread over r and the initial depletion."""
        slopes = np.geomspace(*SLOPE_BOUNDS, 24) if thorough else _SLOPES
        initials = (self.initial,) if self.initial else (*_INITIALS, 0.15, 0.05) if thorough else _INITIALS
        return np.log([(slope / (self.p or 1.0), np.nan, initial) for slope in slopes for initial in initials])

    def solve(self, starts: Array | None = None) -> "Solution":
        """The best of the searches from starts[(replicate), start, theta], by default a thorough spread."""
        count = len(self.catch)
        starts = self.fresh_starts(thorough=True) if starts is None else starts
        seen, prior = np.empty((count, 2, *self.index.shape[1:])), np.empty((count, 2, 3))
        seen[:, 0], seen[:, 1] = self.logs, np.nan_to_num(self.time)
        prior[:, 0], prior[:, 1] = self.prior_mean, np.power(self.prior_sigma, -2.0)
        best = np.full((count, 5), np.nan)
        catch, starts = spread(self.catch, *self.catch.shape), spread(starts, count, *starts.shape[-2:])
        _fit(catch, seen, prior, self.bounds, starts, float(self.p), float(self.min_sigma), self.iterations, best)
        return Solution(self, best[:, :3], best[:, 3], best[:, 4] > 0)

    def at(self, theta: Array) -> "Solution":
        """The model at theta[replicate, 3], with no search. Its objective is infinite where the stock collapses."""
        given = Solution(self, theta, np.zeros(len(theta)), np.zeros(len(theta), dtype=bool))
        penalty = 0.5 * (((theta - self.prior_mean) / self.prior_sigma) ** 2).sum(axis=1)
        return Solution(self, theta, given.nll + penalty, given.converged)


@dataclass(frozen=True)
class Solution:
    """A fitted model for each replicate; NaN where no start could survive the catches."""

    problem: Problem
    theta: Array
    """[replicate, 3]."""
    objective: Array
    """The negative log-likelihood plus the priors' penalty."""
    converged: Array

    @property
    def r(self) -> Array:
        """The intrinsic growth rate."""
        return np.exp(self.theta[:, 0])

    @property
    def k(self) -> Array:
        """Unfished biomass."""
        return np.exp(self.theta[:, 1])

    @property
    def initial(self) -> Array:
        """B[0] / K."""
        return np.exp(self.theta[:, 2])

    @cached_property
    def biomass(self) -> Array:
        """[replicate, year + 1], at the start of each year and after the last."""
        return trajectory(self.problem.catch.T, self.r, self.k, self.problem.p, self.initial).T

    @cached_property
    def surveyed(self) -> Array:
        """[replicate, index, year]: the biomass when each index was taken."""
        path = self.biomass[:, None]
        timed = path[..., :-1] + np.nan_to_num(self.problem.time) * np.diff(path)
        return np.broadcast_to(timed, self.problem.index.shape)

    @cached_property
    def q(self) -> Array:
        """[replicate, index]: catchability."""
        with np.errstate(divide="ignore"):
            return np.exp(self._mean(self.problem.logs - np.log(self.surveyed)))

    @cached_property
    def residuals(self) -> Array:
        """[replicate, index, year]: ln(observed / predicted)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.problem.logs - np.log(self.q[..., None] * self.surveyed)

    @property
    def sigma(self) -> Array:
        """[replicate, index]: the log-scale sd of the residuals."""
        return np.maximum(np.sqrt(self._mean(self.residuals**2)), self.problem.min_sigma)

    @property
    def nll(self) -> Array:
        """The negative log-likelihood of the log indices, without the priors; infinite where the stock collapses."""
        sigma, counts = self.sigma, self._seen.sum(axis=2)
        parts = counts / 2 * (np.log(2 * np.pi * sigma**2) + self._mean(self.residuals**2) / sigma**2)
        total = np.where(counts > 1, parts, 0.0).sum(axis=1)
        return np.where((self.biomass[:, :-1] > 0).all(axis=1) & ~np.isnan(total), total, np.inf)

    @property
    def _seen(self) -> Array:
        return ~np.isnan(self.problem.logs)

    def _mean(self, values: Array) -> Array:
        return ratio(np.where(self._seen, values, 0.0).sum(axis=2), self._seen.sum(axis=2), np.nan)
