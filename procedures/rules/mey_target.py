"""A rule that aims at maximum economic yield, from whatever the manager knows of costs."""

from typing import Self

import numpy as np
from pydantic import model_validator

from mse.base.errors import MissingData
from mse.base.settings.base import KeyProblem
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Estimate
from mse.science.contracts.data import Data, throughout
from mse.science.contracts.levels import Point
from mse.science.economics.hyperstability import CatchRates
from mse.science.economics.target import Target

from ..removals import less_others
from .levels import StockRule, level
from .rates import ramp

_AT_MSY = Point(reference="harvest_rate_msy")


class MeyTarget(StockRule):
    """A hockey stick whose rate and breakpoint come from costs, a cost share or a vessel, as in `mse mey`.

    TAC = h x F_MEY/F_MSY x harvest_rate_msy x biomass, where h rises from 0 at `mey.limit` to 1 at the target
    depletion, B_MEY/B_MSY times that at MSY. The MSY points are the assessment's own, or else as assumed.
    """

    mey: Target
    """The keys of `mse mey`."""
    estimate_alpha: bool = False
    """Estimate alpha and q at each decision from catch, effort and `[observation.biomass]`."""

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if not self.estimate_alpha:
            self.mey.answer()  # its refusals and warnings come before the run
        elif given := self.mey.model_fields_set & {"alpha", "q"}:
            raise KeyProblem(f"mey.{min(given)}", "give this or estimate_alpha, not both")
        elif self.mey.discount_rate and self.mey.r is None:
            raise KeyProblem("mey.discount_rate", "needs the growth rate `r`")
        return self

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        rule, estimates = self.for_stock(data), {}
        if rule.estimate_alpha:
            if throughout(np.isnan(data.effort), data):
                raise MissingData(
                    "needs effort to estimate alpha from, and there is none; a model needs a catchability"
                )
            fit = CatchRates(data.catch, data.effort, data.biomass)
            target, estimates = rule.mey.solve(fit.alpha, fit.q), {"alpha": fit.alpha}
        else:
            target = data.memory[MeyTarget] = data.memory.get(MeyTarget) or rule.mey.solve()
        if "depletion_msy" in estimate.values:
            at_msy = estimate["depletion_msy"]
        elif "ssb_msy" in data.reference and "ssb0" in data.reference:
            at_msy = data.reference["ssb_msy"] / data.reference["ssb0"]
        else:
            at_msy = target["depletion_msy"]
        factor = ramp(estimate["depletion"], rule.mey.limit, target["b_mey_over_b_msy"] * at_msy)
        rate = target["f_mey_over_f_msy"] * level(_AT_MSY, estimate, data)
        failed = np.isnan(target["alpha"])
        return Advice(tac=less_others(factor * rate * estimate["biomass"], data), estimates=estimates, failed=failed)
