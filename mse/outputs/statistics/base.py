"""What a statistic is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

from numpy.typing import ArrayLike

from mse.base.settings.base import Settings

if TYPE_CHECKING:
    from .window import Window

Better = Literal["higher", "lower"] | None


class Statistic(Settings):
    """A performance statistic of your own. Subclass it and write `compute`; class GoodYears is named `good_years`.

    The value reported is the mean over replicates, with its standard error.
    """

    group: ClassVar[str] = "statistics"
    better: ClassVar[Better] = None
    """Which way is good, "higher" or "lower". Worst cases and dominance need it."""
    units: ClassVar[str] = ""
    """For labels."""

    def compute(self, window: "Window") -> ArrayLike:
        """One number for each replicate, from that replicate's results alone; NaN where it is undefined.

        `window["catch"]` is [replicate, year], `window["msy"]` is [replicate, 1], `window.years` are the calendar
        years, and `window.limit` is the limit on depletion.
        """
        raise NotImplementedError(f"{type(self).__name__} should define compute(self, window)")


@dataclass(frozen=True)
class Definition:
    """A statistic, built in or the user's, ready to compute."""

    name: str
    long_name: str
    compute: Callable[["Window"], ArrayLike]
    """Gives [replicate], or [replicate, year] if `yearly`."""
    better: Better = None
    units: str = ""
    probability: bool = False
    worst_year: bool = False
    """Whether the value is the highest of the yearly means over replicates."""
    quantile: float | None = None
    """The quantile to take over replicates, in place of their mean."""
    all_years: bool = False
    """Whether the quantile is taken over every year of every replicate."""
    formula: str = ""
    """The name of its arithmetic, if that is built in and takes each replicate alone.

    Only then may scenarios be worked on together, and values be kept in a store.
    """

    @property
    def yearly(self) -> bool:
        """Whether it has a value for each year of a replicate, and none for the replicate as a whole."""
        return self.worst_year or self.all_years
