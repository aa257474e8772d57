"""Mean length in the catch as a sign of fishing pressure (Jardim et al. 2015)."""

from typing import ClassVar

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data, throughout
from mse.science.contracts.procedure import Amount, Procedure

from .base import Base, Positive, Window, assumed, base_of
from .series import FRESH, history, latest, mean, recent

POOLED = 5  # sampled years from which the length at first capture is found


class LengthRule(Procedure):
    """A rule that compares the mean length of fish from Lc up with its equilibrium value when F is at MSY.

    That value is (Linf + Lc z) / (1 + z), with z = (1 + F/M) M/k; by default, 0.75 Lc + 0.25 Linf.
    """

    length_keys: ClassVar[tuple[str, ...]] = ("linf", "target_length")

    capture_length: Positive | None = None
    """Lc. Default: that of an observed mean length, or the first class with half the mode in the last five samples."""
    linf: Positive | None = None
    """The asymptotic length. Default: as assumed."""
    m_k: Positive = 1.5
    """M over the growth rate k."""
    fmsy_m: Positive = 1.0
    """F at MSY over M."""
    target_length: Positive | None = None
    """The reference length, in place of the formula."""
    mean_length: Positive | None = None
    """For real advice without length samples in the files: the recent mean length of fish from Lc up."""

    def length_ratio(self, data: Data, window: int | None) -> Array:
        """The mean length over the reference length, [replicate]: averaged over `window` years, or the latest."""
        if self.mean_length is not None and data.replicates > 1:
            raise InputError('`mean_length` is for real advice, and a run needs simulated lengths; set it to "unset"')
        if self.mean_length is not None and self.target_length is not None:
            return np.full(data.replicates, self.mean_length / self.target_length)
        capture = self._capture(data)
        reference = self._reference(data, capture)
        if self.mean_length is not None:
            return np.broadcast_to(self.mean_length / reference, data.replicates)
        yearly = _mean_lengths(data, capture, "mean_length", slice(-(window or FRESH), None))
        return (mean(recent(yearly, window)) if window else latest(yearly)) / reference

    def past_length_ratios(self, data: Data, key: str) -> Array:
        """The same in each year of the history, [replicate, year]. `key` is what stands in for it in real advice."""
        if "mean_length" not in data.series:
            _samples(data, key)
        capture, past = self._capture(data), slice(history(data.catch, data).shape[1])
        return _mean_lengths(data, capture, key, past) / np.reshape(self._reference(data, capture), (-1, 1))

    def _reference(self, data: Data, capture: Array) -> Array | float:
        if self.target_length is not None:
            return self.target_length
        linf, z = assumed(self.linf, "linf", data.life_history, "linf"), (1 + self.fmsy_m) * self.m_k
        if throughout(capture == 0, data):
            raise InputError("needs the length at first capture: set observation.mean_length.capture_length")
        if throughout(capture >= linf, data):
            raise InputError(f"the length at first capture, {capture[0]:g}, is not below `linf`; check the units")
        return (linf + capture * z) / (1 + z)

    def _capture(self, data: Data) -> Array:
        if self.capture_length is not None:
            return np.full(data.replicates, self.capture_length)
        if "capture_length" in data.series:
            return np.full(data.replicates, data.series["capture_length"][0])
        if (known := data.memory.get((LengthRule, "capture"))) is not None:
            return np.asarray(known)
        lengths = _samples(data, "capture_length")
        # A replicate has no sample in a year without landings. With none in the history, it uses its first.
        sampled = ~np.isnan(np.fmax.reduce(lengths, axis=2))
        past = sampled & (data.years <= data.last_history_year)
        last = past & (past[:, ::-1].cumsum(axis=1)[:, ::-1] <= POOLED)
        used = np.where(past.any(axis=1, keepdims=True), last, sampled & (sampled.cumsum(axis=1) == 1))
        years = used.any(axis=0)
        pooled = np.nansum(lengths[:, years] * used[:, years, None], axis=1)
        mode = pooled.max(axis=1)
        capture = np.where(mode > 0, data.series["length_bins"][(2 * pooled >= mode[:, None]).argmax(axis=1)], np.nan)
        if data.replicates > 1 and data.years[-1] >= data.last_history_year and past.any(axis=1).all():
            data.memory[LengthRule, "capture"] = capture  # it cannot change now; real advice keeps no memory
        return capture


def _mean_lengths(data: Data, capture: Array, key: str, years: slice) -> Array:
    """[replicate, year]: the observed mean length, or else that of the sampled fish from `capture` up."""
    if "mean_length" in data.series:
        return data.series["mean_length"][:, years]
    lengths, bins = _samples(data, key)[:, years], data.series["length_bins"]
    counted = lengths * (bins >= capture[:, None])[:, None]
    return ratio((counted * bins).sum(axis=2), counted.sum(axis=2), np.nan)


def _samples(data: Data, key: str) -> Array:
    if "lengths" not in data.series:
        raise MissingData(
            "needs length samples: add [observation.lengths] or [observation.mean_length] to the scenario, "
            f"or for real data, set `{key}`"
        )
    return data.lengths


class MeanLength(LengthRule):
    """Scales the last catch by the mean length in the catch over its value when F is at MSY."""

    window: Window = 3
    """Years over which the yearly mean lengths are averaged."""
    multiplier: Amount = 1.0
    """Scales the advice at each decision; below 1, it acts as a higher reference length."""
    base: Base = "catch"
    """What is scaled: the last `tac` or the last `catch`."""

    def advise(self, data: Data) -> Advice:
        pressure = self.length_ratio(data, self.window)
        return Advice(tac=self.multiplier * pressure * base_of(self.base, data), estimates={"length_ratio": pressure})
