"""Long projections at several constant targets of F, side by side, so that they share each year's random biology."""

from dataclasses import replace

import numpy as np

from mse.base.arrays import Array
from mse.science.contracts.model import Strategy
from mse.science.contracts.procedure import Procedure

from .block import Block
from .implementation import Implementer
from .settling import Decision


def at_constant_f(block: Block, targets: Array, kept: int, trigger: Array | None = None) -> dict[str, Array]:
    """`catch`, `ssb` and `depletion` in the last `kept` years, [target, year, replicate], with the error in F.

    Below a `trigger` of true SSB, the target falls in proportion.
    """
    case, count = block.case, block.streams.count
    strategy = Strategy(Procedure(), case.observation, case.implementation)
    implementer = Implementer(strategy, block.streams, block.fishery.history)
    projections = [block.fishery.project(strategy) for _ in targets]
    found = {name: np.empty((len(targets), kept, count), dtype=np.float32) for name in ("catch", "ssb", "depletion")}
    for t, year in enumerate(block.years.tolist()):
        unit = implementer.control(Decision(failed=np.zeros(1, dtype=bool), f=np.ones(count)), t, year)
        for position, (target, projection) in enumerate(zip(targets, projections, strict=True)):
            projection.open_year(year)
            cut = 1.0 if trigger is None else np.minimum(projection.truth()["ssb"] / trigger, 1.0)
            for step in range(block.layout.steps):
                projection.step(step, replace(unit, f=unit.f * target * cut))
            outcome = projection.close_year()
            if (row := t - len(block.years) + kept) >= 0:
                for name, values in found.items():
                    values[position, row] = outcome[name]
    return found
