"""The fleets of the age model that fish in trips: their number, and what each lands."""

from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.settings.parameters import values
from mse.science.biology.age_biology import AgeBiology
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.bag import Trips

from .fleets import Fleets
from .length_selection import gear_key
from .settings import AgeSettings


def trip_fleets(model: AgeSettings) -> dict[int, Trips]:
    """The settings of each fleet that has `trips`, by its position."""
    if model.fleets and model.trips is not None:
        raise InputError("model.trips: with several fleets, give it to each one that fishes in trips")
    given = [fleet.trips for fleet in model.fleets.values()] or [model.trips]
    found = {f: trips for f, trips in enumerate(given) if trips is not None}
    for f in found:
        if gear_key(model, f, "catchability") is None:
            where = f"model.fleets.{[*model.fleets][f]}" if model.fleets else "model"
            raise InputError(f"{where}.trips: needs `catchability`, the F of one trip")
    return found


class Anglers:
    """Arrays are [replicate], for the fleet at one position."""

    def __init__(self, model: AgeSettings, fleets: Fleets) -> None:
        self.settings, self._fleets, self._pulse = trip_fleets(model), fleets, model.fishing == "pulse"
        self._q = {f: values(gear_key(model, f, "catchability")) for f in self.settings}

    def trips(self, f: int, rate: Array, power: Any) -> Array:
        """The trips behind the fleets' rates. Fishing power is that of the managed fleets."""
        if self._fleets.managed[f]:
            return self._fleets.effort(rate, power)[f]
        return (-np.log1p(-rate[f]) if self._pulse else rate[f]) / self._q[f]

    def first_trip(self, f: int, biology: AgeBiology, numbers: Array, power: Any) -> Array:
        """The fish that a trip would land from the opening numbers."""
        q = self._q[f] * (power if self._fleets.managed[f] else 1.0)
        return q * (biology.kept[f] * biology.exposure * numbers).sum(axis=0)

    def per_trip(self, f: int, population: AgePopulation, power: Any) -> Array:
        """The mean number landed, after `fish`; with no trips, what the first would have landed."""
        landed = population.landed_numbers(np.arange(len(population.rate)) == f).sum(axis=0)
        trips = self.trips(f, population.rate, power)
        if trips.all():
            return landed / trips
        return np.where(
            trips > 0, ratio(landed, trips), self.first_trip(f, population.biology, population.numbers, power)
        )

    def outcome(self, population: AgePopulation, power: Any) -> dict[str, Array]:
        """`trips` and `fish_per_trip` of these fleets together, and the `catch_rates` of each."""
        trips = np.array([self.trips(f, population.rate, power) for f in self.settings])
        each, total = np.array([self.per_trip(f, population, power) for f in self.settings]), trips.sum(axis=0)
        return {"trips": total, "fish_per_trip": ratio((each * trips).sum(axis=0), total, np.nan), "catch_rates": each}

    def responding(self, rate: Array, effort: Array, usual: Array, latest: Array) -> tuple[Array, Array]:
        """The fleets' rates and efforts, with trips times (latest / usual `catch_rates`)^effort_response."""
        rate, effort = (np.array(np.broadcast_to(one, (len(one), latest.shape[1]))) for one in (rate, effort))
        for (f, settings), change in zip(self.settings.items(), ratio(latest, usual, 1.0), strict=True):
            if (response := values(settings.effort_response)).any():
                factor = change**response
                rate[f] = 1 - (1 - rate[f]) ** factor if self._pulse else rate[f] * factor
                effort[f] *= factor
        return rate, effort
