"""The keys of the age model's recruitment."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem
from mse.base.settings.columns import codes
from mse.base.settings.inputs import load_table
from mse.base.settings.parameters import Drawn, DrawsColumn, Parameter, Positive, Range, values
from mse.science.biology.recruitment import Recruitment
from mse.science.biology.stock_recruit import CURVES, CurveChoice, from_coefficients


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


CurveKey = Annotated[Literal["beverton_holt", "ricker", "segmented", "constant"], WrapValidator(_parse_curve)]


class AgeRecruitment(Recruitment):
    """The stock-recruit curve, the size of the stock, and the deviations from the curve."""

    curve: CurveKey = "beverton_holt"  # type: ignore[assignment]
    """The shape of the curve, or `{ draws = FILE }` for a column of these names beside `a` and `b`."""
    steepness: Annotated[Parameter, Range(0.2, 20, open_low=True).validator] | None = None  # type: ignore[assignment]
    """Above 0.2; at most 1 for Beverton-Holt. A segmented curve bends at 0.2 / this of SSB0. A constant ignores it."""
    ssb0: Positive | None = None
    """Unfished spawning biomass."""
    r0: Positive | None = None
    """Unfished recruitment, in place of `ssb0`."""
    a: Positive | None = None
    """With `b`, in place of steepness and size: R = a S / (b + S), a S exp(-b S), a min(S, b), or just a."""
    b: Positive | None = None
    """See `a`."""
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
    def _check_size(self) -> Self:
        if self.ssb0 is not None and self.r0 is not None:
            raise InputError('give `ssb0` or `r0`, not both (the value "unset" removes a key)')
        if self.a is None and self.b is None:
            if not isinstance(self.curve, str):
                raise KeyProblem("a", "this key is required, with `b`, when the curve is drawn")
            if self.steepness is None and self.curve != "constant":
                raise KeyProblem("steepness", "this key is required")
        elif self.a is None or (self.b is None and self.curve != "constant"):
            raise KeyProblem("a" if self.a is None else "b", "give both `a` and `b`, or neither")
        elif given := [key for key in ("steepness", "ssb0", "r0") if getattr(self, key) is not None]:
            raise KeyProblem(given[0], '`a` and `b` already fix this (the value "unset" removes a key)')
        for key, usual in (("autocorrelation", 0.0), ("clip", None), ("mean_corrected", True)):
            if self.distribution != "lognormal" and getattr(self, key) != usual:
                raise KeyProblem(key, "applies only to lognormal deviations")
        return self

    @property
    def sized(self) -> bool:
        """Whether the size of the stock is given."""
        return any(size is not None for size in (self.ssb0, self.r0, self.a))

    def shape(self) -> tuple[CurveChoice, Array]:
        """The curve and its steepness, which is 1 for a curve by `a` and `b` until it is `anchored`."""
        curve: Any = self.curve
        steepness = 1.0 if self.steepness is None or self.curve == "constant" else self.steepness
        return curve if isinstance(curve, str) else values(curve), values(steepness)

    def anchored(self, phi0: Array) -> Self:
        """A curve by `a` and `b`, in terms of R0 and steepness, given the unfished spawners per recruit."""
        r0, h = from_coefficients(self.shape()[0], values(self.a or 0.0), values(self.b or 0.0), phi0)
        if (h <= 0.2).any():
            raise InputError(
                "model.recruitment: with this `a` and `b` the stock dies out even unfished"
                f"{', in some replicates' * (h.size > 1)}; one recruit gives {np.median(phi0):.4g} of spawning "
                "biomass, so check their units against those of `weight`"
            )
        found = {"r0": r0, "steepness": h}
        return self.model_copy(update={key: Drawn(x) if x.size > 1 else float(x[0]) for key, x in found.items()})
