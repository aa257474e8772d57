"""The keys of the age model's recruitment."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings
from mse.base.settings.columns import codes, within
from mse.base.settings.inputs import Table, load_table
from mse.base.settings.parameters import Drawn, DrawsColumn, Parameter, Positive, Range, values
from mse.science.biology.dimensions import ByArea
from mse.science.biology.recruitment import Recruitment
from mse.science.biology.stock_recruit import CURVES, SHAPED_CURVES, CurveChoice, from_coefficients


def _parse_curve(given: Any, named: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(given, DrawsColumn | Drawn):
        return given
    if not isinstance(given, Mapping):
        return named(given)
    if "draws" not in given or not given.keys() <= {"draws", "column"}:
        raise InputError('should be the name of a curve, or { draws = "file.csv", column = "curve" }')
    table = load_table(given["draws"], info)
    if table.frame.empty:
        raise InputError(f"{table.name} has no rows")
    return DrawsColumn(codes(table, str(given.get("column", "curve")), CURVES).astype(float))


CurveName = Literal["beverton_holt", "ricker", "segmented", "constant"]
CurveKey = Annotated[
    Literal[CurveName, "hockey_stick", "shepherd", "ricker_power", "survival"], WrapValidator(_parse_curve)
]
FEWEST_PAIRS = 8


def as_parameter(found: Array) -> Parameter:
    """[1 or replicate] values, as settings hold them once drawn."""
    return Drawn(found) if found.size > 1 else float(found[0])


def read_pairs(table: Table) -> tuple[Array, Array]:
    """Spawning biomass and recruits, each [pair, 1]."""
    ssb, recruits = (within(table, column, Range(0, open_low=True))[:, None] for column in ("ssb", "recruits"))
    if len(ssb) < FEWEST_PAIRS:
        raise InputError(f"{table.name} has {len(ssb)} pairs, and a fit needs at least {FEWEST_PAIRS}")
    return ssb, recruits


def _parse_pairs(given: Any, info: ValidationInfo) -> Table:
    read_pairs(table := load_table(given, info))
    return table


class RecruitmentFit(Settings):
    """Curves fitted by maximum likelihood, with lognormal error about the median."""

    curves: Annotated[list[CurveName], Field(min_length=1)] = ["ricker", "segmented", "beverton_holt"]
    """Each replicate takes the one with the lowest AIC."""
    pairs: Annotated[Table, PlainValidator(_parse_pairs)] | None = None
    """A table of `ssb` and the `recruits` that came of it, in order of year. Default: those of the history."""
    bootstrap: bool = True
    """Each replicate fits its own sample of the pairs, drawn with replacement."""
    autocorrelation: bool = True
    """Whether deviations take the correlation of consecutive residuals about the replicate's curve."""


class AgeRecruitment(Recruitment):
    """The stock-recruit curve, the size of the stock, and the deviations from the curve."""

    curve: CurveKey = "beverton_holt"  # type: ignore[assignment]
    """The kind of curve, or `{ draws = FILE }` for a column of the first four names beside `a` and `b`."""
    steepness: Annotated[Parameter, Range(0.2, 20, open_low=True).validator] | None = None  # type: ignore[assignment]
    """Above 0.2, and at most 1 for Beverton-Holt. Required, unless the curve is constant, fitted or by `a` and `b`."""
    shape: Annotated[float, Field(gt=0, le=100)] | None = None
    """The power of a `shepherd`, `ricker_power` or `survival` curve; a `hockey_stick`'s share of R0 at no SSB."""
    ssb0: Positive | None = None
    """Unfished spawning biomass."""
    r0: Positive | None = None
    """Unfished recruitment, in place of `ssb0`."""
    shares: ByArea | None = None
    """Each area's relative share of recruits. Default: equal."""
    a: Positive | None = None
    """With `b`, in place of steepness and size: R = a S / (b + S), a S exp(-b S), a min(S, b), or just a."""
    b: Positive | None = None
    """See `a`."""
    fit: RecruitmentFit | None = None
    """Replaces the curve, its size, `sigma`, `autocorrelation` and `mean_corrected` with those of a fit."""
    mean_corrected: bool = True
    """True makes the curve the mean of lognormal recruitment, and false its median."""
    clip: Annotated[float, Field(gt=0)] | None = None
    """Random log deviations are kept within this many standard deviations."""
    distribution: Literal["lognormal", "inverse_gaussian"] = "lognormal"
    """Of the deviations. An inverse Gaussian has a mean of 1, and `sigma` is its coefficient of variation."""

    @model_validator(mode="after")
    def _check_steepness(self) -> Self:
        check: Any = Recruitment._check_steepness
        return check(self) if self.curve == "beverton_holt" else self

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.curve not in SHAPED_CURVES:
            if self.shape is not None:
                raise KeyProblem("shape", f"applies only to the curves {', '.join(SHAPED_CURVES)}")
            return self
        if self.a is not None or self.b is not None:
            raise KeyProblem("a", f"the {self.curve} curve is given by `steepness` and `shape`, not by `a` and `b`")
        if self.shape is None:
            raise KeyProblem("shape", f"this key is required for the {self.curve} curve")
        if self.curve == "hockey_stick" and self.shape >= 1:
            raise KeyProblem("shape", "should be below 1, as it is the share of R0 that recruits with no spawners")
        top = 0.2 ** (1 - self.shape)
        if self.curve == "shepherd" and isinstance(self.steepness, float) and self.steepness > top * (1 + 1e-5):
            raise KeyProblem("steepness", f"is above {top:g}, the most that a Shepherd curve of this shape can have")
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.ssb0 is not None and self.r0 is not None:
            raise InputError('give `ssb0` or `r0`, not both (the value "unset" removes a key)')
        if self.a is None and self.b is None:
            if not isinstance(self.curve, str):
                raise KeyProblem("a", "this key is required, with `b`, when the curve is drawn")
            if not self.stated and self.fit is None:
                raise KeyProblem("steepness", "this key is required")
        elif self.a is None or (self.b is None and self.curve != "constant"):
            raise KeyProblem("a" if self.a is None else "b", "give both `a` and `b`, or neither")
        elif given := [key for key in ("steepness", "ssb0", "r0") if getattr(self, key) is not None]:
            raise KeyProblem(given[0], '`a` and `b` already fix this (the value "unset" removes a key)')
        for key, usual in (("autocorrelation", 0.0), ("clip", None), ("mean_corrected", True), ("fit", None)):
            if self.distribution != "lognormal" and getattr(self, key) != usual:
                raise KeyProblem(key, "applies only to lognormal deviations")
        return self

    @property
    def stated(self) -> bool:
        """Whether the curve is given, and not left to `fit`."""
        return self.steepness is not None or self.a is not None or self.curve == "constant"

    @property
    def sized(self) -> bool:
        """Whether the size of the stock is given, or comes from the fit."""
        by_fit = self.fit is not None and (self.fit.pairs is not None or not self.stated)
        return by_fit or any(size is not None for size in (self.ssb0, self.r0, self.a))

    def curve_and_steepness(self) -> tuple[CurveChoice, Array]:
        """The curve and its steepness, which is 1 for a curve by `a` and `b` until it is `anchored`."""
        curve: Any = self.curve
        steepness = 1.0 if self.steepness is None or self.curve == "constant" else self.steepness
        return curve if isinstance(curve, str) else values(curve), values(steepness)

    def anchored(self, phi0: Array) -> Self:
        """A curve by `a` and `b`, in terms of R0 and steepness, given the unfished spawners per recruit."""
        r0, h = from_coefficients(self.curve_and_steepness()[0], values(self.a or 0.0), values(self.b or 0.0), phi0)
        if (h <= 0.2).any():
            raise InputError(
                "model.recruitment: with this `a` and `b` the stock dies out even unfished"
                f"{', in some replicates' * (h.size > 1)}; one recruit gives {np.median(phi0):.4g} of spawning "
                "biomass, so check their units against those of `weight`"
            )
        return self.model_copy(update={"r0": as_parameter(r0), "steepness": as_parameter(h)})
