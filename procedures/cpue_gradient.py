"""The catch-rate gradient rule of Zhou et al. (2013), section 5.4 and Appendix 2."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.base.arrays import Array, read_only
from mse.base.errors import MissingData
from mse.base.kernels.compiler import kernel
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Procedure


class CpueGradient(Procedure):
    """Moves the TAC with the recent slope of an index: TAC = max(0, (1 + alpha G) base).

    G is the least-squares slope of the last `window` values over their mean; the report leaves that scale undefined.
    The revised form's base is the last TAC. The original's is mean recent landings plus recent discards (weights 1,
    1/2, 1/4, ... back in time), which ratchets the TAC down when it is not fully caught. Missing years are left out
    of the regression, and with fewer than two values the advice fails.
    """

    follows_index: ClassVar[bool] = True
    alpha: float = 1.0
    """The gain."""
    form: Literal["revised", "original"] = "revised"
    """What the multiplier applies to."""
    window: Annotated[int, Field(ge=2)] = 4
    """Years in the regression."""
    index: str | None = None
    """Which index. Default: the only one, or `cpue`."""

    def advise(self, data: Data) -> Advice:
        recent = data.index[data.index_name(self.index)][:, -self.window :]
        if len(data.years) < self.window:
            raise MissingData(f"needs {self.window} years of data, and has {len(data.years)}")
        base = data.last_tac
        if self.form == "original":
            base = data.catch[:, -self.window :].mean(axis=1)
            if "discards" in data.series:
                weights = 0.5 ** np.arange(self.window)[::-1]
                base = base + (data.series["discards"][:, -self.window :] * weights).sum(axis=1) / weights.sum()
        return Advice(tac=np.maximum((1 + self.alpha * relative_slope(recent)) * base, 0.0))


def relative_slope(series: Array) -> Array:
    """The least-squares slope of [replicate, year] on year, over its mean, skipping NaN."""
    out = np.empty(len(series))
    _relative_slope(read_only(np.ascontiguousarray(series.T, dtype=np.float64)), out)
    return out


@kernel
def _relative_slope(by_year: Array, out: Array) -> None:
    years, count = by_year.shape
    total, moment = np.zeros(count), np.zeros(count)
    for t in range(years):
        for r in range(count):
            total[r] += by_year[t, r]
            moment[r] += (t - (years - 1) / 2) * by_year[t, r]
    for r in range(count):
        out[r] = moment[r] * (12 / (years * years - 1)) / total[r]
    for r in range(count):
        if math.isnan(total[r]):
            n = times = squares = known = products = 0.0
            for t in range(years):
                value = by_year[t, r]
                if not math.isnan(value):
                    n, times, squares = n + 1, times + t, squares + t * t
                    known, products = known + value, products + t * value
            out[r] = (n * products - times * known) / (n * squares - times * times) * n / known if n > 1 else np.nan
