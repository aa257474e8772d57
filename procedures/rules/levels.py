"""What the rules share: levels that are numbers or reference points, and settings that differ by stock."""

from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import validate
from mse.science.contracts.assessment import Estimate, Rule
from mse.science.contracts.data import Data
from mse.science.contracts.levels import Point, value_of


def level(given: float | Point, estimate: Estimate, data: Data) -> float | Array:
    """The value of a `Level`: a number, or [replicate]."""
    return value_of(given, estimate.values, data)


class StockRule(Rule):
    """A rule whose settings may differ between the stocks of a model."""

    by_stock: dict[str, dict[str, Any]] = {}
    """Keys of this rule that differ for a stock, by its name."""

    @cached_property
    def _variants(self) -> dict[str, Self]:
        common = {key: getattr(self, key) for key in self.model_fields_set - {"by_stock"}}
        return {
            stock: validate(type(self), common | keys, f"by_stock.{stock}") for stock, keys in self.by_stock.items()
        }

    @model_validator(mode="after")
    def _check_variants(self) -> Self:
        if self.by_stock:
            _ = self._variants
        return self

    def for_stock(self, data: Data) -> Self:
        """The rule as it applies to the stock of `data`."""
        if not self.by_stock:
            return self
        known = () if data.stock is None else data.labels.get("stock", self.by_stock)
        for stock in self.by_stock:
            if stock not in known:
                raise InputError(f"rule.by_stock: the model has no stock '{stock}'; {suggest(stock, known)}")
        return self._variants.get(str(data.stock), self)
