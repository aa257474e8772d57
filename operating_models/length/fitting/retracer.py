"""The history under known catches, and its adjoint.

Derivatives by the schedules are exact. The schedules are closed forms of the parameters, and are differentiated by
central differences of the operating model's own code, which is good to about nine digits.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.settings.parameters import Drawn, replace_random
from mse.science.biology.dimensions import Axes
from mse.science.biology.recruitment import relative_recruitment
from mse.science.contracts.retracing import Request, Retracer, Trace

from ..settings import LengthHistory, LengthSettings
from .kernels import EXPLOITABLE, MID_LANDED, MID_RELEASED, NUMBERS
from .opening import Opening, curve_slopes
from .runs import Reversal, Run, Stock
from .schedules import Matrices, RememberingAxes, schedules

_SHIFT = 1e-5  # of a parameter's prior spread, or of its distance from a limit if that is less
_MEASURES = {"landed_numbers": NUMBERS, "landed_weight": EXPLOITABLE}


class LengthRetracer(Retracer):
    """It keeps the schedules of the last parameters, so a change in the deviations alone costs less."""

    def __init__(self, model: LengthSettings, history: LengthHistory, axes: Axes, request: Request) -> None:
        self.model, self.history, self.axes, self.request = model, history, RememberingAxes(**vars(axes)), request
        self.grows = any(key.startswith("model.growth.") for keys in request.keys for key in keys)
        """Whether growth is estimated."""
        priors = [request.priors[keys[0]] for keys in request.keys]
        self.spreads = np.array([np.ptp(prior.quantile(np.array([0.3, 0.7]))) for prior in priors])
        self.limits = np.array(
            [[max(own.low, 0.0 if own.family == "lognormal" else -np.inf), own.high] for own in priors]
        ).T
        self._last: _Schedules | None = None
        self.matrices: tuple[Matrices, Array] | None = None

    def trace(self, parameters: Array, deviations: Array, slopes: bool = False) -> Trace:
        if self._last is None or slopes > self._last.slopes or not np.array_equal(self._last.parameters, parameters):
            self._last = _Schedules(self, parameters.copy(), slopes)
        return LengthTrace(self, self._last, deviations)


class _Schedules:
    """Replicate 0 has the parameters. With `slopes`, the next have each raised in turn, and the last each lowered."""

    def __init__(self, retracer: LengthRetracer, parameters: Array, slopes: bool) -> None:
        self.parameters, self.slopes = parameters, slopes
        shifts = _SHIFT * np.minimum(retracer.spreads, np.abs(parameters - retracer.limits).min(axis=0))
        self.spans = (parameters + shifts) - (parameters - shifts)
        moved = parameters[:, None] + np.hstack([0 * shifts[:, None], *[np.diag(shifts), -np.diag(shifts)] * slopes])
        given = {key: Drawn(row) for keys, row in zip(retracer.request.keys, moved, strict=True) for key in keys}
        model = replace_random(retracer.model, "model", lambda node, key: given.get(key, node))
        history = replace_random(retracer.history, "history", lambda node, key: given.get(key, node))
        self.wide, biology = schedules(model, history, retracer.axes, moved.shape[1])
        growth = self.wide["growth"]
        if retracer.grows or retracer.matrices is None:
            rows = growth.reshape(-1, *growth.shape[2:])
            known: dict[bytes, int] = {}
            which = np.array([known.setdefault(row.tobytes(), len(known)) for row in rows])
            self.wide["growth"] = rows = rows[np.unique(which, return_index=True)[1]]
            matrices = Matrices(
                rows[..., 0], np.array(retracer.axes.lengths), self.wide["dead"].shape[1], model.shrinkage
            )
            retracer.matrices = matrices, which.reshape(growth.shape[:2])
        starts, ends = np.split(biology.routes, [biology.areas + 1])
        routes = np.stack([np.repeat(np.arange(biology.areas), np.diff(starts)), ends], axis=1)
        arrays = {name: np.array(wide[..., 0], dtype=float, order="C") for name, wide in self.wide.items()}
        self.stock = Stock(arrays, routes, biology.next_age, *retracer.matrices)
        self.opening = Opening(self.stock, model.recruitment.curve, model.plus_group)

    @cached_property
    def _changes(self) -> dict[str, Array]:
        count = len(self.parameters)
        varying = {name: wide.reshape(-1, wide.shape[-1]) for name, wide in self.wide.items() if wide.shape[-1] > 1}
        return {name: wide[:, 1 : count + 1] - wide[:, count + 1 :] for name, wide in varying.items()}

    def chain(self, slopes: Mapping[str, Array]) -> Array:
        """The derivatives by the parameters, from those by the schedules."""
        parts = (slopes[name].ravel() @ change for name, change in self._changes.items())
        return sum(parts, np.zeros(len(self.parameters))) / self.spans


class LengthTrace(Trace):
    """The steps of `SimulatedHistory.replay`, and the quantities of `Population`."""

    def __init__(self, retracer: LengthRetracer, found: _Schedules, deviations: Array) -> None:
        self.retracer, self.found, self.luck = retracer, found, np.exp(deviations)
        model, opening, arrays, years = retracer.model, found.opening, found.stock.arrays, len(deviations)
        self.by_ssb0 = model.recruitment.r0 is None
        self.r0 = float(arrays["size"]) / (opening.virgin if self.by_ssb0 else 1.0)
        self.ssb0, self.ssb = self.r0 * opening.virgin, np.zeros(years)
        self.run = run = Run(found.stock, years, catch=retracer.request.catch, cap=model.max_harvest_rate)
        run.n[0], self.parents = self.r0 * opening.numbers, np.full(years + 1, opening.depletion)
        for year in range(years):
            relative = relative_recruitment(opening.curve, opening.steepness, self.parents[year])
            run.recruits[year] = self.r0 * relative * self.luck[year]
            run.advance(year)
            self.ssb[year] = run.ssb(year)
            self.parents[year + 1] = self.ssb[year] / self.ssb0

        rate, sums = run.rate, run.sums
        self.catchability = np.tile(arrays["catchability"], (years, 1))
        self.left = self._remaining(rate), self._remaining(rate * arrays["discard_mortality"])
        landed, released = sums[:, MID_LANDED] * self.left[0], sums[:, MID_RELEASED] * self.left[1]
        self.seen = landed + released if model.land_released else landed
        self.values = {
            "catch": rate * sums[:, EXPLOITABLE],
            "numbers": rate * sums[:, NUMBERS],
            "recruits": (run.recruits[:, None, None] * arrays["arrival"]).reshape(rate.shape),
            "mid_biomass": landed + released,
            "cpue": self.catchability * self.seen,
        }
        step, area = retracer.request.sampled.T
        self.taken = np.where(retracer.request.fished, rate[step, area], 1.0)[:, None, None]
        self.cells = self._by_area(run.n)[step, :, :, area]
        self.weights = {
            name: np.moveaxis(self._by_area(arrays["weights"])[k], 2, 0)[area] for name, k in _MEASURES.items()
        }
        classes = len(retracer.axes.lengths)
        self.values |= {
            name: (self.taken * (self.cells * own).sum(axis=1))[..., :classes] for name, own in self.weights.items()
        }

    def _by_area(self, array: Array) -> Array:
        """A view of [any, age, group, length] as [any, age, sex, area, length]."""
        return array.reshape(*array.shape[:2], self.retracer.axes.sexes, -1, array.shape[-1])

    def _remaining(self, killed: Array) -> Array:
        return 1 - killed / 2 if self.retracer.model.mid_step == "arithmetic" else np.sqrt(1 - killed)

    def effort(self) -> Array:
        return ratio(-np.log1p(-self.run.rate), self.catchability)

    def catch_pattern(self) -> Array:
        return self.found.stock.arrays["pressure"] * self.found.opening.unfished.sums[-self.run.steps :, EXPLOITABLE]

    def _blank(self) -> dict[str, Array]:
        stock = self.found.stock
        shrink = stock.matrices.shrink.chances[: None if self.retracer.grows else 0]
        return {name: np.zeros(own.shape) for name, own in {**stock.arrays, "shrink": shrink}.items()}

    def gradient(self, slopes: Mapping[str, Array]) -> tuple[Array, Array]:
        run, opening, own = self.run, self.found.opening, self._blank()
        back = Reversal(run, own)
        given = {name: slopes[name] if name in slopes else np.zeros(value.shape) for name, value in self.values.items()}
        self._reverse_samples(given, back)
        d_recruits = self._reverse_series(given, back)
        by_h, by_depletion = curve_slopes(opening.curve, opening.steepness, self.parents[:-1])
        d_parents = d_ssb0 = 0.0
        for year in reversed(range(run.years)):
            back.add_ssb(year, d_parents / self.ssb0)
            d_ssb0 -= d_parents * self.parents[year + 1] / self.ssb0
            d_recruits[year] += back.retreat(year)
            d_parents = d_recruits[year] * self.r0 * self.luck[year] * by_depletion[year]
        d_deviations = d_recruits * run.recruits
        own["steepness"] += self.r0 * (d_recruits * self.luck) @ by_h
        d_r0 = d_deviations.sum() / self.r0 + np.vdot(back.n[0], opening.numbers) + d_ssb0 * opening.virgin
        own["size"] += d_r0 / (opening.virgin if self.by_ssb0 else 1.0)
        d_virgin = (d_ssb0 - self.by_ssb0 * d_r0 / opening.virgin) * self.r0
        earlier = opening.reverse(self._blank, self.r0 * back.n[0], d_parents, d_virgin)
        own = {name: slope + earlier[name] for name, slope in own.items()}
        if self.retracer.grows:
            own["growth"] = self.found.stock.matrices.slopes(own["shrink"])
        return self.found.chain(own), d_deviations

    def _reverse_series(self, given: Mapping[str, Array], back: Reversal) -> Array:
        """Returns the derivatives by each year's recruits."""
        run, model, own, arrays = self.run, self.retracer.model, back.slopes, self.found.stock.arrays
        by_year = (run.years, *arrays["arrival"].shape)
        for name, k in (("catch", EXPLOITABLE), ("numbers", NUMBERS)):
            back.sums[:, k] += given[name] * run.rate
            back.rate += given[name] * run.sums[:, k]
        own["catchability"][:] += (given["cpue"] * self.seen).reshape(by_year).sum(axis=0)
        d_seen, d_killed = given["cpue"] * self.catchability, []
        for k, left, counted in zip((MID_LANDED, MID_RELEASED), self.left, (True, model.land_released), strict=True):
            d_part = given["mid_biomass"] + counted * d_seen
            back.sums[:, k] += d_part * left
            d_killed.append(-0.5 * d_part * run.sums[:, k] / (1.0 if model.mid_step == "arithmetic" else left))
        back.rate += d_killed[0] + d_killed[1] * arrays["discard_mortality"]
        own["discard_mortality"][...] += np.vdot(d_killed[1], run.rate)
        d_arriving = given["recruits"].reshape(by_year)
        own["arrival"][:] += np.tensordot(run.recruits, d_arriving, 1)
        return np.tensordot(d_arriving, arrays["arrival"], 2)

    def _reverse_samples(self, given: Mapping[str, Array], back: Reversal) -> None:
        """Cells are distinct, so each is added to once."""
        request = self.retracer.request
        step, area = request.sampled.T
        in_area = 1.0 * (area == np.arange(len(self.retracer.axes.areas))[:, None])
        for name, k in _MEASURES.items():
            slope = np.zeros((len(step), 1, *self.cells.shape[2:]))
            slope[:, 0, :, : given[name].shape[-1]] = given[name]
            if slope.any():
                weighed = slope * self.cells
                back.rate[step, area] += request.fished * (weighed * self.weights[name]).sum(axis=(1, 2, 3))
                self._by_area(back.n)[step, :, :, area] += self.taken[:, None] * slope * self.weights[name]
                d_weights = np.tensordot(in_area, self.taken[:, None] * weighed, 1)
                self._by_area(back.slopes["weights"])[k] += np.moveaxis(d_weights, 0, 2)
