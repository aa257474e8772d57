"""Figures as compact JSON for the page. Whatever repeats, such as years and the history, is stored once."""

import json
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from mse.base.arrays import Array
from mse.outputs.plot.chart import Chart, Grid, Mark

from .figures import Section

_ARRAYS = ("x", "y", "z")
_BATCH = 1000  # rows of numbers encoded at once
_PLAIN = {key: value for key, value in vars(Mark("line")).items() if key not in _ARRAYS}
_look_of = attrgetter(*_PLAIN)
_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def _stepped(rows: Array) -> list[list[int | None]]:
    """Each row as [power, steps...]: a value is the sum of the steps so far times 10^power, to 0.1% of their range."""
    known = np.isfinite(rows)
    low = rows.min(axis=1, where=known, initial=np.inf)
    high = rows.max(axis=1, where=known, initial=-np.inf)
    reach = np.maximum(high - low, 0.01 * np.maximum(-low, high))
    powers = np.maximum(np.floor(np.log10(np.where(reach > 0, reach, 1e3))) - 3, -40).astype(np.int64)
    whole = np.rint(np.where(known, rows, 0.0) / 10.0 ** powers[:, None]).astype(np.int64)
    units = 10 ** np.clip(-powers, 0, 18)[:, None]
    plain = (powers < 0) & ~(whole % units).any(axis=1)
    whole[plain] //= units[plain]
    powers[plain] = 0
    latest = np.maximum.accumulate(np.where(known, np.arange(rows.shape[1]), 0), axis=1)
    steps = np.diff(np.take_along_axis(whole, latest, axis=1), prepend=0)
    found: list[list[int | None]] = np.column_stack([powers, steps]).tolist()
    for row, column in np.argwhere(~known).tolist():
        found[row][column + 1] = None
    return found


class ChartEncoder:
    """Gives each distinct value a position in a pool."""

    def __init__(self) -> None:
        self._pool: dict[str | bytes, int] = {}
        """JSON, or the bytes of numbers, which are quicker to encode all together at the end."""
        self._looks: dict[tuple[Any, ...], int] = {}

    def _put(self, value: Any) -> int:
        return self._pool.setdefault(_json(value), len(self._pool))

    def _numbers(self, given: ArrayLike) -> int:
        return self._pool.setdefault(np.asarray(given, dtype=np.float64).tobytes(), len(self._pool))

    def _texts(self) -> list[str]:
        """The pool as JSON."""
        texts, lengths = [own if isinstance(own, str) else "" for own in self._pool], dict[int, list[bytes]]()
        for own in self._pool:
            if isinstance(own, bytes):
                lengths.setdefault(len(own) // 8, []).append(own)
        for length, group in lengths.items():
            for start in range(0, len(group), _BATCH):
                batch = group[start : start + _BATCH]
                rows = _stepped(np.frombuffer(b"".join(batch)).reshape(len(batch), length))
                for own, text in zip(batch, _json(rows)[2:-2].split("],["), strict=True):
                    texts[self._pool[own]] = f"[{text}]"
        return texts

    def _mark(self, mark: Mark) -> list[int]:
        if (look := self._looks.get(values := _look_of(mark))) is None:
            own = {key: value for key, value in zip(_PLAIN, values, strict=True) if value != _PLAIN[key]}
            own.pop("style", None)
            look = self._looks[values] = self._put(own | {"kind": mark.kind, **vars(mark.style)})
        found = [look, self._numbers(mark.x), self._numbers(mark.y)]
        return [*found, self._numbers(mark.z)] if mark.z is not Mark.z and np.size(mark.z) else found

    def _figure(self, figure: Chart | Grid) -> int:
        if isinstance(figure, Grid):
            return self._put(vars(figure) | {"shade": self._numbers(figure.shade)})
        own = {key: value for key, value in vars(figure).items() if value not in (None, False)}
        axes = {"x": self._put(vars(figure.x)), "y": self._put(vars(figure.y))}
        return self._put(own | axes | {"marks": [self._mark(mark) for mark in figure.marks]})

    def sections(self, sections: Sequence[Section]) -> list[Any]:
        """Each section's text, then its figures."""
        return [
            [self._put([one.heading, one.caption, one.layout]), *map(self._figure, one.figures)] for one in sections
        ]

    def script(self, content: dict[str, Any]) -> Markup:
        """JSON that is safe inside a script element: no name can close it."""
        text = f'{{"pool":[{",".join(self._texts())}],{_json(content)[1:]}'
        return Markup(text.replace("<", "\\u003c"))
