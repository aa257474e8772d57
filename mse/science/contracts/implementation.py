"""The `[implementation]` table: how advice becomes fishing. A model may subclass it, for a quota market, say."""

from typing import Annotated

from pydantic import Field

from mse.base.settings.base import Settings
from mse.base.settings.parameters import Fraction, Positive, Sigma


class Uptake(Settings):
    """attempted = advised x uptake x max(1 - |v|, min_uptake) x bias x exp(e - sigma^2 / 2)."""

    uptake: Fraction = 1.0
    """The share of the limit that is used. A distribution is drawn afresh each year."""
    shortfall: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The sd of v, a yearly normal draw: the fleet falls a little short, and never exceeds."""
    min_uptake: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The floor on 1 - |v|."""
    bias: Positive = 1.0
    """A lasting multiplier: 1.1 is a 10% overrun. A distribution is drawn once for each replicate."""
    sigma: Sigma = 0.0
    """The log-scale sd of the yearly error e."""


class Implementation(Uptake):
    """The keys here apply to a TAC; those under `effort` apply to an effort limit."""

    effort: Uptake = Uptake()
    """Uptake and error of an effort limit."""
