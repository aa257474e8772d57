"""Drawing charts with matplotlib. No text is ever read as mathematics."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from .chart import GREY, INK, RAMPS, Axis, Chart, Grid, Mark

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 48


def _new_axes(width: float, height: float) -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(min(width, 30), min(height, 60)), layout="compressed")[1]


def _short(name: str) -> str:
    """A name from a grid, such as `rule gain=0.5 lag=1`, first loses its keys."""
    half = _LONGEST_NAME // 2
    name = name if len(name) <= _LONGEST_NAME else re.sub(r" [^ =]+=", " ", name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _ramp(name: str) -> Colormap:
    return LinearSegmentedColormap.from_list(name, RAMPS[name]).with_extremes(bad="#f7f8fa")


def _mark(ax: Axes, mark: Mark) -> Artist:
    """Draw a mark, and return what stands for it in a legend."""
    x, y, z = (np.asarray(values, dtype=float) for values in (mark.x, mark.y, mark.z))
    style = mark.style
    paint: dict[str, Any] = {"color": style.colour, "alpha": mark.alpha}
    line: dict[str, Any] = paint | {"linewidth": mark.size, "linestyle": (0, style.dash) if style.dash else "-"}
    match mark.kind:
        case "line":
            return ax.add_artist(Line2D(x, y, **line)) if mark.backdrop else ax.plot(x, y, **line)[0]
        case "band":
            return ax.fill_between(x, y, z, linewidth=0, **paint)
        case "area":
            shape = Polygon(np.column_stack([x, y]), linewidth=0, **paint)
            return ax.add_artist(shape) if mark.backdrop else ax.add_patch(shape)
        case "across":
            return ax.axhline(y[0], **line)
        case "upright":
            return ax.axvline(x[0], **line)
        case "points":
            face = "white" if mark.hollow else style.colour
            return ax.plot(x, y, style.marker, markersize=mark.size, markerfacecolor=face, zorder=3, **paint)[0]
        case "dots":
            paint = {"c": z, "cmap": _ramp("viridis"), "vmin": 0, "vmax": 1} if len(z) else paint
            marker = style.marker if len(z) else "o"
            ax.scatter(x, y, mark.size**2, marker=marker, linewidths=0, rasterized=len(x) > 1000, **paint)
            return Line2D([], [], color=style.colour, marker=marker, linestyle="")
        case "text":
            across = "left" if x[0] > 0.1 else "right" if x[0] < -0.1 else "center"
            up = "bottom" if y[0] > 0.5 else "top" if y[0] < -0.5 else "center"
            return ax.text(x[0], y[0], textwrap.fill(mark.label, 22), ha=across, va=up, fontsize="small", **_PLAIN)


def _axis(ax: Axes, letter: str, axis: Axis, width: int) -> None:
    own, limit = (ax.xaxis, ax.set_xlim) if letter == "x" else (ax.yaxis, ax.set_ylim)
    own.set_label_text(textwrap.fill(axis.label, width), **_PLAIN)
    if axis.names:
        own.set_ticks(range(len(axis.names)), [_short(name) for name in axis.names], **_PLAIN)
        ends = (-0.5, len(axis.names) - 0.5)
        limit(*(ends if letter == "x" else ends[::-1]))
        return
    if axis.log:
        ax.set_xscale("log")
    elif axis.years:
        own.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
        ax.margins(x=0)
    elif letter == "x":
        own.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    own.set_major_formatter(StrMethodFormatter("{x:.0f}" if axis.years else "{x:,.10g}"))
    if axis.low is not None or axis.high is not None:
        limit(axis.low, axis.high)


def _legend(ax: Axes, entries: dict[tuple[bool, str], dict[str, Artist]], outside: bool) -> None:
    handles: Sequence[Any] = [tuple(kinds.values()) for kinds in entries.values()]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False} if outside else {}
    # Matplotlib would drop a label that starts with an underscore, so the text is set afterwards.
    legend = ax.legend(handles, ["-"] * len(handles), fontsize="small", ncols=1 + len(handles) // 24, **place)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=_short(label), **_PLAIN)


def draw(chart: Chart, ax: Axes | None = None) -> Axes:
    """Draw a chart on `ax`, or on a new figure with the legend beside it."""
    new, rows = ax is None, len(chart.y.names)
    if ax is None:
        ax = _new_axes(8, max(1.2 + 0.32 * rows, 3) if rows else 7 if chart.scale else 4.6)
    entries: dict[tuple[bool, str], dict[str, Artist]] = {}
    for mark in chart.marks:
        artist = _mark(ax, mark)
        if mark.label and mark.kind != "text":
            entries.setdefault((mark.procedure is not None, mark.label), {})[mark.kind] = artist
    ax.autoscale_view()
    _axis(ax, "x", chart.x, 70)
    _axis(ax, "y", chart.y, 45)
    ax.set_title(textwrap.fill(chart.title, 70), fontsize="medium", **_PLAIN)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color="#e8ebef")
    if chart.aspect:
        ax.set_aspect(chart.aspect)
    if chart.bare:
        ax.set_axis_off()
    if chart.scale:
        colours = ScalarMappable(Normalize(0, 1), _ramp("viridis"))
        ax.figure.colorbar(colours, ax=ax, extend="max", shrink=0.6).set_label(chart.scale, **_PLAIN)
    if entries:
        _legend(ax, entries, new and not chart.scale)
    return ax


def draw_grid(grid: Grid, ax: Axes | None = None, label: str = "") -> Axes:
    """Draw a shaded table; `label` says what its columns are."""
    rows, columns = grid.shade.shape
    letters = max(len(text) for row in grid.text for text in row)
    cell = max(0.075 * letters + 0.15, 0.4)
    turned = max(len(word) for name in grid.columns for word in name.split() or [""]) * 0.065 > cell
    if ax is None:
        ax = _new_axes(max(2.2 + cell * columns, 5), 1.9 + turned + 0.32 * rows)
    edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    ax.pcolormesh(*edges, grid.shade, cmap=_ramp(grid.ramp), vmin=0, vmax=1, edgecolors="white", linewidth=1)
    for row, column in np.ndindex(rows, columns):
        ax.text(column, row, grid.text[row][column], ha="center", va="center", fontsize=8, color=INK, **_PLAIN)
    width = 34 if turned else max(int(cell / 0.065), 8)
    names = [textwrap.fill(name, width, break_long_words=False) for name in grid.columns]
    tilt: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if turned else {}
    ax.set_xticks(range(columns), names, fontsize="small", **tilt, **_PLAIN)
    ax.set_xlabel(label, **_PLAIN)
    _axis(ax, "y", Axis(names=grid.rows), 45)
    ax.set_title(textwrap.fill(grid.title, 70), fontsize="medium", **_PLAIN)
    ax.tick_params(length=0, color=GREY)
    ax.spines[:].set_visible(False)
    return ax
