"""The `reef` model: its tables checked against one another, and the shape of its results."""

from typing import Any, ClassVar

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.kernels.streams import Streams
from mse.base.settings.base import Settings
from mse.base.settings.series import history_years
from mse.science.contracts.economics import Economics
from mse.science.contracts.implementation import Implementation
from mse.science.contracts.model import Case, Fishery, Layout, Model
from mse.science.contracts.observation import Observation

from .cache import SharedCache
from .design import Monitoring
from .fishery import ReefFishery
from .fishing import SECTORS
from .fleet import open_days
from .geography import Reefs, Register
from .history import catches
from .monitor import grid_cells
from .outcome import variables
from .plausibility import scrutinise
from .settings import QuotaMarket, ReefEconomics, ReefHistory, ReefSystem

_TABLES: SharedCache[tuple[Reefs, Register]] = SharedCache(8)
_MAX_PAIRS = 5_000_000  # of vessel and logbook cell


class Reef(ReefSystem, Model):
    """Sedentary fish on many reefs, with monthly steps, larval dispersal and individual vessels: an ELFSim stand-in.

    Little et al. (2016) do not publish ELFSim's equations. This model follows their description of it, and is not it.
    """

    history_settings: ClassVar[type[Settings]] = ReefHistory
    observation_settings: ClassVar[type[Observation]] = Monitoring
    implementation_settings: ClassVar[type[Implementation]] = QuotaMarket
    economics_settings: ClassVar[type[Economics]] = ReefEconomics

    def layout(self, case: Case) -> Layout:
        reefs, register = self._tables()
        years = self._check_history(case.history)
        designs = {"observation": case.observation}
        designs |= {f"procedures.{name}.observation": one.observation for name, one in case.strategies.items()}
        for where, design in designs.items():
            _check_design(where, design, reefs, register, years)
        markets: list[Any] = [case.implementation, *(one.implementation for one in case.strategies.values())]
        lease, economics = any(table.market == "lease" for table in markets), case.economics
        if economics is None and lease:
            raise InputError("implementation.market = 'lease': vessels bid by their margins, so add [economics]")
        samples = any(design.ages or design.needs_lengths for design in designs.values())
        coords = {"area": reefs.regions, "fleet": SECTORS, "month": tuple(range(1, 13)), "reef": reefs.names}
        if samples:
            coords |= {"age": tuple(range(self.max_age + 1)), "length": tuple(range(1, self.max_length + 1))}
        anglers = tuple(SECTORS[sector] for sector in self.trips())
        for name in sorted(set(anglers) - case.history.cpue.model_fields_set):
            raise InputError(f"model.{name}.trips: needs history.cpue.{name}, the kg that one trip lands")
        controls = {"tac", "tac_by_fleet", "effort", "effort_by_fleet", "closed", "in_season", "min_size", "max_size"}
        return Layout(
            history_years=years,
            variables=variables(economics and economics.currency, lease, self.charter.boundary is not None, samples),
            coords=coords,
            steps=12,
            controls=frozenset(controls | ({"bag_limit"} if anglers else set())),
            reasons={"bag_limit": "give model.recreational or model.charter `trips = { dispersion = ... }`"},
            trip_fleets=anglers,
            unmanaged_fleets=SECTORS[1:],
            block=4,
        )

    def scrutinise(self, layout: Layout, years: int) -> None:
        scrutinise(self)

    def start(self, case: Case, layout: Layout, streams: Streams) -> Fishery:
        return ReefFishery(case, layout, *self._tables(), streams)

    def _tables(self) -> tuple[Reefs, Register]:
        def read() -> tuple[Reefs, Register]:
            reefs = Reefs(self.reefs, self.regions, self.bioregions)
            return reefs, Register(self.ports, self.vessels, reefs)

        return _TABLES.get((self.reefs, self.regions, self.bioregions, self.ports, self.vessels), read)

    def _check_history(self, history: ReefHistory) -> Array:
        years = history_years(history.start, history.years, dict(history.catch).values())
        catches(history, years)
        if (history.biomass_ratio is None) == (self.recruitment.density is None):
            raise InputError("give one of model.recruitment.density and history.biomass_ratio")
        first, last = history.cpue.years or (years[-1], years[-1])
        if not years[0] <= first <= last <= years[-1]:
            raise InputError(
                f"history.cpue.years = {[first, last]}: should be a first and last year within {years[0]}-{years[-1]}"
            )
        if self.zoning.year is not None and self.zoning.year > years[-1]:
            raise InputError(
                f"model.zoning.year = {self.zoning.year}: should be {years[-1]} or earlier; later closures are advice"
            )
        if not open_days(self.commercial).any():
            raise InputError("model.commercial.closed_days: it leaves no day open")
        return years


def _check_design(where: str, design: Monitoring, reefs: Reefs, register: Register, years: Array) -> None:
    if design.visual_survey and (reefs.visual_zone < 0).all():
        raise InputError(f"{where}.visual_survey: it has no sites; mark them blue or green in the reefs' `uvs_zone`")
    if design.logbooks.subset and not register.subset.any():
        raise InputError(f"{where}.logbooks.subset: it has no vessels; fill the ports' subset_small or subset_large")
    if (grid_cells(reefs, design.logbooks.cell).max() + 1) * len(register.port) > _MAX_PAIRS:
        raise InputError(f"{where}.logbooks.cell = {design.logbooks.cell:g}: too many cells for this fleet; raise it")
    if design.observers and design.observers.count > len(register.port):
        raise InputError(
            f"{where}.observers.count = {design.observers.count}: there are only {len(register.port)} vessels"
        )
    known = {name.casefold() for name in reefs.subregions}
    for name, survey in design.line_survey.items():
        key = f"{where}.line_survey.{name}"
        for subregion in survey.subregions or ():
            if subregion.casefold() not in known:
                raise InputError(
                    f"{key}.subregions: '{subregion}' is not known; {suggest(subregion, reefs.subregions)}"
                )
        if survey.choice_year is not None and survey.choice_year not in years:
            raise InputError(f"{key}.choice_year = {survey.choice_year}: should be within {years[0]}-{years[-1]}")
