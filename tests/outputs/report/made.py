"""Results made by hand, whose statistics are known."""

import html
import json
import re

import numpy as np
import xarray as xr

import mse
from tests.outputs.statistics.made import MAIN, results

AWKWARD = ["<script>alert(1)</script>", "$x^$", "_first", '</script><img src=x onerror=alert(2)> & "q" {0} {{7*7}}']
SAFE = {"safe": {"statistic": "prob1", "max": 0.1}}


def fishery(procedures=("careful", "middling", "greedy"), scenarios=("low", "high"), replicates=60, years=6, **attrs):
    """Procedure p catches 100 (p + 1) + 50 s in scenario s, at a depletion of 0.6 - 0.22 p, with shared noise."""
    shape = (len(scenarios), len(procedures), replicates, years)
    noise = np.random.default_rng(1).uniform(-1, 1, shape[2:])
    noise -= noise.mean()
    s, p = np.indices(shape)[:2]
    depletion = np.maximum(0.6 - 0.22 * p, 0.05) + 0.03 * noise

    def constant(value):
        return ("scenario", "replicate"), np.full((shape[0], replicates), value)

    def past(value):
        return ("scenario", "replicate", "history_year"), np.full((shape[0], replicates, 4), value)

    data = results(
        {"scenario": list(scenarios), "procedure": list(procedures), "history_year": np.arange(1997, 2001)},
        attrs,
        catch=100 * (p + 1) + 50 * s + 20 * noise,
        depletion=depletion,
        ssb=1000 * depletion,
        harvest_rate=0.1 * (p + 1) + 0.01 * noise,
        ssb_msy=constant(450.0),
        f_msy=constant(0.25),
        history_depletion=past(0.7),
        history_ssb=past(700.0),
        history_catch=past(80.0),
        history_harvest_rate=past(0.05),
    )
    data["catch"].attrs["units"] = "t"
    return data


def with_stocks(data, stocks=("cod", "ling")):
    """The second stock has half of everything. Only the first chokes."""
    data = data.copy()
    share = xr.DataArray([1, 0.5], {"stock": list(stocks)})
    for name in data.data_vars:
        data[name] = (data[name] * share).assign_attrs(data[name].attrs)
    data["choke"] = 0 * data["catch"] + (share == 1)
    data["discards"] = data["catch"] / 10
    data["profit"] = data["vessels"] = data["catch"].sum("stock")
    return data


def with_places(data, areas=("north", "south")):
    """Two areas, three months and four reefs. The south is shut in month 2 in a quarter of the replicates."""
    shape = data["catch"].shape
    closed = np.zeros((*shape, 2, 3), dtype=bool)
    closed[:, :, : shape[2] // 4, :, 1, 1] = True

    def by_reef(values):
        return (*MAIN[:3], "reef"), np.broadcast_to(values, (*shape[:3], 4))

    return data.assign(
        closed=((*MAIN, "area", "month"), closed),
        catch_by_area=((*MAIN, "area"), data["catch"].values[..., None] * [0.75, 0.25]),
        depletion_by_reef=by_reef(data["depletion"].values[..., -1:] * [1, 0.5, 0.25, 3]),
        reef_longitude=by_reef([145.0, 146, 147, 148]),
        reef_latitude=by_reef([-15.0, -16, -18, -19]),
        reef_closed=by_reef([False, False, False, True]),
        true_biomass=data["ssb"],
        estimate_biomass=1.1 * data["ssb"],
    ).assign_coords(area=list(areas), month=[1, 2, 3])


def on_grid(data, key="model.m", levels=(0.2, 0.3)):
    return data.assign_coords({key: ("scenario", list(levels), {"long_name": f"grid value of {key}"})})


def outcomes(catch, depletion, **attrs):
    """One scenario, in which each procedure has the catch and depletion given for its name."""
    data = fishery(list(catch), ["base"], **attrs)
    for name, given in (("catch", catch), ("depletion", depletion)):
        noise = data[name].values[0, 0] / data[name].values[0, 0].mean()
        data[name][0] = np.array([given[key] for key in catch])[:, None, None] * (1 + (noise - 1) / 10)
    data["ssb"][:], data["harvest_rate"][:] = 1000 * data["depletion"].values, 0.1
    return data


def _text(source, start, end):
    part = re.search(f"{start}(.*?){end}", source, re.S)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</?(b|em|wbr)>", "", part))).split())


class Page:
    """A report, read without a browser."""

    def __init__(self, path):
        self.source = path.read_text("utf-8")
        self.data = json.loads(re.search(r'id="data">(.*?)</script>', self.source, re.S)[1])
        self.text = _text(self.source, "<body>", "</main>")
        self.headline = _text(self.source, '<p class="headline">', "</p>")
        self.answer = _text(self.source, '<div class="verdict-box">', "</div>")
        self.summary = _text(self.source, '<div id="summary">', "<noscript>")
        self.ticked = [int(at) for at in re.findall(r'value="(\d+)" checked', self.source)]

    def headings(self, view=0):
        own = self.data["views"][view]
        groups = [own["compare"], own.get("fishery", []), *own.get("stocks", [])[:1], *own.get("trust", [])[:1]]
        sections = [section for group in [*groups, *self.data["sections"].values()] for section in group]
        return [self.data["pool"][section[0]][0] for section in sections]

    def figures(self, key):
        return [self.data["pool"][at] for section in self.data["sections"][key] for at in section[1:]]

    def marks(self, key, kind):
        looks = [self.data["pool"][mark[0]] for chart in self.figures(key) for mark in chart["marks"]]
        return [look for look in looks if look["kind"] == kind]


def page_of(data, folder, **options):
    return Page(mse.write_report(data, folder / "report.html", **options))
