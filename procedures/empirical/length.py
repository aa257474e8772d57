"""Mean length in the catch as a sign of fishing pressure (Jardim et al. 2015)."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount, Procedure

from .base import Base, Positive, Window, assumed, base_of
from .series import FRESH, history, latest, mean, recent

POOLED = 5  # sampled years from which the length at first capture is found


class LengthRule(Procedure):
    """A rule that compares the mean length of fish from Lc up with its equilibrium value when F is at MSY.

    That value is (Linf + Lc z) / (1 + z), with z = (1 + F/M) M/k; by default, 0.75 Lc + 0.25 Linf.
    """

    capture_length: Positive | None = None
    """Lc. Default: the first length class with half the numbers of the mode, in the history's last five samples."""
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
        reference: Array | float | None = self.target_length
        if reference is None:
            linf, z = assumed(self.linf, "linf", data.life_history, "linf"), (1 + self.fmsy_m) * self.m_k
            if (capture >= linf).all():
                raise InputError(f"the length at first capture, {capture[0]:g}, is not below `linf`; check the units")
            reference = (linf + capture * z) / (1 + z)
        if self.mean_length is not None:
            return np.broadcast_to(self.mean_length / reference, data.replicates)
        lengths = _samples(data, "mean_length")
        lengths, bins = recent(lengths, window) if window else lengths[:, -FRESH:], data.series["length_bins"]
        counted = lengths * (bins >= capture[:, None])[:, None]
        yearly = ratio((counted * bins).sum(axis=2), counted.sum(axis=2), np.nan)
        return (mean(yearly) if window else latest(yearly)) / reference

    def _capture(self, data: Data) -> Array:
        if self.capture_length is not None:
            return np.full(data.replicates, self.capture_length)
        lengths = _samples(data, "capture_length")
        # Every replicate is sampled in the same years. Sampling that starts after the history uses its first year.
        sampled = np.flatnonzero(~np.isnan(lengths[0]).all(axis=1))
        past = sampled[sampled < history(lengths, data).shape[1]]
        pooled = np.nansum(lengths[:, past[-POOLED:] if past.size else sampled[:1]], axis=1)
        mode = pooled.max(axis=1)
        return np.where(mode > 0, data.series["length_bins"][(2 * pooled >= mode[:, None]).argmax(axis=1)], np.nan)


def _samples(data: Data, key: str) -> Array:
    if "lengths" not in data.series:
        raise MissingData(
            f"needs length samples: add [observation.lengths] to the scenario, or for real data, set `{key}`"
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
