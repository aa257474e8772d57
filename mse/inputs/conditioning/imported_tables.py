"""The tables of an imported scenario. Whatever differs between the draws of a stock goes into a table of draws."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.inputs.formats.assessed_stock import AssessedStock
from mse.science.biology.schedules import SEXES

from .contract import Attached

Getter = Callable[[AssessedStock], Any]


def _alike(values: Array, other: Array) -> bool:
    return np.allclose(values, other, rtol=2e-5, atol=1e-12 * np.abs(values).max())


def _distinct(each: Sequence[Any]) -> Array:
    """[draw, ...], with one draw if they are all the same."""
    same = all(one is each[0] or np.array_equal(one, each[0], equal_nan=True) for one in each)
    return np.array(each[:1] if same else each, dtype=float)


class Tables:
    """Each method files some values, and returns the value of the scenario's key that reads them."""

    def __init__(self, stock: AssessedStock) -> None:
        self.stock, self.versions = stock, stock.draws.stocks if stock.draws else [stock]
        self.years = np.arange(stock.years[0] - bool(stock.unfished), stock.years[-1] + 2)
        self.axes: dict[str, Any] = ({"sex": SEXES} if stock.numbers.shape[1] == 2 else {}) | {"age": stock.ages}
        self.columns: dict[str, dict[str, Array]] = {"by_age": {}, "by_year_and_age": {}, "draws": {}}
        self.columns |= {"by_month_and_age": {}, "by_year_month_and_age": {}, "by_year_and_month": {}}
        self.by_year = {"year": stock.years}
        self.by_draw: dict[str, pd.DataFrame] = {}

    def number(self, column: str, each: Sequence[Any]) -> Any:
        """A value for each version of the stock."""
        if len(values := _distinct(each)) == 1:
            return each[0]
        self.columns["draws"][column] = values
        return {"draws": Attached("draws"), "column": column}

    def series(self, column: str, get: Getter) -> dict[str, Any]:
        """[year]."""
        if len(values := _distinct([get(one) for one in self.versions])) == 1:
            self.by_year[column] = values[0]
            return {"file": Attached("by_year"), "column": column}
        self.columns["draws"] |= {f"{column}_{year}": own for year, own in zip(self.stock.years, values.T, strict=True)}
        return {"draws": Attached("draws"), "prefix": f"{column}_"}

    def schedule(self, column: str, get: Getter, scale: float = 1.0) -> Any:
        """[year, sex, age] or [sex, age], over `scale`. The year before the history has the unfished biology."""
        shape = self.stock.numbers.shape[1:]
        values = _distinct([get(one) for one in self.versions]) / scale
        values = values.reshape(len(values), -1, *shape)
        if self.stock.unfished and values.shape[1] > 1:
            before = values[:, :1]
            if column in self.stock.unfished:
                before = _distinct([one.unfished[column] for one in self.versions]).reshape(-1, 1, *shape)
            count = max(len(before), len(values))
            values = np.concatenate([np.broadcast_to(part, (count, *part.shape[1:])) for part in (before, values)], 1)
        if np.allclose(values, values.flat[0], rtol=2e-5, atol=0):
            return float(f"{values.flat[0]:.6g}")
        steady = _alike(values, values[:, :1])
        if len(values) > 1 and not _alike(values, values[:1]):
            return self._by_draw(column, values[:, :1] if steady else values)
        name = "by_age" if steady else "by_year_and_age"
        self.columns[name][column] = (values[0, 0] if steady else values[0]).ravel()
        return {"file": Attached(name), "column": column}

    def monthly(self, column: str, values: Array) -> Any:
        """[year or 1, month or 1, sex, age], the same in every draw."""
        if _alike(values, values[:, :1]):
            first = values[:, 0]
            return self.schedule(column, lambda _: first)
        name = "by_month_and_age" if (steady := _alike(values, values[:1])) else "by_year_month_and_age"
        self.columns[name][column] = (values[0] if steady else values).ravel()
        return {"file": Attached(name), "column": column}

    def by_month(self, column: str, values: Array) -> Any:
        """[year, month]."""
        if _alike(values, values[:1]):
            return [float(f"{value:.6g}") for value in values[0]]
        self.columns["by_year_and_month"][column] = values.ravel()
        return {"file": Attached("by_year_and_month"), "column": column}

    def _by_draw(self, column: str, values: Array) -> Any:
        """A year is listed only if it differs from the one before, and has only one draw if they all agree in it."""
        if np.allclose(values, values[:, :1, :1, :1], rtol=1e-9, atol=0):
            return self.number(column, values[:, 0, 0, 0].tolist())
        parts, listed = [], None
        for year, own in zip(self.years, values.swapaxes(0, 1), strict=False):
            if listed is None or not _alike(own, listed):
                listed, rows = own, own[:1] if _alike(own, own[:1]) else own
                levels = {"year": [year], "draw": np.arange(len(rows)) + 1} | self.axes
                parts.append(_frame({column: rows.ravel()}, levels))
        self.by_draw[name := f"draws_{column}"] = pd.concat(parts).drop(columns=["year"] * (len(parts) == 1))
        return {"file": Attached(name), "column": column}

    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables that have any column."""
        levels = {"by_age": self.axes, "by_year_and_age": {"year": self.years} | self.axes}
        months = {"month": np.arange(self.stock.structure.steps if self.stock.structure else 1) + 1}
        levels |= {"by_month_and_age": months | self.axes, "by_year_and_month": {"year": self.years} | months}
        levels["by_year_month_and_age"] = levels["by_year_and_month"] | self.axes
        levels["draws"] = {"draw": np.arange(len(self.versions)) + 1}
        frames = {name: _frame(columns, levels[name]) for name, columns in self.columns.items() if columns}
        return frames | self.by_draw | ({"by_year": pd.DataFrame(self.by_year)} if len(self.by_year) > 1 else {})


def _frame(columns: dict[str, Array], levels: dict[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pd.DataFrame(columns, index=index).reset_index()
