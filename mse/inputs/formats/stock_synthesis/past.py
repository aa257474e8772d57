"""An assessment's last years again, with other numbers of fish, and with the F that then gives the same landings."""

from typing import NamedTuple

import numpy as np

from mse.base.arrays import Array, ratio

from ..assessed_stock import AssessedStock, LocalFleet, Structure

_MOST_F = 3.0  # times the assessment's


class History(NamedTuple):
    """The first axis is the draw, and the second the year."""

    numbers: Array
    effort: Array
    """The multiplier on the assessment's F."""
    ssb: Array
    landings: Array
    """By fleet."""
    ssb_by_area: Array


def _as_one_area(stock: AssessedStock) -> Structure:
    fleets = []
    for fleet in stock.fleets:
        own = {key: value[:, None] if np.ndim(value) == 3 else value for key, value in vars(fleet).items()}
        fleets.append(LocalFleet(**own, area=0, timing=np.ones((len(stock.years) + 1, 1))))
    return Structure(
        areas=["all"],
        sizes=np.ones(1),
        numbers=stock.numbers[None, :, None],
        natural_mortality=stock.natural_mortality[:, None],
        fleets=fleets,
        recruit_shares=np.ones((len(stock.years) + 1, 1)),
        movement={},
        ssb=stock.ssb[:, None],
    )


class Past:
    """Numbers are [draw, area, sex, age]."""

    def __init__(self, stock: AssessedStock) -> None:
        self.stock, self.own = stock, (own := stock.structure or _as_one_area(stock))
        natural, dead = zip(*map(own.mortality, range(len(own.areas))), strict=True)
        self.natural, self.dead = natural[0], np.stack(dead, axis=2)  # [year, step, area, sex, age]
        self.landed = np.zeros((*self.dead.shape, len(own.fleets)))
        apical = np.zeros(self.dead.shape[:3])
        for at, fleet in enumerate(own.fleets):
            self.landed[:, :, fleet.area, ..., at] = fleet.local_f[..., None, None] * fleet.landed[:-1]
            apical[..., fleet.area] += fleet.local_f * max(fleet.selectivity.max(), 1.0)
        highest = apical.max(axis=(1, 2)) if stock.pulse else apical.sum(axis=1) @ own.sizes
        self.most = np.clip(ratio(0.949 if stock.pulse else 2.99, highest, 1.0), 1.0, _MOST_F)  # the model's usual cap

    def project(self, recruits: Array, others: Array, landings: Array | None) -> History:
        """Given multipliers on the years' recruits [draw, year], and on the older fish at their start [draw]."""
        start, opening = len(self.stock.years) - recruits.shape[1], self.own.numbers[:, :, 0]
        numbers, effort, found = opening[:, start] * others[:, None, None, None], np.ones(len(others)), []
        slope = np.full(len(others), 0.9)
        for t, factor in enumerate(recruits.T, start):
            numbers[..., 0] = opening[:, t, :, 0] * factor[:, None, None]
            goal = 0.0 if landings is None else landings[t - start]
            effort = np.minimum(effort, self.most[t]) if goal > 0 else np.ones(len(others))
            alive, caught, ssb = self._year(t, numbers, effort)
            for _ in range(8 * (goal > 0)):  # the secant method on the logs
                step = np.log(ratio(goal, whole := caught.sum(axis=1), 1.0)) / slope
                tried = np.minimum(effort * np.exp(np.minimum(step, 5.0)), self.most[t])
                if np.abs(change := np.log(tried / effort)).max() < 1e-4:
                    break
                effort, (alive, caught, ssb) = tried, self._year(t, numbers, tried)
                rise = ratio(np.log(ratio(caught.sum(axis=1), whole, 1.0)), change)
                slope = np.where(np.abs(change) > 1e-9, np.clip(rise, 0.05, 1.0), slope)  # kept for the next year
            found.append((numbers.sum(axis=1), effort, ssb.sum(axis=1), caught, ssb))
            numbers = np.roll(alive := self._moved(alive, -1), 1, axis=-1)
            numbers[..., -1] += alive[..., -1]
        return History(*(np.stack(part, axis=1) for part in zip(*found, strict=True)))

    def _year(self, t: int, numbers: Array, effort: Array) -> tuple[Array, Array, Array]:
        """The survivors before the last step's movement, the landings [draw, fleet] and SSB [draw, area]."""
        stock, steps, caught = self.stock, self.own.steps, 0.0
        spawning = min(int(stock.spawn_time * steps + 1e-9), steps - 1)
        for step, (natural, dead, landed) in enumerate(zip(self.natural[t], self.dead[t], self.landed[t], strict=True)):
            numbers, rate = self._moved(numbers, step - 1) if step else numbers, effort[:, None, None, None] * dead
            if step == spawning:
                time = stock.spawn_time * steps - step
                spared = 1 - rate * (time > 0.5) if stock.pulse else np.exp(-rate * time) if time else 1.0
                ssb = np.tensordot(numbers * spared, np.exp(-natural * time) * stock.fecundity[t], 2)
            if stock.pulse:
                met, numbers = numbers * np.exp(-natural / 2), numbers * np.exp(-natural) * (1 - rate)
            else:
                total = np.maximum(natural, 1e-9) + rate
                alive = numbers * np.exp(-total)
                met, numbers = (numbers - alive) / total, alive
            caught = caught + np.tensordot(met, landed, 3)
        return numbers, effort[:, None] * caught, ssb

    def _moved(self, numbers: Array, step: int) -> Array:
        """In place."""
        flows = {(a, b): numbers[:, a] * chance[step] for (a, b), chance in self.own.movement.items()}
        for (origin, end), flow in flows.items():
            numbers[:, origin] -= flow
            numbers[:, end] += flow
        return numbers
