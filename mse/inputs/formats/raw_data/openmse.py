"""The real data that an openMSE model may carry as `cpars$Data`: catch, indices, and catch at age or length."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source
from mse.inputs.formats import openmse
from mse.inputs.formats.assessed_stock import AssessedStock, Survey
from mse.inputs.formats.estimates import in_years
from mse.inputs.formats.openmse_slots import is_model
from mse.inputs.formats.r_files import the_one

from .description import CATCH_SIGMA, SAMPLE_SIZE, Measured, Samples, StockData, log_sd
from .general import from_assessed
from .selection import ROUGH_OGIVE

_TOTAL, _SPAWNING, _VULNERABLE = 1, 2, 3  # the values of AddIndType


class _Slots:
    """Those of the first simulation, in the years of the history."""

    def __init__(self, data: RObject, stock: AssessedStock) -> None:
        self.data, self.stock, self.years = data, stock, data.get("Year").array().ravel()
        if len(self.years) and not np.isin(stock.years, self.years).any():  # numbered, or on another calendar
            self.years = self.years - data.number("LHYear", self.years[-1]) + stock.years[-1]

    def yearly(self, slot: str, *place: int) -> Array:
        """[year, ...]; NaN where there is nothing. A single value holds for every year."""
        if not np.isfinite(values := self.data.get(slot).array()).any():
            return np.full(len(self.stock.years), np.nan)
        own = np.atleast_2d(values)[(0, *place)]
        own = np.repeat(own, len(self.years)) if own.shape == (1,) else own
        return in_years(self.stock.years, self.years[: len(own)].astype(int), own[: len(self.years)])

    def samples(self) -> Iterator[Samples]:
        """Anything but whole numbers of fish gives proportions alone."""
        for slot in ("CAA", "CAL"):
            if not (counts := np.nan_to_num(self.yearly(slot))).any() or (slot == "CAL" and self.stock.length is None):
                continue
            keys: dict[str, Any] = {} if np.allclose(counts, counts.round()) else {"weighing": "unknown"}
            sizes, classes = SAMPLE_SIZE if keys else None, counts.shape[1]
            if slot == "CAA":
                first = int(classes == len(self.stock.ages) - 1)  # DLMtool's ages began at 1
                keys["reading"] = tuple(
                    1.0 * ((self.stock.ages - first).clip(0, classes - 1)[:, None] == range(classes))
                )
            elif len(bins := self.data.get("CAL_bins").array().ravel()) == classes + 1:
                keys |= {"lengths": tuple((bins[1:] + bins[:-1]) / 2), "edges": tuple(bins[1:-1])}
            elif len(middles := self.data.get("CAL_mids").array().ravel()) == classes:
                keys["lengths"] = tuple(middles)
            else:
                raise InputError(f"its `CAL` has {classes} classes, which neither `CAL_bins` nor `CAL_mids` matches")
            yield Samples.of(counts, sizes, **keys)

    def surveys(self) -> Iterator[tuple[Survey, bool]]:
        """Each, at the start of the year; and whether it is of the fish that the fleet selects."""
        usual = (("Ind", _TOTAL), ("SpInd", _SPAWNING), ("VInd", _VULNERABLE))
        listed: list[tuple[str, tuple[int, ...], float]] = [(slot, (), kind) for slot, kind in usual]
        kinds, units, shapes = (self.data.get(slot).array() for slot in ("AddIndType", "AddIunits", "AddIndV"))
        count = added.shape[1] if (added := self.data.get("AddInd").array()).ndim == 3 else 0
        listed += [("AddInd", (at,), kinds[at] if at < kinds.size else _TOTAL) for at in range(count)]
        stock, ones = self.stock, np.ones_like(self.stock.weight)
        for slot, place, kind in listed:
            if not ((values := self.yearly(slot, *place)) > 0).any():
                continue
            keys: dict[str, Any] = {"follows": "ssb" if kind == _SPAWNING else "biomass", "selectivity": ones}
            if place and place[0] < units.size and units[place] == 0 and kind != _SPAWNING:
                keys["follows"] = "numbers"
            if place and shapes.shape[1:] == (count, len(stock.ages)) and np.isfinite(shapes[0][place]).all():
                keys["selectivity"] = ones * shapes[0][place]
            name = f"{slot}{place[0] + 1}" if place else slot
            keys |= {"observed": values, "sigma": log_sd(self.yearly(f"CV_{slot}", *place)), "weight": stock.weight}
            yield Survey(name=name, time=0.0, **keys), kind == _VULNERABLE


def read_model(sources: Sequence[Source], options: ReadOptions) -> StockData:
    """With no catch among its data, the catch is that of its own history."""
    stock, saved = openmse.read_model(sources, options), the_one(sources, is_model, "operating model", options)
    slots, fleet, catches = _Slots(saved.item.get("cpars").get("Data"), stock), stock.fleets[0].name, {}
    if ((caught := slots.yearly("Cat")) > 0).any():
        sigma = np.nan_to_num(log_sd(slots.yearly("CV_Cat")), nan=CATCH_SIGMA)
        catches[fleet] = Measured(caught, sigma)
    samples = {fleet: own} if (own := [*slots.samples()]) else {}
    surveys = [*slots.surveys()]
    data = from_assessed(replace(stock, surveys=[one for one, _ in surveys]), samples, catches, ROUGH_OGIVE)
    linked = [replace(one, fleet=fleet) if own else one for one, (_, own) in zip(data.surveys, surveys, strict=True)]
    assumed = {key: text for key, text in data.assumed.items() if key != "selectivity" or not samples}
    for part in (saved.item, saved.item.get("cpars")):  # the second overrides the first
        if ((cv := part.get("LenCV").array()) > 0).any():
            data = replace(data, length_cv=float(np.median(cv[cv > 0])))
    # The procedures of openMSE's own scenarios follow its one simulated index.
    return replace(data, surveys=linked, assumed=assumed, region=None)
