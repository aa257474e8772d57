"""Long-term catch, spawning biomass and risk against the target F."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .chart import GREY, INK, Axis, Chart, Mark, Style, style_at, with_units
from .rendering import draw

_GUIDES = (("f_msy_median", "FMSY", Style(INK)), ("f_p05", "Fp05", Style(style_at(1).colour, dash=(5, 2))))
_LONGEST_LEGEND = 12


def yield_and_risk(
    points: pd.DataFrame, by_f: pd.DataFrame, unit: str, figure: Figure | None = None, ssb_unit: str | None = None
) -> Figure:
    """Three panels, with a line for each scenario. A lone scenario also has its 90% bands and its points."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(8, 9), layout="constrained")
    panels = {"catch": with_units("median catch", unit), "ssb": with_units("median SSB", ssb_unit or unit)}
    panels["risk"] = "Share of years below the limit"
    scenarios = list(by_f.groupby("scenario", sort=False))
    for row, (name, words) in enumerate(panels.items()):
        marks = [Mark("across", y=[0.05], style=Style(GREY, dash=(1.5, 1.5)), label="5%", size=1)] * (name == "risk")
        for position, (scenario, curve) in enumerate(scenarios):
            named = name == "ssb" and 1 < len(scenarios) <= _LONGEST_LEGEND
            marks.append(Mark("line", curve["f"], curve[name], style=style_at(position), label=str(scenario) * named))
        if len(scenarios) == 1:
            marks += _guides(points.iloc[0], by_f, name, labelled=name == "ssb")
        x = Axis("Target F" * (name == "risk"), 0, float(by_f["f"].max()))
        draw(Chart(x, Axis(words, 0), marks), figure.add_subplot(len(panels), 1, row + 1))
    return figure


def _guides(point: "pd.Series[float]", curve: pd.DataFrame, name: str, labelled: bool) -> list[Mark]:
    marks = []
    if name != "risk":
        low, high = curve[f"{name}_lower"], curve[f"{name}_upper"]
        marks.append(Mark("band", curve["f"], low, high, style_at(0), label="90% of years" * labelled, alpha=0.15))
    for key, words, style in _GUIDES:
        if np.isfinite(point[key]):
            marks.append(Mark("upright", [point[key]], style=style, label=f"{words} = {point[key]:.3g}" * labelled))
    ends = [point[key] for key in ("f_lower", "f_upper") if np.isfinite(point[key])]
    label = "95% of the peak catch" * labelled
    return marks + [Mark("upright", [end], style=Style(INK, dash=(1.5, 1.5)), label=label, size=1) for end in ends]
