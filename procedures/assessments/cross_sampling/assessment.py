"""Cross-sampling (Zhou et al. 2013, sections 5.5 and 6.5): gear efficiencies, density, biomass and F."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData, suggest
from mse.base.settings.series import Year
from mse.base.tables.source import Source
from mse.science.biology.natural_mortality import Estimable
from mse.science.contracts.assessment import Assessment, Estimate, Fit, Quantity
from mse.science.contracts.data import Data

from ..taxa import RATIOS, Basis, Taxon, check_basis, thin_evidence
from .cells import by_cell
from .gears import DRAWS, Gears, GearSettings
from .plot import draw_fit

if TYPE_CHECKING:
    from .shots import Shots

Size = Annotated[float, Field(gt=0)]
Place = Literal["cell", "longitude", "latitude", "depth", "cell_area"]
Role = Literal["year", "date", "gear", "catch", Place, "swept_area", "length", "headrope"]


class CrossSampling(GearSettings, Assessment):
    """Gear efficiencies from several gears' catches in the same cells, and then density, biomass and F.

    A shot's mean catch is Q D a: efficiency, density and affected area. Catches show the ratios between gears but not
    the level of Q, so biomass is inversely proportional to the `efficiency` that is given.
    """

    smooth: bool = False
    """Smooth density over place, depth and year, as the source does, in place of taking each cell's own."""
    area: Size | None = None
    """The stock's range in km2, shared equally or by a column `cell_area`. Default: its sum, or the area fished."""
    cell_size: Annotated[float, Field(ge=0.05, le=90)] = 1.0
    """In degrees, where cells come from positions."""
    catch_multiplier: Size = 1.0
    """From the shots' units to those of the results: 0.001 for kg to tonnes."""
    biomass_year: Year | None = None
    """The year of `density`, `biomass` and `f`. Default: the last."""
    catch: Size | None = None
    """That year's whole catch, in the units of the results. Default: that of a second file, or else of the shots."""
    natural_mortality: Annotated[Size, Estimable] | None = None
    """M, for F_MSY = omega M; `{ longevity }` or `{ linf, k }` estimates it."""
    taxon: Taxon = "teleost"
    """The order or class that gives omega."""
    omega: Size | None = None
    """F_MSY / M, in place of the taxon's."""
    omega_basis: Basis = "f_msy"
    """Which of the taxon's ratios to M stands for omega: `f_msy`, `f_proxy` or `half_r`."""
    columns: dict[Role, str] = {}
    """The table's columns, where their names do not tell."""

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        check_basis(self.taxon, self.omega_basis, self.omega is not None)
        return self

    def estimate(self, data: Data) -> Estimate:
        raise MissingData(
            "needs shot-by-shot records, which no model simulates; stand in for cross_sampling with "
            "[observation.biomass] and its `bias` and `sigma`"
        )

    def assess(self, sources: Sequence[Source], read: Callable[[Sequence[Source]], Data]) -> Fit:
        from mse.base.tables.dataframe import read_table
        from mse.base.tables.options import ReadOptions

        from .shots import read_shots

        if (self.hierarchy or self.smooth) and find_spec("statsmodels") is None:
            raise InputError("`hierarchy` and `smooth` need statsmodels: pip install 'fisheries-mse[standardise]'")
        options, name = getattr(read, "options", ReadOptions()), sources[0].name
        columns = {role: getattr(options, f"{role}_column") for role in ("year", "catch", "effort", "stock")}
        columns |= dict(self.columns.items())
        shots = read_shots(read_table(sources[0], options), name, columns, self.cell_size, options.stock, self.smooth)
        year = int(shots.years[-1]) if self.biomass_year is None else self.biomass_year
        if year not in shots.years:
            raise InputError(f"biomass_year = {year}: {name} has no shots then; {suggest('', shots.years)}")
        whole = self.catch
        if whole is None and sources[1:]:
            data = read(sources[1:])
            if not np.isfinite(found := data.catch[0, data.years == year]).any():
                raise InputError(f"{sources[1].name} has no catch for {year}; add it, or set `biomass_year` or `catch`")
            whole = float(found[0])
        fit = self._fit(shots, name, year, whole, np.random.default_rng(getattr(read, "seed", 1)))
        spans = (row for row in fit.quantities if row.lower > 0)
        return replace(fit, errors={row.quantity: row.value * np.log(row.upper / row.lower) / 3.92 for row in spans})

    def _fit(self, shots: "Shots", name: str, year: int, whole: float | None, rng: np.random.Generator) -> Fit:
        doubts: list[str] = []
        gears, shared = self._compare(shots, name, doubts)
        base, best = gears.names[gears.base], gears.names[gears.logs.argmax()]
        errors, draw = gears.errors, partial(draw_fit, gears=gears)
        ratios = zip(gears.names, gears.logs - gears.logs[gears.base], errors, strict=True)
        rows = [_lognormal(f"ratio_{gear}_to_{base}", log, error) for gear, log, error in ratios if gear != base]
        rows.append(Quantity("shared_cells", shared))
        rows += [_lognormal("aggregation_shape", *gears.shape)] if gears.shape else []
        if not shots.absolute:
            doubts.append("there is no density or biomass without the area that each shot affects")
            return Fit(rows, doubts, draw, notes=shots.notes)

        at = shots.years.tolist().index(year)
        landed = shots.totals(shots.catch * self.catch_multiplier)[at].sum(axis=0)
        if not landed[gears.used].any():
            raise InputError(f"{name}: nothing was caught in {year} by {', '.join(gears.names)}; set `biomass_year`")
        weights, area = self._range(shots, gears, at, doubts)
        density, size = self._density(shots, gears, weights, rng), "biomass" if area else "density"
        least = Quantity.resampled(f"{size}_min", density[:, at] * (area or 1.0) * np.exp(gears.logs.max()))
        if not self.efficiency and not self.hierarchy:
            doubts.append(
                f"catches show only the ratios between gears; {size}_min assumes that {best} catches every fish in "
                f"its area. For an estimate, add --set efficiency.{base}=VALUE"
            )
            return Fit([*rows, least], doubts, draw, notes=shots.notes)

        names, sigma = [f"efficiency_{gear}" for gear in gears.names], self.efficiency_sigma
        if gears.shifts is None:
            shifts = sigma * _normal_scores()
            own = errors if gears.moved is None else gears.covariance.diagonal() ** 0.5
            rows += map(_lognormal, names, gears.logs, np.hypot(own, sigma))
        else:
            shifts, sigma, drawn = -gears.shifts, float(gears.shifts.std()), gears.drawn(rng)
            drawn[1:] += gears.shifts[:, None]
            rows += map(Quantity.resampled, names, np.exp(np.minimum(drawn, 0.0)).T)
        if gears.logs.max() > 0:
            doubts.append(f"{best} has an efficiency above 1: check the anchor and the areas")
        share = sigma**2 / (sigma**2 + np.var(np.log(np.maximum(density[1:, at], 1e-300)))) if sigma else np.nan
        density[1:] *= np.exp(rng.permutation(shifts))[:, None]
        rows += [Quantity.resampled("density", density[:, at]), least, *[Quantity("anchor_share", share)] * bool(sigma)]
        doubts.append(self._reliance(size, density[0, at] * (area or 1.0), least.value, share, gears.moved))
        if area is None:
            return Fit(rows, doubts, draw, notes=shots.notes)

        biomass = density * area
        if whole is None:
            whole = float(landed.sum())
            doubts.append("f counts only the catch of these shots; give the whole catch with --set catch=, or a file")
        if whole > biomass[0, at]:
            doubts.append("the catch is larger than the biomass: check their units, the range and the anchor")
        doubts += thin_evidence(self.taxon, self.omega_basis) if self.natural_mortality and not self.omega else []
        rows += [Quantity("area", area), Quantity("biomass_year", year), Quantity.resampled("biomass", biomass[:, at])]
        rows += self._mortality(biomass[:, at], whole, shots.gears, landed)
        yearly = [
            Quantity.resampled(f"biomass_{one}", values) for one, values in zip(shots.years, biomass.T, strict=True)
        ]
        hint = f"for cssra, in the units of its catches: --set biomass={biomass[0, at]:.8g} --set biomass_year={year}"
        return Fit(rows + yearly, doubts, partial(draw, years=shots.years, rows=yearly), notes=[*shots.notes, hint])

    def _range(self, shots: "Shots", gears: Gears, at: int, doubts: list[str]) -> tuple[Array, float | None]:
        """Each cell's weight in the mean density, and the area of the stock's range if it is known."""
        fished = shots.totals(None)[:, :, gears.used].sum(axis=2) > 0
        weights, area = np.ones(fished.shape[1]), self.area
        if shots.extent is not None and not (shots.traced and area):
            weights, area = shots.extent, area or float(shots.extent.sum())
        if not (weights := weights * fished.any(axis=0)).any():
            raise InputError("the cells that were fished have no area")
        if area is None:
            doubts.append("there is no biomass without the stock's range: give --set area=KM2, or positions")
        elif shots.traced and self.area is None:
            doubts.append(
                f"the range, {area:,.0f} km2, is that of the 0.05 degree squares with any catch, so it is too small "
                "unless the shots cover the stock; --set area=KM2 replaces it"
            )
        if (share := weights[~fished[at]].sum() / weights.sum()) > 0.2:
            doubts.append(f"{share:.0%} of the range has no shot in {shots.years[at]}; other years give its density")
        return weights / weights.sum(), area

    def _density(self, shots: "Shots", gears: Gears, weights: Array, rng: np.random.Generator) -> Array:
        """[1 + draw, year]: mean density over the range, as fitted and then with error in the ratios and catches."""
        if self.smooth:
            from .smoothing import smoothed

            caught = shots.traced and self.area is None
            out = self.catch_multiplier * smoothed(shots, gears.used, gears.drawn(rng), weights, caught, rng)
            out[1:] *= 1.0 if np.isfinite(gears.covariance).all() else np.nan
            return out
        return by_cell(shots, gears, weights, self.catch_multiplier, rng)

    def _reliance(self, size: str, value: float, least: float, share: float, moved: float | None) -> str:
        """How much the answer rests on the anchor, or on the priors."""
        if moved is not None:
            return (
                f"the level of {size} rests wholly on the prior that efficiency is uniform from 0 to 1 over cells and "
                f"years, and the intervals take that as known: Beta(2, 1) would give {_rounded(value / moved)}, "
                f"and a range of 0 to 0.5 would give {_rounded(2 * value)}. If you know a gear's efficiency, use "
                "--set efficiency.GEAR=VALUE and not `efficiency_varies`"
            )
        if not self.efficiency:
            return (
                f"the level of {size} rests wholly on the priors, beta{self.efficiency_prior} for each efficiency: the "
                f"catches fit as well with {_rounded(least)}, where the best gear takes every fish in its area, or "
                f"with any more. The priors make {share:.1%} of the variance of log {size}; if you know a gear's "
                "efficiency, add --set efficiency.GEAR=VALUE"
            )
        anchor = " and ".join(f"{gear} = {value:g}" for gear, value in self.efficiency.items())
        said = (
            f"the level of {size} rests wholly on the anchor ({anchor}): half that efficiency would give "
            f"{_rounded(2 * value)}, and with no efficiency above 1 the least possible is {_rounded(least)}"
        )
        if not self.efficiency_sigma:
            return f"{said}. The intervals take the anchor as exact; `efficiency_sigma` gives it a prior"
        return f"{said}. Its prior makes {share:.1%} of the variance of log {size}" if np.isfinite(share) else said

    def _mortality(self, biomass: Array, whole: float, gears: Sequence[str], landed: Array) -> Iterator[Quantity]:
        """F = C / B, shared between the gears as the shots' catch is."""
        yield Quantity("catch", whole)
        yield Quantity.resampled("f", f := whole / biomass)
        yield from (
            Quantity.resampled(f"f_{gear}", f * part / landed.sum()) for gear, part in zip(gears, landed, strict=True)
        )
        if self.natural_mortality is not None:
            omega = self.omega or RATIOS[self.omega_basis][self.taxon].mean
            yield Quantity("f_msy", f_msy := self.natural_mortality * omega)
            yield Quantity.resampled("f/f_msy", f / f_msy)


def _normal_scores() -> Array:
    """Evenly spaced quantiles of the standard normal, which have less sampling error than draws."""
    from scipy.special import ndtri

    return ndtri((np.arange(DRAWS) + 0.5) / DRAWS)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.4g}'):,.12g}"


def _lognormal(name: str, log: float, error: float) -> Quantity:
    return Quantity(name, float(np.exp(log)), *(np.exp(log + np.array([-1.96, 1.96]) * error) if error > 0 else ()))
