"""A rule for an assessment that gives the spawning potential ratio, and no biomass."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.base.errors import MissingData
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Estimate
from mse.science.contracts.data import Data

from .levels import StockRule


class SprTarget(StockRule):
    """Moves the TAC, or an effort limit, step by step towards a target spawning potential ratio.

    limit = last limit x (SPR / target)^gain x (SPR / SPR at the last decision)^damping. Lengths answer to a change in
    fishing only after years, so without the second factor the rule overshoots.
    """

    default_limits: ClassVar[Mapping[str, float]] = {"max_change": 0.2}

    target: Annotated[float, Field(gt=0, lt=1)] = 0.4
    """The SPR at which it aims."""
    sets: Literal["tac", "effort"] = "tac"
    """Which limit it moves."""
    gain: Annotated[float, Field(ge=0, le=10)] = 0.1
    """How strongly it answers the gap from the target, at each decision."""
    damping: Annotated[float, Field(ge=0, le=10)] = 1.0
    """How strongly it answers the change in SPR since the last decision."""

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        rule, spr = self.for_stock(data), np.where(estimate.failed, np.nan, estimate["spr"])
        before = data.memory.get("spr", spr)
        before = np.where(np.isnan(before), spr, before)
        data.memory["spr"] = np.where(np.isnan(spr), before, spr)
        change = (spr / rule.target) ** rule.gain * (spr / before) ** rule.damping
        last = data.last_tac if rule.sets == "tac" else data.last_effort
        if np.isnan(last).all():
            raise MissingData(
                f"needs the last {rule.sets} to move from: with real data, add --set last_{rule.sets}=VALUE; "
                "in a scenario, effort needs model.catchability"
            )
        return Advice(tac=last * change) if rule.sets == "tac" else Advice(effort=last * change)
