"""The keys of the `age` model that hold an assessed stock's areas and seasons."""

from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.inputs.formats.assessed_stock import AssessedStock, Structure
from mse.science.biology.age_passage import mortality_per_rate, rate_per_mortality

from .imported_tables import Tables


def add_space(own: Structure, model: dict[str, Any], history: dict[str, Any], tables: Tables) -> None:
    """All but the fleets and surveys."""
    model["natural_mortality"] = tables.monthly("natural_mortality", own.natural_mortality)
    model |= {"steps": own.steps} if own.steps > 1 else {}
    if len(own.areas) == 1:
        return

    def by_area(values: Array) -> dict[str, float]:
        return {area: float(f"{value:.9g}") for area, value in zip(own.areas, values, strict=True)}

    model |= {"areas": list(own.areas), "area_sizes": by_area(own.sizes)}
    model["recruitment"]["shares"] = by_area(own.recruit_shares[-1])
    for (origin, end), chance in own.movement.items():
        origin_name, end_name = own.areas[origin], own.areas[end]
        given = tables.monthly(f"movement_{origin_name}_{end_name}", chance[None])
        model.setdefault("movement", {}).setdefault(origin_name, {})[end_name] = given
    start = ratio(own.numbers[:, 0, 0], own.numbers[:, 0, 0].sum(axis=0))
    history["initial_shares"] = {
        area: tables.monthly(f"initial_share_{area}", part[None, None])
        for area, part in zip(own.areas, start, strict=True)
    }
    if not np.allclose(own.recruit_shares, own.recruit_shares[-1], rtol=1e-4):
        history["recruit_shares"] = {
            area: tables.series(f"recruit_share_{area}", lambda _, part=part: part)  # type: ignore[misc]
            for area, part in zip(own.areas, own.recruit_shares[:-1].T, strict=True)
        }


class LocalRates:
    """The model's F, from each fleet's in its own area. Selectivity is divided by `peaks` [fleet]."""

    def __init__(self, stock: AssessedStock, own: Structure, peaks: Array) -> None:
        self.own, self.pulse, self.areas = own, stock.pulse, np.array([fleet.area for fleet in own.fleets])
        self.per_f = peaks[:, None, None] * np.array([fleet.timing for fleet in own.fleets])
        if stock.f_ages is not None:
            ages = (stock.ages >= stock.f_ages[0]) & (stock.ages <= stock.f_ages[1])
            means = [(one.dead[..., ages].mean(axis=(2, 3)) * one.timing).sum(axis=1) for one in own.fleets]
            self.per_f *= (np.array(means) / peaks[:, None])[..., None]

    def by_step(self, stock: AssessedStock) -> Array:
        """[fleet, year, step], for a unit of each fleet's `f`. Harvest rates go by way of F = -ln(1 - H)."""
        per_f = self.per_f * self.own.sizes[self.areas, None, None]
        if self.pulse:
            f = np.array([np.append(fleet.f, 0.0) for fleet in stock.fleets])[..., None]
            together = np.tensordot(self.areas[:, None] == self.areas, f * self.per_f, 1)
            per_f = per_f * mortality_per_rate(np.minimum(together, 0.999999))
            per_f *= rate_per_mortality((f * per_f).sum(axis=(0, 2)))[:, None]
        return per_f

    def effort_pattern(self, stock: AssessedStock, at: int, column: str, tables: Tables) -> Any:
        """That of one fleet."""
        own, rates = self.own, self.by_step(stock)[at]
        months = tables.by_month(column, ratio(rates, rates.sum(axis=1, keepdims=True), 1.0)) if own.steps > 1 else 1
        return months if len(own.areas) == 1 else {own.areas[self.areas[at]]: months, "default": 0}
