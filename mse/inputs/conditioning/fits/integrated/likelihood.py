"""The negative log-likelihood of all a stock's data. docs/integrated-fit.md gives its terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.gradients import joined, plain, step, with_gradient
from mse.inputs.formats.raw_data.description import Guess, Measured, StockData
from mse.science.catch_at_age.terms import normal_rows

from .compositions import Stack, series_of
from .parameters import Parameters
from .population import Population, State, per_recruit

_HIGHEST_F = 4.0  # a penalty grows beyond it
_SUM_OF_DEVIATIONS = 0.1  # the sd that holds it at 0, where the source does
_R0_SD = 1.0  # of ln R0 about the mean of ln recruits
_BIOMASS_SD = 1.5  # of ln unfished biomass about that of ten times the largest catch
_UNSEEN_CHANGE = 0.3  # the sd of the change in ln F to and from a year whose catch and effort are both unknown


def _normal(errors: Any, variance: Any = 0.0, sd: Any = None, seen: Any = 1.0, centred: bool = False) -> Any:
    """[row]: the terms of errors [row, ...]. A parameter `sd` adds its square to the variance, whose log counts."""
    variance = variance if sd is None else variance + plain(sd) ** 2
    terms, slopes = normal_rows(plain(errors), precision := seen / variance, centred)
    if sd is None:
        return step(terms, [errors], lambda d: [d[:, None] * slopes])
    terms += (np.log(variance) * seen * np.ones(errors.shape)).sum(axis=1) / 2
    return step(terms, [errors, sd], lambda d: [d[:, None] * slopes, d[:, None] * (precision - slopes**2) * plain(sd)])


class _Lognormal:
    """Series [row, year] as logarithms, with a variance that is infinite where they say nothing."""

    def __init__(self, series: Sequence[Measured | None], years: int) -> None:
        values = np.array([np.zeros(years) if one is None else one.values for one in series]).reshape(-1, years)
        sigma = np.array([np.broadcast_to(0.0 if one is None else one.sigma, years) for one in series])
        self.seen = (values > 0) & np.isfinite(sigma := sigma.reshape(-1, years))
        self.logs, self.variance = np.log(np.where(self.seen, values, 1.0)), np.where(self.seen, sigma**2, 1.0)

    def terms(self, logs: Any, floor: float = 0.0, extra: Any = None, centred: bool = False) -> Any:
        """[row], for the logarithms that are predicted. `floor` is the least sd."""
        return _normal(logs - self.logs, np.maximum(self.variance, floor**2), extra, self.seen, centred)


class Likelihood:
    """Of the `parameters`, and the vectors `recruits`, `initial` and `f`."""

    def __init__(self, data: StockData) -> None:
        self.data, self.parameters, years = data, Parameters(), len(data.years)
        self.population = population = Population(data, self.parameters)
        add, fleets, surveys = self.parameters.add, data.fleets, data.surveys
        self.landings, self.discards, self.effort = (
            _Lognormal([getattr(fleet, key) for fleet in fleets], years) for key in ("landings", "discards", "effort")
        )
        self.effort.seen &= population.active
        self.indices = _Lognormal([survey.index for survey in surveys], years)
        self.q, self.extra = (
            np.array(
                [
                    add(f"{one.name}.{label}", getattr(one, key) if seen.any() else 1.0)
                    for one, seen in zip(surveys, self.indices.seen, strict=True)
                ],
                dtype=int,
            )[:, None]
            for label, key in (("q", "q"), ("sigma", "extra_sigma"))
        )
        self.weights = np.array([fleet.weight for fleet in fleets])
        self.discard_weights = np.array(
            [one.weight if one.discard_weight is None else one.discard_weight for one in fleets]
        )
        self._units = np.array([np.ones_like(data.weight) if one.weight is None else one.weight for one in surveys])
        series = [*series_of(data)]
        groups = [[one for one in series if bool(len(one.samples.lengths)) == by_length] for by_length in (False, True)]
        self.cv = add("length_cv", data.length_cv if groups[1] or isinstance(data.length_cv, float) else 0.1)
        self.stacks = [Stack(own, data, population.curves, population.links, self.cv) for own in groups if own]
        self._means = _Lognormal([one.means for one in groups[1]], years)
        self.sigma = add("recruitment.sigma", data.sigma if data.recruit_errors is None else 1.0)
        stated = [
            (key, value) for key in ("initial_depletion", "initial_f") if (value := getattr(data, key)) is not None
        ]
        self._start = (stated[0][0], add(*stated[0])) if stated else None
        unseen = population.active & ~(self.landings.seen | self.discards.seen | self.effort.seen)
        change = np.array([[fleet.f_change] for fleet in fleets])
        change = np.where(unseen[:, 1:] | unseen[:, :-1], np.minimum(change, _UNSEEN_CHANGE), change)
        self._changes = (population.active[:, 1:] & population.active[:, :-1]) / change**2
        self.catch_floor = 0.01
        """The least log-scale error of a catch. A search starts with it raised."""
        self.apart = False
        """Whether each series is a term of its own, which is slower."""
        lagged = np.eye(years) - data.autocorrelation * np.eye(years, k=1)
        self._innovations = lagged / np.r_[1.0, np.full(years - 1, np.sqrt(1 - data.autocorrelation**2))]

    def hide_last_year(self) -> None:
        """Leave only its catch to be fitted."""
        for seen in (self.indices.seen, self._means.seen, self.effort.seen, *(stack.sizes for stack in self.stacks)):
            seen[:, -1] = 0

    def state(self, values: dict[str, Array]) -> State:
        """The history, for the unknowns by name."""
        return self.population.state(self.parameters.filled(values), values["recruits"], values["initial"], values["f"])

    def expected_indices(self, state: State) -> Any:
        """[survey, year], as logarithms."""
        return np.log((state.surveyed * self._units).sum(axis=2) * state.vector[self.q] + 1e-200)

    def compositions(self, state: State) -> list[Any]:
        """For each stack, its predicted numbers."""
        at_age = joined([state.landed, state.released, state.surveyed]).reshape(-1, len(self.data.ages)) + 1e-200
        return [stack.predicted(state.vector, at_age) for stack in self.stacks]

    def _initial_f(self, state: State) -> Any:
        """An initial depletion is solved for. One more Newton step then gives the answer its derivatives."""
        assert self._start is not None
        goal, depletion = state.vector[self._start[1]], self.population.equilibrium
        if self._start[0] == "initial_f":
            return goal
        numbers, f, slope = State(*map(plain, state)), 0.0, -1.0
        for _ in range(30):
            here, beside = (np.log(depletion(numbers, f + shift)[1] / plain(goal)) for shift in (0.0, 1e-7))
            slope = min((beside - here) / 1e-7, -1e-3)
            if abs(here) < 1e-11 or (f == 0 and here < 0):
                break
            f = float(np.clip(f - here / slope, f / 2, f + 0.2))
        return f - np.log(depletion(state, f)[1] / goal) / slope if f else 0.0

    def _recruitment(self, state: State) -> dict[str, Any]:
        data, population, vector = self.data, self.population, state.vector
        parents = state.ssb[np.maximum(np.arange(len(data.years)) - data.ages[0], 0)]
        expected = state.r0 * population.relative_recruits(vector, parents / population.value(vector, "ssb0"))
        if self._start is not None:
            initial = population.equilibrium(state, self._initial_f(state))[0]
        else:
            initial = (
                np.array(data.initial_numbers) if data.initial_numbers else expected[0] * per_recruit(state.total[0])
            )
        errors, older = np.log(state.numbers[None, :, 0] / expected), np.log(state.numbers[:1, 1:] / initial[1:])
        if data.recruit_errors is None:
            sigma = vector[self.sigma]
            term = _normal((errors + sigma * sigma / 2) @ self._innovations, sd=sigma).sum()
        else:
            term = _normal((errors / data.recruit_errors) @ self._innovations, 1.0).sum()
            term = term + (errors.sum() / _SUM_OF_DEVIATIONS) ** 2 / 2
            term = term + data.recruit_pull * np.log(expected).sum() if data.recruit_pull else term
        spread = data.initial_sigma or vector[self.sigma]
        if data.initial_sigma is None:  # the plus group is many year classes, so it is about its mean
            older = older + spread * spread * (0.5 * (population.ages[1:] < data.ages[-1]))
        parts = {"recruitment": term, "initial numbers": _normal(older, sd=spread).sum()}
        return parts | {"priors": self._size(state) if data.ssb0 == Guess() else 0.0}

    def _size(self, state: State) -> Any:
        """Weak priors, as a stock that was always depleted, or never dented, sets no upper limit to its size."""
        size, recruits = np.log(state.r0), np.log(state.numbers[:, 0]).sum() / len(self.data.years)
        biomass = size + np.log((per_recruit(state.mortality[-1]) * self.weights.max(axis=(0, 1))).sum())
        largest = np.log(10 * (np.exp(self.landings.logs) * self.landings.seen).sum(axis=0).max())
        return (((size - recruits) / _R0_SD) ** 2 + ((biomass - largest) / _BIOMASS_SD) ** 2) / 2

    def _fishing(self, state: State) -> dict[str, Any]:
        parts, logs = {}, np.log(state.f[..., 0] + 1e-200)
        for name, own, fish, weight in (
            ("landings", self.landings, state.landed, self.weights),
            ("discards", self.discards, state.released, self.discard_weights),
        ):
            if own.seen.any():
                parts[name] = own.terms(np.log((fish * weight).sum(axis=2) + 1e-200), self.catch_floor).sum()
        if self.effort.seen.any():
            parts["effort"] = self.effort.terms(logs, centred=True).sum()
        parts["priors"] = (np.logaddexp(0.0, 10 * (logs - np.log(_HIGHEST_F))) ** 2).sum()
        if self._changes.any():
            parts["changes in F"] = _normal(logs[:, 1:] - logs[:, :-1], 1.0, seen=self._changes).sum()
        return parts

    def terms(self, state: State) -> dict[str, Any]:
        """By kind of data; or if `apart`, by series."""
        parts, data, recruitment = self._fishing(state), self.data, self._recruitment(state)
        parts |= recruitment | {"priors": parts["priors"] + recruitment["priors"]}
        listed: dict[str, tuple[list[str], Any]] = {}
        if self.indices.seen.any():
            terms = self.indices.terms(self.expected_indices(state), 1e-3, state.vector[self.extra])
            listed["indices"] = [survey.name for survey in data.surveys], terms
        for stack, predicted in zip(self.stacks, self.compositions(state), strict=True):
            terms = stack.terms(predicted)
            if stack.by_length and self._means.seen.any():
                terms = terms + self._means.terms(np.log(stack.mean_lengths(predicted)), 1e-3)
            listed["lengths" if stack.by_length else "ages"] = [one.name for one in stack.series], terms
        for kind, (names, terms) in listed.items():
            parts |= {name: terms[at] for at, name in enumerate(names)} if self.apart else {kind: terms.sum()}
        if data.depletion is not None:
            low, high = data.depletion
            gap = state.ssb[-1] / self.population.value(state.vector, "ssb0") - (low + high) / 2
            parts["depletion"] = (gap / max((high - low) / 3.92, 0.002)) ** 2 / 2
        return parts

    def __call__(self, values: dict[str, Array]) -> tuple[dict[str, float], dict[str, Any]]:
        """The terms by kind of data, and their gradient."""
        leaves = {"vector": self.parameters.filled(values)} | {key: values[key] for key in ("recruits", "initial", "f")}
        parts, slopes = with_gradient(lambda traced: self.terms(self.population.state(**traced)), leaves)
        names = (one.name for one in self.parameters.unknowns)
        return parts, slopes | dict(zip(names, slopes["vector"][self.parameters.places].tolist(), strict=True))
