"""Rules that need only catches."""

from typing import Annotated

from pydantic import Field

from mse.science.biology.natural_mortality import Estimable
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount, Procedure

from .base import CatchLevel, Positive, Window, assumed, base_of, capped, catch_of, catch_target
from .series import history


class ConstantCatch(Procedure):
    """A TAC fixed at a multiple of the mean past catch, or of an assumed MSY."""

    target_catch: CatchLevel = "history"
    """A number; the assumed `msy` or `mey`; or `history`, the mean catch over `catch_years`."""
    catch_years: Window | None = None
    """How many of the history's last years make that mean. Default: all."""
    multiplier: Amount = 1.0
    """Scales the target catch."""
    cap: Amount | None = None
    """The largest difference from the last catch, as a fraction of it."""

    def advise(self, data: Data) -> Advice:
        tac = self.multiplier * catch_target(self.target_catch, data, self.catch_years)
        return Advice(tac=tac) if self.cap is None else capped(tac, base_of("catch", data), self.cap, self.cap)


class CorrectedCatch(Procedure):
    """The depletion-corrected average catch: the mean past catch, less the windfall of fishing the stock down.

    TAC = total catch / (years + (1 - depletion) / (bmsy_b0 x fmsy_m x M)), over the history, which should start with
    the stock unfished.
    """

    depletion: Annotated[float, Field(ge=0, le=2)] | None = None
    """At the end of the history. Default: as assumed."""
    natural_mortality: Annotated[Positive, Estimable] | None = None
    """M, per year. Default: as assumed."""
    fmsy_m: Positive | None = None
    """F at MSY over M. Default: the assumed `f_msy` over the assumed M."""
    bmsy_b0: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Depletion at MSY. Default: the assumed `ssb_msy` over `ssb0`."""
    add_later_catch: bool = False
    """Add catches after the history to the total but not to the years, as openMSE does; the TAC then drifts up."""

    def advise(self, data: Data) -> Advice:
        points, remedy = data.reference, "; a scenario can instead add observation.reference.depletion = 1"
        depletion = assumed(self.depletion, "depletion", points, "depletion", remedy)
        if self.fmsy_m is None:
            rate = assumed(None, "fmsy_m", points, "f_msy")
            if self.natural_mortality is not None:  # the assumed F_MSY / M, applied to this M
                rate = rate / assumed(None, "fmsy_m", data.life_history, "natural_mortality") * self.natural_mortality
        else:
            mortality = assumed(self.natural_mortality, "natural_mortality", data.life_history, "natural_mortality")
            rate = self.fmsy_m * mortality
        peak = self.bmsy_b0 or assumed(None, "bmsy_b0", points, "ssb_msy") / assumed(None, "bmsy_b0", points, "ssb0")
        past = history(catch_of(data), data)
        total = (data.catch if self.add_later_catch else past).sum(axis=1)
        return Advice(tac=total / (past.shape[1] + (1 - depletion) / (peak * rate)))
