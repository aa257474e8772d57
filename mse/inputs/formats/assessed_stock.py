"""An assessed stock, whichever program assessed it: what every reader fills, and all that an import sees.

Series are [year]. Schedules are [year, sex, age], females first, with one more year at the end: the biology and
selectivity that the source's reference points use.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.base.arrays import Array

SPAWNING_OUTPUT = "units of spawning output"
"""The label of an SSB that is not known to be a weight."""
DRAWS = 500
"""The most draws that an import keeps."""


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
    discard_weight: Array | None = None
    reference_f: float = 1.0
    """Its `f` in the reference points, relative to the other fleets'."""
    managed: bool = True
    """False for one that no TAC covers."""

    @property
    def landed(self) -> Array:
        """The weight landed for each fish met."""
        return self.selectivity * self.weight * (1.0 if self.retention is None else self.retention)

    @property
    def dead(self) -> Array:
        """Selectivity, less the discards that live."""
        if self.retention is None or self.discard_mortality is None:
            return self.selectivity
        return self.selectivity * (self.retention + (1 - self.retention) * self.discard_mortality)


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
    area: int = 0
    """Its position among those of a `Structure`."""


@dataclass(frozen=True, kw_only=True)
class LocalFleet(Fleet):
    """A fishery in one area, where its F is `f`. Its schedules are [year, season, sex, age]."""

    area: int
    timing: Array
    """[year, season]: shares of `f`, with one more year for the reference points."""

    @property
    def local_f(self) -> Array:
        """[year, season]."""
        return self.f[:, None] * self.timing[:-1]


@dataclass(frozen=True, kw_only=True)
class Structure:
    """Areas and seasons. Seasons become equal steps, so M and times of year are on that clock."""

    areas: Sequence[str]
    sizes: Array
    """[area], summing to 1. A fleet's F times this is F on the scale of the whole stock."""
    numbers: Array
    """[area, year, season, sex, age] at the start of each season, with any recruits that are still to come."""
    natural_mortality: Array
    """[year, season, sex, age], as yearly rates."""
    fleets: Sequence[LocalFleet]
    recruit_shares: Array
    """[year, area], with one more year for the reference points."""
    movement: Mapping[tuple[int, int], Array]
    """From an area to another: the chance [season, sex, age] that a survivor of the season moves."""
    ssb: Array
    """[year, area]."""

    @property
    def steps(self) -> int:
        """Seasons a year."""
        return int(self.numbers.shape[2])

    def mortality(self, area: int) -> tuple[Array, Array]:
        """M, and F or the harvest rate, over each season: [year, season, sex, age]."""
        natural = self.natural_mortality[:-1] / self.steps
        own = (fleet.local_f[..., None, None] * fleet.dead[:-1] for fleet in self.fleets if fleet.area == area)
        return natural, sum(own, np.zeros_like(natural))


@dataclass(frozen=True, kw_only=True)
class Recruitment:
    """The stock-recruit curve and the variation about it, named as in a scenario: by `r0` and steepness, or by a, b."""

    curve: str
    r0: float | None = None
    steepness: float | None = None
    shape: float | None = None
    a: float | None = None
    b: float | None = None
    sigma: float | None = None
    """None takes it, and the autocorrelation, from the history's residuals."""
    autocorrelation: float = 0.0
    mean_corrected: bool = True


@dataclass(frozen=True)
class Draws:
    """Versions of a stock that are as likely as each other. They have its years, ages and fleets."""

    basis: str
    """What they come from, as words that can follow "Replicates differ by"."""
    stocks: Sequence["AssessedStock"]


@dataclass(frozen=True, kw_only=True)
class AssessedStock:
    """A stock in its source's units. All but `structure` describes it as annual, and in one area."""

    name: str
    source: str
    """The program, its version and the file, as words that can follow "From the"."""
    weight_unit: str | None = None
    """Of catch and biomass; None if the source does not state it."""
    ssb_unit: str | None = None
    """Where SSB has another."""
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
    spawning_shares: Mapping[str, Array] = field(default_factory=dict)
    """The schedules `f_before_spawning` and `m_before_spawning`, in place of `spawn_time`."""
    unfished: Mapping[str, Array] = field(default_factory=dict)
    """[sex, age] by the name of a schedule: the biology of SSB0, where that is not the first year's."""
    survival_deviations: bool = False
    """Whether `numbers` may depart from what mortality leaves, as in a state-space fit."""
    recruitment: Recruitment | None
    fleets: Sequence[Fleet]
    pulse: bool = False
    """Whether the model uses Pope's approximation, so that a fleet's `f` is a mid-year harvest rate."""
    f_ages: tuple[int, int] | None = None
    keeps_selectivity: bool = False
    """Whether selectivity keeps its scale, so that F does too. Otherwise it is rescaled to peak at 1."""
    max_f: float | None = None
    surveys: Sequence[Survey] = ()
    f: Array | None = None
    """The source's own summary of F: the mean over `f_ages`, or else the sum of the fleets' `f`."""
    ssb: Array
    recruits: Array
    dead_catch: Array
    points: dict[str, float]
    """The source's own `ssb0`, `msy` (landed), `ssb_msy`, `f_msy`, `f_spr40` and so on, where it has them."""
    restated: Mapping[str, float] = field(default_factory=dict)
    """Our own `msy` and `ssb_msy` on the source's basis, where that is not the peak of landings."""
    draws: Draws | None = None
    region: str | None = None
    """`ices`, `us_northeast`, `us_southeast` or `openmse`: whose customs the first procedures and objectives follow."""
    errors: Mapping[str, object] = field(default_factory=dict)
    """Keys of a scenario's `observation` and `implementation`, dotted, where the source states them."""
    structure: Structure | None = None
    """Its areas and seasons, if it has several. They take the place of its fleets' schedules, and of M."""
    collapsed: Callable[[], "AssessedStock"] | None = None
    """With a `structure`: gives the stock in one area and one step."""
    simplified: Sequence[str] = ()
    """The structure that was averaged away, such as '4 seasons'."""
    notes: Sequence[str] = ()

    def vulnerable(self, survey: Survey) -> Array:
        """[year]: what an index follows at its one time of year, though the source may date each value differently."""
        if survey.follows in ("ssb", "recruits"):
            return self.ssb if survey.follows == "ssb" else self.recruits
        time, own = survey.time, self.structure
        if own is None:
            numbers, natural, fishing = self.numbers, self.natural_mortality[:-1], fishing_mortality(self.fleets)
        else:
            step = min(int(time * own.steps + 1e-9), own.steps - 1)
            numbers, natural, fishing = (
                one[:, step] for one in (own.numbers[survey.area], *own.mortality(survey.area))
            )
            time = time * own.steps - step
        spared = 1 - fishing * (time > 0.5) if self.pulse else np.exp(-fishing * time)
        seen = numbers * np.exp(-natural * time) * spared * survey.selectivity[:-1]
        return np.asarray(seen * (survey.weight[:-1] if survey.follows == "biomass" else 1.0)).sum(axis=(1, 2))


def fishing_mortality(fleets: Sequence[Fleet]) -> Array:
    """[year, sex, age]: the fleets' F, or harvest rate, less the discards that live."""
    total = np.zeros_like(fleets[0].selectivity[:-1])
    for fleet in fleets:
        total += fleet.f[:, None, None] * fleet.dead[:-1]
    return total


def normal_draws(covariance: Array, count: int = DRAWS) -> Array:
    """[draw, variable], the same every time. They come in opposite pairs, so each variable's median is 0."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
    half = np.random.RandomState(1).standard_normal((count // 2, len(covariance))) @ root
    return np.concatenate([half, -half])
