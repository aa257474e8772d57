"""Figures as compact JSON for the page. Whatever repeats, such as years and the history, is stored once."""

import json
import math
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from mse.outputs.plot.chart import Chart, Grid, Mark

from .figures import Section

_ARRAYS = ("x", "y", "z")
_PLAIN = vars(Mark("line"))


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


class ChartEncoder:
    """Gives each distinct value a position in a pool."""

    def __init__(self) -> None:
        self._pool: dict[str, int] = {}
        self._seen: dict[bytes, int] = {}

    def _put(self, value: Any) -> int:
        return self._pool.setdefault(_json(value), len(self._pool))

    def _numbers(self, given: ArrayLike) -> int:
        """[power, steps...]: each value is the sum of the steps so far times 10^power, to 0.1% of their range."""
        values = np.asarray(given, dtype=np.float64).ravel()
        if (key := blake2b(values.tobytes(), digest_size=16).digest()) in self._seen:
            return self._seen[key]
        known = np.isfinite(values)
        finite = values[known]
        reach = max(np.ptp(finite), 0.01 * np.abs(finite).max()) if len(finite) else 0.0
        power = max(math.floor(math.log10(reach)) - 3, -40) if reach else 0
        whole = np.rint(finite / 10.0**power).astype(np.int64)
        if power < 0 and not (whole % 10 ** min(-power, 18)).any():
            whole, power = whole // 10 ** min(-power, 18), 0
        steps = np.full(len(values), None)
        steps[known] = np.diff(whole, prepend=0).tolist()
        return self._seen.setdefault(key, self._put([power, *steps]))

    def _mark(self, mark: Mark) -> list[int]:
        own = vars(mark)
        look = {key: own[key] for key in own if key not in (*_ARRAYS, "style") and own[key] != _PLAIN[key]}
        look |= {"kind": mark.kind, **vars(mark.style)}
        arrays = [own[key] for key in _ARRAYS[: 2 + bool(np.size(mark.z))]]
        return [self._put(look), *map(self._numbers, arrays)]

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
        text = f'{{"pool":[{",".join(self._pool)}],{_json(content)[1:]}'
        return Markup(text.replace("<", "\\u003c"))
