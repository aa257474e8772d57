"""What the fits by gradients share: their keys, and draws from the optimum with their convergence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.base.arrays import Array
from mse.inputs.conditioning.contract import Conditioner, Progress, silent

from .hamiltonian import sample
from .optimum import Optimum
from .ridge import Ridge
from .unknowns import Posterior


class Drawing(Conditioner):
    """The keys of any fit whose draws become replicates."""

    draws: Annotated[int, Field(ge=10, le=20_000)] = 1000
    """Rows in the table of draws."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Fixes the sampler's random numbers."""
    max_iterations: Annotated[int, Field(ge=200, le=100_000)] = 10_000
    """Where the sampler stops if it has not converged."""


@dataclass(frozen=True)
class Draws:
    """Correlated draws, and how far to trust them."""

    x: Array
    """[draw, element]; `Posterior.values` names them."""
    diagnostics: Mapping[str, float]
    warnings: Sequence[str]


class Estimated(Drawing):
    """The keys of a fit by gradients."""

    uncertainty: Literal["hessian", "sampling"] = "hessian"
    """Draws are normal about the optimum, or come from Hamiltonian Monte Carlo, which is exact and far slower."""

    def draw(self, posterior: Posterior, best: Optimum, tell: Progress = silent, ridge: Ridge | None = None) -> Draws:
        """Normal draws come in opposite pairs, so that their median is the optimum. A sampler follows any `ridge`."""
        rows = {"nll": best.objective, "parameters": len(best.x), "max_gradient": float(np.abs(best.gradient).max())}
        rows["converged"], warnings = best.converged, doubts(best)
        if self.uncertainty == "hessian":
            z = np.random.default_rng(self.seed).standard_normal((-(-self.draws // 2), len(best.x)))
            z = z @ best.root.T
            x = best.x + np.stack([z, -z], axis=1).reshape(-1, len(best.x))[: self.draws]
        else:
            found = sample(ridge or posterior, best, self.draws, self.seed, self.max_iterations, tell)
            x = found.draws.T if ridge is None else np.array([ridge.bent(u) for u in found.draws.T])
            rows, warnings = rows | found.rows, warnings + found.doubts("or narrow the priors")
        return Draws(x, {name: float(value) for name, value in rows.items()}, warnings)


def doubts(best: Optimum) -> list[str]:
    """Why an optimum is not to be trusted."""
    found = []
    if not best.settled:
        found.append(
            f"the fit has not converged (its largest gradient is {np.abs(best.gradient).max():.2g}), so neither the "
            "estimates nor the draws can be trusted. Fix some parameters, or narrow their priors"
        )
    if best.undetermined:
        found.append(
            f"the data do not determine {', '.join(best.undetermined[:5])}: the Hessian is not positive definite, so "
            "the draws are arbitrary in that direction. Fix what is undetermined, or give it a prior"
        )
    return found
