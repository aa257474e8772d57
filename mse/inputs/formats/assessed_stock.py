"""An assessed stock, whichever program assessed it: what every reader fills, and all that an import sees.

Series are [year]. Schedules are [year, sex, age], females first, with one more year at the end: the biology and
selectivity that the source's reference points use.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """A fishery, whose F at age is the series `f` times the schedule `selectivity`, of any scale."""

    name: str
    f: Array
    landings: Array
    selectivity: Array
    weight: Array
    """Of a landed fish."""
    retention: Array | None = None
    discard_mortality: Array | None = None
    reference_f: float = 1.0
    """Its `f` in the reference points, relative to the other fleets'."""


@dataclass(frozen=True, kw_only=True)
class Survey:
    """One abundance index. `observed` and its log-scale `sigma` are NaN in years with no observation in use."""

    name: str
    follows: str
    """`numbers` or `biomass` under its selectivity; or `ssb` or `recruits`."""
    time: float
    """The fraction of the year."""
    observed: Array
    sigma: Array
    selectivity: Array
    weight: Array


@dataclass(frozen=True, kw_only=True)
class Recruitment:
    """The stock-recruit curve and the variation about it, named as in a scenario."""

    curve: str
    r0: float
    steepness: float
    sigma: float
    autocorrelation: float = 0.0


@dataclass(frozen=True, kw_only=True)
class AssessedStock:
    """An annual stock in one area, in its source's units."""

    name: str
    source: str
    """The program, its version and the file, as words that can follow "From the"."""
    years: Array
    ages: Array
    """Consecutive, from the age of recruits to the plus group."""
    numbers: Array
    """[year, sex, age] at the start of each year of the history."""
    female_share: float = 1.0
    natural_mortality: Array
    weight: Array
    fecundity: Array
    """Spawning output; zero for males."""
    length: Array | None = None
    """[sex, age] at the start of the reference year, if growth is modelled."""
    spawn_time: float
    recruitment: Recruitment
    fleets: Sequence[Fleet]
    pulse: bool = False
    """Whether the model uses Pope's approximation, so that a fleet's `f` is a mid-year harvest rate."""
    surveys: Sequence[Survey] = ()
    ssb: Array
    recruits: Array
    dead_catch: Array
    points: dict[str, float]
    """The source's own `ssb0`; and `msy` (landed) and `ssb_msy` if it has them."""
    simplified: Sequence[str] = ()
    """The structure that was averaged away, such as '4 seasons'."""
    notes: Sequence[str] = ()

    def vulnerable(self, survey: Survey) -> Array:
        """[year]: what an index follows at its one time of year, though the source may date each value differently."""
        if survey.follows in ("ssb", "recruits"):
            return self.ssb if survey.follows == "ssb" else self.recruits
        fishing = fishing_mortality(self.fleets)
        spared = 1 - fishing * (survey.time > 0.5) if self.pulse else np.exp(-fishing * survey.time)
        seen = self.numbers * np.exp(-self.natural_mortality[:-1] * survey.time) * spared * survey.selectivity[:-1]
        return np.asarray(seen * (survey.weight[:-1] if survey.follows == "biomass" else 1.0)).sum(axis=(1, 2))


def fishing_mortality(fleets: Sequence[Fleet]) -> Array:
    """[year, sex, age]: the fleets' F, or harvest rate, less the discards that live."""
    total = np.zeros_like(fleets[0].selectivity[:-1])
    for fleet in fleets:
        dead = fleet.selectivity
        if fleet.retention is not None and fleet.discard_mortality is not None:
            dead = dead * (fleet.retention + (1 - fleet.retention) * fleet.discard_mortality)
        total += fleet.f[:, None, None] * dead[:-1]
    return total
