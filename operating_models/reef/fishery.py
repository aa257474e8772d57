"""A block of replicates, as the loop sees it. The replicates share nothing that changes, so each steps on its own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import values
from mse.science.contracts.model import Case, Control, Fishery, Layout, Projection, Strategy, doubt_bound

from .design import Monitoring
from .fleet import draw_vessels, fishing_grounds, prices
from .geography import Reefs, Register
from .history import past_of
from .monitor import Monitor
from .optimum import effort_points
from .procedure_data import Labeller, assumed, traits
from .replicate import Replicate, World
from .settings import ReefSystem, replicate_of, scalar
from .trips import CATCH, EFFORT


def _stacked(parts: Sequence[Mapping[str, Any]], axis: int = -1) -> dict[str, Array]:
    return {name: np.stack([part[name] for part in parts], axis=axis) for name in parts[0]}


class ReefFishery(Fishery):
    """The end of the history."""

    def __init__(self, case: Case, layout: Layout, reefs: Reefs, register: Register, streams: Streams) -> None:
        self.case, self.layout, self.reefs, self.register = case, layout, reefs, register
        years, first = layout.history_years, int(layout.history_years[0])
        surveys = case.observation.surveys()
        kept = frozenset((year, one.month - 1) for year in years.tolist() for one in surveys if one.due(year, first))
        self.worlds = []
        for position in range(streams.count):
            own = Streams(streams.seed, streams.first + position, 1)
            model: ReefSystem = replicate_of(case.model, position)
            history, economics = replicate_of(case.history, position), replicate_of(case.economics, position)
            past = past_of(model, history, reefs, register, years, kept, "ages" in layout.variables)
            sigma, rho = scalar(model.recruitment.sigma), scalar(model.recruitment.autocorrelation)
            strength = own.lognormal("recruitment", layout.projected_years(case.years), sigma, autocorrelation=rho)
            vessels = draw_vessels(register, model.commercial, own)
            grounds = fishing_grounds(reefs, register, model.commercial, past.access)
            self.worlds.append(
                World(model, economics, past, vessels, grounds, prices(register, economics), own, strength[:, 0])
            )
        self.history = self._each(lambda world: world.past.variables)

    def _each(self, find: Callable[[World], Mapping[str, Any]]) -> dict[str, Array]:
        return _stacked([find(world) for world in self.worlds])

    def project(self, strategy: Strategy) -> Projection:
        return ReefProjection(self, strategy)

    def reference_points(self) -> Mapping[str, Array]:
        def points(world: World) -> dict[str, float]:
            past, best = world.past, world.past.equilibria.msy
            doubt_bound("msy", best.ssb <= 1.0001 * past.equilibria.extremes[0].ssb)
            stock, rate = past.stock, best.catch / max(best.biomass, 1e-300)
            kg = {"ssb0": past.density * stock.ssb0.sum(), "biomass0": past.density * stock.biomass0.sum()}
            kg |= {"msy": best.catch, "ssb_msy": best.ssb, "biomass_msy": best.biomass}
            found = {name: amount / 1000 for name, amount in kg.items()}
            found |= {"f_msy": rate, "harvest_rate_msy": rate, "recruits0": past.density * stock.recruits0.sum()}
            return found | effort_points(world, self.register, found["msy"])

        return self._each(points)

    def depletion_range(self) -> tuple[Array | float, Array | float]:
        past = self.worlds[0].past
        lowest, highest = (state.ssb / (past.density * past.stock.ssb0.sum()) for state in past.equilibria.extremes)
        return lowest, highest

    def harvest_rate_at(self, depletion: float) -> Array:
        return np.array([world.past.equilibria.harvest_rate_at(depletion) for world in self.worlds])

    def life_history(self) -> Mapping[str, Array]:
        return self._each(lambda world: traits(world.model, world.past.stock))

    def assumed(self, strategy: Strategy) -> Mapping[str, Any]:
        observation = strategy.observation
        models = [(world.model, replicate_of(observation.life_history, i)) for i, world in enumerate(self.worlds)]
        return assumed(models, self.reefs)


class ReefProjection(Projection):
    """The reef model under one procedure."""

    def __init__(self, fishery: ReefFishery, strategy: Strategy) -> None:
        case, design = fishery.case, cast(Monitoring, strategy.observation)
        self._fishery, self._design, self._replicates = fishery, design, []
        lease, samples = getattr(strategy.implementation, "market", "") == "lease", "ages" in fishery.layout.variables
        for world in fishery.worlds:
            fleet = (fishery.register, world.vessels)
            sigma = world.model.commercial.daily_sigma
            monitor = Monitor(world.past, *fleet, case.observation, design, sigma, world.streams, case.years)
            self._replicates.append(Replicate(world, monitor, lease, samples))
        self._labeller = Labeller(fishery.layout, fishery.worlds[0].past, monitor, case.observation, design)
        self._step = self._fished = 0

    def open_year(self, year: int) -> None:
        self._closed = np.zeros((len(self._fishery.reefs.regions), 12, len(self._replicates)), dtype=bool)
        self._step = self._fished = 0
        for replicate in self._replicates:
            replicate.open_year(year)

    def truth(self) -> Mapping[str, Array]:
        return _stacked([replicate.truth() for replicate in self._replicates])

    def step(self, step: int, control: Control) -> None:
        count = len(self._replicates)
        if step == 0:
            self._closed[...] = False if control.closed is None else control.closed
            self._ahead: Array = (~self._closed).sum(axis=0) > 0
            usual = self._fishery.history["effort"][-1] if control.tac is None else np.inf
            self._tac = np.broadcast_to(np.inf if control.tac is None else 1000 * control.tac, count).tolist()
            self._limit = np.broadcast_to(usual if control.effort is None else control.effort, count).tolist()
            for i, replicate in enumerate(self._replicates):
                replicate.limit(None if control.keep is None else control.keep.of_replicate(i))
        if control.shut is not None:
            self._closed[:, step] |= control.shut
        self._step = step + 1

    def _catch_up(self) -> None:
        """Fish the months that have been ordered. Waiting until results are wanted keeps one replicate in the cache."""
        for i, replicate in enumerate(self._replicates):
            for month in range(self._fished, self._step):
                shut = self._closed[:, month, i]
                replicate.step(month, self._tac[i], self._limit[i], shut if shut.any() else None, self._ahead[:, i])
        self._fished = self._step

    def close_year(self) -> Mapping[str, Array]:
        self._catch_up()
        found, reefs = _stacked([replicate.close_year() for replicate in self._replicates]), self._fishery.reefs
        found["closed"] = self._closed
        places = {"reef_latitude": reefs.latitude, "reef_longitude": reefs.longitude, "reef_closed": reefs.closed}
        return found | {name: value[:, None] for name, value in places.items()}

    def in_season(self) -> Mapping[str, Array]:
        self._catch_up()
        accounts = np.stack([replicate.accounts[: self._step] for replicate in self._replicates], axis=-1)
        kg = accounts[:, CATCH] * values(self._design.catch.bias)
        effort = accounts[:, EFFORT] * values(self._design.effort.bias)
        return {"catch": kg / 1000, "effort": effort, "cpue": ratio(kg, effort, np.nan)}

    def indices(self, last_year: int) -> Mapping[str, Array]:
        return _stacked([replicate.monitor.indices(last_year) for replicate in self._replicates])

    def detail(self, last_year: int) -> Mapping[str, Any]:
        series = _stacked([replicate.monitor.detail(last_year) for replicate in self._replicates], axis=0)
        return self._labeller.label(series, last_year)
