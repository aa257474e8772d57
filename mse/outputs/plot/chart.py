"""What a figure holds, apart from how it is drawn: matplotlib and the report's page both draw these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mse.base.arrays import Array

# From the palettes of Okabe and Ito and of Paul Tol. The three cycles differ in length, so pairs stay distinct.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255")
MARKERS = ("o", "s", "^", "D", "v")
DASHES = ((), (5, 2), (1.5, 1.5))
INK, GREY = "#222222", "#6b7280"
KOBE = {"green": "#009e73", "yellow": "#f0e442", "orange": "#e69f00", "red": "#9e2a00"}
RAMPS = {
    "blue": ("#f7fbff", "#c6dbef", "#6baed6"),
    "orange": ("#fffaf3", "#fdd0a2", "#f1883f"),
    "diverging": ("#ee9645", "#fee0b6", "#f7f7f7", "#c6dbef", "#6baed6"),
    "verdict": ("#f6b98d", "#fdf6d3", "#d3e8f6"),
    "viridis": ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"),
}


@dataclass(frozen=True)
class Style:
    """How a procedure looks, in every figure."""

    colour: str = GREY
    marker: str = "o"
    dash: tuple[float, ...] = ()

    @property
    def solid(self) -> "Style":
        """The same without dashes."""
        return Style(self.colour, self.marker) if self.dash else self


def style_at(position: int) -> Style:
    """The style of the procedure at this position in the results."""
    turn = position // len(COLOURS)
    return Style(COLOURS[position % len(COLOURS)], MARKERS[position % len(MARKERS)], DASHES[turn % len(DASHES)])


@dataclass(frozen=True)
class Mark:
    """One thing drawn. NaN leaves a gap.

    A `band` fills from y to `z`, and an `area` is a closed shape. `across` and `upright` are lines over the whole
    chart, at y and at x. `dots` are many small points; if they have `z`, from 0 to 1, it colours them.
    """

    kind: Literal["line", "band", "area", "points", "dots", "across", "upright", "text"]
    x: ArrayLike = ()
    y: ArrayLike = ()
    z: ArrayLike = ()
    style: Style = Style()
    procedure: str | None = None
    """It is hidden with this procedure."""
    label: str = ""
    """Its entry in the legend, or the words of a `text`."""
    tip: str = ""
    """Shown under the pointer."""
    alpha: float = 1.0
    size: float = 1.5
    """A line's width or a point's diameter."""
    hollow: bool = False
    backdrop: bool = False
    """It does not widen the axes."""


@dataclass(frozen=True)
class Axis:
    """Numbers, or `names` at 0, 1, 2 and so on; those of a y axis run downwards. Open ends fit the marks."""

    label: str = ""
    low: float | None = None
    high: float | None = None
    names: Sequence[str] = ()
    procedures: bool = False
    """The names are procedures, whose rows are hidden with them."""
    log: bool = False
    years: bool = False


@dataclass(frozen=True)
class Chart:
    """Marks on a pair of axes."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    procedure: str | None = None
    """The one procedure that it is about."""
    aspect: float | None = None
    """The length of a unit of y over that of x, where it matters."""
    bare: bool = False
    """Without axes."""
    scale: str = ""
    """What the colour of its dots means."""


@dataclass(frozen=True)
class Grid:
    """A table with shaded cells."""

    rows: Sequence[str]
    columns: Sequence[str]
    text: Sequence[Sequence[str]]
    shade: Array
    """[row, column], from 0 to 1 along the ramp; NaN for none."""
    ramp: str = "blue"
    title: str = ""
    corner: str = "Procedure"
    """What the rows are."""
    procedure: str | None = None
    """The one procedure that it is about. Without one, the rows are procedures."""
    tips: Sequence[Sequence[str]] = field(default=())


def capital(words: str) -> str:
    """With the first letter in upper case, and the rest as they are."""
    return words[:1].upper() + words[1:]


def with_units(words: str, units: str) -> str:
    """An axis label."""
    return capital(words) + (f" ({units})" if units not in ("", "1", *words.split()) else "")


def brief(value: float) -> str:
    """A number in few characters."""
    if not math.isfinite(value):
        return "n/a"
    if abs(value) >= 1e6:
        return f"{value / 1e6:,.3g}M" if abs(value) < 1e9 else f"{value:.3g}"
    if abs(value) < 0.005:
        return f"{value:z.2g}" if abs(value) >= 1e-4 else f"{value:z.0e}" if value else "0"
    return f"{value:z,.0f}" if abs(value) >= 99.95 else f"{value:z.{1 if abs(value) >= 9.995 else 2}f}"


def bars(centre: float, low: float, high: float) -> tuple[Array, Array]:
    """The two coordinates of an error bar: across it, and along it."""
    return np.array([centre, centre]), np.array([low, high])
