"""A stock's parameters as one vector, and the selectivity that they give. Any of it may be `Traced`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from mse.base.arrays import Array
from mse.base.gradients import plain
from mse.inputs.conditioning.fits.unknowns import Unknown
from mse.inputs.formats.raw_data.description import Block, Guess, Selection, Value

_OUT_OF_REACH = 1e6
_LEAST_WIDTH = 1e-3
_SHARPNESS = 200  # the order of the norm that stands for a peak: 0.35% too high where two ages tie


class Parameters:
    """Gives each value, fixed or estimated, its place in the vector."""

    def __init__(self) -> None:
        self.unknowns: list[Unknown] = []
        self.places: list[int] = []
        """Of the unknowns."""
        self.values: list[float] = []
        """The fixed values, and the starts of the others."""

    def add(self, name: str, value: Value) -> int:
        """The place of a new one."""
        if isinstance(value, Guess):
            one = Unknown(name, 1.0, low=0.0) if value.prior is None else Unknown.from_prior(name, value.prior)
            value = one.start if value.start is None else value.start
            self.unknowns.append(Unknown(name, value, one.low, prior=one.prior))
            self.places.append(len(self.values))
        self.values.append(float(value))
        return len(self.values) - 1

    def filled(self, values: dict[str, Array]) -> Array:
        """The vector, given the unknowns by name."""
        vector = np.array(self.values)
        vector[self.places] = [values[one.name] for one in self.unknowns]
        return vector


class Curves:
    """Several selections, worked out together. Every block is a value for each age times a dome."""

    def __init__(
        self, named: Sequence[tuple[str, Selection]], years: Array, ages: Array, length: Array, parameters: Parameters
    ) -> None:
        one, far = parameters.add("", 1.0), parameters.add("", _OUT_OF_REACH)
        plain_block = Block(years=np.zeros(len(years), dtype=bool), rescaled=False)
        blocks, limbs, by_age = (
            [plain_block],
            [[parameters.add("", -_OUT_OF_REACH), one, far, one]],
            [[one] * len(ages)],
        )
        self.which = np.zeros((len(named), len(years)), dtype=int)
        """[selection, year]: the block."""
        for row, (name, selection) in zip(self.which, named, strict=True):
            for block in (block for block in selection.blocks if block.years.any()):
                label = f"{name}.{years[block.years][0]}" if len(selection.blocks) > 1 else name
                own = {key: parameters.add(f"{label}.{key}", value) for key, value in block.ogive.items()}
                half = own.get("age50", own.get("length50", limbs[0][0]))
                width = own.get("width", own.get("age95", own.get("length95", one)))
                limbs.append([half, width, own.get("fall50", far), own.get("fall_width", width)])
                noun = "step" if block.in_steps else "age"
                places = [
                    parameters.add(f"{label}.{noun}_{age}", own) for age, own in zip(ages, block.by_age, strict=False)
                ]
                by_age.append(places or by_age[0])
                row[block.years] = len(blocks)
                blocks.append(block)
        self._limbs, self._by_age = np.array(limbs).T[..., None], np.array(by_age)
        self.by_length = np.array(["length50" in block.ogive for block in blocks])
        self._x = np.where(self.by_length[:, None], length if len(length) else ages, ages).astype(float)
        self._rescaled = np.array([[block.rescaled] for block in blocks], dtype=float)
        self._in_steps = np.array([[block.in_steps] for block in blocks], dtype=float)
        by_95 = np.array([[bool(block.ogive.keys() & {"age95", "length95"})] for block in blocks])
        self._by_95 = 1.0 * by_95, 1.0 * (by_95 & (self._limbs[1] == self._limbs[3]))
        self._known = np.array([np.broadcast_to(own.known, (len(years), len(ages))) for _, own in named], dtype=float)
        self._chosen = np.eye(len(blocks))[self.which.ravel()]

    def domes(self, vector: Any, x: Array, blocks: Any = slice(None)) -> Any:
        """[block, x]: the ogives alone."""
        limbs = vector[self._limbs[:, blocks]]
        half, widths = limbs[0], [limbs[1], limbs[3]]
        for at, flags in enumerate(self._by_95):
            if (by_95 := flags[blocks]).any():
                width = (widths[at] - by_95 * half) / (1 + by_95 * (np.log(19) - 1))
                widths[at] = _LEAST_WIDTH * np.logaddexp(0.0, width / _LEAST_WIDTH) + 1e-9
        return expit((x - half) / widths[0]) * expit((limbs[2] - x) / widths[1])

    def at_age(self, vector: Any) -> Any:
        """[selection, year, age]."""
        curves = vector[self._by_age]
        if (steps := self._in_steps).any():
            products = np.exp(np.log(curves * steps + (1 - steps)) @ np.triu(np.ones((self._x.shape[1],) * 2)))
            curves = products * (curves * (1 - steps) + steps)
        curves = curves * (self.domes(vector, self._x) + 1e-30)
        peaks = curves[np.arange(len(self._x))[:, None], plain(curves).argmax(axis=1)[:, None]]
        if steps.any():  # a free curve's ages can tie for its peak, and the Hessian cannot be measured at that corner
            peaks = peaks * ((curves / peaks) ** _SHARPNESS).sum(axis=1, keepdims=True) ** (steps / _SHARPNESS)
        curves = curves / (peaks * self._rescaled + (1 - self._rescaled))
        return (self._chosen @ curves).reshape(*self._known.shape) * self._known
