"""One effort limit for stocks that are caught together."""

from typing import Annotated, Any, ClassVar

import numpy as np

from mse.base.errors import InputError
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Assessment, Estimate
from mse.science.contracts.data import Data
from mse.science.contracts.kinds import by_kind
from mse.science.contracts.levels import Level, Point
from mse.science.contracts.procedure import Procedure

from .fleet_efforts import shared_as_at
from .rules.levels import level
from .rules.rates import ramp


class EffortRamp(Procedure):
    """An effort limit that follows the mean status of the stocks, with no quotas.

    limit = full effort x the mean over stocks of h, where h is 0 for an estimated depletion below `limit`, 1 from
    `breakpoint` up, and linear between (after Pascoe et al. 2018). `stocks` names those that count.
    """

    multi_stock: ClassVar[bool] = True
    reads_series: ClassVar[bool] = False

    assessment: Annotated[Assessment, by_kind("assessments")]
    """Applied to each stock: a name, or a table with `kind` and the assessment's settings."""
    limit: Level = 0.2
    """The depletion below which a stock counts as 0."""
    breakpoint: Level = 0.4
    """The depletion from which it counts as 1: a number, or a reference point such as `depletion_mey`."""
    effort: Level | None = None
    """The full effort: a number or a reference point. Default: that of the last year of the history."""

    def advise(self, data: Data) -> Advice:
        everything = data.stocks or {"": data}
        factors, failed, estimates = [], np.zeros(data.replicates, dtype=bool), {}
        for name, stock in everything.items():
            if self.stocks is None or name in self.stocks:
                estimate = self.assessment.estimate(stock)
                points = (level(point, estimate, stock) for point in (self.limit, self.breakpoint))
                factors.append(ramp(estimate["depletion"], *points))
                failed |= np.asarray(estimate.failed, dtype=bool)
                estimates[name] = estimate["depletion"]
        opening = data.memory.setdefault("effort", data.last_effort)
        full = opening if self.effort is None else level(self.effort, Estimate({}), data)
        if np.ndim(full) == 2:
            raise InputError("effort: that reference point is by stock; give a number, or `effort_mey`")
        depletion: Any = estimates if data.stocks else estimates[""]
        effort: Any = full * sum(factors) / len(factors)
        if isinstance(self.effort, Point):
            effort = shared_as_at(self.effort.reference, effort, data)
        return Advice(effort=effort, failed=failed, estimates={"depletion": depletion})

    def block_size(self) -> int | None:
        return self.assessment.block_size()
