"""Each replicate's parameters and schedules in an openMSE model: its `cpars`, or else draws from its slots."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError

from .assessed_stock import DRAWS
from .estimates import consecutive
from .openmse_slots import Slots

_USUAL_COUNT, _MOST_CELLS, _MOST_BINS = 200, 4_000_000, 500
_IN_CPARS = {"h": "hs", "Perr": "procsd"}


class Replicates:
    """Parameters are [replicate, 1, 1], and schedules [replicate, year, age] for the years of the history."""

    def __init__(self, slots: Slots, cpars: dict[str, Array]) -> None:
        self.slots, self.cpars, self.unused = slots, cpars, set(cpars)
        self.random, self._drawn = np.random.RandomState(1), dict[str, Array]()
        count = int(self.slot("nyears")[0])
        last, oldest = max(self.slots.get("currentyr", [0])[0], count), self.slot("maxage")[0]
        self.years, self.ages = consecutive(last - count + 1, last, "years"), consecutive(0, oldest, "ages")
        rows = [len(values) for name, values in cpars.items() if len(values) > 1 and "bin" not in name]
        most = max(_MOST_CELLS // (count * len(self.ages)), 1)
        self.count = min(max(sorted(set(rows)), key=rows.count) if rows else _USUAL_COUNT, DRAWS, most)
        self.shape = (self.count, count, len(self.ages))

    def slot(self, name: str) -> Array:
        """Its values, or a refusal."""
        if name.lower() not in self.slots:
            raise InputError(f"it has no value for the slot {name}")
        return self.slots[name.lower()]

    def given(self, name: str) -> Array | None:
        """The replicates' rows of an element of `cpars`."""
        if (values := self.cpars.get(name)) is None or not values.size:
            return None
        self.unused.discard(name)
        return values[np.arange(self.count) % len(values)]

    def value(self, name: str, default: float | None = None) -> Array:
        """From `cpars`, or uniform between the slot's values."""
        if name not in self._drawn:
            if (own := self.given(name if name in self.cpars else _IN_CPARS.get(name, name))) is None:
                ends = self.slot(name)[:2] if default is None or name.lower() in self.slots else [default]
                own = self.random.uniform(min(ends), max(ends), self.count)
            self._drawn[name] = own.reshape(self.count, 1, 1)
        return self._drawn[name]

    def array(self, name: str) -> Array | None:
        """A schedule from `cpars`, by age or by length."""
        if (own := self.given(name)) is not None and name not in ("SLarray", "retL") and own.shape[1] != self.shape[2]:
            raise InputError(f"cpars${name} lacks age 0, as in DLMtool; update the model with MSEtool, and save it")
        return None if own is None else own.swapaxes(1, 2)[:, : len(self.years)]

    def yearly(self, name: str, usual: str, default: float | None = None) -> Array:
        """[replicate, year, 1] from a matrix in `cpars`, or else the parameter `usual`."""
        return self.value(usual, default) if (own := self.given(name)) is None else own[:, : len(self.years), None]

    def length(self) -> Array:
        """Mean length at age."""
        if (own := self.array("Len_age")) is not None:
            return own
        rate = self.yearly("Karray", "K")
        return self.yearly("Linfarray", "Linf") * -np.expm1(-rate * np.maximum(self.ages - self.value("t0"), 0))

    def _maturity(self) -> Array:
        """Logistic in age, through the ages at which fish reach L50 and L95."""
        linf, half = self.value("Linf"), np.minimum(self.value("L50"), 0.95 * self.value("Linf"))
        most = np.minimum(self.value("L95") if "L95" in self.cpars else half + self.value("L50_95"), 0.99 * linf)
        first, second = (self.value("t0") - np.log1p(-length / linf) / self.value("K") for length in (half, most))
        first, second = np.clip(first, 0, self.ages[-1] - 1), np.clip(second, 1, self.ages[-1])
        return 1 / (1 + np.exp(-np.log(19) * (self.ages - first) / np.maximum(second - first, 1e-9)))

    def biology(self) -> tuple[dict[str, Array], Array]:
        """M, weight and fecundity, which is zero at age 0; and the first year's maturity [replicate, age]."""
        mortality, weight, maturity, output = map(self.array, ("M_ageArray", "Wt_age", "Mat_age", "Fec_age"))
        maturity = self._maturity() if maturity is None else maturity
        found = {"natural_mortality": self.yearly("Marray", "M") if mortality is None else mortality}
        found["weight"] = self.value("a") * self.length() ** self.value("b") if weight is None else weight
        found["fecundity"] = (found["weight"] * maturity if output is None else output) * (self.ages > 0)
        return {key: np.broadcast_to(values, self.shape) for key, values in found.items()}, maturity[:, 0]

    def _at_age(self, name: str, at_length: str, start: str, full: str, end: str, default: float | None) -> Array:
        """A curve that is 0.05 at `start`, 1 at `full` and `end` at Linf, averaged over the lengths of each age."""
        if (own := self.array(name)) is not None:
            return own
        mean, cv, linf = self.length(), self.value("LenCV", 0.1), self.value("Linf")
        width = np.ceil(0.03 * (top := max(linf.max(), mean.max()) * (1 + 2 * cv.max())))
        edges = self.cpars.get("CAL_bins", np.arange(0, top + 2 * width, width))
        bins = self.cpars.get("CAL_binsmid", (edges[1:] + edges[:-1]) / 2)
        if len(bins) > _MOST_BINS:
            raise InputError(f"it has more than {_MOST_BINS} length classes")
        if (curve := self.array(at_length)) is None:
            relative = self.slots.get("isrel", [1])[0] and not self.cpars.keys() & {"V", "SLarray", "retA", "retL"}
            low, high = (self.yearly(f"{key}_y", key, default) for key in (start, full))
            low, high = (value * (self.value("L50") if relative else 1) for value in (low, high))
            last = np.maximum(self.yearly(f"{end}_y", end, 1), 1e-15)
            curve = np.where(bins < high, 0.05, last) ** (
                ratio(bins - high, np.where(bins < high, low, linf) - high) ** 2
            )
        sd = np.maximum(cv * mean if (given := self.array("LatASD")) is None else given, 1e-9)
        found = np.zeros(np.broadcast_shapes(mean.shape, (*curve.shape[:2], 1)))
        for at in range(self.count):
            logs = -(((bins - mean[at, ..., None]) / sd[at, ..., None]) ** 2) / 2
            key = np.exp(logs - logs.max(axis=-1, keepdims=True))
            found[at] = (key * curve[at, :, None]).sum(axis=-1) / key.sum(axis=-1)
        return found

    def selection(self) -> tuple[Array, Array]:
        """The selectivity that kills, and that which lands."""
        met = self._at_age("V", "SLarray", "L5", "LFS", "Vmaxlen", None)
        kept = self._at_age("retA", "retL", "LR5", "LFR", "Rmaxlen", 0) * (1 - self.yearly("DR_y", "DR", 0))
        landed, dead, dying = map(self.array, ("retA_real", "V_real", "Fdisc_array1"))
        landed = met * kept if landed is None else landed
        dead = landed + (met - landed) * (self.value("Fdisc", 0) if dying is None else dying) if dead is None else dead
        return np.broadcast_to(dead, self.shape), np.broadcast_to(landed, self.shape)

    def effort(self) -> Array:
        """[replicate, year]: straight lines between draws at `EffYears`, scaled to run from 0 to 1, with noise."""
        if (own := self.given("Find")) is not None:
            return own[:, : len(self.years)]
        knots, low, high = map(self.slot, ("EffYears", "EffLower", "EffUpper"))
        span, sd = np.arange(len(self.years)) + 1, self.value("Esd", 0)[:, 0]
        knots = np.maximum(np.ceil(ratio(knots - knots.min(), np.ptp(knots)) * span[-1]), 1)
        drawn = low + (high - low) * self.random.rand(self.count, len(knots))
        lines = np.array([np.interp(span, knots, row) for row in drawn])
        return ratio(lines - lines.min(), np.ptp(lines), 1.0) * np.exp(sd * self.random.randn(*lines.shape) - sd**2 / 2)

    def deviations(self) -> tuple[Array, Array, Array]:
        """Multipliers on recruitment [replicate, cohort], oldest first; and the sd and correlation of future ones."""
        cohorts = len(self.ages) - 1 + len(self.years)
        if (own := self.given("Perr_y")) is not None:  # its projected years are what openMSE would run
            logs = np.log(np.maximum(own[:, cohorts:] if own.shape[1] >= cohorts + 10 else own, 1e-9))
            logs -= logs.mean()
            rho = ratio((logs[:, 1:] * logs[:, :-1]).mean(), logs.var())
            return own[:, :cohorts], np.full(self.count, logs.std().round(4)), np.full(self.count, np.round(rho, 3))
        sd, rho = self.value("Perr")[:, 0], self.value("AC", 0)[:, 0]
        logs = sd * self.random.randn(self.count, cohorts) - sd**2 * (1 - rho) / (2 * np.sqrt(1 - rho**2))
        for at in range(1, cohorts):
            logs[:, at] = rho[:, 0] * logs[:, at - 1] + logs[:, at] * np.sqrt(1 - rho[:, 0] ** 2)
        return np.exp(logs), sd[:, 0], rho[:, 0]
