"""SAM on real data and in the loop."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.formats.catalogue import read_catch_at_age
from mse.inputs.formats.catch_at_age import CatchAtAge
from mse.science.contracts.assessment import Estimate, Fit
from mse.science.contracts.data import Data

from ..laplace.fit import Solution
from .files import configured, left_out, named_apart, trimmed
from .model import Earlier, SamModel, solved
from .problem import default_keys, shortage
from .results import assessed, described, hindcast, mean_f_ages
from .settings import SamSettings
from .simulated import Simulated


class Sam(SamSettings):
    """SAM: a state-space model of catches and surveys at age, in which numbers and F at age vary at random.

    It is that of Nielsen and Berg (2014), with the R package's defaults or a saved fit's configuration. A key has a
    number for each age: equal numbers share a parameter, and -1 has none. In a closed loop, biomass comes from the
    procedure's forecast, so a rule that sets no F needs a `forecast` table.
    """

    reads_folders: ClassVar[bool] = True
    counts_fish: ClassVar[bool] = True

    def estimate(self, data: Data) -> Estimate:
        block = Simulated(self, data)
        last: list[Earlier | None] = data.memory.setdefault(Sam, [None] * data.replicates)
        numbers, f = np.full((2, data.replicates, len(data.years[block.span]), len(block.ages)), np.nan)
        for at in range(data.replicates):
            if shortage(stock := block.stock(at)):
                continue
            sam, found = solved(stock, self.keys_for(stock, default_keys(stock)), last[at])
            if found.solution.converged:
                last[at], (numbers[at], f[at]) = found, sam.at_age(found.solution.point.states)
        survivors = block.at_age(numbers, f)
        values = {"f": survivors.f, "recruits": numbers[:, -1, 0]}
        return Estimate(values, np.isnan(survivors.f), at_age=survivors)

    def assess(self, sources: Sequence[Source], read: Callable[[Sequence[Source]], Data]) -> Fit:
        options = getattr(read, "options", ReadOptions())
        whole = named_apart(read_catch_at_age(sources, options.encoding, options.stock))
        data, sam, found = self.solve(whole)
        fit, notes = described(sam, found, data), [*whole.notes, *left_out(whole, data)]
        if not whole.sam:
            notes.append("keys that are not set are SAM's defaults; to use those of a saved fit, name its file")
        caught = fit.trajectories["f"].years[-1]
        notes.append(f"ssb, recruits and total_biomass are for {data.years[-1]}, and f and catch for {caught}")
        warnings = list(fit.warnings)
        if data.f_ages is None:
            warnings.append(
                "the data do not say which ages F is the mean of; {}-{} were taken: set `f_ages`".format(
                    *mean_f_ages(data)
                )
            )
        if any(np.any(whole.sam.get(name, 0)) for name in ("matureModel", "stockWeightModel", "catchWeightModel")):
            warnings.append("the saved fit's estimated maturity or weights are taken as known, so nll lacks their part")
        settled = self.model_copy(update={"f_ages": mean_f_ages(data)})
        refit = partial(settled._refit, whole, sam)
        return replace(fit, notes=notes, warnings=warnings, refit=refit, stock=partial(assessed, sam, found, data))

    def solve(self, whole: CatchAtAge, without: int = 0) -> tuple[CatchAtAge, SamModel, Solution]:
        """The data that are used, their model and its fit, without so many last years."""
        data = trimmed(whole, self, without)
        stock, keys = configured(whole, data)
        if lack := shortage(stock):
            raise InputError(f"sam needs {lack}, which {whole.name} does not have")
        for year in sorted(set(self.scaled_years or ()) - set(whole.years[(whole.catch > 0).any(axis=1)])):
            raise InputError(f"scaled_years: {year} has no catch")
        mean_f_ages(data)
        sam, (found, *_) = solved(stock, self.keys_for(stock, keys), errors=True)
        if not np.isfinite(found.point.objective):
            raise InputError(
                f"sam found no numbers and F that fit {whole.name}; check its units, and try a lower max_age"
            )
        return data, sam, found

    def _refit(self, whole: CatchAtAge, full: SamModel, years: int) -> Fit:
        data, sam, found = self.solve(whole, years)
        if not found.converged:
            raise InputError("the fit did not converge")
        return hindcast(sam, found, data, full)

    def block_size(self) -> int | None:
        return 32
