"""The shape of a study's results: its axes and variables, the same in memory and in a store."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.engine.study.grid import level_text
from mse.science.contracts.variables import Output

if TYPE_CHECKING:
    from mse.engine.loop.preflight import Trial
    from mse.engine.study.load import Study

_ORDER = ("year", "history_year", "stock", "area", "fleet", "month")
_FEWEST = 64  # replicates in a chunk: a heavy model's tiny blocks are joined, or reading would take a file for each
_DURATIONS = ("days", "hours", "minutes", "seconds")  # xarray would turn numbers in these units into time spans


class Field(NamedTuple):
    """One variable of the results."""

    dims: tuple[str, ...]
    flag: bool
    long_name: str
    units: str

    @classmethod
    def of(cls, output: Output, shared: bool) -> "Field":
        """The variable that holds a block's output. One that is `shared` has no procedure axis."""
        lead = ("scenario", "replicate") if shared else ("scenario", "procedure", "replicate")
        rest = sorted(output.dims[:-1], key=lambda dim: _ORDER.index(dim) if dim in _ORDER else len(_ORDER))
        units = output.units[:-1] if output.units in _DURATIONS else output.units
        return cls((*lead, *rest), output.values.dtype == bool, output.long_name, units)

    @property
    def inner(self) -> tuple[str, ...]:
        """The dimensions after the replicate."""
        return self.dims[self.dims.index("replicate") + 1 :]

    @property
    def dtype(self) -> str:
        """The NumPy type of its values."""
        return "|b1" if self.flag else "<f4"

    @property
    def blank(self) -> Any:
        """What stands where there is no result."""
        return False if self.flag else np.nan

    @property
    def attrs(self) -> dict[str, str]:
        """Its attributes in the dataset."""
        return {"long_name": self.long_name, "units": self.units}


Piece = dict[str, tuple[Field, Array]]
"""The results of a span: each variable's values, as `Frame.arranged` gives them."""


@dataclass(frozen=True)
class Frame:
    """Where one scenario's outputs go: all that a task needs to know of the schema."""

    sizes: Mapping[str, int]
    """The length of each inner dimension."""
    positions: Mapping[str, Sequence[int]]
    """The scenario's places along those of which it has only a part, or another order."""
    wanted: frozenset[str] | None
    """`store.variables`."""
    taken: frozenset[str]
    """The names of the grid's axes."""

    def kept(self, outputs: Mapping[str, Output]) -> dict[str, Output]:
        """The outputs to keep, under their stored names. Naming a variable keeps its history too."""
        return {
            f"drawn_{name}" if name in self.taken else name: output
            for name, output in outputs.items()
            if self.wanted is None
            or name == "failed"
            or not self.wanted.isdisjoint((name, name.removeprefix("history_")))
            or set(output.dims) <= {"stock", "replicate"}
        }

    def arranged(self, output: Output, field: Field) -> Array:
        """An output on the full axes, in the reverse of the field's order, so that the replicate stays last."""
        dims = field.inner[::-1]
        values = output.values.transpose([*map(output.dims.index, dims), len(dims)])
        if self.positions.keys().isdisjoint(dims):
            return values
        padded = np.full([*(self.sizes[dim] for dim in dims), values.shape[-1]], field.blank, field.dtype)
        padded[np.ix_(*(self.positions.get(dim, range(self.sizes[dim])) for dim in dims))] = values
        return padded


class Schema:
    """The axes and variables of a study, from its trials. `scenarios` and `procedures` put those labels first."""

    def __init__(
        self, study: "Study", trials: Sequence["Trial"], scenarios: Sequence[str] = (), procedures: Sequence[str] = ()
    ) -> None:
        self.replicates = study.settings.replicates
        smallest = min(trial.layout.block for trial in trials)
        self.block = smallest * math.ceil(_FEWEST / smallest)
        """The most replicates in a chunk or a task."""
        self.scenarios = list(dict.fromkeys([*scenarios, *(case.name for case in study.cases)]))
        self.procedures = list(dict.fromkeys([*procedures, *study.procedures]))
        self.cases = {case.name: case for case in study.cases}
        self.layouts = {case.name: trial.layout for case, trial in zip(study.cases, trials, strict=True)}
        self._procedure_axes = [study.procedures[name] for name in self.procedures]
        wanted = study.settings.store.variables
        self._wanted = None if wanted is None else frozenset(wanted)
        self._taken = frozenset(_axis_name(key) for key in study.cases[0].axes)
        self.fields: dict[str, Field] = {}
        self._collect(study, trials)
        labels = [self._labels(name) for name in self.scenarios]
        used = dict.fromkeys(["year", "history_year", *(dim for field in self.fields.values() for dim in field.inner)])
        self.axes = {dim: _union(own.get(dim, ()) for own in labels) for dim in used}
        if any("stock" in own for own in labels):  # an estimate by stock may yet appear
            self.axes["stock"] = _union(own.get("stock", ()) for own in labels)

    def _collect(self, study: "Study", trials: Sequence["Trial"]) -> None:
        frame, offered, seen = Frame({}, {}, self._wanted, self._taken), set[str](), set()
        for case, trial in zip(study.cases, trials, strict=True):
            for outputs in (*trial.projected.values(), trial.shared):
                if id(outputs) not in seen:
                    seen.add(id(outputs))
                    offered.update(outputs)
                    for name, output in frame.kept(outputs).items():
                        self.add(name, Field.of(output, outputs is trial.shared), case.name)
        ran = any(outputs for trial in trials for outputs in trial.projected.values())
        for name in sorted((self._wanted or offered) - offered):
            if ran and not name.startswith(("estimate_", "true_")):
                remedy = suggest(name, sorted(offered), 60)
                raise InputError(f"{study.origin}: store.variables: there is no variable '{name}'; {remedy}")

    def add(self, name: str, field: Field, scenario: str = "") -> None:
        """Take in a variable, unless it is known."""
        known = self.fields.setdefault(name, field)
        if known.dims != field.dims:
            raise InputError(
                f"'{name}' has the dimensions {', '.join(field.dims)} in scenario '{scenario}' but "
                f"{', '.join(known.dims)} elsewhere; run scenarios of different structure as separate studies"
            )
        if field.units and field.units not in known.units.split(" or "):
            self.fields[name] = known._replace(units=f"{known.units} or {field.units}".removeprefix(" or "))

    def _labels(self, scenario: str) -> dict[str, list[Any]]:
        layout = self.layouts[scenario]
        years = {"year": layout.projected_years(self.cases[scenario].years), "history_year": layout.history_years}
        return {dim: np.asarray(labels).tolist() for dim, labels in {**layout.coords, **years}.items()}

    def frame(self, scenario: str) -> Frame:
        """Where that scenario's outputs go."""
        positions = {
            dim: [self.axes[dim].index(label) for label in labels]
            for dim, labels in self._labels(scenario).items()
            if labels != self.axes.get(dim, labels)
        }
        return Frame({dim: len(labels) for dim, labels in self.axes.items()}, positions, self._wanted, self._taken)

    def shape(self, field: Field) -> list[int]:
        """The lengths of a variable's dimensions."""
        lead = {"scenario": len(self.scenarios), "procedure": len(self.procedures), "replicate": self.replicates}
        return [lead[dim] if dim in lead else len(self.axes[dim]) for dim in field.dims]

    def size(self) -> int:
        """The bytes that all the results take uncompressed."""
        return sum(math.prod(self.shape(field)) * (1 if field.flag else 4) for field in self.fields.values())

    def coordinates(self) -> dict[str, tuple[str, Array, dict[str, str]]]:
        """Each coordinate's dimension, values and attributes."""
        found = self.labelling().items()
        return {name: (dim, _array(values), {"long_name": text}) for name, (dim, values, text) in found}

    def labelling(self) -> dict[str, tuple[str, Any, str]]:
        """Each coordinate's dimension, labels and meaning, with no array of the replicates, which may be billions."""
        cases = [self.cases[name] for name in self.scenarios]
        first = [int(self.layouts[case.name].history_years[-1]) + 1 for case in cases]
        last = [year + case.years - 1 for year, case in zip(first, cases, strict=True)]
        found: dict[str, tuple[str, Any, str]] = {
            "scenario": ("scenario", self.scenarios, "scenario"),
            "procedure": ("procedure", np.array(self.procedures, dtype=object), "procedure"),
            "replicate": ("replicate", range(self.replicates), "replicate"),
            **{dim: (dim, labels, dim.replace("_", " ")) for dim, labels in self.axes.items()},
            "weight": ("scenario", [case.weight for case in cases], "plausibility"),
            "set": ("scenario", [case.set for case in cases], "set within which scenarios are pooled"),
            "first_year": ("scenario", first, "first projected year"),
            "last_year": ("scenario", last, "last projected year"),
        }
        for dim, points in (("scenario", [case.axes for case in cases]), ("procedure", self._procedure_axes)):
            for key in dict.fromkeys(key for point in points for key in point):
                found[_axis_name(key)] = (dim, [point.get(key) for point in points], f"grid value of {key}")
        return found


def _axis_name(key: str) -> str:
    return key.replace("/", "_").replace("\\", "_").replace(" ", "_")  # Zarr lists coordinates between spaces


def _union(groups: Iterable[Sequence[Any]]) -> list[Any]:
    labels = list(dict.fromkeys(label for group in groups for label in group))
    return sorted(labels) if all(isinstance(label, Real) for label in labels) else labels


def _array(values: Any) -> Array:
    """Numbers if all are, else text. None, where an axis does not apply, becomes NaN or nothing."""
    if isinstance(values, np.ndarray):
        return values
    if isinstance(values, range):
        return np.arange(len(values), dtype=np.int64)
    if all(value is None or (isinstance(value, Real) and not isinstance(value, bool)) for value in values):
        whole = all(isinstance(value, int | np.integer) and abs(int(value)) < 2**63 for value in values)
        return np.array([np.nan if value is None else value for value in values], np.int64 if whole else float)
    return np.array(["" if value is None else level_text(value) for value in values], dtype=object)
