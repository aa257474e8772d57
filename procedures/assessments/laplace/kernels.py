"""The Laplace approximation of a model written as `Terms`, with its exact gradient.

    J(u) = sum over links of w e[k] e[l] / 2        objective = J(u*) + ln det H / 2

u* minimises J, and H is its Hessian there. With S the inverse of H held fixed, and v = S d(tr(S H) / 2)/du, the
objective has the same gradient in the coefficients as J + tr(S H) / 2 - v.dJ/du (Kristensen et al. 2016), which
`_reverse` differentiates. Only the entries of S within the band are needed.
"""

from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.compiler import inline, kernel

from .band import factorise, invert, solve

LINEAR, EXPONENTIAL, BARANOV = 0, 1, 2


class Terms(NamedTuple):
    """A model's errors, as tables. An error is its first part, less ln sum exp of any others; a part sums atoms.

    A slot is a position among the coefficients, which are the only things that depend on the parameters.
    """

    starts: Array
    """[error + 1, (first atom, first atom beyond the first part, first part)]."""
    constants: Array
    """[part]: added to it."""
    shifts: Array
    """[part]: the slot of another number that is added."""
    atoms: Array
    """[atom, (state, part, kind, slot of weight, slot of power)]."""
    numbers: Array
    """[atom, (slope, scale)]."""
    links: Array
    """[link, (error, error, slot)]."""
    factors: Array
    """[link]: w is this times the coefficient in its slot."""
    reach: Array
    """[state]: the outline of H."""


class Work(NamedTuple):
    """What `evaluate` finds at given states."""

    errors: Array
    pulls: Array
    """[error]: dJ/de."""
    shares: Array
    """[part]: the derivative of its error by it."""
    slopes: Array
    """[atom, 4]: its first three derivatives by its state, and then the first of its error."""
    gradient: Array
    band: Array


@inline
def _at(i: int, j: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(min(i, j)), np.uint64(abs(i - j))


@kernel
def evaluate(terms: Terms, c: Array, u: Array, work: Work) -> float:
    """J; and fill in all of `work` but the band."""
    starts, constants, shifts, atoms, numbers, links, factors, _ = terms
    errors, pulls, shares, slopes, gradient, _ = work
    for part in range(len(shares)):
        shares[part] = constants[part] + c[shifts[part]]
    for j in range(len(atoms)):
        x, value, first, second, third = u[atoms[j, 0]], 0.0, 0.0, 0.0, 0.0
        if atoms[j, 2] == EXPONENTIAL:
            power = c[atoms[j, 4]]
            value = numbers[j, 1] * c[atoms[j, 3]] * np.exp(power * x)
            first = value * power
            second = first * power
            third = second * power
        elif atoms[j, 2] == BARANOV:
            f = np.exp(x)
            z = f + numbers[j, 1]
            dying = -np.expm1(-z)
            odds, share = (1 - dying) / dying, f / z
            value = np.log(z / dying)
            first = share - odds * f
            bend = odds * (1 + odds) * f * f
            second = first + bend - share * share
            third = 3 * second - 2 * first - bend * (1 + 2 * odds) * f + 2 * share * share * share
        shares[atoms[j, 1]] += numbers[j, 0] * x + value
        slopes[j, 0], slopes[j, 1], slopes[j, 2] = numbers[j, 0] + first, second, third
    for k in range(len(errors)):
        own, end = starts[k, 2], starts[k + 1, 2]
        errors[k], shares[own], pulls[k] = shares[own], 1.0, 0.0
        if end > own + 1:
            top, total = -np.inf, 0.0
            for part in range(own + 1, end):
                top = max(top, shares[part])
            for part in range(own + 1, end):
                shares[part] = np.exp(shares[part] - top)
                total += shares[part]
            for part in range(own + 1, end):
                shares[part] /= -total
            errors[k] -= top + np.log(total)
    joint = 0.0
    for link in range(len(links)):
        k, m, half = links[link, 0], links[link, 1], factors[link] * c[links[link, 2]] / 2
        joint += half * errors[k] * errors[m]
        pulls[k] += half * errors[m]
        pulls[m] += half * errors[k]
    gradient.fill(0.0)
    for k in range(len(errors)):
        for j in range(starts[k, 0], starts[k + 1, 0]):
            slopes[j, 3] = shares[atoms[j, 1]] * slopes[j, 0]
            gradient[atoms[j, 0]] += pulls[k] * slopes[j, 3]
    return joint


@kernel
def _hessian(terms: Terms, c: Array, work: Work, bend: float) -> bool:
    """Factorise H, with the errors' own curvature times `bend`: 0 is the Gauss-Newton matrix."""
    starts, _, _, atoms, _, links, factors, reach = terms
    _, pulls, shares, slopes, _, band = work
    band.fill(0.0)  # at first the coefficients of the quadratic form, which are twice H off the diagonal
    for link in range(len(links)):
        k, m, w = links[link, 0], links[link, 1], factors[link] * c[links[link, 2]]
        for j in range(starts[k, 0], starts[k + 1, 0]):
            state, entry = atoms[j, 0], w * slopes[j, 3]
            end = starts[m + 1, 0]
            if k == m:
                band[state, 0] += entry * slopes[j, 3]
                entry, end = 2 * entry, j
            for i in range(np.uint64(starts[m, 0]), np.uint64(end)):
                band[_at(state, atoms[i, 0])] += entry * slopes[i, 3]
    for k in range(len(pulls)):
        pull = bend * pulls[k]
        for j in range(starts[k, 0], starts[k + 1, 0]):
            state, part, entry = atoms[j, 0], atoms[j, 1], pull * slopes[j, 3]
            band[state, 0] += pull * shares[part] * slopes[j, 1]
            if j >= starts[k, 1]:
                band[state, 0] += entry * (slopes[j, 3] + slopes[j, 0])
                for i in range(np.uint64(starts[k, 1]), np.uint64(j)):
                    band[_at(state, atoms[i, 0])] += 2 * entry * (slopes[i, 3] + (atoms[i, 1] == part) * slopes[i, 0])
    for j in range(len(band)):
        band[j, 0] += 1e-6 * (1 - bend)
        for a in range(1, reach[j] + 1):
            band[j, a] /= 2
    return factorise(band, reach)


@kernel
def find_mode(terms: Terms, c: Array, u: Array, work: Work, iterations: int) -> float:
    """Move u to u* by damped Newton steps, and leave H's factor in `work`. The objective, or NaN on failure."""
    step, before = np.empty(len(u)), np.inf
    joint = evaluate(terms, c, u, work)
    for _ in range(iterations):
        bend = 1.0
        while not _hessian(terms, c, work, bend):
            if bend == 0:
                return np.nan
            bend = bend - 0.5
        for j in range(len(u)):
            step[j] = work.gradient[j]
        solve(work.band, terms.reach, step)
        fall, longest = 0.0, 0.0
        for j in range(len(u)):
            fall += step[j] * work.gradient[j]
            longest = max(longest, abs(step[j]))
        if bend == 1 and (fall < 1e-15 or max(fall, before) < 1e-8):
            for j in range(len(u)):
                joint += np.log(work.band[j, 0])
            return joint
        before, taken, length, start = fall, 0.0, min(1.0, 2 / longest), joint
        while True:
            for j in range(len(u)):
                u[j] -= (length - taken) * step[j]
            joint = evaluate(terms, c, u, work)
            if joint <= start - 1e-4 * length * fall + 1e-8:
                break
            taken, length = length, length / 2
            if not length > 1e-8:
                return np.nan
    return np.nan


@kernel
def _reverse(terms: Terms, c: Array, u: Array, work: Work, s: Array, v: Array, by_u: Array, by_c: Array) -> None:
    """Add the derivatives of J + tr(S H) / 2 - v.dJ/du to `by_u` and `by_c`."""
    starts, _, shifts, atoms, numbers, links, factors, _ = terms
    errors, pulls, shares, slopes, _, _ = work
    # Each error's expected change, tr(S e'') / 2 - v.e'; `mixed` and `alike` are S times slopes of its other parts.
    change, by_error = np.zeros(len(errors)), np.zeros(len(errors))
    mixed, alike, by_slope = np.zeros(len(atoms)), np.zeros(len(atoms)), np.zeros(len(atoms))
    by_part = np.zeros(len(shares))
    for k in range(len(errors)):
        for j in range(starts[k, 0], starts[k + 1, 0]):
            state, part, across, within = atoms[j, 0], atoms[j, 1], 0.0, 0.0
            if j >= starts[k, 1]:
                for i in range(np.uint64(starts[k, 1]), np.uint64(starts[k + 1, 0])):
                    entry = s[_at(state, atoms[i, 0])]
                    across += entry * slopes[i, 3]
                    if atoms[i, 1] == part:
                        within += entry * slopes[i, 0]
            mixed[j], alike[j], by_slope[j] = across, within, -pulls[k] * v[state]
            change[k] += s[state, 0] * shares[part] * slopes[j, 1] / 2
            change[k] += slopes[j, 3] * ((across + within) / 2 - v[state])
    for link in range(len(links)):
        k, m, half, spread = links[link, 0], links[link, 1], factors[link] * c[links[link, 2]] / 2, 0.0
        for j in range(starts[k, 0], starts[k + 1, 0]):
            state, total, own = atoms[j, 0], 0.0, half * slopes[j, 3]
            for i in range(np.uint64(starts[m, 0]), np.uint64(starts[m + 1, 0])):
                entry = s[_at(state, atoms[i, 0])]
                total += entry * slopes[i, 3]
                by_slope[i] += entry * own
            by_slope[j] += half * total
            spread += total * slopes[j, 3]
        spread += errors[k] * (errors[m] + change[m]) + change[k] * errors[m]
        by_c[links[link, 2]] += factors[link] * spread / 2
        by_error[k] += half * (errors[m] + change[m])
        by_error[m] += half * (errors[k] + change[k])
    for k in range(len(errors)):
        pull, own, mean = pulls[k] / 2, starts[k, 2], 0.0
        for j in range(starts[k, 1], starts[k + 1, 0]):  # by the shares, at first
            by_share = slopes[j, 0] * (by_slope[j] + pull * (2 * mixed[j] + alike[j]))
            by_share += pull * s[atoms[j, 0], 0] * slopes[j, 1]
            by_part[atoms[j, 1]] += by_share
            mean += by_share * shares[atoms[j, 1]]
        for part in range(own, starts[k + 1, 2]):
            by_part[part] = shares[part] * (by_error[k] + (part > own) * (by_part[part] + mean))
            by_c[shifts[part]] += by_part[part]
        for j in range(starts[k, 0], starts[k + 1, 0]):
            state, share, by_value = atoms[j, 0], shares[atoms[j, 1]], by_part[atoms[j, 1]]
            by_first = share * (by_slope[j] + 2 * pull * (mixed[j] + alike[j]))
            by_second = share * pull * s[state, 0]
            by_u[state] += by_value * slopes[j, 0] + by_first * slopes[j, 1] + by_second * slopes[j, 2]
            if atoms[j, 2] == EXPONENTIAL:
                weight, power = c[atoms[j, 3]], c[atoms[j, 4]]
                value = numbers[j, 1] * np.exp(power * u[state])
                by_weight = value * (by_value + power * (by_first + power * by_second))
                by_c[atoms[j, 3]] += by_weight
                by_c[atoms[j, 4]] += weight * (by_weight * u[state] + value * (by_first + 2 * power * by_second))


def gradient_at_mode(terms: Terms, c: Array, u: Array, work: Work) -> Array:
    """The objective's gradient in the coefficients, after `find_mode`."""
    s, v, by_c = np.empty_like(work.band), np.zeros(len(u)), np.zeros(len(c))
    invert(work.band, terms.reach, s)
    _reverse(terms, c, u, work, s, np.zeros(len(u)), v, np.zeros(len(c)))
    solve(work.band, terms.reach, v)
    _reverse(terms, c, u, work, s, v, np.zeros(len(u)), by_c)
    return by_c
