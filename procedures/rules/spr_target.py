"""A rule for an assessment that gives the spawning potential ratio, and no biomass."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.base.arrays import last_nonzero
from mse.base.errors import MissingData
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Estimate
from mse.science.contracts.data import Data

from .levels import StockRule


class SprTarget(StockRule):
    """Moves the TAC, or an effort limit, step by step towards a target spawning potential ratio.

    limit = last limit x (SPR / target)^gain x (SPR / SPR at the last decision)^damping. Lengths answer to a change in
    fishing only after years, so without the second factor the rule overshoots. A closure leaves neither a limit
    to move nor a catch to sample, so the decision after one reopens the fishery at a share of its last open year.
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
    reopen_at: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The limit after one of zero, as a fraction of the last catch or effort above zero. The default is assumed."""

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
        limit = last * change
        if (shut := last == 0).any():
            fished = np.nan_to_num(data.catch if rule.sets == "tac" else data.effort)
            limit = np.where(shut, rule.reopen_at * last_nonzero(fished.T[:, None])[0], limit)
            data.memory["spr"] = np.where(shut, np.nan, data.memory["spr"])  # the closure's effect is no trend
        return Advice(tac=limit) if rule.sets == "tac" else Advice(effort=limit)
