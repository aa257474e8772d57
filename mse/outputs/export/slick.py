"""The results as an object of Slick 1.0 (Blue Matter Science), the R package and web app. Its "OMs" are scenarios."""

import warnings
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array, ratio
from mse.base.tables.r_writing import S4, rds
from mse.engine.study.grid import level_text
from mse.outputs.plot.chart import capital, style_at
from mse.outputs.statistics.chunks import chunks_of
from mse.outputs.statistics.evaluate import evaluate, values_of
from mse.outputs.statistics.measures import Measure

from .tables import SERIES, Tables

MAX_VALUES = 2 * 10**7  # in the time series, which Slick holds in memory
_KOBE = {"ssb/ssb_msy": "SB/SBMSY", "f/f_msy": "F/FMSY"}


def slick(tables: Tables) -> bytes:
    """The content of a .slick file."""
    reader, attrs = tables.reader, tables.reader.data.attrs
    each = (
        len(reader.scenarios) * len(reader.procedures) * len(SERIES) * (len(reader.years) + len(reader.history_years))
    )
    count = min(reader.replicates, max(MAX_VALUES // each, 1))
    notes = [reader.caveat()] if reader.caveat() else []
    if count < reader.replicates:
        notes.append(f"Slick's box plots and time series hold the first {count:,} of {reader.replicates:,} replicates")
    if np.ptp(reader.weights) or len(set(reader.sets)) > 1:
        notes.append("Slick weighs the scenarios that you select equally, whatever their weights and sets")
    if len(stocks := tables.stocks()) > 1:
        notes.append(f"Slick's time series and Kobe plots are of the stock '{stocks[0]}'; choose another with --stock")
    for note in notes:
        warnings.warn(note, stacklevel=3)
    procedures = tables.procedures()
    slots: dict[str, Any] = {
        "Title": _plain(attrs.get("title") or attrs.get("name", "")),
        "Subtitle": "",
        "Date": date.today().isoformat(),
        **dict.fromkeys(("Author", "Email", "Institution"), ""),
        "Introduction": _plain("\n\n".join([attrs.get("description", ""), *(f"{capital(n)}." for n in notes)]).strip()),
        "MPs": _object(
            "MPs",
            **_words(procedures["procedure"], procedures["label"], procedures["description"]),
            Color=tuple(style_at(position).colour for position in range(len(procedures))),
        ),
        "OMs": _scenarios(tables),
        **_statistics(tables, count),
        **_series(tables, count, stocks[0]),
    }
    return rds(S4("Slick", "Slick", slots))


def _plain(text: object) -> str:
    """Slick shows some text as HTML, so angle brackets become their look-alikes."""
    return str(text).replace("<", "\uff1c").replace(">", "\uff1e")


def _object(name: str, **slots: Any) -> S4:
    return S4(name, "Slick", {**slots, "Preset": [], **({} if name in ("MPs", "OMs") else {"Misc": []})})


def _words(codes: Any, labels: Any, descriptions: Any) -> dict[str, tuple[str, ...]]:
    described = [description or label for description, label in zip(descriptions, labels, strict=True)]
    found = {"Code": codes, "Label": labels, "Description": described}
    return {slot: tuple(map(_plain, texts)) or ("",) for slot, texts in found.items()}


def _scenarios(tables: Tables) -> S4:
    """The grid's axes are factors, and so are the scenarios' own names where those do not tell them all apart."""
    table = tables.scenarios()
    axes = [key for key in table.columns if key not in ("scenario", "label", "description", "set", "weight")]
    design = pd.DataFrame({tables.labels.of_key(key) or key: table[key].map(level_text) for key in axes})
    if not axes or design.duplicated().any():
        design.insert(0, "Scenario", table["label"])
    if table["set"].nunique() > 1:
        design["Set"] = table["set"]
    described = dict(zip(table["label"], table["description"], strict=True))
    rows = [
        (factor, level, (described.get(level) if factor == "Scenario" else "") or f"{factor}: {level}")
        for factor in design
        for level in dict.fromkeys(design[factor])
    ]
    factors = pd.DataFrame(rows, columns=["Factor", "Level", "Description"])
    return _object("OMs", Factors=factors.map(_plain), Design=design.map(_plain).rename(columns=_plain))


def _statistics(tables: Tables, count: int) -> dict[str, S4]:
    reader, measures = tables.reader, tables.measures
    values = np.full((len(reader.scenarios), len(reader.procedures), len(measures)), np.nan)
    places = {measure: position for position, measure in enumerate(measures)}
    for scenario, cells in enumerate(evaluate(reader, measures)):
        for cell in cells:
            values[scenario, reader.position("procedure", cell.procedure), places[cell.measure]] = cell.estimate.value
    kept = [own for own in measures if not np.isnan(values[..., places[own]]).all()]

    def part(name: str, chosen: Sequence[Measure], value: Array, **more: Any) -> S4:
        return _object(name, **_statistic_words(tables, chosen, name == "Spider"), Value=value, **more)

    single = [own for own in kept if not own.definition.yearly and own.definition.quantile is None]
    boxes = np.full((count, *values.shape[:2], len(single)), np.nan)
    for scenario, procedure in np.ndindex(values.shape[:2]):
        for chunk in chunks_of(reader, [scenario], procedure, count):
            for position, measure in enumerate(single):
                if (found := values_of(measure, chunk)) is not None:
                    boxes[chunk.first : chunk.first + chunk.count, scenario, procedure, position] = found
    ranked = [own for own in kept if own.definition.better]
    scores = values[..., [places[own] for own in ranked]]
    scores *= [1 if own.definition.better == "higher" else -1 for own in ranked]
    worst, best = np.nanmin(scores, axis=(0, 1)), np.nanmax(scores, axis=(0, 1))
    scores = np.where(np.isnan(scores), np.nan, ratio(scores - worst, best - worst, 1.0))
    means = values[..., [places[own] for own in kept]]
    return {
        "Boxplot": part("Boxplot", single, boxes, Defaults=["overall", "boxplot"]),
        "Quilt": part("Quilt", kept, means, Color=("darkblue", "lightblue"), MinValue=np.nan, MaxValue=np.nan),
        "Spider": part("Spider", ranked, scores),
        "Tradeoff": part("Tradeoff", kept, means),
    }


def _statistic_words(tables: Tables, measures: Sequence[Measure], scaled: bool) -> dict[str, tuple[str, ...]]:
    codes, labels, descriptions = [], [], []
    for measure in measures:
        own = measure.definition
        years = ["{}-{}".format(*measure.years)] if measure.years else []
        places = [tables.labels.of(dim, name) for dim, name in measure.labels.items()]
        codes.append(" ".join([own.name, *years, *measure.labels.values()]))
        labels.append(capital(", ".join([own.long_name, *years, *places])))
        units, better = f" ({own.units})" * bool(own.units), f"; {own.better} is better" * bool(own.better)
        scale = ", from the worst in the study (0) to the best (1)"
        descriptions.append(labels[-1] + (scale if scaled else units + better))
    return _words(codes, labels, descriptions)


def _series(tables: Tables, count: int, stock: str | None) -> dict[str, S4]:
    reader = tables.reader
    years = np.union1d(reader.history_years, reader.years)
    values: dict[str, Array] = {}
    labels: dict[str, str] = {}
    for scenario, procedure in np.ndindex(len(reader.scenarios), len(reader.procedures)):
        for name, sample in tables.samples(reader.scenarios[scenario], reader.procedures[procedure], stock, most=count):
            if name not in values:
                values[name] = np.full((count, len(reader.scenarios), len(reader.procedures), len(years)), np.nan)
                where = f", {tables.labels.of('stock', stock)}" * bool(stock)
                labels[name] = capital(sample.long_name) + f" ({sample.units})" * bool(sample.units) + where
            values[name][:, scenario, procedure] = sample.values

    def part(kind: str, names: Sequence[str], kept: Array, **more: Any) -> S4:
        """With no names, the empty object that Slick leaves out."""
        words = _words([_KOBE.get(name, name) for name in names], *[[labels[name] for name in names]] * 2)
        value = np.stack([values[name][..., kept] for name in names], axis=3) if names else np.full((1,) * 5, np.nan)
        return _object(kind, **words, Time=years[kept & bool(names)].astype(float), TimeLab="Year", Value=value, **more)

    projected = years >= reader.years[0]
    kobe = list(_KOBE) if values.keys() >= _KOBE.keys() else []
    last_seen = {"TimeNow": float(reader.years[0] - 1), "RefPoints": []}
    return {
        "Kobe": part("Kobe", kobe, projected, Target=np.ones(2), Limit=None, Defaults=[], TimeTerminal=np.zeros(0)),
        "Timeseries": part("Timeseries", list(values), np.ones(len(years), bool), Target=None, Limit=None, **last_seen),
    }
