"""From advice to what the fleet sets out to do."""

from collections.abc import Mapping

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import Distribution, draw_parameters, values
from mse.science.contracts.implementation import Implementation, Uptake
from mse.science.contracts.keep_limits import NO_LIMIT, KeepLimits
from mse.science.contracts.model import Control, Strategy
from mse.science.contracts.procedure import shared_keys

from .quota import QuotaAccount
from .settling import Decision

_UPTAKE_KEYS = frozenset(Uptake.model_fields)


def draw_implementation(settings: Implementation, streams: Streams, record: dict[str, Array]) -> Implementation:
    """Draw each replicate's lasting parameters, leaving the distributions of uptake to be drawn yearly."""
    own: dict[str, Array] = {}
    drawn = draw_parameters(settings, streams, "implementation", own)
    record |= {key: value for key, value in own.items() if not key.endswith(".uptake")}
    for key in ("effort", "f"):
        if isinstance(uptake := getattr(settings, key).uptake, Distribution):
            drawn = drawn.model_copy(update={key: getattr(drawn, key).model_copy(update={"uptake": uptake})})
    return drawn.model_copy(update={"uptake": settings.uptake}) if isinstance(settings.uptake, Distribution) else drawn


class Implementer:
    """Turns one procedure's decisions into controls, year after year."""

    def __init__(self, strategy: Strategy, streams: Streams, history: Mapping[str, Array]) -> None:
        self.procedure, self.settings, self.streams = shared_keys(strategy.procedure), strategy.implementation, streams
        self.history = history
        self._errors: dict[str, Array] = {}
        uptakes = {"tac": self.settings, "effort": self.settings.effort, "f": self.settings.f}
        self._exact = {name for name, own in uptakes.items() if _UPTAKE_KEYS.isdisjoint(own.model_fields_set)}
        self.account = None
        if self.procedure.banking or self.procedure.borrowing:
            self.account = QuotaAccount(self.procedure, self.settings.transfers)

    def control(self, decision: Decision, position: int, year: int, keep: Mapping[str, Array] | None = None) -> Control:
        """The control of a projected year. `keep` has the size and bag limits in force."""
        settings, tac, effort, f = self.settings, decision.tac, decision.effort, decision.f
        if self.account is not None:
            if tac is None:
                raise InputError("sets no TAC, so there is no quota for `banking` or `borrowing`")
            if decision.tac_exempt is not None:
                raise InputError("sets a TAC for only some of the fleets, and `banking` and `borrowing` are for all")
            suspended = (flag for flag in (decision.lifted, decision.fallback) if flag is not None)
            tac = self.account.open(position, tac, sum(suspended) == 0)
        if f is not None:
            last = self.history["f" if "f" in self.history else "harvest_rate"][-1]
            f = self._attempted(np.where(np.isnan(f), last, f), settings.f, "f", year)
        return Control(
            tac=None if tac is None else self._attempted(tac, settings, "tac", year),
            dead_catch=self.procedure.tac_counts == "dead_catch",
            effort=None if effort is None else self._attempted(effort, settings.effort, "effort", year),
            f=f,
            tac_shares=decision.tac_shares,
            area_shares=decision.area_shares,
            effort_shares=decision.effort_shares,
            tac_exempt=decision.tac_exempt,
            effort_exempt=decision.effort_exempt,
            closed=decision.closed,
            royalty=decision.royalty,
            keep=self.keep_limits(keep) if keep else None,
        )

    def keep_limits(self, given: Mapping[str, Array]) -> KeepLimits:
        """The limits in force, as a model takes them."""
        limits = {name: given.get(name, np.full((1, 1), none)) for name, none in NO_LIMIT.items()}
        shared = {name: limit[:, :1] for name, limit in limits.items() if (limit == limit[:, :1]).all()}
        return KeepLimits(**limits | shared, compliance=values(self.settings.compliance))

    def _attempted(self, advised: Array, settings: Uptake, purpose: str, year: int) -> Array:
        """The limit times this year's uptake and error; see `Uptake` for the equation."""
        if purpose in self._exact:
            return advised
        streams, elements = self.streams, len(advised) if advised.ndim == 2 else None
        if isinstance(settings.uptake, Distribution):
            factor = settings.uptake.quantile(streams.uniform(f"{purpose}/uptake", year, elements))
        else:
            factor = values(settings.uptake)
        if settings.shortfall:
            miss = settings.shortfall * np.abs(streams.normal(f"{purpose}/shortfall", year, elements))
            factor = factor * np.maximum(1 - miss, settings.min_uptake)
        if values(settings.sigma).any():
            state = None
            if settings.autocorrelation != 0.0:
                state = self._errors.setdefault(purpose, np.full((*advised.shape[:-1], streams.count), np.nan))
            factor = factor * streams.lognormal(
                f"{purpose}/error",
                year,
                values(settings.sigma),
                autocorrelation=values(settings.autocorrelation),
                mean_corrected=settings.mean_corrected,
                elements=elements,
                state=state,
            )
        return advised * (factor * values(settings.bias))
