"""The economic target of one stock, from whatever is known of its costs."""

import warnings
from bisect import bisect_right
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, validate
from mse.science.biology.production import FOX, SCHAEFER, biomass_msy, harvest_rate_at

from .equilibrium import mey_depletion
from .vessels import Size, Vessel

Amount = Annotated[float, Field(ge=0)]

# B_MEY/B_MSY by cost share at a discount rate of 5%. The last five are from Table 6-12 of Zhou et al. (2013); the
# first three, and their edges, are reconstructed by repeating that report's simulation.
BAND_EDGES = (0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85)
BAND_RATIOS = (1.05, 1.12, 1.17, 1.23, 1.28, 1.33, 1.38, 1.45)
BAND_DISCOUNT_RATE = 0.05
_ROUTES = ("theta", "cost_share", "cost_per_effort", "gear")


class Target(Vessel):
    """Give the costs in one of four ways: `theta`, `cost_share`, `cost_per_effort` or a vessel's `gear`."""

    curve: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"
    """The surplus-production curve, as in the biomass model."""
    shape: Annotated[float, Field(ge=0.001, le=20)] | None = None
    """The Pella-Tomlinson exponent."""
    alpha: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The elasticity of catch rate to biomass: 1 is proportional, 0 fully hyperstable."""
    theta: Amount | None = None
    """Cost over revenue in the unfished stock."""
    cost_share: Amount | None = None
    """Cost over revenue at MSY, or at `observed_at`."""
    observed_at: Annotated[float, Field(gt=0, le=10)] = 1.0
    """B/B_MSY when the cost share, or the vessel, was observed."""
    cost_per_effort: Amount | None = None
    """The full economic cost of a unit of effort; needs `q`, `k` and a `price` net of crew and freight."""
    q: Size | None = None
    """Catchability in catch = q E B^alpha."""
    k: Size | None = None
    """Carrying capacity."""
    r: Annotated[float, Field(gt=0, le=10)] | None = None
    """The growth rate, a year."""
    discount_rate: Annotated[float, Field(ge=0, le=1)] | None = None
    """Needs `r`. Without either, a cost share is read from the published bands, which assume 5%."""
    limit: Annotated[float, Field(ge=0, le=1)] = 0.2
    """The limit reference point, as a depletion; a target below it gets a warning."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in _ROUTES if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"{' and '.join(given)} are given" if given else "none is given"
            raise InputError(f"the costs need exactly one of {', '.join(_ROUTES)}, and {found}")
        if (self.shape is None) == (self.curve == "pella_tomlinson"):
            raise KeyProblem("shape", 'this key goes with curve = "pella_tomlinson", and that curve needs it')
        unused = self.model_fields_set & Vessel.model_fields.keys()
        if self.gear is None:
            unused -= {"price"} if self.cost_per_effort is not None else set()
        elif self.days is None:
            unused -= {"gear", "length", "price", "effort_control"}
        if unused and (self.days is None or self.gear is None):
            raise KeyProblem(min(unused), "has no effect without the vessel's " + ("`days`" if self.gear else "`gear`"))
        if "observed_at" in self.model_fields_set and given[0] not in ("cost_share", "gear"):
            raise KeyProblem("observed_at", "applies only to a cost share or a vessel")
        if self.cost_per_effort is not None and (self.price is None or self.k is None):
            raise KeyProblem("cost_per_effort", "needs `price`, `k` and `q` too")
        if self.discount_rate and self.r is None and not self.banded(self.alpha):
            raise KeyProblem("discount_rate", "needs the growth rate `r`")
        return self

    def banded(self, alpha: Any) -> bool:
        """Whether the answer is read from the published bands: only where their assumptions hold, and r is unknown."""
        by_share = self.cost_share is not None or self.gear is not None
        plain = self.curve == "schaefer" and np.ndim(alpha) == 0 and alpha == 1.0
        return bool(by_share and plain and self.r is None and self.discount_rate in (None, BAND_DISCOUNT_RATE))

    def method(self) -> str:
        """How the answer is found, in a sentence."""
        if self.banded(self.alpha):
            return (
                "From the published cost-share bands, which assume a 5% discount rate and r near 1.4, and overstate "
                "the target of a slow-growing stock. Give r and discount_rate for the exact optimum."
            )
        if self.discount_rate:
            return f"The exact optimum of the {self.curve} curve, discounted at {100 * self.discount_rate:g}%."
        return f"The exact optimum of the {self.curve} curve, with no discounting."

    @cached_property
    def vessel(self) -> dict[str, float]:
        """The vessel's costs item by item, if it is described well enough."""
        return {} if self.days is None else self.costs()

    @cached_property
    def _observed_shares(self) -> tuple[float, float]:
        """Cost over revenue, and the same with crew and freight taken off both."""
        if not self.vessel:
            share = self.surveyed_cost_share() if self.cost_share is None else self.cost_share
            return share, share
        cost, revenue = self.vessel["economic_cost"], self.vessel["revenue"]
        deducted = self.vessel["crew"] + self.vessel["freight"]
        return cost / revenue, (cost - deducted) / (revenue - deducted)

    def solve(self, alpha: Any = None, q: Any = None) -> dict[str, Array]:
        """The target. `alpha` and `q` replace the keys, and may be arrays."""
        alpha, q = self.alpha if alpha is None else alpha, self.q if q is None else q
        p = self.shape or (FOX if self.curve == "fox" else SCHAEFER)
        peak, banded = biomass_msy(1.0, p), self.banded(alpha)
        if self.cost_per_effort is not None:
            if q is None:
                raise InputError("cost_per_effort: needs the catchability `q`, or data to estimate it from")
            theta = self.cost_per_effort / (self.price * q * self.k**alpha)
        elif self.theta is None:
            theta = self._observed_shares[0 if banded else 1] * (self.observed_at * peak) ** alpha
        else:
            theta = self.theta
        share = theta / peak**alpha
        if banded and theta < 1:
            x = peak * BAND_RATIOS[bisect_right(BAND_EDGES, round(float(share), 12))]
        else:
            x = mey_depletion(theta, alpha, p, (self.discount_rate or 0.0) / (self.r or 1.0))
        per_head = harvest_rate_at(np.maximum(x, 1e-300), 1.0, p) + 0.0
        rates = per_head / harvest_rate_at(peak, 1.0, p)
        found = {"alpha": alpha, "theta": theta, "cost_share": share, "depletion_msy": peak, "depletion_mey": x}
        found |= {"b_mey_over_b_msy": x / peak, "f_mey_over_f_msy": rates}
        found["effort_mey_over_effort_msy"] = rates * (x / peak) ** (1 - alpha)
        if self.k is not None:
            found["biomass_mey"] = x * self.k
        if self.r is not None:
            found["harvest_rate_mey"] = self.r * per_head
        if self.k is not None and self.r is not None:
            found["mey"] = found["harvest_rate_mey"] * found["biomass_mey"]
            if q is not None:
                found["effort_mey"] = ratio(found["mey"], q * found["biomass_mey"] ** alpha)
            if self.cost_per_effort is not None:
                found["profit_mey"] = self.price * found["mey"] - self.cost_per_effort * found["effort_mey"]
        return {name: np.asarray(value, dtype=float) for name, value in found.items()}

    def answer(self) -> dict[str, float]:
        """The target as plain numbers, with a warning for anything that a user should know of it."""
        found = {name: float(value) for name, value in self.solve().items()}
        problems = {
            "costs exceed revenue even in the unfished stock, so the best is not to fish": found["theta"] >= 1,
            "the fleet loses money at MSY, which the published bands did not cover": (
                self.banded(self.alpha) and found["theta"] < 1 < found["cost_share"]
            ),
            "at this discount rate it pays to fish the stock out: there is no sustainable optimum": (
                found["depletion_mey"] < 1e-9
            ),
            f"the target depletion of {found['depletion_mey']:.3g} is below the limit of {self.limit:g}": (
                found["depletion_mey"] < self.limit
            ),
        }
        for problem in (problem for problem, applies in problems.items() if applies):
            warnings.warn(problem, stacklevel=3)
        return found


def mey(**keys: Any) -> dict[str, float]:
    """Maximum economic yield of one stock: `depletion_mey`, `b_mey_over_b_msy`, `f_mey_over_f_msy` and others.

    The keys are those of `mse mey`. Give the costs as `theta`; as `cost_share`; as `cost_per_effort` with `price`,
    `q` and `k`; or by a vessel's `gear`, `length` and `price`. Add `curve`, `alpha`, `r` and `discount_rate` as known.
    """
    return validate(Target, keys).answer()
