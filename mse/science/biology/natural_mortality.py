"""Natural mortality, a year, from longevity or growth (Then et al. 2015). It is offered, and never assumed."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings, validate


class Predictors(Settings):
    """M = 4.899 longevity^-0.916, or M = 4.118 k^0.73 linf^-0.33."""

    longevity: Annotated[float, Field(ge=0.25, le=1000)] | None = None
    """The greatest age seen, in years."""
    linf: Annotated[float, Field(gt=0)] | None = None
    """Von Bertalanffy's asymptotic length, in cm."""
    k: Annotated[float, Field(gt=0)] | None = None
    """His growth rate, per year."""

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if [name for name, value in self if value is not None] not in (["longevity"], ["linf", "k"]):
            raise InputError("to estimate M, give either `longevity`, or both `linf` and `k`")
        return self

    @property
    def value(self) -> float:
        """M."""
        if self.longevity is not None:
            return 4.899 * self.longevity**-0.916
        assert self.k is not None and self.linf is not None
        return 4.118 * self.k**0.73 * self.linf**-0.33

    @property
    def statement(self) -> str:
        """M and where it comes from."""
        basis = f"a longevity of {self.longevity:g}" if self.longevity else f"linf = {self.linf:g} and k = {self.k:g}"
        return f"natural mortality is {self.value:.3g} a year, estimated from {basis} (Then et al. 2015)"


def predictors(given: Any) -> Predictors | None:
    """Those that a key for M holds, if it is such a table."""
    named = isinstance(given, Mapping) and given.keys() & Predictors.model_fields.keys()
    return validate(Predictors, given) if named else None


def as_mortality(given: Any) -> Any:
    """The estimate that a table of `Predictors` stands for; anything else as it is."""
    return given if (found := predictors(given)) is None else found.value


Estimable = BeforeValidator(as_mortality)
"""Lets a key for M be `{ longevity }` or `{ linf, k }`."""


def _single(value: Any) -> float:
    """A positive number, alone or first among replicates; otherwise 0."""
    value = value.flat[0] if isinstance(value, np.ndarray) else value
    return float(value) if isinstance(value, int | float | np.number) and 0 < value < 1e6 else 0.0


def from_life_history(known: Mapping[str, Any]) -> dict[str, float]:
    """The estimates that any `max_age`, `linf` and `k` allow, by what they come from."""
    oldest, linf, k = (_single(known.get(name)) for name in ("max_age", "linf", "k"))
    found = {"longevity": Predictors(longevity=oldest).value} if 1 <= oldest <= 1000 else {}
    return found | ({"growth": Predictors(linf=linf, k=k).value} if linf and k else {})


def offer(known: Mapping[str, Any], key: str = "natural_mortality") -> str:
    """For the error of a missing M: those estimates, and the setting that takes each."""
    found, by_age, by_growth = from_life_history(known), "{longevity=YEARS}", "{linf=CM,k=RATE}"
    oldest, linf, k = (_single(known.get(name)) for name in ("max_age", "linf", "k"))
    if "longevity" in found:
        by_age = f"{{longevity={oldest:g}}} (M = {found['longevity']:.3g}, if max_age is the greatest age seen)"
    if "growth" in found:
        by_growth = f"{{linf={linf:g},k={k:g}}} (M = {found['growth']:.3g}, if linf is in cm)"
    return f"for an estimate of M (Then et al. 2015), set {key}={by_age} or {key}={by_growth}"


def offer_if_missing(model: type[Settings], given: Any) -> Any:
    """A model's table as it is; but if M is all that it lacks, an error that offers the estimates."""
    if isinstance(given, Mapping) and given.keys() <= model.model_fields.keys():
        missing = [name for name, field in model.model_fields.items() if field.is_required() and name not in given]
        if missing == ["natural_mortality"]:
            growth = given["growth"] if isinstance(given.get("growth"), Mapping) else {}
            raise KeyProblem("natural_mortality", f"this key is required; {offer({**given, **growth})}")
    return given
