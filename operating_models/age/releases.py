"""Fishing under size and bag limits: a share of what each fleet would have landed is released instead."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import doubt
from mse.science.biology.age_biology import GEAR, AgeBiology
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.schedules import branches, evaluate
from mse.science.contracts.keep_limits import NO_LIMIT, KeepLimits, Slot

from .length_selection import Limited, by_class, gear_key, spreads
from .settings import AgeSettings
from .trips import Anglers, trip_fleets

Biology = TypeVar("Biology", bound=AgeBiology)
_PASSES = 6  # towards the year's mean catch per trip; each cuts the error by a factor of about F / 2


def refused_limits(model: AgeSettings) -> dict[str, str]:
    """The limits that a model cannot take, each with the reason."""
    fleets, refused = range(max(len(model.fleets), 1)), {}
    if model.growth is None:
        refused = dict.fromkeys(("min_size", "max_size"), "give it model.growth")
    if not trip_fleets(model):
        refused["bag_limit"] = "give a fleet `trips = { dispersion = ... }`, and a `catchability` for one trip"
    splits = (split for f in fleets for split in branches(gear_key(model, f, "discard_mortality")))
    if model.resample.selectivity and any(isinstance(split, int) for split in splits):
        refused = dict.fromkeys(NO_LIMIT, "model.resample.selectivity draws its discard_mortality; give one value")
    return refused


class Releases:
    """One projection's limits. A release is [4, class, 1 or replicate]: see `_released`."""

    def __init__(self, model: AgeSettings, anglers: Anglers) -> None:
        self.model, self.anglers = model, anglers
        self._sized: Limited | None = None
        self._checked: set[int] = set()

    def fish(
        self, population: AgePopulation, year: int, limits: KeepLimits, power: Any, fish: Callable[[], None]
    ) -> None:
        """Put the limits on an opened population, and call `fish`, as often as a bag limit needs."""
        base, anglers, last = population.biology, self.anglers, self._sized
        if last is None or last.base is not base or not last.limits.same_sizes(limits):
            own = {field.name: getattr(base, field.name) for field in fields(base)}
            slots = {f: slot for f in range(base.fleets) if (slot := limits.sizes(f)) is not None}

            def by_size(one: AgeBiology) -> dict[int, Array]:
                return {f: self._outside(one, year, f, slot) for f, slot in slots.items()}

            last = _released(replace(Limited(**own, base=base, limits=limits), months=()), by_size(base))
            self._sized = last = replace(last, months=tuple(_released(one, by_size(one)) for one in base.months))
        bags = {f: bag for f in anglers.settings if (bag := limits.bag(f)) is not None}
        if not bags:
            population.regear(last)
            fish()
            return
        legal = {f: anglers.first_trip(f, last, population.numbers, power) for f in bags}
        dying = {f: self._dying(base, year, f) for f in bags if anglers.settings[f].over_bag == "released"}
        for _ in range(_PASSES):
            within = {f: anglers.settings[f].within_bag(legal[f], bag, limits.compliance) for f, bag in bags.items()}
            population.regear(_bagged(last, within, dying))
            fish()
            legal = {f: ratio(anglers.per_trip(f, population, power), within[f]) for f in bags}

    def on_model_scale(self, population: AgePopulation, shares: Array) -> dict[str, Array]:
        """After `fish`: the variables that the limits would otherwise put on a scale of their own.

        Exploitable biomass stays what the fleets could land without them, and F over `f_ages` stays the F that kills.
        """
        biology = population.biology
        assert isinstance(biology, Limited)
        weights = (shares[:, None] * biology.base.landed).sum(axis=0) * biology.exposure
        found = {"biomass": (weights * population.numbers).sum(axis=0)}
        found["harvest_rate"] = ratio(population.landed.sum(axis=0), found["biomass"])
        if (span := self.model.f_ages) is not None:
            dead = biology.dead.reshape(biology.fleets, biology.sexes, biology.ages, -1)
            found["f_by_fleet"] = population.rate * dead[:, :, span[0] : span[1] + 1].mean(axis=(1, 2))
            found["f"] = found["f_by_fleet"].sum(axis=0)
        return found

    def _dying(self, biology: AgeBiology, year: int, fleet: int) -> Array:
        """A fleet's discard mortality, [class, 1 or replicate]."""
        model, given = self.model, gear_key(self.model, fleet, "discard_mortality")
        if given is None and fleet not in self._checked:
            self._checked.add(fleet)
            where = f"model.fleets.{[*model.fleets][fleet]}" if model.fleets else "model"
            doubt(f"{where}.discard_mortality is not given, so every fish released under a size or bag limit dies")
        sexes = model.cohorts(year, biology.length, model.steps, biology.month)
        return by_class([evaluate(1.0 if given is None else given, cohorts) for cohorts in sexes])

    def _outside(self, biology: AgeBiology, year: int, fleet: int, slot: Slot) -> Array:
        """The release under a size limit, from the lengths that the fleet lands at each age."""
        assert biology.length is not None
        dying = self._dying(biology, year, fleet)
        if not self.model.length_cv:
            return _alike(slot.compliance * ((biology.length < slot.low) | (biology.length > slot.high)), dying)
        by_sex = []
        for spread in spreads(self.model, biology, year):
            numbers, out = spread.landed(fleet)[0], slot.released(spread.lengths, spread.step).T
            dies, shares = spread.of(fleet, "discard_mortality"), []
            for amount in (numbers, numbers * spread.weight(fleet)):
                released, kept = (amount * out).sum(axis=-1), (amount * (1 - out)).sum(axis=-1)
                dead = released * dies[..., 0] if dies.shape[-1] == 1 else (amount * out * dies).sum(axis=-1)
                shares += [ratio(released, released + kept), ratio(dead, released + kept)]
            by_sex.append(np.stack(np.broadcast_arrays(*shares), axis=1))
        return by_class(by_sex).swapaxes(0, 1)


def _alike(share: Array, dying: Array) -> Array:
    """The release of a share of each age, whatever its length."""
    return np.array(np.broadcast_arrays(share, share * dying) * 2)


def _released(biology: Biology, releases: dict[int, Array]) -> Biology:
    """The biology after each fleet's release: the shares of its landed numbers that are put back and that die of it,
    and then the same shares of its landed weight."""
    if not releases:
        return biology
    every = np.broadcast_arrays(*(releases.get(f, np.zeros(1)) for f in range(biology.fleets)))
    numbers, numbers_dying, weight, weight_dying = np.stack(every, axis=1)
    discarded = 0.0 if biology.discarded is None else biology.discarded
    dead = discarded if biology.discarded_dead is None else biology.discarded_dead
    return replace(
        biology,
        kept=biology.kept * (1 - numbers),
        landed=biology.landed * (1 - weight),
        dead=np.maximum(biology.dead - biology.kept * (numbers - numbers_dying), 0.0),
        discarded=discarded + biology.landed * weight,
        discarded_dead=dead + biology.landed * weight_dying,
        months=tuple(_released(month, releases) for month in biology.months),
    )


def _bagged(biology: Limited, within: dict[int, Array], dying: dict[int, Array]) -> Limited:
    """Each fleet lands the share `within`. Those with a `dying` release the rest, and the others stop fishing."""
    biology = _released(biology, {f: _alike(1 - within[f], dying[f]) for f in dying})
    if not (stopping := within.keys() - dying.keys()):
        return biology
    shares = (within[f] if f in stopping else np.ones(1) for f in range(biology.fleets))
    return _scaled(biology, np.array(np.broadcast_arrays(*shares))[:, None])


def _scaled(biology: Biology, scale: Array) -> Biology:
    scaled: dict[str, Any] = {key: own * scale for key in GEAR if (own := getattr(biology, key)) is not None}
    return replace(biology, months=tuple(_scaled(month, scale) for month in biology.months), **scaled)
