"""What the rules share: levels that are numbers or reference points, and settings that differ by stock."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import Settings, validate
from mse.science.contracts.assessment import Estimate, Rule
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount


class Point(Settings):
    """A multiple of a reference point: the assessment's own estimate of it if there is one, or else as assumed."""

    reference: str
    """Its name, such as `harvest_rate_msy` or `biomass_mey`."""
    multiplier: Amount = 1.0
    """Scales it."""


def _named(given: Any) -> Any:
    if isinstance(given, Mapping):  # `--set rule.rate.multiplier=` on a bare name leaves that name under `kind`
        return {"reference" if key == "kind" else key: value for key, value in given.items()}
    return {"reference": given} if isinstance(given, str) else given


Level = Annotated[Amount | Point, BeforeValidator(_named)]
"""A number, the name of a reference point, or `{ reference = NAME, multiplier = 1.2 }`."""


def level(given: float | Point, estimate: Estimate, data: Data) -> float | Array:
    """The value of a `Level`: a number, or [replicate]."""
    if not isinstance(given, Point):
        return given
    name = given.reference
    if name == "biomass0" and name not in estimate.values and "k" in estimate.values:
        name = "k"  # what assessments call unfished exploitable biomass
    return given.multiplier * (estimate.values[name] if name in estimate.values else data.reference[name])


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
