"""The `length` model: its place in the loop."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings
from mse.base.settings.parameters import draw_parameters, is_drawn
from mse.base.settings.series import history_years
from mse.science.biology.dimensions import Axes
from mse.science.contracts.economics import Economics
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.model import Case, Fishery, Layout, Model
from mse.science.contracts.observation import Observation
from mse.science.contracts.retracing import Request, Retraceable, Retracer
from mse.science.contracts.variables import Variable, standard

from .economics import PER_EFFORT, LengthEconomics
from .fishery import LengthFishery
from .growth import length_classes
from .lanes import LANES
from .plausibility import scrutinise
from .settings import LengthHistory, LengthImplementation, LengthObservation, LengthSettings

BLOCK_NUMBERS = 2**19  # in a block's state, so that it stays in cache
MOST_NUMBERS = 2**25  # in the state of one tile, or in a block's growth matrices


@dataclass(frozen=True, kw_only=True)
class LengthLayout(Layout):
    """A layout that also holds the length classes, which must not depend on a block's draws."""

    axes: Axes


class Length(LengthSettings, Model, Retraceable):
    """One stock by length, sex and area (and age if need be), in any number of steps a year."""

    history_settings: ClassVar[type[Settings]] = LengthHistory
    observation_settings: ClassVar[type[Observation]] = LengthObservation
    implementation_settings: ClassVar[type[Implementation]] = LengthImplementation
    economics_settings: ClassVar[type[Economics]] = LengthEconomics

    def layout(self, case: Case) -> Layout:
        self._check(case)
        history = case.history
        years = history_years(history.start, history.years, [history.yearly_catch, history.effort])
        growth = draw_parameters(self.growth, Streams(0, 0, 64), "model.growth", {})
        axes = Axes(self.sexes, tuple(self.areas), self.steps, (self.max_age or 0) + 1)
        axes = replace(axes, lengths=length_classes(self.model_copy(update={"growth": growth}), axes))
        variables, coords = self._variables(case, axes)
        controls = {"tac"} | ({"effort"} if self.catchability is not None else set())
        controls |= {"closed"} if "closed" in variables else set()
        controls |= {"in_season"} if self.steps > 1 else set()
        sizes = ("min_size", "max_size")
        controls |= set(sizes) if self.discard_mortality is not None and not self.land_released else set()
        return LengthLayout(
            history_years=years,
            variables=variables,
            coords=coords,
            steps=self.steps,
            controls=frozenset(controls),
            reasons={
                "effort": "give it model.catchability, the F of one unit of effort",
                "closed": "it has one area and one step a year; set model.areas or model.steps",
                "in_season": "it has one step a year; set model.steps",
                "ages": "set model.max_age",
                "bag_limit": "its fleet has no trips; use the age or reef model",
                **dict.fromkeys(sizes, "give it model.discard_mortality, and leave `land_released` false"),
            },
            index_quantity="mid_biomass",
            block=self._block(axes, is_drawn(growth)),
            axes=axes,
        )

    def scrutinise(self, layout: Layout, years: int) -> float:
        return scrutinise(self, cast(LengthLayout, layout).axes)

    def start(self, case: Case, layout: Layout, streams: Streams) -> Fishery:
        return LengthFishery(self, cast(LengthLayout, layout).axes, case, layout, streams)

    def retracer(self, case: Case, layout: Layout, request: Request) -> Retracer:
        from .fitting.retracer import LengthRetracer

        return LengthRetracer(self, case.history, cast(LengthLayout, layout).axes, request)

    def _check(self, case: Case) -> None:
        history = case.history
        sized = self.recruitment.r0 is not None or self.recruitment.ssb0 is not None
        if not sized and history.depletion is None:
            raise InputError("model.recruitment: give `ssb0` or `r0`; or a history of catch, and history.depletion")
        if sized and history.depletion is not None:
            raise InputError(
                "history.depletion and model.recruitment.r0 (or ssb0) each fix the size of the stock: remove one "
                '(the value "unset" removes a key)'
            )
        needing = [f"history.{key}" for key in ("effort", "initial_effort") if getattr(history, key) is not None]
        needing += [f"economics.{key}" for key in PER_EFFORT if getattr(case.economics, key, 0.0) != 0.0]
        if needing and self.catchability is None:
            raise InputError(f"{needing[0]}: needs model.catchability, the F of one unit of effort")

    def _variables(self, case: Case, axes: Axes) -> tuple[dict[str, Variable], dict[str, tuple[Any, ...]]]:
        variables = standard("ssb", "depletion", "biomass", "catch", "harvest_rate", "recruits")
        coords: dict[str, tuple[Any, ...]] = {}
        if self.fecundity is not None:
            variables["ssb"] = Variable("egg production", "eggs")
            variables["depletion"] = replace(variables["depletion"], long_name="egg production over unfished")
        variables["mid_biomass"] = Variable("vulnerable biomass at mid-step, which indices follow", "t")
        if self.steps > 1:
            variables["mean_biomass"] = Variable("exploitable biomass, mean over the year", "t")
        tables: list[Any] = [case.implementation, *(strategy.implementation for strategy in case.strategies.values())]
        if any(table.unmanaged_catch != 0.0 for table in tables):
            variables |= standard("managed_catch")
        if self.releases or self.discard_mortality is not None:
            variables |= standard("discards") | {"vulnerable_biomass": Variable("biomass that the gear meets", "t")}
            if any(strategy.procedure.stated_limits() for strategy in case.strategies.values()):
                variables |= standard("dead_discards")
        if self.catchability is not None:
            variables |= standard("effort", "cpue")
        if case.economics is not None:
            variables |= standard("profit", units=case.economics.currency)
        if len(self.areas) > 1 or self.steps > 1:
            variables |= standard("closed")
            coords |= {"area": tuple(self.areas), "month": tuple(range(1, self.steps + 1))}
        if len(self.areas) > 1:
            variables |= standard(*(f"{name}_by_area" for name in ("catch", "biomass", "effort") if name in variables))
        observations = [case.observation, *(strategy.observation for strategy in case.strategies.values())]
        if any(seen.needs_lengths for seen in observations):
            variables |= standard("lengths")
            coords["length"] = tuple(axes.lengths)
        if any(seen.ages for seen in observations) and self.max_age is not None:
            variables |= standard("ages")
            coords["age"] = tuple(range(axes.ages))
        return variables, coords

    def _block(self, axes: Axes, growth_drawn: bool) -> int:
        """A power of two that keeps the state in cache, and growth matrices that differ by replicate in memory."""
        groups, lengths = axes.sexes * len(axes.areas), len(axes.lengths)
        state, matrices = axes.ages * groups * lengths, axes.steps * groups * lengths**2
        if max(state * LANES, matrices * (LANES if growth_drawn else 1)) > MOST_NUMBERS * 2:
            raise InputError(
                f"model: {lengths} length classes with {axes.ages} ages, {groups} sexes and areas and "
                f"{axes.steps} steps is too large; widen `length_bin`, or use fewer steps or areas"
            )
        most = min(BLOCK_NUMBERS / state, MOST_NUMBERS / 8 / matrices if growth_drawn else math.inf, 2048)
        return max(LANES, 2 ** math.floor(math.log2(most)))
