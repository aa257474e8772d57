"""What a procedure answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True)
class Advice:
    """One decision for a block of replicates. A value is one number for all of them, or an array [replicate].

    Set any of the controls; one that the model cannot take is refused before the run. Where a TAC, an effort limit, an
    F or a royalty is NaN, infinite or negative, or a size or bag limit is NaN or negative, the decision counts as
    failed there and the last advice stands.
    """

    tac: ArrayLike | Mapping[str, ArrayLike] | None = None
    """Total allowable catch (landings), or a table of them by fleet or stock. A stock left out has no quota.

    A fleet left out is held by the effort limit if that covers it, and is otherwise shut.
    """
    effort: ArrayLike | Mapping[str, ArrayLike] | None = None
    """The year's effort limit, or a table of them by fleet. A fleet left out is held by the TAC, or else shut."""
    f: ArrayLike | None = None
    """A fishing mortality to apply, on the scale of the model's `f_msy`."""
    closed: ArrayLike | None = None
    """True where fishing is shut: [area, month], or [replicate, area, month]."""
    royalty: ArrayLike | None = None
    """A charge on landed value, as a fraction of it."""
    min_size: ArrayLike | Mapping[str, ArrayLike] | None = None
    """Shorter fish are released; or a table of such lengths by fleet. A fleet left out has no limit."""
    max_size: ArrayLike | Mapping[str, ArrayLike] | None = None
    """The same for longer fish. Infinity is no limit."""
    bag_limit: ArrayLike | Mapping[str, ArrayLike] | None = None
    """The most fish that one trip may land, for every fleet that fishes in trips or by fleet. Infinity is no limit."""
    estimates: Mapping[str, ArrayLike] = field(default_factory=dict)
    """Values to store as `estimate_<name>`. For `biomass`, `ssb` and `depletion` the truth is stored beside them."""
    failed: ArrayLike = False
    """True where, say, a fit did not converge."""
