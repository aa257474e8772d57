"""Numbers through a year, and the record of that year from which every result follows."""

from typing import Any

import numpy as np

from mse.base.arrays import Array, spread

from .biology import Biology
from .kernels import (
    LEGAL,
    MID_LEGAL,
    MID_RELEASED,
    RELEASED,
    SPAWNING,
    SUMS,
    VALUE,
    advance,
    count_landings,
    recruit_and_weigh,
)
from .lanes import LANES, blank, tiles


class Population:
    """Each year: `open`, then `fish` for each step in turn. What it reports is [month, area, replicate].

    In a step, recruits arrive; females spawn; a share u of fully selected animals is caught; survivors grow where they
    are, move, and die naturally. They age at the end of the year (O'Neill 2015, Appendices II and V).
    """

    def __init__(self, biology: Biology, count: int, counting: bool = False) -> None:
        self.biology, self.count = biology, count
        self.numbers = blank(tiles(count), *biology.shape)
        self.sums = np.zeros((biology.steps, SUMS, biology.areas, count))
        self.rate, self.effort = np.zeros((2, biology.steps, biology.areas, count))
        self.recruits = np.zeros(count)
        self.landed = np.zeros((biology.shape[-1] + biology.shape[0], count)) if counting else None
        """With `counting`: the year's numbers landed by length, then by age."""
        self._scratch = blank(*biology.shape[2:])

    def copy(self, count: int, scale: Any = 1.0, counting: bool = False) -> "Population":
        """The same numbers times scale[1 or replicate], for `count` replicates, between two years."""
        other = Population(self.biology, count, counting)
        factor = np.pad(spread(scale, count), (0, -count % LANES), mode="edge").reshape(-1, 1, 1, 1, 1, LANES)
        np.multiply(self.numbers[..., :1] if self.count == 1 else self.numbers, factor, out=other.numbers)
        return other

    def untiled(self) -> Array:
        """Numbers as [age, sex, area, length, replicate]."""
        joined = np.moveaxis(self.numbers, 0, -2).reshape(*self.biology.shape, -1)
        return joined[..., : len(self.biology.axes.lengths), : self.count]

    def open(self, recruits: Any) -> None:
        """Begin a year that will have these recruits."""
        self.recruits[:] = recruits
        if self.landed is not None:
            self.landed.fill(0.0)
        self._begin(0)

    def regear(self, step: int, biology: Biology) -> None:
        """Weigh a step that has begun again, and fish it, under a biology that differs only in what is kept."""
        self.biology = biology
        self._begin(step, arriving=0.0)

    def _begin(self, step: int, arriving: float = 1.0) -> None:
        b, out = self.biology, self.sums[step].reshape(-1, self.count)
        weights = (b.spawning, b.legal, b.released, b.price[step], b.exposure, b.halfway)
        recruit_and_weigh(self.numbers, arriving * b.arrival[step] * self.recruits, b.entry, *weights, out)

    def fish(self, step: int, effort: Any, power: Any = 1.0) -> None:
        """Apply effort[area, replicate], with u = 1 - exp(-power q effort), and begin the year's next step."""
        b, rate, last = self.biology, self.rate[step], step == self.biology.steps - 1
        self.effort[step] = effort
        np.negative(np.expm1(self.effort[step] * (b.catchability[step] * -power)), out=rate)
        if self.landed is not None:
            count_landings(self.numbers, rate, b.kept, b.exposure, landed := np.empty_like(self.landed))
            self.landed += landed
        moves = (b.panels[step], b.band, b.routes, b.moving[step], b.next_age if last else b.same_age)
        advance(self.numbers, rate, b.dead, b.survival, *moves, self._scratch)
        if not last:
            self._begin(step + 1)

    def vulnerable(self, steps: Any = ...) -> Array:
        """The biomass that the gear meets, at the time of fishing."""
        return self.sums[:, LEGAL][steps] + self.sums[:, RELEASED][steps]

    def exploitable(self, steps: Any = ...) -> Array:
        """The part of it that can be landed."""
        return self.vulnerable(steps) if self.biology.model.land_released else self.sums[:, LEGAL][steps]

    def catch(self, steps: Any = ...) -> Array:
        """Landings."""
        return self.rate[steps] * self.exploitable(steps)

    def discards(self) -> Array:
        """The weight released, dead or alive."""
        return self.rate * self.sums[:, RELEASED]

    def revenue(self) -> Array:
        """The value of the legal landings."""
        return self.rate * self.sums[:, VALUE]

    def spawning(self) -> Array:
        """Spawning output."""
        return self.sums[:, SPAWNING] * self.biology.spawning_share

    def mid_biomass(self, steps: Any = ..., landed_only: bool = False) -> Array:
        """Vulnerable biomass at the middle of the step, with half of its fishing done."""
        b, rate = self.biology, self.rate[steps]

        def remaining(row: int, killed: Array) -> Array:
            return self.sums[:, row][steps] * (
                1 - killed / 2 if b.model.mid_step == "arithmetic" else np.sqrt(1 - killed)
            )

        if landed_only and not b.model.land_released:
            return remaining(MID_LEGAL, rate)
        return remaining(MID_LEGAL, rate) + remaining(MID_RELEASED, rate * b.discard_mortality)

    def cpue(self, steps: Any = ...) -> Array:
        """The standardised catch rate, which leaves out any change in fishing power."""
        return self.biology.catchability[steps] * self.mid_biomass(steps, landed_only=True)

    def totals(self) -> dict[str, Array]:
        """The year's quantities that are in proportion to the size of the stock, each [replicate]."""
        exploitable = self.exploitable().sum(axis=1)
        return {
            "ssb": self.spawning().sum(axis=(0, 1)),
            "catch": self.catch().sum(axis=(0, 1)),
            "revenue": self.revenue().sum(axis=(0, 1)),
            "biomass": exploitable[0],
            "mean_biomass": exploitable.mean(axis=0),
            "vulnerable_biomass": self.vulnerable(0).sum(axis=0),
            "mid_biomass": self.mid_biomass().sum(axis=1).mean(axis=0),
        }
