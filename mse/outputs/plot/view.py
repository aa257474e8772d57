"""The part of the results that a figure shows: one scenario or a pool of them, some procedures, perhaps one stock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mse.base.errors import InputError, suggest
from mse.base.settings.registry import Registry
from mse.base.words import counted
from mse.outputs.statistics import series
from mse.outputs.statistics.evaluate import Cell, evaluate
from mse.outputs.statistics.measures import Measure, check_labels, plan
from mse.outputs.statistics.reader import POOL, Part, Reader, Results, first_replicates, opened

from .chart import INK, Style, style_at
from .labels import Labels


@dataclass(frozen=True)
class View:
    """Scenarios pooled by weight. Its readers have labels in place of names."""

    whole: Reader
    members: Sequence[int]
    """The scenarios' positions in `whole`."""
    name: str
    procedures: Sequence[str]
    registry: Registry
    reader: Reader
    """Just these scenarios and procedures."""
    sample: Reader
    """The replicates that quantiles and single trajectories are taken from."""
    labels: Labels
    stock: str | None = None
    first: Sequence[str] = ()
    """The procedures that take the first colours. Default: those that come first."""

    @property
    def candidates(self) -> list[str]:
        """The procedures that may be ranked."""
        return [name for name in self.procedures if name not in self.labels.yardsticks]

    @property
    def years(self) -> tuple[int, int]:
        """The first and the last year that any of its scenarios projects."""
        members = list(self.members)
        return int(self.whole.first_years[members].min()), int(self.whole.last_years[members].max())

    @property
    def title(self) -> str:
        """What is shown, where there was a choice."""
        return ", ".join([self.name] * (len(self.whole.scenarios) > 1) + [self.stock or ""] * bool(self.stock))

    def style(self, procedure: str) -> Style:
        """A procedure's colour, marker and dashes. Yardsticks are black."""
        style = style_at(list(dict.fromkeys([*self.first, *self.whole.procedures])).index(procedure))
        return replace(style, colour=INK) if procedure in self.labels.yardsticks else style

    def has(self, *names: str) -> bool:
        """Whether these variables were all kept."""
        return all(name in self.whole.variables for name in names)

    def part(self, members: Sequence[int], name: str = "") -> "View":
        """The same procedures and stock in other scenarios."""
        reader = _pooled(self.whole, members, self.procedures)
        return replace(self, members=members, name=name, reader=reader, sample=reader)

    def plan(self, statistics: Any, **request: Any) -> list[Measure]:
        """The measures of some statistics."""
        request = {key: self.labels.of(key, value) for key, value in request.items()}
        return self.labels.named(plan(self.whole, statistics, stock=self.stock, plugins=self.registry, **request))

    def cells(self, measures: Sequence[Measure], replicates: int | None = None) -> list[Cell]:
        """Each measure of each procedure, from all the replicates or the first so many."""
        reader = self.reader
        if replicates is not None and replicates < reader.replicates:
            reader = first_replicates(reader, replicates)
        return next(evaluate(reader, measures, pooled=True))

    def trajectories(self, variable: str, procedure: str, history: bool = True, **labels: Any) -> series.Sample:
        """[replicate, year]."""
        labels = {dim: self.labels.of(dim, name) for dim, name in labels.items()}
        return series.trajectories(self.sample, variable, POOL, procedure, history=history, stock=self.stock, **labels)


def _pooled(whole: Reader, members: Sequence[int], procedures: Sequence[str]) -> Reader:
    """The scenarios at these positions, as one set."""
    return Part(whole, members, [whole.position("procedure", label) for label in procedures], whole.replicates)


def sets_of(reader: Reader) -> dict[str, list[int]]:
    """The scenarios of each set, the reference set first."""
    names = sorted(dict.fromkeys(reader.sets), key=lambda name: name != "reference")
    return {name: [at for at, own in enumerate(reader.sets) if own == name] for name in names}


def set_name(reader: Reader, members: Sequence[int]) -> str:
    """What a whole set is called on a figure."""
    if len(members) == 1:
        return reader.scenarios[members[0]]
    return f"{reader.sets[members[0]]} set ({counted(len(members), 'scenario')} pooled)"


def choose(
    results: Results | Reader,
    scenario: str | None = None,
    procedures: str | Sequence[str] | None = None,
    stock: str | None = None,
    plugins: Registry | Iterable[Any] = (),
) -> View:
    """The view that a user asks for, by names or labels. Default: the reference set, and all that did not stop."""
    reader = opened(results)
    registry, sets = plugins if isinstance(plugins, Registry) else Registry(plugins), sets_of(reader)
    labels = Labels(reader)
    whole = labels.applied(reader)
    if scenario is not None and (own := labels.name("scenario", str(scenario))) in reader.scenarios:
        members, name = [reader.position("scenario", own)], labels.of("scenario", own)
    elif scenario is None or scenario in sets:
        members = sets[next(iter(sets)) if scenario is None else scenario]
        name = set_name(whole, members)
    else:
        raise InputError(f"there is no scenario or set '{scenario}'; {suggest(scenario, [*reader.scenarios, *sets])}")
    finished = [label for label in reader.procedures if label not in reader.stopped]
    asked = check_labels(reader, "procedure", labels.name("procedure", procedures))
    shown = labels.of("procedure", asked or finished or reader.procedures)
    stocks = labels.of("stock", check_labels(reader, "stock", labels.name("stock", stock)) or reader.labels("stock"))
    pool = _pooled(whole, members, shown)
    return View(whole, members, name, shown, registry, pool, pool, labels, stocks[0] if len(stocks) == 1 else None)
