"""The keys of `mse condition --method age`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.parameters import NonNegative, Parameter, Positive, Range
from mse.base.settings.series import Year
from mse.base.size_limits import MAX_AGE
from mse.inputs.conditioning.fits.estimated import Estimated
from mse.inputs.conditioning.fits.fitted import Fitted
from mse.inputs.conditioning.imported import Curve

Error = Annotated[float, Field(ge=0.001, le=5)]
Listed = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
_NESTED = dict.fromkeys(("steepness", "sigma", "ssb0"), "recruitment") | dict.fromkeys(("linf", "k", "t0"), "growth")


class GearKeys(Settings):
    """What a fleet and a survey share."""

    selectivity: Any = None
    """`logistic`, `domed` or `free`, to estimate it; or a schedule of the `age` model, with any priors."""
    blocks: Annotated[list[Year], Listed] = []
    """The years in which an estimated selectivity changes."""


class FleetKeys(GearKeys):
    """A fleet. Its series are by default the columns with its name."""

    catch: str | None = None
    """The column of its landings."""
    discards: str | None = None
    """The column of the weight that it discards, alive or dead."""
    effort: str | None = None
    """The column of its effort, to which its F is proportional."""
    mean_length: str | None = None
    """The column of the mean length of its landings."""
    retention: Any = None
    """As `selectivity`. Default: `logistic` if it has discards, or else all."""
    discard_mortality: Annotated[float, Field(ge=0, le=1)] | None = None
    """Default: 1."""


class SurveyKeys(GearKeys):
    """An index, or samples that are not a fleet's."""

    quantity: Literal["biomass", "numbers"] | None = None
    """Default: biomass."""
    time: Annotated[float, Field(ge=0, le=1)] | None = None
    """The fraction of the year. Default: that in the data, or 0.5."""
    fleet: str | None = None
    """The fleet whose landed selectivity it has. Default, without samples: the one in its name, or the largest."""
    q: Positive | None = None
    """Its catchability, or a prior. Default: estimated freely."""


class ProductionKeys(Fitted):
    """The keys that the fit to catch and indices alone has too."""

    natural_mortality: Any = None
    """Default: lognormal with log-sd 0.2 about the value in a DLMtool file."""
    growth: Any = None
    """Default: that in a DLMtool file."""
    weight: Any = None
    """Default: the file's exponent of length, or 3, and a weight of 1 at the greatest length."""
    maturity: Any = None
    """Default: that in a DLMtool file."""
    selectivity: Any = None
    """Default: that in a DLMtool file, or else the same as maturity; or with samples, estimated."""
    max_age: Annotated[int, Field(ge=1, le=MAX_AGE)] | None = None
    """The plus group. Default: the file's, or the age that 1% of unfished recruits reach."""
    recruitment: dict[str, Any] = {}
    """`curve`, `steepness` (uniform from 0.5 to 0.95), `sigma` (0.4), `autocorrelation` and `ssb0`."""
    initial_depletion: Annotated[Parameter, Range(0, 1, open_low=True).validator] = 1.0
    """The depletion of the equilibrium in which the history starts."""

    @model_validator(mode="before")
    @classmethod
    def _check_nesting(cls, given: Any) -> Any:
        for key, table in _NESTED.items():
            if isinstance(given, Mapping) and key in given:
                raise KeyProblem(key, f"unknown key; did you mean '{table}.{key}'?")
        return given


class AgeKeys(ProductionKeys, Estimated):
    """Any of these keys calls for the integrated fit."""

    integrated: bool | None = None
    """Whether to make the integrated fit. Default: if there are tables of samples, an assessment, or any key below."""
    fleets: dict[str, FleetKeys] = {}
    """By name."""
    surveys: dict[str, SurveyKeys] = {}
    """By the name of the index."""
    reweight: bool | None = None
    """Whether sample sizes are reweighted (Francis 2011). Default: unless an assessment states effective ones."""
    min_age: Annotated[int, Field(ge=0, lt=MAX_AGE)] | None = None
    """The age of recruits. Default: 0."""
    initial_f: NonNegative | None = None
    """The F of the first equilibrium, or a prior. Default: estimated if the first catch is large, or else 0."""
    length_cv: Annotated[Parameter, Range(0.005, 1).validator] | None = None
    """The spread of length at age, or a prior. Default: 0.1."""
    catch_sigma: Annotated[float, Field(ge=0.01, le=5)] | None = None
    """The log-scale error of landings. Default: the assessment's, or 0.02."""
    discard_sigma: Error | None = None
    """Likewise of discards. Default: the assessment's, or 0.2."""
    effort_sigma: Error = 0.2
    """Of F about effort."""
    mean_length_sigma: Error = 0.03
    """Of mean lengths."""
    curves: Annotated[list[Curve], Listed] = []
    """Stock-recruit curves to fit to the estimates afterwards, each a scenario, as for an imported assessment."""

    def integrated_keys(self) -> list[str]:
        """Those that were given."""
        return sorted(self.model_fields_set - ProductionKeys.model_fields.keys() - {"integrated"})

    @model_validator(mode="after")
    def _check_integrated(self) -> Self:
        if self.integrated is False and self.integrated_keys():
            raise KeyProblem(self.integrated_keys()[0], "is a key of the integrated fit, which is switched off")
        if self.initial_f is not None and "initial_depletion" in self.model_fields_set:
            raise KeyProblem("initial_f", "give this or `initial_depletion`, not both")
        if both := self.fleets.keys() & self.surveys.keys():
            raise KeyProblem(f"surveys.{min(both)}", "a fleet has this name too; rename the index")
        return self
