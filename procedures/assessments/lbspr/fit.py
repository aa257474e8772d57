"""LBSPR with growth-type groups (Hordyk et al. 2016), on plain arrays.

A group with asymptotic length G has n[i+1] = n[i] ((G - l[i+1]) / (G - l[i]))^z[i] fish at the edges l of the classes,
and (n[i] - n[i+1]) / z[i] within them, where z = M/K (1 + F/M S) and S is logistic selectivity. The fit and the SPR
take S at different lengths, as the authors' package does. theta is ln of SL50 / Linf, (SL95 - SL50) / Linf and F/M.
"""

import math
from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array, spread
from mse.base.kernels.compiler import inline, kernel

QUANTITIES = ("spr", "f_m", "selectivity_length50", "selectivity_length95")
MOST_F_M = 50.0
_LOWER, _UPPER = (math.log(0.01), math.log(0.002), math.log(1e-3)), (math.log(0.999), 0.0, math.log(MOST_F_M))
_GROUPS, _FLOOR, _ITERATIONS, _LN19 = 13, 1e-6, 500, math.log(19)
_BETA = math.gamma(5.01) / (math.gamma(5) * math.gamma(0.01))


@inline
def _logistic(length: float, middle: float, width: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-_LN19 * (length - middle) / width, 300.0)))


@kernel
def _groups(edges: Array, cv: float, count: int) -> tuple[Array, Array, Array]:
    """Each group's G, its recruits, and ln((G - l[i+1]) / (G - l[i])), which is -inf from G on. Linf is 1."""
    limits, recruits, logs = np.empty(count), np.empty(count), np.empty((count, edges.size - 1))
    for g in range(count):
        deviate = 4.0 * g / (count - 1) - 2.0
        limits[g], recruits[g] = 1.0 + cv * deviate, math.exp(-0.5 * deviate**2)
        for i in range(edges.size - 1):
            room = limits[g] - edges[i + 1]
            logs[g, i] = math.log(room / (limits[g] - edges[i])) if room > 0.0 else -np.inf
    return limits, recruits, logs


@kernel
def _predict(theta: Array, edges: Array, m_k: float, recruits: Array, logs: Array, z: Array, shares: Array) -> None:
    """The catch's shares by class. The first axis of `shares` and `z` is the value, then its derivatives in theta."""
    middle, width, f_m, classes = math.exp(theta[0]), math.exp(theta[1]), math.exp(theta[2]), edges.size - 1
    for i in range(classes):
        s = _logistic(edges[i], middle, width)
        fished = m_k * f_m * s
        slope = -fished * (1.0 - s) * _LN19 / width
        z[0, i] = fished + (m_k if i else 0.0)
        z[1, i], z[2, i], z[3, i] = slope * middle, slope * (edges[i] - middle), fished
        for j in range(4):
            shares[j, i] = 0.0
    for g in range(recruits.size):
        alive, first, second, third = recruits[g], 0.0, 0.0, 0.0  # with the derivatives of its logarithm
        for i in range(classes):
            a, last = logs[g, i], logs[g, i] == -np.inf
            lost = -math.expm1(a * z[0, i])
            fish = alive * lost / z[0, i]
            slope = ((0.0 if last else -alive * a * (1.0 - lost)) - fish) / z[0, i]
            shares[0, i] += fish
            shares[1, i] += fish * first + slope * z[1, i]
            shares[2, i] += fish * second + slope * z[2, i]
            shares[3, i] += fish * third + slope * z[3, i]
            if last:
                break
            alive *= 1.0 - lost
            first, second, third = first + a * z[1, i], second + a * z[2, i], third + a * z[3, i]
    for i in range(classes):
        length = 0.5 * (edges[i] + edges[i + 1])
        s = _logistic(length, middle, width)
        slope = -shares[0, i] * (1.0 - s) * _LN19 / width
        shares[1, i] += slope * middle
        shares[2, i] += slope * (length - middle)
        for j in range(4):
            shares[j, i] *= s
    total = 0.0
    for j in range(4):
        own = 0.0
        for i in range(classes):
            own += shares[j, i]
        total = total if j else own
        for i in range(classes):
            shares[j, i] = (shares[j, i] - (own * shares[0, i] if j else 0.0)) / total


@kernel
def _score(theta: Array, seen: Array, shares: Array, out: Array) -> float:
    """The objective for one fish. Rows 0-2 of `out` get its expected Hessian, and row 3 its gradient."""
    divergence = 0.0
    for j in range(4):
        for k in range(3):
            out[j, k] = 0.0
    for i in range(seen.size):
        p = shares[0, i] + _FLOOR
        if seen[i] > 0.0:
            divergence -= seen[i] * math.log(p / (seen[i] + _FLOOR))
        for k in range(3):
            out[3, k] -= seen[i] * shares[k + 1, i] / p
            for j in range(3):
                out[j, k] += shares[j + 1, i] * shares[k + 1, i] / p
    x = math.exp(theta[0])
    penalty, rise = _BETA * x**4 * (1.0 - x) ** -0.99, 4.0 + 0.99 * x / (1.0 - x)
    for j in range(4):
        for k in range(3):
            out[j, k] *= 1.0 + penalty
    out[3, 0] += divergence * penalty * rise
    out[0, 0] += abs(divergence) * penalty * (rise**2 + 0.99 * x / (1.0 - x) ** 2)
    return divergence * (1.0 + penalty)


@kernel
def _step(theta: Array, score: Array, damping: float, work: Array, step: Array) -> float:
    """A damped scoring step, which leaves alone what presses on a bound. Returns twice the gain that it expects."""
    for j in range(3):
        held = theta[j] <= _LOWER[j] if score[3, j] > 0.0 else theta[j] >= _UPPER[j]
        for k in range(3):
            work[j, k] = 0.0 if held else score[j, k]
        work[j, j] += damping
        step[j] = 0.0 if held else -score[3, j]
    for j in range(3):
        for row in range(3):
            if row != j:
                factor = work[row, j] / work[j, j]
                step[row] -= factor * step[j]
                for k in range(3):
                    work[row, k] -= factor * work[j, k]
    gain = 0.0
    for j in range(3):
        step[j] /= work[j, j]
        gain -= step[j] * score[3, j]
    return gain


@kernel
def _fit(samples: Array, bounds: Array, life: Array, found: Array, scores: Array, predicted: Array) -> None:
    """`found` is [sample, (theta, objective)], and is left as it is where the search does not settle."""
    classes = bounds.size - 1
    z, shares, edges = np.empty((4, classes)), np.empty((4, classes)), np.empty(classes + 1)
    theta, trial, step, tried, work = np.empty(3), np.empty(3), np.empty(3), np.empty((4, 3)), np.empty((3, 3))
    for at in range(len(samples)):
        seen, score, mode = samples[at], scores[at], 0
        for i in range(classes + 1):
            edges[i] = bounds[i] / life[at, 0]
            if i < classes and seen[i] > seen[mode]:
                mode = i
        _, recruits, logs = _groups(edges, life[at, 4], _GROUPS)
        modal = min(max(0.5 * (edges[mode] + edges[mode + 1]), 0.02), 0.9)
        trial[0], trial[1], trial[2] = math.log(modal), math.log(0.2 * modal), math.log(0.5)
        best, damping = np.inf, 1e-3
        for _iteration in range(_ITERATIONS):
            _predict(trial, edges, life[at, 1], recruits, logs, z, shares)
            value = _score(trial, seen, shares, tried)
            if value < best:
                best = value
                damping = max(damping / 5.0, 1e-12)
                for j in range(12):
                    theta[j % 3], score[j // 3, j % 3] = trial[j % 3], tried[j // 3, j % 3]
                for i in range(classes):
                    predicted[at, i] = shares[0, i]
            elif best == np.inf:
                break
            else:
                damping = max(10.0 * damping, 1e-6)
            if _step(theta, score, damping, work, step) < 1e-11:
                found[at, 0], found[at, 1], found[at, 2], found[at, 3] = theta[0], theta[1], theta[2], best
                break
            longest = max(abs(step[0]), abs(step[1]), abs(step[2]), 1.0)
            for j in range(3):
                trial[j] = min(max(theta[j] + step[j] / longest, _LOWER[j]), _UPPER[j])


@kernel
def _spr(theta: Array, bounds: Array, life: Array, out: Array) -> None:
    edges, z, eggs = np.empty(bounds.size), np.empty(bounds.size), np.empty(bounds.size)
    for at in range(len(theta)):
        linf, m_k, mature, ripe, cv = life[at, 0], life[at, 1], life[at, 2], life[at, 3], life[at, 4]
        middle, width, f_m = math.exp(theta[at, 0]), math.exp(theta[at, 1]), math.exp(theta[at, 2])
        half = 0.5 * (bounds[1] - bounds[0]) / linf
        for i in range(bounds.size):
            edges[i] = bounds[i] / linf
            z[i] = m_k * (1.0 + f_m * _logistic(edges[i] - half, middle, width))
            eggs[i] = max(edges[i] + half, 0.0) ** life[at, 5]
        count = max(_GROUPS, math.ceil((4.0 * cv * linf + 1.0) / (bounds[1] - bounds[0]) - 1e-9))
        limits, recruits, logs = _groups(edges, cv, min(count, 1000))
        fished, unfished = 0.0, 0.0
        for g in range(limits.size):
            alive, spared, scale = recruits[g], recruits[g], limits[g] / linf
            for i in range(bounds.size - 1):
                output = eggs[i] * _logistic(edges[i] + half, mature * scale, (ripe - mature) * scale)
                lost, died = alive * (1.0 - math.exp(logs[g, i] * z[i])), spared * (1.0 - math.exp(logs[g, i] * m_k))
                fished, unfished = fished + output * lost / z[i], unfished + output * died / m_k
                alive, spared = alive - lost, spared - died
                if logs[g, i] == -np.inf:
                    break
        out[at] = fished / unfished


def quantities(theta: Array, edges: Array, life: Array) -> Array:
    """[QUANTITIES, sample] at theta[sample, 3]. `edges` and `life` are as for `fit_lengths`."""
    spr, (middle, width, f_m) = np.empty(len(theta)), np.exp(theta).T
    _spr(spread(theta, *theta.shape), edges, spread(life, len(theta), 6), spr)
    return np.array([spr, f_m, middle * life[..., 0], (middle + width) * life[..., 0]])


@dataclass(frozen=True)
class Fits:
    """One fit for each sample; NaN where the search did not settle."""

    edges: Array
    life: Array
    theta: Array
    """[sample, 3]."""
    objective: Array
    """For one fish."""
    information: Array
    """[sample, 3, 3]: the expected Hessian, likewise."""
    predicted: Array
    """[sample, class]: shares."""

    def values(self) -> Array:
        """[QUANTITIES, sample]."""
        return quantities(self.theta, self.edges, self.life)

    def errors(self, fish: Array) -> Array:
        """Their standard errors by the delta method, for samples of so many independent fish."""
        moved = [[quantities(self.theta + h, self.edges, self.life) for h in (up, -up)] for up in 1e-5 * np.eye(3)]
        slopes = np.array([(above - below) / 2e-5 for above, below in moved])
        covariance = np.linalg.inv(np.nan_to_num(self.information) + 1e-12 * np.eye(3))
        return np.sqrt(np.einsum("jqs,sjk,kqs->qs", slopes, covariance, slopes) / fish)


def fit_lengths(counts: Array, edges: Array, life: Array) -> Fits:
    """Fit each of counts[sample, class]. The even `edges` run from about 0 to beyond the largest group's length.

    `life` is [(sample), (Linf, M/K, the lengths at 50% and 95% maturity, the CV of Linf, the power of fecundity)].
    """
    life, shares = spread(life, len(counts), 6), spread(counts / counts.sum(axis=1, keepdims=True), *counts.shape)
    found, scores, predicted = np.full((len(counts), 4), np.nan), np.zeros((len(counts), 4, 3)), np.zeros(counts.shape)
    _fit(shares, edges, life, found, scores, predicted)
    predicted[np.isnan(found[:, 3])] = np.nan
    return Fits(edges, life, found[:, :3], found[:, 3], scores[:, :3], predicted)


def smooth(values: Array) -> Array:
    """A random walk's Kalman smoother along the last axis, which skips NaN.

    The variances are the package's: 0.1 for a step, 1 for an observation, and 100 about a start of 0.
    """
    means, variances = np.empty(values.shape), np.empty(values.shape)
    mean, variance = np.zeros(values.shape[:-1]), np.full(values.shape[:-1], 100.0)
    for t in range(values.shape[-1]):
        seen = ~np.isnan(values[..., t])
        gain = seen * variance / (variance + 1)
        means[..., t] = mean = mean + gain * (np.nan_to_num(values[..., t]) - mean)
        variances[..., t] = variance * (1 - gain)
        variance = variances[..., t] + 0.1
    for t in range(values.shape[-1] - 2, -1, -1):
        means[..., t] += variances[..., t] / (variances[..., t] + 0.1) * (means[..., t + 1] - means[..., t])
    return means
