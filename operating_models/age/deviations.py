"""The age model's multipliers on its stock-recruit curve."""

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import values
from mse.base.settings.series import Series
from mse.science.biology.recruitment import multipliers

from .history_settings import AgeHistory
from .settings import AgeSettings
from .yearly_biology import YearlyBiology, drawn_years


def inverse_gaussian(cv: Array, normal: Array, uniform: Array) -> Array:
    """Draws with a mean of 1, by the method of Michael, Schucany and Haas (1976)."""
    half = (cv * normal) ** 2 / 2
    larger = 1 + half + np.sqrt(half * (2 + half))
    return np.where(uniform <= larger / (1 + larger), 1 / larger, larger)


class Deviations:
    """`past` and `future` are [year, 1 or replicate], and include any change in productivity."""

    def __init__(
        self,
        model: AgeSettings,
        history: AgeHistory,
        yearly_biology: YearlyBiology,
        past: Array,
        future: Array,
        streams: Streams,
    ) -> None:
        self.model, self.history, self.streams, self._spans = model, history, streams, (past, future)
        self._years = np.concatenate([past, future])
        self._productivity = None
        if model.changes.recruitment is not None:
            self._productivity = np.array(np.broadcast_arrays(*map(yearly_biology.productivity, self._years)))
        self._draw(history.deviations)

    def follow(self, implied: Array) -> None:
        """Draw the future again, from the multipliers [year, replicate] that known recruits implied in the past."""
        known, first = self.history.deviations, len(implied)
        if self._productivity is not None:
            implied = implied / self._productivity[:first]
        later = np.full((len(self._years) - first, 1), np.nan)
        if known is not None and not known.constant:
            later = known.over(self._years, "history.deviations", np.nan)[first:]
        parts, width = (np.log(np.maximum(implied, 1e-300)), later), max(implied.shape[1], later.shape[1])
        self._draw(Series(np.concatenate([np.broadcast_to(part, (len(part), width)) for part in parts]), self._years))

    def _draw(self, known: Series | None) -> None:
        recruitment, stochastic, (past, future) = self.model.recruitment, self.history.stochastic, self._spans
        before, after = multipliers(
            recruitment, self.streams, past, future, stochastic, known, recruitment.mean_corrected
        )
        if recruitment.clip or recruitment.distribution != "lognormal" or self.model.resample.recruitment:
            free = np.ones((len(self._years), 1), dtype=bool)
            if known is not None:
                free = np.isnan(known.over(self._years, "history.deviations", np.nan))
                free[len(past) :] |= known.constant
            if stochastic:
                before = np.where(free[: len(past)], self._reshaped(before, past), before)
            after = np.where(free[len(past) :], self._future(before, after), after)
        if self._productivity is not None:
            before, after = before * self._productivity[: len(past)], after * self._productivity[len(past) :]
        self.past, self.future = before, after

    def _future(self, before: Array, lognormal: Array) -> Array:
        (past, future), span = self._spans, self.model.resample.recruitment
        if span is None:
            return self._reshaped(lognormal, future)
        pool = before[span[0] - past[0] : span[1] - past[0] + 1]
        if (pool == 1).all() and self.history.recruits is None:
            raise InputError(
                "model.resample.recruitment: the history has no deviations in those years; give history.recruits or "
                "history.deviations"
            )
        return np.take_along_axis(pool, drawn_years(self.streams, "recruitment", future, len(pool)), axis=0)

    def _reshaped(self, lognormal: Array, years: Array) -> Array:
        recruitment = self.model.recruitment
        sigma = values(recruitment.sigma)
        if recruitment.distribution == "inverse_gaussian":
            normal, uniform = self.streams.normal("recruitment", years), self.streams.uniform("recruitment/root", years)
            return inverse_gaussian(sigma, normal, uniform)
        if recruitment.clip is None:
            return lognormal
        centre, reach = -(sigma**2) / 2 * recruitment.mean_corrected, recruitment.clip * sigma
        return np.clip(lognormal, np.exp(centre - reach), np.exp(centre + reach))
