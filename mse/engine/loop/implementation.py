"""From advice to what the fleet sets out to do."""

import numpy as np

from mse.base.arrays import Array
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import Distribution, draw_parameters, values
from mse.science.contracts.implementation import Implementation, Uptake
from mse.science.contracts.model import Control

from .decision import Decision

_UPTAKE_KEYS = frozenset(Uptake.model_fields)


def draw_implementation(settings: Implementation, streams: Streams, record: dict[str, Array]) -> Implementation:
    """Draw each replicate's lasting parameters, leaving the distributions of uptake to be drawn yearly."""
    own: dict[str, Array] = {}
    drawn = draw_parameters(settings, streams, "implementation", own)
    record |= {key: value for key, value in own.items() if not key.endswith(".uptake")}
    if isinstance(settings.effort.uptake, Distribution):
        drawn = drawn.model_copy(update={"effort": drawn.effort.model_copy(update={"uptake": settings.effort.uptake})})
    return drawn.model_copy(update={"uptake": settings.uptake}) if isinstance(settings.uptake, Distribution) else drawn


def attempted(advised: Array, settings: Uptake, streams: Streams, purpose: str, year: int) -> Array:
    """The limit times this year's uptake and error; see `Uptake` for the equation."""
    if _UPTAKE_KEYS.isdisjoint(settings.model_fields_set):
        return advised
    elements = len(advised) if advised.ndim == 2 else None
    if isinstance(settings.uptake, Distribution):
        factor = settings.uptake.quantile(streams.uniform(f"{purpose}/uptake", year, elements))
    else:
        factor = values(settings.uptake)
    if settings.shortfall:
        miss = settings.shortfall * np.abs(streams.normal(f"{purpose}/shortfall", year, elements))
        factor = factor * np.maximum(1 - miss, settings.min_uptake)
    if values(settings.sigma).any():
        factor = factor * streams.lognormal(f"{purpose}/error", year, values(settings.sigma), elements=elements)
    return advised * (factor * values(settings.bias))


def implement(decision: Decision, settings: Implementation, streams: Streams, year: int) -> Control:
    """This year's control."""
    tac, effort = decision.tac, decision.effort
    return Control(
        tac=None if tac is None else attempted(tac, settings, streams, "tac", year),
        effort=None if effort is None else attempted(effort, settings.effort, streams, "effort", year),
        tac_shares=decision.tac_shares,
        effort_shares=decision.effort_shares,
        tac_exempt=decision.tac_exempt,
        effort_exempt=decision.effort_exempt,
        closed=decision.closed,
        royalty=decision.royalty,
    )
