"""Where the fish of an age-structured stock live, and where and when they are fished."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, ratio


@dataclass(frozen=True, kw_only=True, eq=False)
class Space:
    """Areas, and equal steps within the year. The last axis of each array is 1 or the replicate.

    A fleet's F is on the scale of the whole stock. In one step and area it acts as F x pattern / size, so a pattern in
    proportion to the sizes gives every area that same F over the year.
    """

    recruits: Array
    """[area, ...]: shares of the recruits."""
    sizes: Array
    """[area, ...], summing to 1."""
    pattern: Array
    """[fleet, step, area, ...]: shares of each fleet's effort."""
    routes: tuple[tuple[int, int, Array], ...] = ()
    """From an area, to an area, and the chance [1 or step, class, ...] of that. Each area has a route to itself."""
    surveyed: dict[str, list[int]] = field(default_factory=dict)
    """The areas of each probe that does not see them all."""

    @property
    def steps(self) -> int:
        """Steps a year."""
        return int(self.pattern.shape[1])

    @cached_property
    def width(self) -> int:
        """1 if every replicate has the same space, or else the number of replicates."""
        chances = (chance for _, _, chance in self.routes)
        return max(int(array.shape[-1]) for array in (self.recruits, self.sizes, self.pattern, *chances))

    @cached_property
    def crowding(self) -> Array:
        """[area, ...]: 1 / size."""
        return ratio(1.0, self.sizes)

    def moves(self, classes: int) -> tuple[Array, Array]:
        """Each route's (origin, end) in the order of the ends, and the chances [1 or step, route, class, ...]."""
        stay = [(area, area, np.ones((1, classes, 1))) for area in range(len(self.sizes))]
        routes = sorted(self.routes or stay, key=lambda route: route[1])
        chances = np.broadcast_arrays(stay[0][2], *(chance for _, _, chance in routes))[1:]
        return np.array([route[:2] for route in routes]), np.stack(chances, axis=1)
