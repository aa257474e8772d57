"""Checks on any assessment's fit to real data: a runs test, Mohn's rho and hindcast skill (Carvalho et al. 2021)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.science.contracts.assessment import Fit, Quantity
from mse.science.contracts.diagnostics import FittedSeries

_KEYS = ["series", "year", "age"]
_EXACT = 1e-4  # a residual under this share of the largest is a value that the model fits exactly, and has no sign


def runs_test(residuals: Array) -> float:
    """The chance of so few runs of one sign in a random order (Wald and Wolfowitz 1940), from [year] or [year, age].

    It is exact. Runs are counted along each age, and summed. NaN if no age has both signs.
    """
    sizes = np.nan_to_num(np.abs(residuals), posinf=0.0)
    signs = np.where(sizes > _EXACT * sizes.max(initial=0.0), np.sign(residuals), 0).reshape(len(residuals), -1)
    chances, changes = np.ones(1), 0
    for own in signs.T:
        above, below = int((own > 0).sum()), int((own < 0).sum())
        if above and below:
            changes += int(np.count_nonzero(np.diff(own[own != 0])))
            chances = np.convolve(chances, _chances_of_changes(above, below))
    return min(float(chances[: changes + 1].sum()), 1.0) if changes else np.nan


def _chances_of_changes(above: int, below: int) -> list[float]:
    """Of 0, 1, 2... changes of sign. With c changes, the two signs are cut c // 2 and (c - 1) // 2 times."""
    orders, chances = comb(above + below, above), [0.0]
    for changes in range(1, 2 * min(above, below) + 1):
        more, fewer = changes // 2, (changes - 1) // 2
        ways = comb(above - 1, more) * comb(below - 1, fewer) + comb(above - 1, fewer) * comb(below - 1, more)
        chances.append(ways / orders)
    return chances


def residuals_of(series: FittedSeries) -> Array:
    """NaN where nothing was observed."""
    given = series.observed - series.predicted if series.residuals is None else series.residuals
    return np.where(np.isnan(series.observed), np.nan, given)


def _points(fit: Fit) -> pd.DataFrame:
    """A row for each year and age of each series, observed or not."""
    parts = []
    for name, series in fit.series.items():
        year, age = np.meshgrid(series.years, [np.nan] if series.ages is None else series.ages, indexing="ij")
        columns = {"year": year.round(6), "age": age, "observed": series.observed, "predicted": series.predicted}
        columns["residual"] = residuals_of(series)
        parts.append(pd.DataFrame({"series": name} | {key: 1.0 * np.ravel(own) for key, own in columns.items()}))
    if not parts:
        return pd.DataFrame(columns=[*_KEYS, "observed", "predicted", "residual"])
    return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics:
    """A fit, with any fits to cut data."""

    fit: Fit
    peels: Mapping[int, Fit]
    """By the number of years left out. One that failed is missing."""
    failures: tuple[str, ...] = ()

    @classmethod
    def of(cls, fit: Fit, years: int) -> "Diagnostics":
        """Refit without each of the last 1 to `years` years."""
        if not years:
            return cls(fit, {})
        if fit.refit is None or not fit.trajectories:
            raise InputError("it is not fitted to a series of years, so it has no retrospective analysis")
        span = int(max(own.years[-1] - own.years[0] for own in fit.trajectories.values()))
        if years > span:
            raise InputError(f"retrospective = {years} leaves too few years to fit; it can be at most {span}")
        peels, failures = {}, []
        for peel in range(1, years + 1):
            try:
                peels[peel] = fit.refit(peel)
            except InputError as error:
                which = "year" if peel == 1 else f"{peel} years"
                failures.append(f"the fit without the last {which} is left out of Mohn's rho and the hindcast: {error}")
        return cls(fit, peels, tuple(failures))

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """`series`, `year`, `age`, `observed`, `predicted` and `residual`, on the scale of the fit."""
        return _points(self.fit).dropna(subset="observed").reset_index(drop=True)

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """`quantity`, `peel` (the years left out), `year`, `value`, `lower` and `upper`."""
        rows = [
            (name, peel, *row)
            for peel, fit in {0: self.fit, **self.peels}.items()
            for name, own in fit.trajectories.items()
            for row in zip(*np.broadcast_arrays(*(np.nan if part is None else part for part in own)), strict=True)
        ]
        return pd.DataFrame(rows, columns=["quantity", "peel", "year", "value", "lower", "upper"])

    @cached_property
    def hindcasts(self) -> pd.DataFrame:
        """Each value that one more year adds, as `observed`, as `predicted` without it, and as the `naive` last one."""
        tables = {
            peel: _points(fit).groupby(_KEYS, dropna=False, as_index=False).mean()
            for peel, fit in {0: self.fit, **self.peels}.items()
        }
        parts = []
        for peel, cut in tables.items():
            if peel - 1 in tables:
                last = cut.groupby(["series", "age"], dropna=False)["observed"].ffill()
                ahead = cut.assign(peel=peel, naive=last)[cut["observed"].isna()].drop(columns="observed")
                found = ahead.merge(tables[peel - 1][[*_KEYS, "observed"]], on=_KEYS)
                parts.append(found.dropna(subset=["observed", "predicted", "naive"]))
        columns = [*_KEYS, "peel", "observed", "predicted", "naive"]
        return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)

    @cached_property
    def runs(self) -> dict[str, float]:
        """By series, the p-value of the runs test."""
        return {name: runs_test(residuals_of(series)) for name, series in self.fit.series.items()}

    @cached_property
    def mohns_rho(self) -> dict[str, float]:
        """By quantity, the mean over peels of (cut - full) / full in the cut fit's last year (Mohn 1999)."""
        found = {}
        for name, full in self.fit.trajectories.items():
            errors = []
            for cut in (fit.trajectories[name] for fit in self.peels.values()):
                same = full.value[np.abs(full.years - cut.years[-1]) < 1e-6]
                errors.append(cut.value[-1] / same[0] - 1 if same.size and same[0] else np.nan)
            found[name] = float(np.mean(errors)) if errors else np.nan
        return found if self.peels or self.failures else {}

    @cached_property
    def mase(self) -> dict[str, float]:
        """By series, the hindcasts' mean absolute error over that of the last value (Kell et al. 2021)."""
        found = {}
        for name, own in self.hindcasts.groupby("series", sort=False):
            model, naive = (float((own["observed"] - own[column]).abs().mean()) for column in ("predicted", "naive"))
            found[str(name)] = model / naive if naive else np.nan
        return found

    def rows(self, residuals: bool) -> list[Quantity]:
        """For the table: those of any peels, after the standard errors and runs tests if `residuals`."""
        groups = {"se": self.fit.errors, "runs_p": self.runs} if residuals else {}
        groups |= {"mohns_rho": self.mohns_rho, "mase": self.mase}
        return [Quantity(f"{kind}_{name}", value) for kind, own in groups.items() for name, value in own.items()]

    def doubts(self, residuals: bool) -> Iterator[str]:
        """The checks among those rows that fail by the usual rules of thumb."""
        yield from self.failures
        if residuals and (names := [name for name, chance in self.runs.items() if chance < 0.05]):
            yield f"the residuals of {', '.join(names)} run in streaks (p < 0.05): the model misses some trend in them"
        for name, rho in self.mohns_rho.items():
            if name in ("ssb", "biomass") and (rho < -0.15 or rho > 0.2):
                yield (
                    f"Mohn's rho of {name} is {rho:.2f}: later data have revised its latest estimate "
                    f"{'down' if rho > 0 else 'up'}wards by more than the usual limits of -0.15 to 0.2"
                )
        if names := [name for name, skill in self.mase.items() if skill > 1]:
            yield f"the fit predicts next year's {', '.join(names)} worse than the last value does (MASE > 1)"
