"""The tables of a mixed fishery, checked against one another and joined by name.

Stocks and fleets are put in alphabetical order, so that the order of a table's rows and columns changes nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, suggest
from mse.base.settings.columns import folded, labels_in, refuse_repeats, within
from mse.base.settings.inputs import Table
from mse.base.settings.parameters import Range

from .settings import DEPLETION, GROWTH_RATE, SHAPE, BiomassKeys, FleetEconomics

_KEYS = {"stock": ("stock", "species"), "fleet": ("fleet", "metier", "métier")}
# Columns for people, which are not read.
_NOTES = ("name", "group", "segment", "description", "source", "note", "notes", "comment", "comments", "remarks")
_POSITIVE, _AMOUNT, _SHARE = Range(0, open_low=True), Range(0), Range(0, 1)
STOCK_COLUMNS = {
    "r": GROWTH_RATE,
    "k": _POSITIVE,
    "shape": SHAPE,
    "biomass": _POSITIVE,
    "initial_depletion": DEPLETION,
    "sigma": Range(0, 5),
    "price": _AMOUNT,
}
FLEET_COLUMNS = {
    "effort": _AMOUNT,
    "effort_per_vessel": _POSITIVE,
    "cost_per_effort": _AMOUNT,
    "other_cost_per_effort": _AMOUNT,
    "fixed_cost_per_effort": _AMOUNT,
    "fixed_cost_per_vessel": _AMOUNT,
    "capital_per_vessel": _AMOUNT,
    "crew_share": _SHARE,
    "marketing_share": _SHARE,
    "other_catch_rate": _AMOUNT,
    "other_catch_decline": _AMOUNT,
}


def _tidied(table: Table) -> Table:
    """The table with its column names folded."""
    frame = table.frame.rename(columns=folded)
    if frame.columns.has_duplicates:
        raise InputError(f"{table.name}: the column '{frame.columns[frame.columns.duplicated()][0]}' is given twice")
    return replace(table, frame=frame)


def _key_column(table: Table, noun: str) -> str | None:
    return next((name for name in _KEYS[noun] if name in table.frame), None)


def _labels(table: Table, noun: str) -> list[str]:
    """Each row's stock or fleet."""
    return labels_in(table, _key_column(table, noun) or noun)


class Rows:
    """A table with one row for each stock, or each fleet."""

    def __init__(self, table: Table, noun: str, columns: dict[str, Range]) -> None:
        self.table, self.noun, self.columns = table, noun, columns
        labels = _labels(table, noun)
        refuse_repeats(table, noun, labels)
        self.order = sorted(range(len(labels)), key=lambda row: folded(labels[row]))
        self.names = tuple(labels[row] for row in self.order)
        for column in table.frame.columns:
            if column not in (*columns, *_KEYS[noun], *_NOTES):
                raise InputError(f"{table.name}: unknown column '{column}'; {suggest(column, [*columns, *_NOTES])}")

    def __contains__(self, column: str) -> bool:
        return column in self.table.frame

    def get(self, column: str, default: float | None = None) -> Array:
        """A column in the order of `names`. `default` stands for the whole column, never for one empty cell."""
        if column not in self and default is not None:
            return np.full(len(self.names), default)
        return within(self.table, column, self.columns[column])[self.order]

    def positions(self, labels: Sequence[str], other: Table) -> Array:
        """Where the labels of another table lie in `names`. Each must be here, and each name among them."""
        known = {folded(name): position for position, name in enumerate(self.names)}
        for label in labels:
            if folded(label) not in known:
                raise InputError(
                    f"{other.name} names the {self.noun} '{label}', which is not in {self.table.name}; "
                    + suggest(label, self.names)
                )
        found = np.array([known[folded(label)] for label in labels], dtype=np.int64)
        if absent := [f"'{self.names[at]}'" for at in np.setdiff1d(np.arange(len(known)), found)]:
            raise InputError(
                f"{other.name} has nothing for the {self.noun} {', '.join(absent[:10])} of {self.table.name}; "
                "add it there, or remove it from both"
            )
        return found


def _catchability(table: Table, stocks: Rows, fleets: Rows) -> Array:
    """[stock, fleet], from a long table or a matrix. A pair that a long table leaves out is zero."""
    q, labels = np.zeros((len(stocks.names), len(fleets.names))), _labels(table, "stock")
    rows = stocks.positions(labels, table)
    if _key_column(table, "fleet"):
        others = _labels(table, "fleet")
        refuse_repeats(table, "pair", [f"{stock}, {fleet}" for stock, fleet in zip(labels, others, strict=True)])
        q[rows, fleets.positions(others, table)] = within(table, "q", _AMOUNT)
    else:
        refuse_repeats(table, "stock", labels)
        named = {folded(name) for name in fleets.names}
        skipped = {_key_column(table, "stock"), *(set(_NOTES) - named)}
        columns = [str(column) for column in table.frame.columns if column not in skipped]
        for column, position in zip(columns, fleets.positions(columns, table), strict=True):
            q[rows, position] = within(table, column, _AMOUNT)
    if not (caught := q.any(axis=1)).all():
        raise InputError(f"{table.name}: no fleet catches the stock '{stocks.names[caught.argmin()]}'; remove it")
    return q


def _targets(table: Table, stocks: Rows) -> dict[str, Array]:
    labels = _labels(table, "stock")
    refuse_repeats(table, "stock", labels)
    order = np.argsort(stocks.positions(labels, table))
    columns = [str(column) for column in table.frame.columns if column not in (*_KEYS["stock"], *_NOTES)]
    for column in columns:
        if not column.isidentifier() or not column.startswith(("harvest_rate_", "depletion_", "biomass_")):
            raise InputError(
                f"{table.name}: the column '{column}' should be named harvest_rate_NAME, depletion_NAME or "
                "biomass_NAME, in letters, digits and _"
            )
        if column.endswith(("_msy", "_mey")):
            raise InputError(f"{table.name}: '{column}' would hide the model's true value; give it another name")
    ranges = {column: _AMOUNT if column.startswith("biomass_") else _SHARE for column in columns}
    return {column: within(table, column, allowed)[order] for column, allowed in ranges.items()}


@dataclass(frozen=True, eq=False)
class Mix:
    """The fixed description of a mixed fishery. Arrays are [stock], [fleet] or [stock, fleet]."""

    stocks: Rows = field(repr=False)
    fleets: Rows = field(repr=False)
    r: Array
    k: Array
    p: Array
    price: Array
    q: Array
    effort: Array
    vessels_per_effort: Array | None
    share: Array
    """Of revenue, to crew and marketing."""
    running_cost: Array
    """Of a unit of effort."""
    standing_cost: Array
    """Fixed and capital costs of a unit of effort."""
    other_rate: Array
    """Other species' catch is other_rate E - other_decline E^2."""
    other_decline: Array
    targets: dict[str, Array]
    economics: FleetEconomics


def read_mix(model: BiomassKeys, economics: FleetEconomics | None) -> Mix:
    """The fishery that the settings describe; the same object for every block of a process."""
    if economics is None:
        raise InputError("economics: a mixed fishery needs this table; give at least its `discount_rate`")
    fixed: dict[str, Any] = {f"economics.{key}": value for key, value in economics} | {"model.shape": model.shape}
    for key, value in fixed.items():
        if not isinstance(value, float | int | str | None) and key != "economics.mey":
            raise InputError(f"{key}: in a mixed fishery this should be a number; vary it with [grid] or [scenarios]")
    if economics.cost_per_catch:
        raise InputError("economics.cost_per_catch: in a mixed fishery, give the stocks' prices net of it")
    shape = None if model.curve == "pella_tomlinson" and model.shape is None else float(model.exponent()[0])
    return _read(model.stocks, model.fleets, model.catchability, model.targets, model.curve, shape, economics)


@lru_cache(maxsize=64)
def _read(
    stock_table: Table,
    fleet_table: Table,
    catchability: Table,
    targets: Table | None,
    curve: str,
    shape: float | None,
    economics: Any,
) -> Mix:
    stocks = Rows(_tidied(stock_table), "stock", STOCK_COLUMNS)
    fleets = Rows(_tidied(fleet_table), "fleet", FLEET_COLUMNS)
    if "shape" in stocks and curve != "pella_tomlinson":
        raise InputError(f'{stock_table.name}: the {curve} curve has no shape; set model.curve = "pella_tomlinson"')
    effort = fleets.get("effort")
    if not effort.any():
        raise InputError(f"{fleet_table.name}: every effort is zero")
    share = fleets.get("crew_share", economics.crew_share) + fleets.get("marketing_share", 0.0)
    if (share >= 1).any():
        raise InputError(
            f"{fleet_table.name}, fleet '{fleets.names[share.argmax()]}': crew_share and marketing_share add up to "
            f"{share.max():g}; they are fractions of revenue, and should add up to less than 1"
        )
    vessel_cost = fleets.get("fixed_cost_per_vessel", 0.0)
    vessel_cost = vessel_cost + economics.capital_charge * fleets.get("capital_per_vessel", 0.0)
    counted = "effort_per_vessel" in fleets or vessel_cost.any()
    vessels = ratio(1.0, fleets.get("effort_per_vessel")) if counted else None
    standing = fleets.get("fixed_cost_per_effort", economics.fixed_cost_per_effort)
    other_rate = fleets.get("other_catch_rate", 0.0)
    if other_rate.any() and "other_price" not in economics.model_fields_set:
        raise InputError(f"economics.other_price: this key is required, as {fleet_table.name} has other_catch_rate")
    return Mix(
        stocks=stocks,
        fleets=fleets,
        r=stocks.get("r"),
        k=stocks.get("k"),
        p=stocks.get("shape", shape),
        price=stocks.get("price", economics.price or None),
        q=_catchability(_tidied(catchability), stocks, fleets),
        effort=effort,
        vessels_per_effort=vessels,
        share=share,
        running_cost=fleets.get("cost_per_effort", economics.cost_per_effort)
        + fleets.get("other_cost_per_effort", 0.0),
        standing_cost=standing if vessels is None else standing + vessel_cost * vessels,
        other_rate=other_rate,
        other_decline=fleets.get("other_catch_decline", 0.0),
        targets={} if targets is None else _targets(_tidied(targets), stocks),
        economics=economics,
    )
