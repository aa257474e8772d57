"""What `mse condition` asks of a fit. A conditioner describes an operating model by its keys, and never imports one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from mse.base.arrays import Array
from mse.base.settings.base import Settings
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.engine.study.keys import nested
from mse.science.contracts.assessment import Fit
from mse.science.contracts.diagnostics import FittedSeries

if TYPE_CHECKING:
    import pandas as pd

    from mse.inputs.columns.observations import Observations

Progress = Callable[[str], None]
"""Is told, as often as is convenient, what a fit is doing."""


def silent(doing: str) -> None:
    """Show no progress."""


@dataclass(frozen=True)
class Evidence:
    """The user's files."""

    sources: Sequence[Source]
    observations: Callable[[], "Observations"]
    """Reads them as catch and index tables, with the user's options."""
    encoding: str | None = None
    stock: str | None = None
    """Which one, where a file has several."""
    fits: Sequence[Fit] = ()
    """Results of `mse.assess` that were given in place of files."""
    progress: Progress = silent
    options: ReadOptions = field(default_factory=ReadOptions)
    profiled: Sequence[str] = ()
    """The parameters whose profiles will be asked for, so that a wrong name is refused before the fit."""


@dataclass(frozen=True)
class Attached:
    """Stands, in a scenario's tables, for the name of the file that will hold one of `Conditioned.files`."""

    name: str


@dataclass(frozen=True, kw_only=True)
class IndexFit:
    """An index as fitted. Series are [year], and NaN where there is no value."""

    observed: Array
    expected: Array
    of_draws: bool = False
    """Whether that is the median of the draws, and not the best fit's."""
    sigma: float
    """The log-scale sd of the residuals."""
    every: int | None = 1
    """Years between its future values; None if it has ended, or is of young fish only, so no rule should rest on it."""
    catch_share: float = 1.0
    """The share of recent landings that comes from the areas that it sees."""


class StockRecruit(NamedTuple):
    """Estimated pairs; and curves by name at each SSB of `span`, the one in use first."""

    ssb: Array
    recruits: Array
    span: Array
    curves: Mapping[str, Array]


@dataclass(frozen=True, kw_only=True)
class Conditioned:
    """One scenario, and the fit that the engine should retrace when it runs it.

    The last axis of `ssb` and `points` is the row of the table of draws, or has length 1 for a single estimate.
    """

    name: str
    description: str
    """The data, the method and the assumptions."""
    tables: Mapping[str, Any]
    """`model`, `history` and `observation`, as in a scenario file."""
    files: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)
    copies: Mapping[str, bytes] = field(default_factory=dict)
    """Files to attach as they are, by a name that ends in their suffix."""
    document: Mapping[str, Any] = field(default_factory=dict)
    """The other keys and tables of a user's own scenario, which replace the usual ones."""
    comments: Mapping[tuple[str, ...], str] = field(default_factory=dict)
    """What to write beside a key or under a table's heading, by its path."""
    years: Array
    ssb: Array
    """[year, draw]."""
    ssb_by_area: Array | None = None
    """[year, area, draw], if there are areas."""
    catch: Array
    """Landings, [year] or [year, draw]."""
    f: Array | None = None
    """[year, draw], if the model keeps the fit's scale of F."""
    points: Mapping[str, Array] = field(default_factory=dict)
    """Reference points, named as the engine names them."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """The fit's point estimates, to show in place of the medians of its draws."""
    drawn: Mapping[str, Array] = field(default_factory=dict)
    """[draw] of each parameter, to show with its standard error if the scenario has no key for it."""
    restated: Mapping[str, float] = field(default_factory=dict)
    """The model's points on the fit's own basis, to compare in place of the engine's."""
    stock_recruit: StockRecruit | None = None
    procedures: Mapping[str, Any] = field(default_factory=dict)
    objectives: Mapping[str, Any] = field(default_factory=dict)
    """Those that are usual in the fit's region."""
    indices: Mapping[str, IndexFit] = field(default_factory=dict)
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    """Measures of the fit itself, such as a sampler's convergence."""
    assessed: Fit | None = None
    """The fit as an assessment, for its residuals, standard errors and retrospective analysis."""
    samples: Mapping[str, FittedSeries] = field(default_factory=dict)
    """Proportions by [year, age or length], with Pearson's residuals."""
    profile: "Callable[[str, Sequence[float] | None], pd.DataFrame] | None" = None
    """The likelihood profile of a parameter, at given values or about its estimate."""
    simplified: Sequence[str] = ()
    """Structure of the source that the scenario lacks, and that therefore shows up as error in the retracing."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    weight: float = 1.0


class Conditioner(Settings):
    """A way to build an operating model from a user's files. Its fields are the keys of `mse condition --set`."""

    group: ClassVar[str] = "conditioners"

    @classmethod
    def gather(cls, assignments: Mapping[str, Any]) -> dict[str, Any]:
        """Its table, from dotted keys, which may keep their scenario prefix."""
        keys = {key.removeprefix("model.").removeprefix("history."): value for key, value in assignments.items()}
        return nested(keys)

    def condition(self, evidence: Evidence) -> Sequence[Conditioned]:
        """One scenario or several, or an InputError."""
        raise NotImplementedError(f"{type(self).__name__} should define condition(self, evidence)")
