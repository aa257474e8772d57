"""The results as tidy tables, with each name beside its label."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import pandas as pd

from mse.base.errors import MissingData
from mse.base.settings.registry import Registry
from mse.outputs.plot.labels import Labels
from mse.outputs.plot.view import choose
from mse.outputs.report.procedures import describe, rebuilt
from mse.outputs.statistics.measures import Measure, plan
from mse.outputs.statistics.reader import Reader
from mse.outputs.statistics.series import Pooled, Sample, trajectories
from mse.outputs.statistics.summary import summarise

SERIES = ("depletion", "ssb", "catch", "ssb/ssb_msy", "f/f_msy")
LEVELS = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


class Tables:
    """What an export may hold. Each table is worked out when it is asked for."""

    def __init__(self, reader: Reader, registry: Registry, statistics: Any, years: Any, stock: str | None) -> None:
        self.reader, self.labels = reader, Labels(reader)
        self.request: dict[str, Any] = {"years": years, "stock": stock, "plugins": registry}
        self._statistics = statistics

    @cached_property
    def measures(self) -> list[Measure]:
        """The statistics, in the study's words."""
        return self.labels.named(plan(self.reader, self._statistics, **self.request))

    def by_name(self) -> dict[str, tuple[str, Callable[[], pd.DataFrame]]]:
        """What each table holds, and the function that makes it."""
        found = {
            "statistics": ("Each statistic in each scenario; se is its Monte Carlo standard error", self.statistics),
            "pooled": ("The same, with the scenarios of each set pooled by weight", lambda: self.statistics(True)),
            "objectives": ("Each objective in each scenario, then pooled over each set", self.objectives),
            "trajectories": ("Quantiles over replicates in each year, pooled over each set", self.trajectories),
            "procedures": ("The procedures compared; a yardstick is for reference only", self.procedures),
            "scenarios": ("The scenarios, with their sets and weights", self.scenarios),
        }
        return {name: entry for name, entry in found.items() if name != "objectives" or self.reader.table(name)}

    def statistics(self, pooled: bool = False) -> pd.DataFrame:
        """The rows of `mse summary`, then their labels and units."""
        table = summarise(self.reader, self._statistics, pooled=pooled, **self.request)
        definitions = {measure.definition.name: measure.definition for measure in self.measures}
        table = self._labelled(table.rename(columns={"scenario": "set"}) if pooled else table)
        for column, field in (("statistic_label", "long_name"), ("units", "units"), ("better", "better")):
            table[column] = [getattr(definitions[name], field) or "" for name in table["statistic"]]
        return table

    def objectives(self) -> pd.DataFrame:
        """The rows of `mse summary --objectives`; those with no scenario are pooled over their set."""
        options: dict[str, Any] = {"objectives": True, "plugins": self.request["plugins"]}
        each, pooled = summarise(self.reader, **options), summarise(self.reader, pooled=True, **options)
        each.insert(0, "set", each["scenario"].map(dict(zip(self.reader.scenarios, self.reader.sets, strict=True))))
        table = self._labelled(pd.concat([each, pooled.assign(set=pooled["scenario"], scenario="")], ignore_index=True))
        given = self.reader.table("objectives")
        return table.assign(objective_label=[given[name].get("label") or name for name in table["objective"]])

    def samples(self, scenario: str, procedure: str, stock: str | None, **options: Any) -> Iterator[tuple[str, Sample]]:
        """Each of `SERIES` that the results have."""
        for name in SERIES:
            with suppress(MissingData):
                yield name, trajectories(self.reader, name, scenario, procedure, stock=stock, **options)

    def stocks(self) -> Sequence[str | None]:
        """The stocks asked for, or None where the model has just one."""
        return [self.request["stock"]] if self.request["stock"] else self.reader.labels("stock") or [None]

    def trajectories(self) -> pd.DataFrame:
        """A row for each set, procedure, stock, variable and year."""
        parts = []
        for name in dict.fromkeys(self.reader.sets):
            for procedure in self.reader.procedures:
                for stock in self.stocks():
                    for variable, sample in self.samples(Pooled(name), procedure, stock):
                        keys = {"set": name, "procedure": procedure, **({"stock": stock} if stock else {})}
                        keys |= {"variable": variable, "units": sample.units}
                        values = dict(zip(LEVELS, sample.quantiles(list(LEVELS.values())), strict=True))
                        parts.append(pd.DataFrame({**keys, "year": sample.years, **values}).dropna(subset="median"))
        return self._labelled(pd.concat(parts, ignore_index=True)) if parts else pd.DataFrame(columns=["variable"])

    def procedures(self) -> pd.DataFrame:
        """A row for each procedure."""
        table = self._described("procedure", self.labels.tables)
        built = rebuilt(choose(self.reader, plugins=self.request["plugins"]))
        words = table["label"].map(lambda label: describe(built[label], self.labels) if label in built else "")
        table["description"] = table["description"].where(table["description"] != "", words)
        return table.assign(yardstick=table["label"].isin(self.labels.yardsticks))

    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario."""
        variants = self.reader.table("study").get("scenarios", {})
        origins = sorted(variants, key=len)  # a grid's levels follow the name of the variant
        tables = {
            name: variants[own] for own in origins for name in self.reader.scenarios if f"{name} ".startswith(f"{own} ")
        }
        return self._described("scenario", tables).assign(set=self.reader.sets, weight=self.reader.weights)

    def _described(self, dim: str, tables: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
        """Names, labels and descriptions, and the value on each axis of the grid."""
        labels = self.labels.of(dim, names := self.reader.labels(dim))
        columns = {
            dim: names,
            "label": labels,
            "description": [str(tables.get(name, {}).get("description", "")) for name in names],
        }
        for key, axis in self.reader.data.coords.items():
            if axis.dims == (dim,) and axis.attrs.get("long_name", "").startswith("grid value"):
                columns[str(key)] = axis.to_numpy()
        return pd.DataFrame(columns)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        dims = [dim for dim in ("scenario", "procedure", "stock", "area", "fleet") if dim in table]
        return table.assign(**{f"{dim}_label": self.labels.of(dim, table[dim].tolist()) for dim in dims})
