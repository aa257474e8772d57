"""Doubts about a case that can run, from its one-replicate trial. Each model adds its own: see `Model.scrutinise`."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import doubt
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import draw_parameters
from mse.engine.study.statistics_settings import StatisticsSettings
from mse.science.biology.plausibility import leaves
from mse.science.contracts.assessment import Assessment, Rule
from mse.science.contracts.model import Case, Layout
from mse.science.contracts.procedure import BOUNDS, Procedure, shared_keys
from mse.science.contracts.variables import Output

from .block import Block

SAMPLE = 64  # draws of each uncertain parameter
TINY_CATCH = 0.003  # of MSY; kilograms taken for tonnes give about 0.001
HUGE_FRACTION = 5.0  # of a limit on change, or an F
HUGE_TAC = 10.0  # times the unfished stock


def checked_layout(case: Case) -> Layout:
    """The layout of a case, after the model has looked over its settings."""
    layout = case.model.layout(case)
    largest = draw_parameters(case.model, Streams(0, 0, SAMPLE), "model", {}).scrutinise(layout, case.years)
    if largest:
        _doubt_sizes(case, largest)
    return layout


def _doubt_sizes(case: Case, largest: float) -> None:
    """Size limits, and a part's `length_keys`, that are far from the length of any fish."""
    for name, strategy in case.strategies.items():
        for part in parts(strategy.procedure):
            for key in getattr(part, "length_keys", ()):
                if (size := getattr(part, key)) is not None and not 0.2 * largest < size < 4 * largest:
                    _doubt_size(name, key, size, largest)
        limits = strategy.procedure.stated_limits()
        for key in ("min_size", "max_size"):
            for size in (size for given in leaves(limits.get(key, {})) for size in np.ravel(given)):
                if size > 1.5 * largest or 0 < size < 0.07 * largest:
                    _doubt_size(name, key, size, largest)


def _doubt_size(name: str, key: str, size: float, largest: float) -> None:
    doubt(f"procedure '{plain(name)}': {key} = {size:g}, and the fish reach about {largest:.3g}; check the units")


def doubt_stock(shared: Mapping[str, Output]) -> None:
    """The history against the reference points."""
    if "history_catch" in shared and "msy" in shared:
        catch = shared["history_catch"].values.max(axis=0)
        if catch.any() and (catch < TINY_CATCH * shared["msy"].values).all():
            doubt(f"history: no year's catch reaches {TINY_CATCH:.1%} of MSY; are catch and stock in the same unit?")
    doubt_points({name: output.values for name, output in shared.items()})


def doubt_points(points: Mapping[str, Array]) -> None:
    """Reference points against one another. One whose name starts with b_ is a stated spawning biomass."""
    if "effort_mey" in points and not points["effort_mey"].any():
        doubt(
            "economics: no effort pays its way, so MEY lies at zero; check that prices are for the unit of the catch, "
            "and that any unmanaged fleets leave fish to catch"
        )
    for name in (name for name in points if name.startswith("b_") and "ssb0" in points):
        if (share := np.median(points[name] / points["ssb0"])) > 1 or 0 < share < TINY_CATCH:
            doubt(f"{name} is {share:.2g} times the unfished spawning biomass; is it in the model's unit of weight?")
    if points.keys() >= {"b_lim", "b_trigger"} and (points["b_lim"] > points["b_trigger"]).all():
        doubt("b_lim is above b_trigger; are they the right way round?")


def doubt_advice(name: str, shared: Mapping[str, Output], projected: Mapping[str, Output]) -> None:
    """The first TAC against the stock."""
    comparable = "tac" in projected and "biomass0" in shared and "effort_limit" not in projected
    if comparable and (projected["tac"].values[0] > HUGE_TAC * shared["biomass0"].values).any():
        doubt(f"procedure '{plain(name)}': its TAC is over {HUGE_TAC:g} times the unfished stock; check the units")


def doubt_bounds(name: str, procedure: Procedure, projected: Mapping[str, Output]) -> None:
    """Bounds on a TAC, for a procedure that limits only effort."""
    if "effort_limit" in projected and np.isnan(projected["tac"].values[len(procedure.interim) :]).all():
        for key in (key for key in BOUNDS if getattr(procedure, key) is not None):
            doubt(f"procedure '{plain(name)}': {key} changes nothing, as it sets an effort limit and no TAC")


def doubt_settings(case: Case) -> None:
    """Percentages given for fractions."""
    for name, strategy in case.strategies.items():
        for part in parts(strategy.procedure):
            for key in ("max_change", "max_increase", "max_decrease", "f"):
                own = type(part).__module__.startswith("mse.") or key != "f"
                if own and isinstance(value := getattr(part, key, None), float) and HUGE_FRACTION <= value <= 100:
                    doubt(
                        f"procedure '{plain(name)}': {key} = {value:g} is not a percentage; is {value / 100:g} meant?"
                    )


def parts(procedure: Procedure) -> list[Procedure | Assessment | Rule]:
    """It, and any assessment and rule."""
    return [
        procedure,
        *(value for value in vars(procedure).values() if value is not None and isinstance(value, Assessment | Rule)),
    ]


def reads_series(procedure: Procedure) -> bool:
    """Whether it, or a part of it, looks at an observed series."""
    return any(part.reads_series for part in parts(procedure))


def doubt_monitoring(block: Block) -> None:
    """What an assessment has to say of the years in which biomass will be estimated."""
    for name, strategy in block.case.strategies.items():
        for part in parts(strategy.procedure):
            own = getattr(part, "doubt_monitoring", None)
            if own is not None and (message := own(strategy.observation, _biomass_years(block, name), block.years[0])):
                doubt(f"procedure '{plain(name)}': {message}")


def _biomass_years(block: Block, name: str) -> list[int]:
    """The years for which a procedure gets an estimate of biomass."""
    if (instrument := block.instruments(block.case.strategies[name]).get("biomass")) is None:
        return []
    later = (instrument.observe(t, np.ones_like(instrument.history[-1])) for t in range(len(block.years)))
    return [
        year
        for year, seen in zip(block.observation_model.years.tolist(), (*instrument.history, *later), strict=True)
        if np.isfinite(seen).any()
    ]


def doubt_lags(block: Block) -> None:
    """A lag on a procedure that never looks at what the lag hides."""
    for name, strategy in block.case.strategies.items():
        one = strategy.procedure
        keys = shared_keys(one)
        provisions = keys.limits_above or keys.combined_index or keys.exceptional_circumstances
        if not one.lag or provisions or one.needs_numbers() or reads_series(one):
            continue
        if "managed_catch" not in block.layout.variables:  # rules deduct the other fleets' last known catch
            doubt(f"procedure '{plain(name)}': lag = {one.lag} changes nothing, as it reads no observed series")


def plain(name: str) -> str:
    """Without the levels of the grid, so that one message serves them all."""
    return " ".join(word for word in name.split(" ") if "=" not in word) or name


def _targets(case: Case) -> Iterator[tuple[str, float]]:
    for name, strategy in case.strategies.items():
        for part in parts(strategy.procedure):
            key = getattr(part, "target_key", None)
            if key is not None and (level := getattr(part, key)) is not None:
                yield f"procedure '{plain(name)}': its {key} of {level:g}", level


def doubt_targets(block: Block, statistics: StatisticsSettings) -> None:
    """Depletions that no management can hold."""
    lowest, highest = (np.asarray(end) for end in block.fishery.depletion_range())
    targets = dict(_targets(block.case))
    given = {key: getattr(statistics, key) for key in ("limit", "target")}
    levels = {f"statistics.{key} = {x:g}": x for key, x in given.items() if isinstance(x, float)}
    for what, level in (targets | levels).items():
        if (level > highest + 1e-6).any():
            doubt(f"{what} cannot be reached: the stock settles below it even if the managed fishery is closed")
        elif what in targets and (level < lowest - 1e-6).any():
            doubt(f"{what} cannot be reached: the stock settles above it even at the highest rate of fishing")


def doubt_catches(cases: Iterable[Case], histories: Iterable[Mapping[str, Output]]) -> None:
    """Scenarios that show the same real index, and yet did not take the same catches."""
    totals: dict[bytes, dict[str, float]] = {}
    for case, shared in zip(cases, histories, strict=True):
        real = [
            shared.get(f"history_index_{name}")
            for name, one in case.observation.index.items()
            if one.observed is not None
        ]
        if real and real[0] is not None:
            seen = np.asarray(real[0].values)[..., 0].tobytes()
            totals.setdefault(seen, {})[case.name] = float(np.sum(shared["history_catch"].values))
    for own in totals.values():
        least, most = min(own, key=own.__getitem__), max(own, key=own.__getitem__)
        if own[most] > 1.05 * own[least] > 0:
            doubt(
                f"past catches are {own[most] / own[least] - 1:.0%} higher in scenario '{most}' than in '{least}', "
                "for the same real index. A history of F gives other catches when M, growth or recruitment is "
                "changed; fit each scenario to the data, or use model.changes for the future"
            )
            return


def say_once(doubts: Mapping[str, Iterable[str]]) -> None:
    """Pass on the doubts about each scenario: each once, naming the scenarios unless it holds for them all."""
    where: dict[str, list[str]] = {}
    for name, own in doubts.items():
        for message in own:
            where.setdefault(message, []).append(name)
    for message, names in where.items():
        listed = ", ".join(map(repr, names[:3])) + f" and {len(names) - 3} more" * (len(names) > 3)
        doubt(message if len(names) == len(doubts) else f"scenario{'s' * (len(names) > 1)} {listed}: {message}")
