"""The survival-based TAC rule of O'Neill (2015), Appendix III."""

import warnings
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, MissingData
from mse.base.settings.base import KeyProblem
from mse.base.settings.inputs import Table, TableInput
from mse.base.settings.series import Year
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Procedure

from .assessments.catch_curve.samples import read_samples
from .assessments.catch_curve.settings import CurveSettings


class Survival(CurveSettings, Procedure):
    """Moves the TAC with survival from a catch curve: TAC = last TAC (S / target)^(1 / root).

    S is the mean of the latest estimates of `catch_curve`; with ages to year K those are for K - 2 and K - 1. If one
    is missing, the advice fails and the TAC stands. Changes multiply, so a TAC of zero stays there. A large new
    cohort reads as low survival, and lowers the TAC. The rule's source caps the TAC: set `max_tac`.
    """

    target: Annotated[float, Field(gt=0, le=1)] = 0.45
    """The survival at which the TAC stays as it is. The default is assumed, and is for stout whiting."""
    target_years: tuple[Year, Year] | None = None
    """In place of `target`: the first and last year of a stable period, whose mean estimated survival is the target."""
    root: Annotated[float, Field(ge=0.1, le=100)] = 2.0
    """Damps the response; the source offers 1, 2 and 3."""
    window: Annotated[int, Field(ge=1, le=100)] = 2
    """How many of the latest estimates to average."""
    samples: TableInput | None = None
    """For `mse advise`: a table of aged fish, as `mse assess catch_curve` reads it. Default: the ages in the data."""

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if self.target_years is not None and ("target" in self.model_fields_set or self.fit_years is not None):
            raise KeyProblem("target_years", "goes with neither `target` nor `fit_years`; remove one")
        if self.fit_years is not None and self.fit_years <= self.window:
            raise KeyProblem("fit_years", f"{self.fit_years} should be above window = {self.window}")
        return self

    def advise(self, data: Data) -> Advice:
        if len(data.years) <= self.window:
            raise MissingData(f"needs {self.window + 1} years of data, and has {len(data.years)}")
        if self.samples is None and "ages" not in data.series:
            raise MissingData(
                "needs age samples: in a scenario, add [observation.ages]; with real data, --set samples=FILE"
            )
        survival = self.survival(data) if self.samples is None else self._from_table(self.samples, data)
        target: Array | float = self.target
        if self.target_years is not None:
            first, last = (year - int(data.years[0]) for year in self.target_years)
            if not 0 <= first <= last < survival.shape[1]:
                raise MissingData(
                    f"needs target_years = {list(self.target_years)} to be a first and a last year within "
                    f"{data.years[0]}-{data.years[-2]}"
                )
            target = survival[:, first : last + 1].mean(axis=1)
        recent = survival[:, -self.window :].mean(axis=1)
        return Advice(tac=data.last_tac * (recent / target) ** (1 / self.root), estimates={"survival": recent})

    def _from_table(self, table: Table, data: Data) -> Array:
        """As `survival`, from the table's fish up to the last year of the data."""
        if data.replicates > 1:
            raise InputError('`samples` is for real advice, and a run needs simulated ages; set it to "unset"')
        from mse.base.tables.dataframe import warn_of

        samples = read_samples(table.frame, table.name, dict(self.columns.items()), self.use_lengths, None)
        warn_of(samples.notes)
        if not (samples.year == data.years[-1]).any():
            raise InputError(f"{table.name} has no aged fish for {data.years[-1]}, the last year of data; set `lag`")
        problem, doubts = self.problem(samples.only(samples.year <= data.years[-1]))
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        found = dict(zip(problem.years[:-1], problem.solve(problem.samples.count[None]).survival[0], strict=True))
        return np.array([[found.get(year, np.nan) for year in data.years[:-1]]])
