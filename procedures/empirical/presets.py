"""openMSE's procedures by their own names (Carruthers and Hordyk 2018): the families with its defaults and quirks."""

from typing import Annotated

import numpy as np

from mse.science.biology.natural_mortality import Estimable
from mse.science.contracts.advice import Advice
from mse.science.contracts.data import Data
from mse.science.contracts.procedure import Amount

from .base import Base, CatchLevel, IndexLevel, Positive, TargetRule, Window, assumed, base_of, capped
from .catch import ConstantCatch, CorrectedCatch
from .ices import TwoOverThree
from .index import IndexInterval, IndexOverTarget, IndexSlope, IndexTarget, Scale, SlopeWindow, StockSize
from .series import mean


class AvC(ConstantCatch):
    """openMSE preset of constant_catch: the mean catch of the history."""


class CC1(ConstantCatch):
    """openMSE preset of constant_catch: the mean catch of the history's last five years."""

    catch_years: Window | None = 5


class CC4(CC1):
    """openMSE preset of constant_catch: 70% of CC1."""

    multiplier: Amount = 0.7


class CurC(ConstantCatch):
    """openMSE preset of constant_catch: the last catch of the history."""

    catch_years: Window | None = 1


class GbCC(ConstantCatch):
    """openMSE preset of constant_catch: the assumed MSY, within 20% of the last catch."""

    target_catch: CatchLevel = "msy"
    cap: Amount | None = 0.2


class DCAC(CorrectedCatch):
    """openMSE preset of corrected_catch: the depletion-corrected average catch, which drifts up after the history."""

    add_later_catch: bool = True


class Islope1(IndexSlope):
    """openMSE preset of index_slope: a gain of 0.4, restarting from 80% of recent catch in the second year."""

    gain: float = 0.4
    start_multiplier: Amount | None = 0.8
    late_start: bool = True
    negative_fails: bool = True


class Islope4(Islope1):
    """openMSE preset of index_slope: a gain of 0.2, restarting from 60% of recent catch in the second year."""

    gain: float = 0.2
    start_multiplier: Amount | None = 0.6


class SBT1(IndexSlope):
    """openMSE preset of index_slope: the last catch, moved by the ten-year slope of the index in its own units."""

    gain: float = 3.0
    gain_down: float | None = 1.5
    window: SlopeWindow = 10
    scale: Scale = "raw"
    base: Base = "catch"
    negative_fails: bool = True


class GbSlope(IndexSlope):
    """openMSE preset of index_slope: the last catch, moved by the five-year log slope by at most 20%."""

    base: Base = "catch"
    cap: Amount | None = 0.2


class Itarget1(IndexTarget):
    """openMSE preset of index_target: recent historical catch when the index is 1.5 times its historical mean."""

    target_catch: CatchLevel = "history"
    target_index: IndexLevel = "history"
    target_multiplier: Positive = 1.5
    limit: Positive = 0.8
    limit_of: StockSize = "history"


class Itarget4(Itarget1):
    """openMSE preset of index_target: 70% of that catch when the index is 2.5 times its historical mean."""

    target_multiplier: Positive = 2.5
    multiplier: Amount = 0.7


class GbTarget(IndexTarget):
    """openMSE preset of index_target: the assumed MSY at the index of MSY, within 20% of the last catch."""

    window: Window = 4
    index_years: Window = 5
    limit: Positive = 0.2
    limit_of: StockSize = "recent"
    cap: Amount | None = 0.2


class IT5(IndexOverTarget):
    """openMSE preset of index_over_target: changes of at most 5%."""

    max_change: Amount | None = 0.05


class IT10(IndexOverTarget):
    """openMSE preset of index_over_target: changes of at most 10%."""

    max_change: Amount | None = 0.1


class ITM(TargetRule):
    """openMSE preset: as IT5, over floor(4 / M^0.25) years and with changes of at most min(0.2, 0.05 + M / 4)."""

    natural_mortality: Annotated[Positive, Estimable] | None = None
    """M, per year. Default: as assumed."""

    def advise(self, data: Data) -> Advice:
        mortality = assumed(self.natural_mortality, "natural_mortality", data.life_history, "natural_mortality")
        windows = np.clip(np.floor(4 * np.reshape(mortality, -1) ** -0.25), 1, len(data.years))
        level = np.full(data.replicates, np.nan)
        for window in np.unique(windows):
            level = np.where(windows == window, mean(self.values(data)[:, -int(window) :]), level)
        base, cap = base_of("tac", data), np.minimum(0.2, 0.05 + 0.25 * mortality)
        return capped(base * level / self.target(data), base, cap, cap)


class ICI2(IndexInterval):
    """openMSE preset of index_interval: the last catch, less or plus 25% when z is beyond -1.96 or 1.96."""

    base: Base = "catch"


class ICI(ICI2):
    """openMSE preset of index_interval: the last catch, less 25% when z is below -0.44, plus 5% above 1.96."""

    lower: float = -0.44
    increase: Amount = 0.05


class Iratio(TwoOverThree):
    """openMSE preset of two_over_three: it scales the last catch, and has no cap."""

    base: Base = "catch"
    cap: Amount | None = None
