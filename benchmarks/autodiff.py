"""SPiCT's objective and gradient in JAX, against our kernels. It needs `pip install jax`, which mse does not.

Usage: python -m benchmarks.autodiff
"""

import time

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from mse.procedures.assessments.laplace.fit import point_at
from mse.procedures.assessments.spict.assessment import Spict

from .spict_checks import data_from, milliseconds, simulated

jax.config.update("jax_enable_x64", True)
STEPS, SIZE = 16, 32


def year_density(c, own, catch, index, first):
    """J of a year, from its 32 states and the next two. `c` has the slots that `Model.at` gives."""
    drift, crowding, power, to_catch, by_b, by_f, by_c, by_x0, by_f0, to_index, by_i = c[2:13]
    x, f = own[::2], own[1::2]
    growth = jnp.diff(x) + drift + crowding * jnp.exp(power * x[:-1]) + jnp.exp(f[:-1]) / STEPS
    joint = by_b * (growth**2).sum() + by_f * (jnp.diff(f) ** 2).sum() + by_i * (index + to_index - x[0]) ** 2
    joint += by_c * (catch + to_catch - jnp.log(jnp.exp(x + f)[:-1].mean())) ** 2
    return (joint + first * (by_x0 * (x[0] + 0.2234) ** 2 + by_f0 * (f[0] + 0.2234) ** 2)) / 2


def objective(c, states, *data):
    """J + ln det H / 2, with H factorised a year at a time."""
    own = (c, states[SIZE * np.arange(len(data[0]))[:, None] + np.arange(SIZE + 2)], *data)

    def eliminate(carried, block):
        factor = jnp.linalg.cholesky(block[:SIZE, :SIZE].at[:2, :2].add(carried))
        link = solve_triangular(factor, block[:SIZE, SIZE:], lower=True)
        return block[SIZE:, SIZE:] - link.T @ link, jnp.log(factor.diagonal()).sum()

    axes = (None, 0, 0, 0, 0)
    last, logs = jax.lax.scan(eliminate, jnp.zeros((2, 2)), jax.vmap(jax.hessian(year_density, 1), axes)(*own))
    return jax.vmap(year_density, axes)(*own).sum() + logs.sum() + jnp.linalg.slogdet(last)[1] / 2


def main() -> None:
    """JAX is spared the search for the states and the term for their response, both of which ours includes."""
    for years in (30, 31):
        (problem,) = Spict(n=2).problems(data_from(simulated(1, years)[0]))
        model, (theta, states, ours, _) = problem.model, problem.solve().point
        c = model.at(theta)[0]
        given = c, states, np.log(problem.catch), np.log(problem.index[0]), np.eye(years)[0]
        compiled, start = jax.jit(jax.value_and_grad(objective, (0, 1))), time.process_time()
        theirs = float(compiled(*given)[0]) + c[-1]
        print(f"{years} years: JAX compiles in {time.process_time() - start:.1f} s; they differ by {theirs - ours:.0e}")
    for name, job in {
        "JAX": lambda: jax.block_until_ready(compiled(*given)),
        "ours": lambda: point_at(model, theta, states),
    }.items():
        print(f"{name}: {milliseconds(lambda job=job: [job() for _ in range(50)]) / 50:.2f} ms")


if __name__ == "__main__":
    main()
