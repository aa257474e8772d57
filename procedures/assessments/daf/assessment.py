"""The `daf` assessment."""

from collections.abc import Callable, Sequence

import numpy as np

from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.science.contracts.assessment import Assessment, Estimate, Fit
from mse.science.contracts.data import Data

from ...removals import total_catch
from ..stock_size import check_catch
from .biology import biology_of
from .data import from_monitoring, one_population
from .forms import Form
from .outputs import Estimates, summary
from .settings import DafSettings


class Daf(DafSettings, Assessment):
    """A statistical catch-at-age model of one population or many (Little et al. 2016), with DAF and CAB forms.

    It fits catches, abundance indices, and age and length samples. In a closed loop each fit starts from the last; one
    that fails from there and from the starting values too is recorded as failed.
    """

    def _names(self) -> list[str] | None:
        return [self.index] if isinstance(self.index, str) else self.index

    def prepare(self, data: Data) -> Form:
        """The data of a block, in the terms of this form."""
        if "biology" not in data.memory:
            data.memory["biology"] = biology_of(data, self.biology)
        biology = data.memory["biology"]
        if "habitat" not in data.detail:
            evidence = one_population(data, self._names(), self.index_sigma, biology.at_age.shape[1])
        elif self.index is not None:
            raise InputError(
                "assessment.index: on a spatial model, daf fits the model's own monitoring; remove the key"
            )
        else:
            evidence = from_monitoring(data, self.index_sigma, self.form == "cab", self.reefs == "open")
        return Form(self, evidence, biology, len(data.years))

    def estimate(self, data: Data) -> Estimate:
        form, summaries, failed = self.prepare(data), [], np.zeros(data.replicates, dtype=bool)
        solutions = data.memory.setdefault("solutions", [None] * data.replicates)
        largest = data.memory.setdefault("largest_catch", total_catch(data).max(axis=1))
        for replicate in range(data.replicates):
            problem = form.problem(replicate, largest[replicate])
            found = problem.solve(solutions[replicate])
            solutions[replicate] = found
            # Without an index, the answer would be little more than the starting value.
            failed[replicate] = not (found.converged and len(problem.records.series))
            summaries.append(summary(problem, found.x))
        fits = Estimates(summaries)
        series = {
            name: np.where(failed[:, None], np.nan, fits.values[name]) for name in ("depletion", "ssb", "biomass")
        }
        values = {name: own[:, -1] for name, own in series.items()}
        # Named for the reefs that it covers, so that the truth stored beside it is for the same reefs.
        covered = "assessed_" if self.form != "cab" else "open_" if self.reefs == "open" else ""
        values[covered * ("habitat" in data.detail) + "biomass_ratio"] = fits.values["biomass_ratio"][:, -1]
        values |= {name: fits.values[name] for name in ("natural_mortality", "steepness")} | fits.points
        values = {name: np.where(failed, np.nan, value) for name, value in values.items()}
        return Estimate(values, failed, fits.harvest_rate_at, series)

    def fit(self, data: Data) -> Fit:
        from .report import report

        check_catch(data)
        return report(self.prepare(data))

    def assess(self, sources: Sequence[Source], read: Callable[[Sequence[Source]], Data]) -> Fit:
        from .files import read_files
        from .report import report

        evidence, biology = read_files(sources, read, self, self._names())
        return report(Form(self, evidence, biology, len(evidence.years) - 1))

    def block_size(self) -> int | None:
        return 64
