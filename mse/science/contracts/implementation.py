"""The `[implementation]` table: how advice becomes fishing. A model may subclass it, for a quota market, say."""

from typing import Annotated, Literal

from pydantic import Field

from mse.base.settings.base import Settings
from mse.base.settings.parameters import Correlation, Fraction, Positive, Sigma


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
    autocorrelation: Correlation = 0.0
    """The correlation of e between consecutive years. `sigma` stays the sd of e itself, not of its innovations."""
    mean_corrected: bool = True
    """False leaves out the - sigma^2 / 2, so that the median is unbiased and not the mean."""


class Implementation(Uptake):
    """The keys here apply to a TAC; those under `effort` apply to an effort limit, and those under `f` to an F."""

    effort: Uptake = Uptake()
    """Uptake and error of an effort limit."""
    f: Uptake = Uptake()
    """Uptake and error of advice that is a fishing mortality."""
    compliance: Fraction = 1.0
    """The share of the fish outside a procedure's size or bag limit that are released; the rest are landed."""
    transfers: Literal["none", "bank", "borrow", "alternate"] = "none"
    """What the fleet sets out to do, in full, where a procedure allows `banking` or `borrowing`.

    `alternate` banks in the first projected year, borrows in the second, and so on.
    """
