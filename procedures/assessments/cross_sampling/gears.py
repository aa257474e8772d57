"""The efficiency of each gear: its keys, and the estimator that they choose."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import KeyProblem, Settings

from .fit import efficiencies, linked

if TYPE_CHECKING:
    from .shots import Shots

Shape = Annotated[float, Field(ge=0.5, le=1000)]
DRAWS = 1000


@dataclass(frozen=True)
class Gears:
    """The gears that can be compared, and their efficiencies."""

    used: Array
    """[gear of the table]: which of them these are."""
    names: Array
    logs: Array
    covariance: Array
    base: int
    """The gear that ratios are to."""
    shape: tuple[float, float] | None = None
    """The hierarchy's ln r, and its standard error."""
    shifts: Array | None = None
    """Where priors and not an anchor give the level of log Q: its quantiles, less their median."""
    moved: float | None = None
    """Where Q varies: the factor by which a prior of Beta(2, 1) changes the base gear's efficiency."""

    def against(self, gear: int) -> Array:
        """The covariance of the log ratios to one gear."""
        own = self.covariance[gear]
        return self.covariance - own - own[:, None] + own[gear]

    @property
    def errors(self) -> Array:
        """Of the log ratios to the base."""
        return np.sqrt(np.maximum(self.against(self.base).diagonal(), 0.0))

    def drawn(self, rng: np.random.Generator) -> Array:
        """[1 + draw, gear]: log Q as fitted, and then with the error of the ratios."""
        drawn = rng.multivariate_normal(self.logs, np.nan_to_num(self.covariance), DRAWS, check_valid="ignore")
        return np.r_[[self.logs], drawn]


class GearSettings(Settings):
    """The keys that decide the efficiencies."""

    efficiency: dict[str, Annotated[float, Field(ge=1e-6, le=1)]] = {}
    """The anchor, by gear: the share of the fish in its area that it catches. Without one, only ratios are given."""
    efficiency_sigma: Annotated[float, Field(ge=0, le=3)] = 0.0
    """Makes the anchor the median of a lognormal prior with this log-scale sd."""
    hierarchy: bool = False
    """Fit the source's negative binomial hierarchy. Without an anchor, its priors then give the level of Q."""
    efficiency_prior: tuple[Shape, Shape] = (1.0, 1.0)
    """The hierarchy's beta prior for every gear's Q, where there is no anchor. The default is uniform."""
    efficiency_varies: bool = False
    """Gives a gear its own uniform Q in each cell and year, and takes their mean: the hierarchy as printed."""

    @model_validator(mode="after")
    def _check_gears(self) -> Self:
        if self.efficiency_prior != (1, 1) and (self.efficiency or not self.hierarchy):
            raise KeyProblem("efficiency_prior", "has an effect only with hierarchy = true, and without `efficiency`")
        if self.hierarchy and self.efficiency_sigma and not self.efficiency:
            raise KeyProblem("efficiency_sigma", "has no effect without `efficiency`; see `efficiency_prior`")
        if self.efficiency_varies and (self.efficiency or not self.hierarchy or self.efficiency_prior != (1, 1)):
            raise KeyProblem("efficiency_varies", "needs hierarchy = true, and no `efficiency` or `efficiency_prior`")
        return self

    def _anchors(self, shots: "Shots", name: str) -> Array:
        """log Q for each gear; NaN where it is to be estimated."""
        from .shots import gear_name

        given = np.full(len(shots.gears), np.nan)
        for gear, value in self.efficiency.items():
            if gear_name(gear) not in shots.gears:
                raise InputError(f"efficiency.{gear}: {name} has no such gear; {suggest(gear, shots.gears)}")
            given[shots.gears.index(gear_name(gear))] = np.log(value)
        if not self.efficiency:
            given[np.bincount(shots.gear, shots.catch).argmax()] = 0.0
        return given

    def _compare(self, shots: "Shots", name: str, doubts: list[str]) -> tuple[Gears, int]:
        """The efficiencies, and the number of cells and years that gears share."""
        given, names = self._anchors(shots, name), np.array(shots.gears)
        catch, swept = (shots.totals(values).reshape(-1, len(names)) for values in (shots.catch, shots.swept))
        if not catch.any():
            raise InputError(f"{name}: every catch is zero")
        used, base = linked(catch, swept, np.isfinite(given)), int(np.isfinite(given).argmax())
        if used.sum() < 2 and not self.efficiency:
            raise InputError(
                f"{name}: no other gear has catches in the same cells and years as {names[base]}; use larger cells, "
                f"or give its efficiency with --set efficiency.{names[base]}=VALUE"
            )
        if not used.all():
            doubts.append(f"left out {', '.join(names[~used])}: no catches in cells and years shared with the others")
        shared = int(((swept[:, used] > 0).sum(axis=1) > 1).sum())
        if np.isnan(given[used]).any() and shared < 20:
            doubts.append(f"only {shared} cells and years are shared between gears, so intervals are rough or missing")
        logs, covariance = efficiencies(catch[:, used], swept[:, used], given[used])
        gears = Gears(used, names[used], logs, covariance, int(used[:base].sum()))
        if self.efficiency_varies:
            gears = _varying(gears, shots, catch[:, used], swept[:, used])
        elif self.hierarchy:
            gears = self._pooled(gears, shots, catch[:, used], swept[:, used], np.isnan(given[used]))
        return gears, shared

    def _pooled(self, gears: Gears, shots: "Shots", catch: Array, swept: Array, free: Array) -> Gears:
        """The hierarchy's efficiencies. Without an anchor they have the level that the priors give."""
        from .hierarchy import dispersion, fit_hierarchy, level

        found = fit_hierarchy(catch / dispersion(shots, gears.used, gears.logs), swept, gears.logs, free)
        gears = replace(gears, logs=found.logs, covariance=found.covariance, shape=found.shape)
        if self.efficiency:
            return gears
        ratios, covariance = gears.logs - gears.logs.max(), gears.against(int(gears.logs.argmax()))
        best = np.log(level(np.exp(ratios), self.efficiency_prior, DRAWS))
        return replace(gears, logs=ratios + np.median(best), covariance=covariance, shifts=best - np.median(best))


def _varying(gears: Gears, shots: "Shots", catch: Array, swept: Array) -> Gears:
    """The efficiencies when each unit has its own. As in the source, only units that gears share are used."""
    from .hierarchy import dispersion
    from .varying import fit_varying

    if (shared := (swept > 0).sum(axis=1) > 1).sum() < 5:
        raise InputError(f"{shared.sum()} cells and years shared between gears are too few for `efficiency_varies`")
    counts, swept = catch[shared] / dispersion(shots, gears.used, gears.logs, apart=True), swept[shared]
    found, other = (fit_varying(counts, swept, alpha) for alpha in (1.0, 2.0))
    covariance, moved = found.covariance / np.outer(found.mean, found.mean), (other.mean / found.mean)[gears.base]
    return replace(gears, logs=np.log(found.mean), covariance=covariance, shape=found.shape, moved=float(moved))
