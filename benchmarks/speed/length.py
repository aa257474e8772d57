"""The prawn step against batched NumPy and BLAS on one core, and the memory of the full prawn experiment."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from mse.base.arrays import Array
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from mse.operating_models.length.growth import recruit_lengths, transition

from . import Row
from .timing import run, warm

EFFORT, REPEATS = 30_000.0, 15


class Blas:
    """The same step on numbers[sex, area, length, replicate], with every sum a matrix product into a kept buffer."""

    def __init__(self, block: Block) -> None:
        fishery = block.fishery
        self.biology = biology = fishery.biology
        model, axes, lengths = biology.model, biology.axes, np.array(biology.axes.lengths)
        self.numbers = fishery.population.copy(block.streams.count).untiled()[0].copy()
        self.spare, self.recruits = np.empty_like(self.numbers), fishery.r0

        def plain(key: str) -> Array:
            return axes.by_group(getattr(model, key), key, "length")[..., 0]

        self.selectivity, survival = plain("selectivity")[:1, :, :, None], np.exp(-model.natural_mortality / 12)
        eggs = plain("maturity") * plain("fecundity") * np.array([1, 0])[:, None, None]
        legal = plain("selectivity") * plain("weight") * survival**0.5
        prices = block.case.economics.prices(axes)[..., 0]
        self.weights = np.array([np.stack([eggs, legal, legal * price], axis=2) for price in prices])
        self.entry = recruit_lengths(model, axes, biology.curves) / 2
        linf, k, _, sd = biology.curves
        self.growth = np.empty((12, 2, 6, len(lengths), len(lengths)))
        for month, sex, area in np.ndindex(12, 2, 6):
            at = sex, area, month
            self.growth[month, sex, area] = transition(lengths, linf[at], k[at] / 12, sd[at], True)[..., 0]
        moving = np.zeros((6, 6))
        for origin, ends in model.movement.items():
            for end, chance in ends.items():
                moving[axes.areas.index(end), axes.areas.index(origin)] = chance
        self.moving = (moving + np.diag(1 - moving.sum(axis=0))) * survival
        self.spared = np.empty_like(self.numbers[:1])

    def year(self) -> Array:
        """Twelve steps; returns the landings."""
        n, biology, catch = self.numbers, self.biology, 0.0
        recruits, flat = np.full(n.shape[-1], self.recruits), (2, 6, -1)
        for month in range(12):
            np.multiply(self.entry[:1, :4], (biology.arrival[month, :4] * recruits)[:, None], out=self.spared[:, :4])
            n[:, :4] += self.spared[:, :4]
            sums = (self.weights[month] @ n).sum(axis=0)
            rate = -np.expm1(-biology.catchability[month] * biology.pattern[month] * np.full(n.shape[-1], EFFORT))
            catch = catch + (rate * sums[:, 1]).sum(axis=0)
            np.multiply(self.selectivity, -rate[:, None], out=self.spared)
            self.spared += 1
            n *= self.spared
            np.matmul(self.growth[month], n, out=self.spare)
            np.matmul(self.moving, self.spare.reshape(flat), out=n.reshape(flat))
        return catch


def kernel_year(block: Block) -> Callable[[], Array]:
    fishery = block.fishery
    population = fishery.population.copy(block.streams.count)
    planned = fishery.biology.pattern * np.full(population.count, EFFORT)

    def year() -> Array:
        population.open(fishery.r0)
        for month in range(12):
            population.fish(month, planned[month])
        return population.catch().sum(axis=(0, 1))

    return year


def step_times(counts: list[int]) -> Array:
    """[count, kernels or BLAS]: the least CPU time of a replicate-step. All take turns, and so share any noise."""
    case = load_study("prawn").cases[0]
    years = [(kernel_year(block), Blas(block).year) for block in (Block(case, 0, count) for count in counts)]
    best = np.full((len(counts), 2), np.inf)
    for _ in range(REPEATS):
        for size, pair in enumerate(years):
            catches = []
            for which, year in enumerate(pair):
                year()  # into the cache
                start = time.process_time()
                catches.append(year())
                best[size, which] = min(best[size, which], (time.process_time() - start) / (12 * counts[size]))
            np.testing.assert_allclose(*catches, rtol=1e-6)
    return best


def rows() -> Iterator[Row]:
    warm("prawn")
    cost = run("prawn")
    yield Row("`mse run prawn`: 18 cases, 1,000 replicates", f"{cost.cpu:.0f} s, {cost.megabytes:.0f} MB")
    case = load_study("prawn").cases[0]
    size = case.model.layout(case).block
    counts = sorted({32, 64, 128, 256, 512, size})
    times = step_times(counts)
    ratio = times[:, 1].min() / times[counts.index(size), 0]
    yield Row("Speed of its step over batched NumPy and BLAS at their best block size", f"{ratio:.1f}")
