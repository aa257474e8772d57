"""Exceptional circumstances: real catches and indices outside the range that was simulated."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.engine.runner.recorded_study import is_store
from mse.inputs.columns.observations import Observations
from mse.outputs.statistics.reader import Reader, opened
from mse.outputs.statistics.series import Pooled, Sample, trajectories

from .selection import Selection, same, study_of

COLUMNS = ["series", "year", "value", "lower", "upper", "outside"]
OVERLAP = 10  # years of history over which a simulated index is put on the real one's scale
ROUNDING = 1e-5  # a store holds float32


class Comparison:
    """Real data beside one procedure's simulations, pooled over the reference set."""

    def __init__(self, results: Any, choice: Selection, coverage: float, plugins: Sequence[Any]) -> None:
        if isinstance(coverage, bool) or not isinstance(coverage, int | float) or not 0 < coverage <= 1:
            raise InputError(f"coverage = {coverage!r} should be above 0 and at most 1, such as 0.9")
        self.reader: Reader = opened(results)
        self.coverage = coverage
        self.cautions = [caveat] if (caveat := self.reader.caveat()) else []
        self.procedure = self._counterpart(results, choice, plugins)
        sets = self.reader.sets
        self.pool = Pooled("reference" if "reference" in sets else sets[0])
        if self.reader.replicates * (1 - coverage) < 2 and coverage < 1:
            self.cautions.append(f"{self.reader.replicates} replicates are too few to place a {self.span}")

    @property
    def span(self) -> str:
        """What the range is called."""
        return f"{100 * self.coverage:g}% range"

    def _counterpart(self, results: Any, choice: Selection, plugins: Sequence[Any]) -> str:
        """The simulated procedure with the same settings; failing that, the same name or kind, or the only one."""
        names, tested = self.reader.procedures, {}
        if not hasattr(results, "dims") and is_store(results):
            try:
                strategies = study_of(results, plugins).cases[0].strategies
                tested = {name: strategy.procedure for name, strategy in strategies.items() if name in names}
            except InputError:  # it was made with code that is not here; only the names can be compared
                pass
        equal = [name for name, procedure in tested.items() if same(procedure, choice.procedure)]
        if equal:
            return choice.name if choice.name in equal else equal[0]
        kin = [name for name, procedure in tested.items() if type(procedure) is type(choice.procedure)]
        candidates = [choice.name] if choice.name in names else kin or names
        if len(candidates) != 1:
            raise InputError(
                f"--against: no simulated procedure has these settings; name one of {', '.join(names) or 'none'} "
                "as the procedure, and give the store to --from as well"
            )
        if tested or candidates[0] != choice.name:
            differs = "whose settings differ" if tested else "whose settings may differ"
            self.cautions.append(f"the data are compared with '{candidates[0]}', {differs} from those applied here")
        return candidates[0]

    def _pairs(self, found: Observations) -> Iterator[tuple[str, str, Array]]:
        """Each real series that was simulated: its name, the store's variable, and its values."""
        variables = self.reader.variables
        simulated = {
            name[6:].lower(): name for name in variables if name.startswith("index_") and "year" in variables[name].dims
        }
        landed = "managed_catch" if "managed_catch" in variables else "catch"  # what the procedure sees as catch
        real = {"catch": found.catch} | {f"index {name}": values for name, values in found.index.items()}
        for name, values in real.items():
            variable = simulated.get(name[6:].lower()) if name != "catch" else landed
            if variable is None and len(simulated) == len(found.index) == 1:
                variable = next(iter(simulated.values()))
            if variable is not None and variable in variables:
                yield name, variable, values
            elif not np.isnan(values).all():
                self.cautions.append(f"the {name} is not compared: the results hold no series of that name")

    def table(self, found: Observations, stock: str | None) -> pd.DataFrame:
        """A row for each real value in a projected year, with the simulated range on the real series' scale."""
        reader, rows = self.reader, []
        members = [at for at, name in enumerate(reader.sets) if name == self.pool]
        first, last = int(reader.first_years[members].min()), int(reader.last_years[members].max())
        labels: dict[str, Any] = {"stock": stock} if reader.labels("stock") else {}
        if labels and stock is None:
            raise InputError(f"--against: the results are for {', '.join(reader.labels('stock'))}; add --stock NAME")
        for name, variable, values in self._pairs(found):
            sample = trajectories(reader, variable, self.pool, self.procedure, **labels)
            real = pd.Series(values, index=found.years).reindex(sample.years).to_numpy()
            projected = (sample.years >= first) & ~np.isnan(real)
            if not projected.any() or (scaled := self._scaled(name, sample, real, first)) is None:
                continue
            tail = (1 - self.coverage) / 2
            lower, upper = scaled.quantiles([tail, 1 - tail])
            for at in np.flatnonzero(projected & ~np.isnan(lower)):
                below, above = real[at] < lower[at] * (1 - ROUNDING), real[at] > upper[at] * (1 + ROUNDING)
                side = "below" if below else "above" if above else ""
                rows.append((name, int(sample.years[at]), real[at], lower[at], upper[at], side))
        if found.years[-1] > last:
            self.cautions.append(
                f"the simulations end in {last}, so later years are not compared; test the procedure again"
            )
        if not rows:
            self.cautions.append(
                f"nothing could be compared, so exceptional circumstances are not checked: the projection covers "
                f"{first}-{last}, and the data {found.years[0]}-{found.years[-1]}"
            )
        return pd.DataFrame(rows, columns=COLUMNS)

    def _scaled(self, name: str, sample: Sample, real: Array, first: int) -> Sample | None:
        """An index with each replicate's geometric mean over the last common years of history made the real one's."""
        values = sample.values.astype(float)
        common = np.flatnonzero((sample.years < first) & (real > 0) & (values > 0).any(axis=0))[-OVERLAP:]
        with np.errstate(all="ignore"):
            logs = np.log(real[common] / values[:, common])
            known = np.isfinite(logs)
            scale = np.exp(np.where(known, logs, 0.0).sum(axis=1) / known.sum(axis=1))
        if name == "catch":
            if common.size and not 0.5 < (typical := np.nanmedian(scale)) < 2:
                self.cautions.append(
                    f"past catches are {typical:.3g} times those of the simulations; check the units and the stock"
                )
            return sample
        if not common.size:
            self.cautions.append(
                f"the {name} is not compared: it shares no year before {first} with the simulated one to set its scale"
            )
            return None
        return Sample(values * scale[:, None], sample.weights, sample.years, sample.long_name, sample.units)

    def verdict(self, table: pd.DataFrame) -> str:
        """The finding, in a sentence."""
        outside = table[table["outside"] != ""]
        basis = f"the {self.span} simulated for '{self.procedure}'"
        if outside.empty:
            return f"No exceptional circumstances: all {len(table)} values are within {basis}."
        groups = outside.groupby(["series", "outside"], sort=False)["year"]
        where = "; ".join(f"{name} {side} it in {', '.join(map(str, years))}" for (name, side), years in groups)
        return (
            f"EXCEPTIONAL CIRCUMSTANCES: {len(outside)} of {len(table)} values are outside {basis} "
            f"(chance alone would give about {len(table) * (1 - self.coverage):.2g}): {where}{_no_width(outside)}"
        )


def _no_width(outside: pd.DataFrame) -> str:
    """Why some of these values had no chance of being inside."""
    points = outside[np.isclose(outside["lower"], outside["upper"], rtol=ROUNDING, atol=0)]
    if points.empty:
        return ""
    which = ", ".join(f"{name} in {year}" for name, year in zip(points["series"], points["year"], strict=True))
    text = f". The range has no width for {which}: the replicates agree, so any other value is flagged"
    if "catch" in set(points["series"]):
        text += (
            ". Check that the simulations started from the real TAC (the procedure's `initial_tac`), and give them "
            "[implementation] error if catches stray from the TAC"
        )
    return text
