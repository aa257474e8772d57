"""A surplus-production model fitted to catch and indices, with process error."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.base.arrays import Array
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.parameters import Distribution, Parameter, Positive, Range, Sigma, values
from mse.inputs.columns.observations import Observations
from mse.science.biology import production
from mse.science.biology.production import FOX, SCHAEFER
from mse.science.biology.production_trajectory import trajectory

from .dynamics import MAX_HARVEST_RATE, Dynamics, Trajectory, as_written, size_prior, unfished_start
from .fitted import Fitted


class Biomass(Fitted):
    """A state-space surplus-production model. Each parameter is a number, or a distribution that is its prior."""

    curve: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"
    """As in the `biomass` model."""
    shape: Annotated[float, Field(ge=0.05, le=10)] | None = None
    """The Pella-Tomlinson exponent, which is fixed; 0.188 puts B_MSY at 0.4 k."""
    r: Annotated[Parameter, Range(0, 10, open_low=True).validator] | None = None
    """The growth rate. Default: lognormal with log-sd 0.6, about a harvest rate at MSY of 0.15 (Schaefer: r = 0.3)."""
    k: Positive | None = None
    """Carrying capacity. Default: whatever makes the prior of the last year's depletion flat."""
    sigma: Sigma = Distribution("lognormal", 0.05, 0.4, 0, 5)
    """The log-scale sd of the process error; 0 for none."""
    initial_depletion: Annotated[Parameter, Range(0, 2, open_low=True).validator] = 1.0
    """Biomass over carrying capacity in the first year."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if (self.shape is None) == (self.curve == "pella_tomlinson"):
            raise KeyProblem("shape", 'give this key with curve = "pella_tomlinson", and with no other curve')
        return self

    def states_size(self) -> bool:
        return self.k is not None

    def dynamics(self, data: Observations) -> Dynamics:
        return _Production(self, data)


class _Model(Settings):
    r: Any
    k: Any
    sigma: Any


class _History(Settings):
    initial_depletion: Any


class _Production(Dynamics):
    size = "model.k"
    comments = {("history", "deviations"): "each draw's process errors, as logarithms"}

    def __init__(self, settings: Biomass, data: Observations) -> None:
        self.catch = data.catch[:, None]
        self.p = settings.shape or (FOX if settings.curve == "fox" else SCHAEFER)
        centre = float(f"{0.15 / production.harvest_rate_msy(1.0, self.p):.3g}")
        r = settings.r or Distribution("lognormal", centre, 0.6, 0, 10)
        model = _Model(r=r, k=settings.k or size_prior(data), sigma=settings.sigma)
        self.priors = {"model": model, "history": _History(initial_depletion=settings.initial_depletion)}
        curve = {"curve": settings.curve} | ({"shape": self.p} if settings.shape else {})
        self.tables = {
            "model": {"kind": "biomass", **curve, **{key: as_written(value) for key, value in model}},
            "history": {"initial_depletion": as_written(settings.initial_depletion)},
        }
        self.summary = f"A {settings.curve.replace('_', '-').title()} surplus-production model"
        self.assumptions = unfished_start(settings, data)

    def run(self, drawn: Mapping[str, Any], noise: Array) -> Trajectory:
        r, k, sigma = (values(value) for _, value in drawn["model"])
        deviations, catch = sigma * noise - sigma**2 / 2, np.broadcast_to(self.catch, noise.shape)
        biomass = trajectory(catch, r, k, self.p, values(drawn["history"].initial_depletion), np.exp(deviations))
        past = biomass[:-1]
        # Where the slope of P at K is below -2, the yearly step oscillates for ever and has no equilibrium.
        steady = r * (self.p or 1.0) < 2
        possible = (catch <= MAX_HARVEST_RATE * past).all(axis=0) & (biomass[-1] > 0) & steady
        return Trajectory(past, past, deviations, past[-1] / k, possible)

    def points(self, drawn: Mapping[str, Any]) -> dict[str, Array]:
        r, k, _ = (values(value) for _, value in drawn["model"])
        return {"ssb0": k, "msy": production.msy(r, k, self.p), "ssb_msy": production.biomass_msy(k, self.p)}
