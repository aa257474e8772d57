"""Likelihood profiles of the length fit, by the names that a scenario gives its parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.base.errors import InputError, suggest
from mse.inputs.conditioning.contract import Progress

from ..optimum import minimise, profile
from .given import SIGMA
from .problem import Problem, Solution

_SIGMA_NAMES = (SIGMA, SIGMA.removeprefix("model."))


def check_name(problem: Problem, name: str) -> None:
    """Refuse, before the fit, a parameter that has no profile."""
    varies = bool(problem.given.sigma)
    names = [*problem.posterior(0, 1.0 * varies).names, *_SIGMA_NAMES * varies]
    if problem.given.parameter(name) not in names:
        choices = list(dict.fromkeys(own.removeprefix("model.") for own in names))
        raise InputError(
            f"'{name}' is not among the parameters that are estimated, which a prior would make it; "
            f"{suggest(name, choices)}"
        )


def profile_of(
    problem: Problem, solution: Solution, tell: Progress, name: str, values: Sequence[float] | None
) -> pd.DataFrame:
    """As `optimum.profile`."""
    if name in _SIGMA_NAMES:
        return _of_sigma(problem, solution, tell, values)
    return profile(solution.posterior, solution.best, problem.given.parameter(name), values, tell)


def _of_sigma(problem: Problem, solution: Solution, tell: Progress, values: Sequence[float] | None) -> pd.DataFrame:
    """The deviations are integrated out by Laplace's approximation. Rises are from the best of the values."""
    held = np.sort(solution.deviations.sigma * np.geomspace(0.5, 2, 11) if values is None else values)
    if not (np.isfinite(held) & (held > 0)).all():
        raise InputError(f"the values of {SIGMA} should be above 0")
    rows: list[dict[str, float]] = []
    best = solution.best
    for sigma in held:
        tell(f"profile of {SIGMA}: value {len(rows) + 1} of {len(held)}")
        best = minimise(posterior := problem.posterior(solution.last, sigma), best)
        parts, root = posterior.parts(best.x)[0], best.root[posterior.places["deviation"]]
        parts["deviations"] += len(root) * np.log(sigma) - np.linalg.slogdet(root @ root.T)[1] / 2
        rows.append({"total": sum(parts.values()), **parts})
    table = pd.DataFrame(rows)
    return (table - table.iloc[int(table["total"].argmin())]).assign(value=held)[["value", *table]]
