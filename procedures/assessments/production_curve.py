"""The choice of production curve that several assessments offer."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.settings.base import KeyProblem
from mse.science.biology.production import FOX, SCHAEFER, biomass_msy, harvest_rate_msy
from mse.science.contracts.assessment import Assessment


class ProductionCurve(Assessment):
    """An assessment with a choice of production curve."""

    curve: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"
    """The production curve: r B (1 - B/K), r B ln(K/B), or r B (1 - (B/K)^p)."""
    shape: Annotated[float, Field(ge=0.01, le=10)] | None = None
    """The p of the Pella-Tomlinson curve, which is fixed; 0.188 puts B_MSY at 0.4 K."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if (self.shape is None) == (self.curve == "pella_tomlinson"):
            raise KeyProblem("shape", "give this key with curve = 'pella_tomlinson', and with no other curve")
        return self

    @property
    def power(self) -> float:
        """p, as `mse.science.biology.production` takes it."""
        return self.shape or (FOX if self.curve == "fox" else SCHAEFER)


def curve_points(r: Array, k: Array, p: float) -> dict[str, Array]:
    """A curve's parameters and reference points, under the names that estimates have."""
    biomass, rate = biomass_msy(k, p), harvest_rate_msy(r, p)
    return {"k": k, "r": r, "msy": biomass * rate, "biomass_msy": biomass, "harvest_rate_msy": rate}
