"""A fishery's records, simulated by the length model itself, as `mse condition --method length` reads them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.engine.loop.block import Block
from mse.operating_models.length.history import expected_recruits
from mse.science.biology.schedules import SEXES


@dataclass
class Truth:
    """`cells` has a row for each year, month and area. `landed` and `weight` are [those rows or area, sex, length]."""

    cells: pd.DataFrame
    landed: np.ndarray
    weight: np.ndarray
    lengths: np.ndarray
    depletion: float
    points: dict

    def sample(self, rng, row, size, sex=None):
        """A multinomial sample of one cell's landings by length."""
        landed = self.landed[row].sum(axis=0) if sex is None else self.landed[row, sex]
        counts = _drawn(rng, size, landed)
        place = self.cells.loc[row, ["year", "month", "area"]].to_dict() | ({} if sex is None else {"sex": SEXES[sex]})
        return pd.DataFrame({**place, "length": self.lengths, "count": counts})[counts > 0]

    def graded(self, rng, row, size, starts):
        """The same by weight, in the grades that begin at `starts`; the first lies below them."""
        weights = (self.landed[row] * self.weight[row % len(self.weight)]).sum(axis=0)
        shares = np.bincount(np.searchsorted(starts, self.lengths, side="right"), weights, len(starts) + 1)
        place = self.cells.loc[row, ["year", "month", "area"]].to_dict()
        return pd.DataFrame({**place, "grade": 1 + np.arange(len(shares)), "weight": _drawn(rng, size, shares)})


def _drawn(rng, size, amounts):
    """A multinomial sample; without `rng`, its expectation."""
    return size * amounts / amounts.sum() if rng is None else rng.multinomial(size, amounts / amounts.sum())


def simulate(case, efforts, rng, first_year, patchiness=0.2, deviations=None):
    """Go on from the end of the case's history. Effort in a cell is the pattern's, times a lognormal error.

    `deviations` gives each year's log recruitment deviation, in place of a draw.
    """
    fishery = Block(case, 0, 1).fishery
    model, biology, axes = fishery.model, fishery.biology, fishery.axes
    population, depletion = fishery.population.copy(1), fishery.history["depletion"][-1]
    kept = biology.kept.reshape(biology.shape[1:])[..., : len(axes.lengths)] * biology.exposure.reshape(
        *biology.shape[:3], 1
    )
    sigma, rows, landed = model.recruitment.sigma, [], []
    for year, effort in enumerate(efforts, first_year):
        luck = np.exp(sigma * rng.standard_normal() - model.recruitment.mean_corrected * sigma**2 / 2)
        luck = luck if deviations is None else np.exp(deviations[year - first_year])
        population.open(expected_recruits(model.recruitment, fishery.r0, depletion) * luck)
        for step in range(axes.steps):
            landed += list((population.untiled()[..., 0] * kept).sum(axis=0).swapaxes(0, 1))
            population.fish(step, effort * biology.pattern[step] * rng.lognormal(0, patchiness, (biology.areas, 1)))
            recruits = population.recruits * biology.arrival[step]
            found = np.hstack([population.catch(step), population.cpue(step), recruits, population.mid_biomass(step)])
            rows += [(year, step + 1, area, *own) for area, own in zip(axes.areas, found, strict=True)]
        depletion = population.spawning().sum(axis=(0, 1)) / fishery.ssb0
    cells = pd.DataFrame(rows, columns=["year", "month", "area", "catch", "cpue", "recruits", "index"])
    weight = axes.by_group(model.weight, "weight", "length")[..., 0].swapaxes(0, 1)
    points = {name: float(value[0]) for name, value in fishery.points.main.items()}
    return Truth(cells, np.array(landed), weight, np.array(axes.lengths), float(depletion[0]), points)
