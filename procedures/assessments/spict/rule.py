"""ICES's advice rule for stocks that are assessed with SPiCT."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mse.base.arrays import Array
from mse.base.errors import MissingData
from mse.science.contracts.advice import Advice
from mse.science.contracts.assessment import Estimate
from mse.science.contracts.data import Data
from mse.science.contracts.levels import Level, Point

from ...removals import less_others
from ...rules.levels import StockRule, level
from ...rules.rates import ramp
from .assessment import SpictEstimate


class CatchFractile(StockRule):
    """ICES's rule for SPiCT: a cautious fractile of the catch at FMSY, cut back when the stock is low.

    F = f x min(1, B / trigger), and 0 under `cutoff`, where B is the biomass at the start of the advice year. The TAC
    is the median catch at that F times exp(z sd), where sd is that of its logarithm and z is the normal quantile of
    `fractile` (Mildenberger et al. 2022).
    """

    level_keys: ClassVar[Mapping[str, str]] = {"trigger": "biomass", "cutoff": "biomass"}

    fractile: Annotated[float, Field(gt=0, le=0.5)] = 0.35
    """Of the predicted catch; 0.5 is no buffer."""
    f: Level = Point(reference="f_msy")
    """The target F."""
    trigger: Level = Point(reference="biomass_msy", multiplier=0.5)
    """The biomass from which the full F applies."""
    cutoff: Level = Point(reference="biomass_msy", multiplier=0.3)
    """No fishing while biomass is under this."""

    def _target(self, estimate: Estimate, data: Data) -> Array:
        biomass = estimate["biomass"]
        f, trigger, cutoff = (level(given, estimate, data) for given in (self.f, self.trigger, self.cutoff))
        return f * ramp(biomass, 0.0, trigger) * (biomass >= cutoff)

    def advise(self, estimate: Estimate, data: Data) -> Advice:
        if not isinstance(estimate, SpictEstimate):
            raise MissingData("needs the uncertainty of the predicted catch, which the assessment `spict` gives")
        rule = self.for_stock(data)
        f = rule._target(estimate, data)
        median, sigma = estimate.catch_at(f)
        tac = less_others(median * np.exp(NormalDist().inv_cdf(rule.fractile) * sigma), data)
        return Advice(tac=tac, estimates={"target_f": f, "catch_sigma": sigma})

    def outline(self, estimate: Estimate, data: Data) -> Advice:
        return Advice(f=self.for_stock(data)._target(estimate, data))
