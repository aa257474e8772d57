"""The observation model: each instrument turns one true variable into one observed series.

An instrument is built once for a block. It holds the observed history and the errors of the projected years, which
every procedure that leaves its settings alone then shares. Arrays are [year, (stock or class), replicate].
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, doubt, suggest
from mse.base.kernels.streams import Streams, multinomial
from mse.base.settings.parameters import values
from mse.science.biology.age_kernels import weighted_sums
from mse.science.contracts.model import Layout
from mse.science.contracts.observation import Biomass, Composition, Error, Index, MeanLength, Observation, Sampled


@dataclass(frozen=True)
class Instrument:
    """One observed series."""

    quantity: str
    history: Array
    observe: Callable[[int, Array], Array]
    """From the position of a projected year and the true value to the observation, which may be that very array."""
    expected: Callable[[Array], Array] | None = None
    """For an index: its error-free value at a given true value, at the end of the history."""
    fitted: Array | None = None
    """For an index with real values: the error-free value in each year of the history."""


class Scaled:
    """An `Instrument.observe` that gives q x measure(true) x factor[year]. By default the measure is the truth."""

    def __init__(self, factor: Array, q: Array | None = None, measure: Callable[[Array], Array] | None = None) -> None:
        self.factor, self.q, self.measure = factor, np.ones(1) if q is None else q, measure
        self._exact, self._plain = (factor == 1).all(), (self.q == 1).all()

    def __call__(self, position: int, true: Array) -> Array:
        seen = true if self.measure is None else self.measure(true)
        seen = seen if self._plain else self.q * seen
        return seen if self._exact else seen * self.factor[position]


class ObservationModel:
    """Builds a block's instruments."""

    def __init__(self, layout: Layout, history: Mapping[str, Array], streams: Streams, projected: Array) -> None:
        self.layout, self.history, self.streams = layout, history, streams
        self.past, self.future = layout.history_years, projected
        self.years = np.concatenate([self.past, self.future])
        # What procedures call catch is what their TAC covers, or a rule that scales it would count the rest twice.
        self._reports = {"catch": "managed_catch", "total_catch": "catch"} if "managed_catch" in history else {}
        self._built: list[tuple[str, Any, Any, Instrument]] = []

    def instruments(self, past: Observation, future: Observation) -> dict[str, Instrument]:
        """Instruments by name (an index's is `index_<name>`): `past` sets the history, and `future` the projection."""
        wanted: list[tuple[str, Callable[..., Instrument], Any, Any]] = [
            (name, self._reported, getattr(past, key), getattr(future, key))
            for name, key in (("catch", "catch"), ("total_catch", "catch"), ("discards", "catch"), ("effort", "effort"))
            if self._reports.get(name, name) in self.history
        ]
        for name in {**past.index, **future.index}:
            pair = past.index.get(name), future.index.get(name)
            wanted.append((f"index_{name}", self._index, *pair))
            if any(index and index.by_age for index in pair):
                wanted.append((f"at_age.{name}", self._index_at_age, *pair))
        others: dict[str, Callable[..., Instrument]] = {"biomass": self._biomass, "mean_length": self._mean_length}
        for name, make in (others | {"ages": self._sample, "lengths": self._sample}).items():
            if getattr(past, name) or getattr(future, name):
                wanted.append((name, make, getattr(past, name), getattr(future, name)))
        return {name: self._once(name, make, before, after) for name, make, before, after in wanted}

    def _once(self, name: str, make: Callable[..., Instrument], before: Any, after: Any) -> Instrument:
        for built in self._built:
            if built[0] == name and built[1] is before and built[2] is after:
                return built[3]
        self._built.append((name, before, after, make(name, before, after)))
        return self._built[-1][3]

    def _truth(self, quantity: str, key: str) -> Array:
        dims = ("stock",) if self.layout.stocks else ()
        offered = [name for name in self.history if self.layout.variables[name].dims == dims]
        if quantity not in offered:
            raise InputError(
                f"{key}.quantity = '{quantity}': the model has no such quantity; {suggest(quantity, offered)}"
            )
        return self.history[quantity]

    def _column(self, by_year: Array, like: Array) -> Array:
        """[year] or [year, replicate], shaped to broadcast against `like`."""
        by_year = by_year.reshape(len(by_year), -1)
        return by_year[:, None] if like.ndim == 3 else by_year

    def _taken(self, settings: Sampled | None, years: Array) -> Array:
        return np.zeros(len(years), dtype=bool) if settings is None else settings.due(years, self.past[0])

    def _errors(
        self, name: str, before: Error | None, after: Error | None, like: Array, residual: Array | None = None
    ) -> tuple[Array, Array]:
        """bias x lognormal error for the history and the projection, as one AR(1) series; NaN where not observed.

        `residual` is a real observation over its expectation in the last year of the history, for the series to follow.
        """
        state = np.full((*like.shape[1:-1], self.streams.count), np.nan)
        factors = []
        for settings, years in ((before, self.past), (after, self.future)):
            factor = self._column(np.ones(len(years)), like)
            if settings is not None:
                in_history = years is self.past and settings.history_sigma is not None
                sigma = values(settings.history_sigma if in_history else settings.sigma)  # type: ignore[arg-type]
                if sigma.any():
                    if residual is not None and years is self.future:
                        centred = (
                            np.log(np.where(residual > 0, residual, np.nan)) + settings.mean_corrected * sigma**2 / 2
                        )
                        state[:] = ratio(centred, sigma, np.nan)
                    factor = self.streams.lognormal(
                        f"observation/{name}",
                        years,
                        sigma,
                        autocorrelation=values(settings.autocorrelation),
                        mean_corrected=settings.mean_corrected,
                        elements=like.shape[1] if like.ndim == 3 else None,
                        state=state,
                    )
                if settings.bias != 1.0:
                    factor = factor * values(settings.bias)
            if settings is None or isinstance(settings, Sampled):
                factor[~self._taken(settings, years)] = np.nan
            factors.append(factor)
        return factors[0], factors[1]

    def _reported(self, name: str, before: Error, after: Error) -> Instrument:
        truth = self.history[quantity := self._reports.get(name, name)]
        past, future = self._errors(name.removeprefix("total_"), before, after, truth)
        history = truth if (past == 1).all() else truth * past
        return Instrument(quantity, history, Scaled(future))

    def _real(self, settings: Index | Biomass, key: str, years: Array, like: Array) -> Array | None:
        if settings.observed is None:
            return None
        if like.ndim == 3:
            raise InputError(f"{key}.observed: real values can be given only where the model has one stock")
        real = settings.observed.over(years, f"{key}.observed", np.nan)
        if np.isnan(real).all():
            raise InputError(f"{key}.observed has no value in {years[0]}-{years[-1]}")
        return real

    def _biomass(self, name: str, before: Biomass | None, after: Biomass | None) -> Instrument:
        settings = after or before
        assert settings is not None
        truth = self._truth(settings.quantity, "observation.biomass")
        if settings.years is not None and not np.isin(settings.years, self.years).any():
            raise InputError(f"observation.biomass.years: none is within {self.years[0]}-{self.years[-1]}")
        past, future = self._errors(name, before, after, truth)
        real = self._real(before or settings, "observation.biomass", self.years, truth)
        if real is None:
            return Instrument(settings.quantity, truth * past, Scaled(future))
        history, later = real[: len(self.past)], real[len(self.past) :]
        return Instrument(
            settings.quantity, history, lambda t, x: np.where(np.isnan(later[t]), x * future[t], later[t])
        )

    def _window(self, span: tuple[int, int] | None, key: str) -> slice:
        if span is None:
            return slice(None)
        if not self.past[0] <= span[0] <= span[1] <= self.past[-1]:
            raise InputError(
                f"{key} = {list(span)}: should be a first and last year within {self.past[0]}-{self.past[-1]}"
            )
        return slice(span[0] - self.past[0], span[1] - self.past[0] + 1)

    def _drift(self, name: str, settings: Index, like: Array) -> Array | None:
        """Catchability in every year relative to q, or None if it never changes."""
        if settings.creep == 0.0 and settings.multiplier is None and settings.multiplier_sigma == 0.0:
            return None
        start = self.future[0] if settings.creep_start is None else settings.creep_start
        drift = (1 + values(settings.creep)) ** np.maximum(self.years - start + 1, 0)[:, None]
        extra = np.ones((len(self.years), self.streams.count))
        if (given := settings.multiplier) is not None:
            years = self.years if given.years is not None else self.future
            kept = given if given.years is not None else type(given)(given.values[: len(years)], None, given.constant)
            extra[-len(years) :] = kept.over(years, f"observation.{name}.multiplier", 1.0)
        if (sigma := values(settings.multiplier_sigma)).any():
            wander = self.streams.lognormal(f"observation/{name}/q", self.future, sigma, mean_corrected=False)
            extra[len(self.past) :] *= wander
        return self._column(drift * extra, like)

    def _response(self, key: str, name: str, settings: Index) -> tuple[str, Callable[[Array], Array], Array | None]:
        """The quantity followed, the error-free index as a function of it, and the drift in catchability."""
        quantity = settings.quantity or name.removeprefix("index_")
        if f"survey_{quantity}" in self.history:
            quantity = f"survey_{quantity}"
        elif settings.quantity is None:
            quantity = self.layout.index_quantity
        truth = self._truth(quantity, key)
        power, pivot = values(settings.hyperstability), np.ones(1)
        if settings.pivot_years is not None:
            level = np.maximum(truth[self._window(settings.pivot_years, f"{key}.pivot_years")], 1e-300)
            seen = ~np.isnan(level)
            pivot = np.exp(ratio(np.where(seen, np.log(level), 0.0).sum(axis=0), seen.sum(axis=0)) * (1 - power))
        drift = self._drift(name, settings, truth)

        def shape(true: Array) -> Array:
            return true if settings.hyperstability == 1.0 else pivot * true**power

        unscaled = shape(truth) if drift is None else shape(truth) * drift[: len(self.past)]
        if settings.q is not None:
            q = values(settings.q)
        elif (real := self._real(settings, key, self.past, truth)) is not None:
            seen = (real > 0) & (unscaled > 0)
            logs = np.log(np.where(seen, ratio(real, unscaled), 1.0))
            q = np.exp(ratio(logs.sum(axis=0), seen.sum(axis=0)))
            if settings.mean_corrected:  # so that simulated residuals, like the real ones, have a mean log of zero
                q = q * np.exp(values(settings.sigma) ** 2 / 2)
        else:
            window = self._window(settings.reference_years, f"{key}.reference_years")
            seen = ~np.isnan(unscaled[window])  # a catch rate has no value in a year without fishing
            q = ratio(settings.mean * seen.sum(axis=0), np.where(seen, unscaled[window], 0.0).sum(axis=0))
            if not seen.any(axis=0).all():
                doubt(f"{key}: no fishing in its reference years gives it a scale, so it is taken to have q = 1")
                q = np.where(seen.any(axis=0), q, 1.0)
        return quantity, lambda true: q * shape(true), drift

    def _index(self, name: str, before: Index | None, after: Index | None) -> Instrument:
        first, last = before or after, after or before
        assert first is not None and last is not None
        key, split = f"observation.index.{name.removeprefix('index_')}", len(self.past)
        was, old, old_drift = self._response(key, name, first)
        quantity, new, drift = (was, old, old_drift) if last is first else self._response(key, name, last)
        history, residual = self._real(first, key, self.past, self.history[was]), None
        if history is not None:
            residual = ratio(
                history[-1], old(self.history[was][-1]) * (1 if old_drift is None else old_drift[split - 1])
            )
        past, future = self._errors(name, before, after, self.history[quantity], residual)
        fitted = None
        if history is None:
            history = old(self.history[was]) * (past if old_drift is None else past * old_drift[:split])
        else:
            fitted = old(self.history[was]) * values(first.bias) * (1.0 if old_drift is None else old_drift[:split])
        factor = future if drift is None else future * drift[split:]
        level = values(first.bias) * (1.0 if old_drift is None else old_drift[split - 1])
        observe = Scaled(factor, new(np.ones(1))) if last.hyperstability == 1.0 else lambda t, x: new(x) * factor[t]
        return Instrument(quantity, history, observe, lambda true: old(true) * level, fitted)

    def _index_at_age(self, name: str, before: Index | None, after: Index | None) -> Instrument:
        """The error-free index, shared out among ages as the survey's quantity is, times an error for each age."""
        first, last = before or after, after or before
        assert first is not None and last is not None
        index, split = name.removeprefix("at_age."), len(self.past)
        key = f"observation.index.{index}"
        if first.observed is not None:
            raise InputError(f"{key}.by_age: cannot go with `observed`, which has no ages")
        was, old, old_drift = self._response(key, f"index_{index}", first)
        quantity, new, drift = self._response(key, f"index_{index}", last)
        if f"{quantity}_by_age" not in self.history or was != quantity:
            raise InputError(f"{key}.by_age: the index should follow one of the age model's [model.surveys]")
        truth = self.history[f"{quantity}_by_age"]
        before, after = (settings if settings and settings.by_age else None for settings in (before, after))
        past, future = self._errors(name, before, after, truth)
        past = past if old_drift is None else past * old_drift[:split, None]
        future = future if drift is None else future * drift[split:, None]

        def shared_out(response: Callable[[Array], Array], true: Array) -> Array:
            total = true.sum(axis=-2, keepdims=True)
            return true * ratio(response(total), total)

        return Instrument(
            f"{quantity}_by_age", shared_out(old, truth) * past, lambda t, true: shared_out(new, true) * future[t]
        )

    def _landed(self, by: str, name: str) -> Array:
        """The history's true numbers landed by age or length, [year, class, replicate]."""
        if by not in self.history:
            reason = self.layout.reasons.get(by, "it has no such structure")
            raise InputError(f"observation.{name}: the model cannot give these samples; {reason}")
        return self.history[by]

    def _mean_length(self, name: str, before: MeanLength | None, after: MeanLength | None) -> Instrument:
        settings = after or before
        assert settings is not None
        landed, lengths = self._landed("lengths", name), np.array(self.layout.coords["length"])
        key, capture = f"observation.{name}.capture_length", settings.capture_length
        if before is not None and before.capture_length != capture:
            raise InputError(f"{key}: a procedure cannot change it, as the series would then mix two meanings")
        if (first := int(np.searchsorted(lengths, capture))) == len(lengths):
            raise InputError(f"{key} = {capture:g}: is above the longest class, {lengths[-1]:g}; check the units")

        weights = np.concatenate([lengths[first:], np.ones(len(lengths) - first)])

        def mean(numbers: Array) -> Array:
            sums = np.empty((2, numbers.shape[1]))
            weighted_sums(np.ascontiguousarray(numbers[first:], dtype=np.float64), weights, sums)
            return ratio(sums[0], sums[1], np.nan)

        truth = np.array([mean(numbers) for numbers in landed])
        past, future = self._errors(name, before, after, truth)
        return Instrument("lengths", truth * past, Scaled(future, measure=mean))

    def _sample(self, name: str, before: Composition | None, after: Composition | None) -> Instrument:
        shape = (self._landed(name, name).shape[1], self.streams.count)
        taken = np.concatenate([self._taken(before, self.past), self._taken(after, self.future)])

        def sample(settings: Composition | None, position: int, true: Array) -> Array:
            out = np.full(shape, np.nan)
            if settings is not None and taken[position]:
                keys = self.streams.keys(f"observation/{name}", self.years[position])
                multinomial(keys, settings.size, np.broadcast_to(true, shape).copy(), out)
            return out

        history = np.array([sample(before, t, true) for t, true in enumerate(self.history[name])])
        return Instrument(name, history, lambda t, true: sample(after, len(self.past) + t, true))
