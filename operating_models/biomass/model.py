"""The `biomass` model."""

from typing import ClassVar

from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings
from mse.science.contracts.economics import Economics
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.model import Case, Fishery, Layout

from . import mixed, single
from .settings import BiomassKeys, FleetEconomics, History, Market


class Biomass(BiomassKeys):
    """Surplus production (Schaefer, Fox or Pella-Tomlinson): one stock, or a mixed fishery of stocks and fleets."""

    history_settings: ClassVar[type[Settings]] = History
    implementation_settings: ClassVar[type[Implementation]] = Market
    economics_settings: ClassVar[type[Economics]] = FleetEconomics

    def layout(self, case: Case) -> Layout:
        return (single if self.stocks is None else mixed).layout_of(self, case)

    def start(self, case: Case, layout: Layout, streams: Streams) -> Fishery:
        fishery = single.SingleFishery if self.stocks is None else mixed.MixedFishery
        return fishery(self, case, layout, streams)
