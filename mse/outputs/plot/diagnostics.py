"""Charts of whether a simulation behaves: what procedures believed and advised, and the indices that they saw."""

from dataclasses import replace

import numpy as np

from mse.base.arrays import Array, ratio
from mse.outputs.statistics.chunks import chunks_of
from mse.outputs.statistics.reader import Reader
from mse.outputs.statistics.series import Sample

from .chart import INK, Axis, Chart, Mark, Style, with_units
from .view import View

_YEAR = Axis("Year", years=True)
_TRUE, _BELIEVED = Style("#0072b2"), Style("#d55e00", dash=(3, 1.5))


def _band(sample: Sample, style: Style, label: str) -> list[Mark]:
    """The median and the middle 90%, in the years that have values."""
    low, median, high = sample.quantiles((0.05, 0.5, 0.95))
    if not (known := np.isfinite(median)).any():
        return []
    years, wild = sample.years[known], bool(high[known].max() > 3 * median[known].max())
    return [
        Mark("band", years, low[known], high[known], style.solid, alpha=0.15, backdrop=wild),
        Mark("line" if known.sum() > 1 else "points", years, median[known], (), style, label=label, size=2),
    ]


def beside(view: View, procedure: str, true: tuple[str, str], believed: tuple[str, str], words: str) -> Chart:
    """Two variables of one procedure by year, each given with its label. Empty if it lacks the second."""
    actual, other = (view.trajectories(name, procedure, False) for name, _ in (true, believed))
    marks = _band(other, _BELIEVED, believed[1])
    marks = _band(actual, _TRUE, true[1]) + marks if marks else []
    return Chart(_YEAR, Axis(with_units(words, actual.units), low=0), marks, procedure, procedure)


def _ever_failed(reader: Reader, procedure: str) -> bool:
    at, scenarios = reader.position("procedure", procedure), range(len(reader.scenarios))
    return any(chunk.read("failed").any() for chunk in chunks_of(reader, scenarios, at))


def failures(view: View) -> Chart:
    """The share of replicates in which advice failed, by year, for the procedures that ever fail."""
    marks = []
    for name in view.procedures:
        if not _ever_failed(view.sample, name):
            continue
        failed, advised = (view.trajectories(variable, name, False) for variable in ("failed", "advised"))
        shares = ratio(failed.weights @ np.nan_to_num(failed.values), advised.weights @ np.nan_to_num(advised.values))
        if np.any(shares > 0):
            years, known = failed.years, np.any(advised.values > 0, axis=0)
            marks.append(Mark("line", years[known], 100 * shares[known], (), view.style(name), name, name, name))
    return Chart(_YEAR, Axis("Decisions that failed (%)", low=0), marks)


def real_indices(view: View) -> list[str]:
    """The indices whose history is real data, by their variables' names."""
    prefix = "history_fitted_"
    names = [name.removeprefix(prefix) for name in view.whole.variables if name.startswith(prefix)]
    return [name for name in names if view.has(f"history_{name}")]


def index_history(view: View, name: str) -> tuple[Array, Sample]:
    """A real index, [history_year], and the model's error-free value of it in each replicate."""
    reader = view.sample
    real, fitted = (
        reader.data[variable].transpose("scenario", "replicate", "history_year").to_numpy().astype(float)
        for variable in (f"history_{name}", f"history_fitted_{name}")
    )
    at = int(np.isfinite(fitted[:, 0]).any(axis=1).argmax())  # the first scenario in which it is real
    same = [np.array_equal(own[0], real[at, 0], equal_nan=True) for own in real]
    weights = np.repeat(np.maximum(reader.weights[same], 1e-12), reader.replicates)
    values = fitted[same].reshape(len(weights), -1)
    return real[at, 0], Sample(values, weights / weights.sum(), reader.history_years, name, "")


def index_fit(view: View, name: str, procedure: str) -> Chart:
    """A real index, the model's fit to it, and the values that are then simulated under one procedure."""
    real, fitted = index_history(view, name)
    start = np.isfinite(real).argmax()
    marks = _band(replace(fitted, values=fitted.values[:, start:], years=fitted.years[start:]), _TRUE, "Fitted")
    if marks and view.has(name):
        future, style = view.trajectories(name, procedure, False), Style("#009e73")
        marks += _band(future, style, "Simulated")
        marks.append(Mark("points", future.years, future.values[0], (), style, label="One replicate", size=4))
    marks += [Mark("points", fitted.years, real, (), Style(INK), label="Real", size=4)] * bool(marks)
    return Chart(_YEAR, Axis(f"Index: {name.removeprefix('index_')}", low=0), marks)
