"""Each replicate's parameters and schedules in an openMSE model: its `cpars`, or else draws from its slots."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError

from .assessed_stock import DRAWS
from .estimates import consecutive
from .openmse_slots import Slots

_USUAL_COUNT, _MOST_CELLS = 200, 4_000_000
_IN_CPARS = {"h": "hs", "Perr": "procsd"}


class Replicates:
    """Parameters are [replicate, 1, 1], and schedules [replicate, year, age] for the years of the history."""

    def __init__(self, slots: Slots, cpars: dict[str, Array]) -> None:
        self.slots, self.cpars, self.unused = slots, cpars, set(cpars)
        self.random, self._drawn = np.random.RandomState(1), dict[str, Array]()
        count = int(self.slot("nyears")[0])
        last = max(self.slots.get("currentyr", [0])[0], count)
        self.years, self.ages = (
            consecutive(last - count + 1, last, "years"),
            consecutive(0, self.slot("maxage")[0], "ages"),
        )
        rows = [len(values) for values in cpars.values() if len(values) > 2]
        most = _MOST_CELLS // (count * len(self.ages))
        self.count = min(max(set(rows), key=rows.count) if rows else _USUAL_COUNT, DRAWS, most)
        self.shape = (self.count, count, len(self.ages))

    def slot(self, name: str) -> Array:
        """Its values, or a refusal."""
        if name.lower() not in self.slots:
            raise InputError(f"it has no value for the slot {name}; a model needs both its Stock and its Fleet")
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
            own = self.given(name) if name in self.cpars else self.given(_IN_CPARS.get(name, name))
            if own is None:
                ends = (
                    np.array([default])
                    if default is not None and name.lower() not in self.slots
                    else self.slot(name)[:2]
                )
                own = self.random.uniform(ends.min(), ends.max(), self.count)
            self._drawn[name] = own.reshape(self.count, 1, 1)
        return self._drawn[name]

    def array(self, name: str) -> Array | None:
        """A schedule from `cpars`."""
        if (own := self.given(name)) is not None and own.shape[1] != len(self.ages):
            raise InputError(
                f"cpars${name} lacks age 0, as in DLMtool; update the model with MSEtool, and save it again"
            )
        return None if own is None else own.swapaxes(1, 2)[:, : len(self.years)]

    def length(self) -> Array:
        """Mean length at age."""
        if (own := self.array("Len_age")) is not None:
            return own
        return self.value("Linf") * -np.expm1(-self.value("K") * np.maximum(self.ages - self.value("t0"), 0))

    def biology(self) -> dict[str, Array]:
        """M, weight and maturity, which is zero at age 0."""
        mortality, weight, maturity = (self.array(name) for name in ("M_ageArray", "Wt_age", "Mat_age"))
        if maturity is None:
            step = self.value("L95") - self.value("L50") if "L95" in self.cpars else self.value("L50_95")
            maturity = 1 / (1 + np.exp(-np.log(19) * (self.length() - self.value("L50")) / np.maximum(step, 1e-9)))
        found = {
            "natural_mortality": self.value("M") if mortality is None else mortality,
            "maturity": maturity * (self.ages > 0),
        }
        found["weight"] = self.value("a") * self.length() ** self.value("b") if weight is None else weight
        return {key: np.broadcast_to(values, self.shape) for key, values in found.items()}

    def _dome(self, start: Array, full: Array, end: Array) -> Array:
        """0.05 at `start`, 1 at `full`, and `end` at Linf."""
        unit, length = self.value("L50") if self.slots.get("isrel", [0])[0] else 1.0, self.length()
        start, full = start * unit, full * unit
        rising = 0.05 ** (ratio(length - full, full - start) ** 2)
        return np.where(
            length < full, rising, np.maximum(end, 1e-9) ** (ratio(length - full, self.value("Linf") - full) ** 2)
        )

    def selection(self) -> tuple[Array, Array]:
        """The selectivity that kills, and that which lands."""
        if (met := self.array("V")) is None:
            met = self._dome(self.value("L5"), self.value("LFS"), self.value("Vmaxlen"))
        if (kept := self.array("retA")) is None:
            kept = self._dome(self.value("LR5", 0), self.value("LFR", 0), self.value("Rmaxlen", 1)) * (
                1 - self.value("DR", 0)
            )
        dead = met * (kept + (1 - kept) * self.value("Fdisc", 0))
        return np.broadcast_to(dead, self.shape), np.broadcast_to(met * kept, self.shape)

    def effort(self) -> Array:
        """[replicate, year]: straight lines between draws at `EffYears`, which span the history, with noise."""
        if (own := self.given("Find")) is not None:
            return own[:, : len(self.years)]
        knots, low, high = (self.slot(name) for name in ("EffYears", "EffLower", "EffUpper"))
        span, sd = np.linspace(knots[0], knots[-1], len(self.years)), self.value("Esd", 0)[:, 0]
        lines = np.array(
            [np.interp(span, knots, low + (high - low) * u) for u in self.random.rand(self.count, len(knots))]
        )
        return ratio(lines, lines.max(axis=1, keepdims=True)) * np.exp(sd * self.random.randn(*lines.shape) - sd**2 / 2)

    def deviations(self) -> Array:
        """[replicate, cohort]: multipliers on recruitment, from the oldest cohort of the first year on."""
        cohorts = len(self.ages) - 1 + len(self.years)
        if (own := self.given("Perr_y")) is not None:
            return own[:, :cohorts]
        sd, rho = self.value("Perr")[:, 0], self.value("AC")[:, 0]
        logs = sd * self.random.randn(self.count, cohorts) - sd**2 * (1 - rho) / (2 * np.sqrt(1 - rho**2))
        for at in range(1, cohorts):
            logs[:, at] = rho[:, 0] * logs[:, at - 1] + logs[:, at] * np.sqrt(1 - rho[:, 0] ** 2)
        return np.exp(logs)
